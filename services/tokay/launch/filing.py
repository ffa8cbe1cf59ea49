"""Having a finished log scored, in a process that takes its memory with it when it ends."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from tokay.launch.setup import SERVICE_LOG, Setup

_MOST_ROWS = 1000  # of marks or holds, so that the summary fits in a message


def file_run(setup: Setup, folder: Path) -> dict[str, Any] | None:
    """Complete a run folder. Returns its summary, or None if that could not be written."""
    with suppress(OSError):  # Only a launcher collects the services' logs.
        shutil.copyfile(setup.service_log, folder / SERVICE_LOG)
    try:
        command = [sys.executable, "-P", "-m", "tokay.runs.completion", str(folder)]
        subprocess.run(command, stdin=subprocess.DEVNULL, check=False)
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return None
    return {key: v[:_MOST_ROWS] if isinstance(v, list) else v for key, v in summary.items()}
