"""Completing a run folder. A logger starts it as `python -m tokay.runs.completion FOLDER`."""

import os
import sys
from pathlib import Path

from tokay.errors import TokayError
from tokay.runs.atomic_write import replacing
from tokay.runs.summary import Summary, summary_of


def save(folder: Path, summary: Summary) -> list[str]:
    """Write `summary.json` and `report.html`. What fails is only a warning, and is returned."""
    from tokay.runs.report import write_report  # Not before a run, which it would delay.

    warnings = []
    try:
        with replacing(folder / "summary.json") as file:
            file.write(summary.model_dump_json(indent=2) + "\n")
    except TokayError as error:
        warnings.append(str(error))
    try:
        write_report(folder)
    except Exception as error:  # The run has happened, whatever is wrong with drawing it.
        warnings.append(f"there is no report: {error}")
    return warnings


def main(folder: Path) -> None:
    """Score the folder from its log, without taking time from the next mission."""
    import structlog

    from tokay.runtime.process import configure_logs

    os.nice(10)
    try:
        warnings = save(folder, summary_of(folder))
    except TokayError as error:
        warnings = [f"the run cannot be scored: {error}"]
    configure_logs("logger")
    for warning in warnings:
        structlog.get_logger().warning(warning)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
