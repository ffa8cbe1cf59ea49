"""Path files: CSV, and Choreo's `.traj`."""

import json
from math import isfinite
from pathlib import Path

from tokay.errors import InputError
from tokay.files.csv_path import read_csv
from tokay.files.text import read_text
from tokay_schemas.mission import MAX_POINTS, Waypoints

SUFFIXES = (".csv", ".tsv", ".txt", ".traj")


def read_path(path: Path, notes: list[str]) -> Waypoints:
    """A path file's points. Times start from zero."""
    text = read_text(path, notes)
    is_choreo = path.suffix.lower() == ".traj"
    columns, lines = (_read_choreo(path, text), []) if is_choreo else read_csv(path, text)
    if not 1 <= len(columns["x"]) <= MAX_POINTS:
        raise InputError(f"{path}: has {len(columns['x']):,} points; it needs 1 to {MAX_POINTS:,}")
    if times := columns.get("time"):
        for row in range(1, len(times)):
            if times[row] < times[row - 1]:
                place = f" trajectory.samples[{row}]" if is_choreo else lines[row]
                raise InputError(f"{path}:{place}: the time goes backwards")
        columns["time"] = [time - times[0] for time in times]
    return Waypoints.model_validate(columns)


def _read_choreo(path: Path, text: str) -> dict[str, list[float]]:
    try:
        samples = json.loads(text)["trajectory"]["samples"]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: this is not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path}: has no trajectory.samples, so it is no Choreo file") from None
    if not isinstance(samples, list) or not samples:
        raise InputError(f"{path}: trajectory.samples is empty; generate the path in Choreo first")
    columns: dict[str, list[float]] = {"time": [], "x": [], "y": [], "heading": []}
    for index, sample in enumerate(samples):
        for key, column in zip(("t", "x", "y", "heading"), columns.values()):
            value = sample.get(key) if isinstance(sample, dict) else None
            if not isinstance(value, int | float) or abs(value) > 1e300 or not isfinite(value):
                raise InputError(f"{path}: trajectory.samples[{index}].{key}: should be a number")
            column.append(value)
    return columns
