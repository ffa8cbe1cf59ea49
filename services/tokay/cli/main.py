"""The `tokay` command. Each subcommand imports what it needs, so that the others start quickly."""

import json
import re
import sys
from enum import StrEnum
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tokay import __version__
from tokay.cli import operate, printing
from tokay.cli.options import DEFAULT_PORT, AsJson, Port
from tokay.errors import TokayError

if TYPE_CHECKING:
    from tokay.files.document import Document
    from tokay.files.inputs import MissionFile
    from tokay_schemas.robot import Robot

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

MissionName = Annotated[
    str,
    typer.Argument(
        metavar="MISSION",
        help="A mission file, a CSV or Choreo path, or a bundled name such as figure-eight.",
    ),
]
RobotName = Annotated[str, typer.Option("--robot", metavar="FILE", help="A robot file.")]


class FileKind(StrEnum):
    """The files that have a JSON Schema."""

    MISSION = "mission"
    ROBOT = "robot"
    FAULTS = "faults"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tokay {__version__}")
        raise typer.Exit


@app.callback()
def tokay(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Drive a four-wheel independently steered and driven robot."""


def _load(mission: str, robot: str) -> "tuple[MissionFile, Document[Robot]]":
    from tokay.files.inputs import load_mission, load_robot

    notes: list[str] = []
    loaded = load_mission(mission, notes), load_robot(robot, notes)
    printing.warn(notes)
    return loaded


@app.command()
def run(
    mission: MissionName,
    robot: RobotName = "robot",
    fast: Annotated[
        bool, typer.Option("--fast", help="Run in one process, on simulated time.")
    ] = False,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Draws the hidden errors and the noise.")
    ] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder; by default a new one under runs/."),
    ] = None,
    port: Port = DEFAULT_PORT,
    faults: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Faults to rehearse in the simulator.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Start the stack, run a mission on the simulated robot, score it, and stop."""
    from tokay.analysis.run import Options, run_mission
    from tokay.cli.progress import RunDisplay
    from tokay.files.inputs import load_rehearsal
    from tokay_schemas.rehearsal import Rehearsal

    mission_file, robot_file = _load(mission, robot)
    rehearsal = load_rehearsal(faults, robot_file.model) if faults else Rehearsal()
    options = Options(fast, seed, port, out, rehearsal)
    with RunDisplay(mission_file.name) as display:
        result = run_mission(mission_file, robot_file, options, display)
    printing.warn(result.warnings)
    summary = result.summary
    print(summary.model_dump_json(indent=2) if as_json else printing.summary_text(summary))
    print(f"run folder: {result.folder}", file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(0 if summary.outcome == "completed" else 1)


@app.command()
def check(
    mission: MissionName,
    robot: RobotName = "robot",
    preview: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where to save the picture; by default NAME-preview.png."
        ),
    ] = None,
    no_preview: Annotated[bool, typer.Option("--no-preview", help="Draw no picture.")] = False,
    as_json: AsJson = False,
) -> None:
    """Validate, plan and preview a mission without moving."""
    from tokay.analysis.check import describe, plan_or_refuse

    mission_file, robot_file = _load(mission, robot)
    plan, explanation = plan_or_refuse(mission_file, robot_file.model)
    report = describe(mission_file, plan, explanation)
    if not no_preview:
        from tokay.analysis.preview import draw

        stem = re.sub(r"[^\w.-]+", "-", mission_file.source.path.stem)
        path = preview or Path(f"{stem}-preview.png")
        try:
            draw(path, mission_file, robot_file.model, plan, explanation)
            report.preview = str(path)
        except TokayError as error:
            if preview:
                raise
            printing.warn([str(error)])
    print(report.model_dump_json(indent=2) if as_json else printing.check_text(report))


@app.command()
def schema(kind: Annotated[FileKind, typer.Argument(help="Which file's schema.")]) -> None:
    """Print the JSON Schema of mission, robot or fault files, for an editor."""
    from tokay_schemas.base import Section
    from tokay_schemas.mission import Mission
    from tokay_schemas.rehearsal import Rehearsal
    from tokay_schemas.robot import Robot

    models: dict[str, type[Section]] = {"mission": Mission, "robot": Robot, "faults": Rehearsal}
    model = models[kind]
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | model.model_json_schema(), indent=2))


operate.register(app)


def main() -> None:
    """Run the command line. A `TokayError` becomes one message and an exit status."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for terminals without Unicode
    try:
        app(prog_name="tokay")
    except TokayError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
