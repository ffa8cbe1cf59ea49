"""Options that several commands share."""

from typing import Annotated

import typer

DEFAULT_PORT = 7447

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]
Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The gateway's TCP port.")]
