"""Paths in CSV files, as spreadsheets and other tools save them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite, pi, tau
from pathlib import Path

from tokay.errors import InputError
from tokay.files.text import to_number

_QUANTITIES = {
    "x": ("x", "pos_x", "position_x", "x_pos", "x_position", "pose_position_x"),
    "y": ("y", "pos_y", "position_y", "y_pos", "y_position", "pose_position_y"),
    "heading": ("heading", "yaw", "theta", "θ", "psi", "ψ"),
    "time": ("t", "time", "timestamp", "stamp"),
}
_LENGTHS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
}
_UNITS = {
    "x": _LENGTHS,
    "y": _LENGTHS,
    "heading": {
        **dict.fromkeys(("rad", "radian", "radians"), 1.0),
        **dict.fromkeys(("deg", "degree", "degrees", "°"), pi / 180),
    },
    "time": {
        **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
        "ms": 1e-3,
        "us": 1e-6,
        "μs": 1e-6,
        "ns": 1e-9,
        "min": 60.0,
    },
}
_DELIMITERS = "\t;,| "
# A spreadsheet's error, such as #REF! or #N/A, is a bad cell and no comment.
_COMMENT = re.compile(r'\s*"?(#+(?![#A-Z/0]*[!?]|N/A|NV\b|#*[,;\t]\s*[-\d])|//|%)')
_HEADER_WITHIN = 200  # lines


@dataclass
class _Column:
    index: int
    title: str
    unit: str

    def cell(self, cells: list[str]) -> str:
        return cells[self.index] if self.index < len(cells) else ""


@dataclass
class _Layout:
    """`header` is the header's line number, or 0. `width` is its number of cells."""

    delimiter: str
    columns: dict[str, _Column]
    width: int
    header: int


def read_csv(path: Path, text: str) -> tuple[dict[str, list[float]], list[int]]:
    """The x, y, heading and time columns that the file has, in SI units, and each row's line."""
    lines = text.split("\n")
    layout = _find_header(path, lines) or _assume_x_y(path, lines)
    for quantity in ("heading", "time"):  # A column that is empty throughout is not there.
        if (column := layout.columns.get(quantity)) and not any(
            column.cell(cells) for _, cells in _rows(lines, layout)
        ):
            del layout.columns[quantity]
    values: dict[str, list[float]] = {quantity: [] for quantity in layout.columns}
    numbers: list[int] = []
    marks: dict[str, int] = {}
    for number, cells in _rows(lines, layout):
        if not numbers and _take_units(cells, layout):
            continue
        if any(cells[layout.width :]):
            hint = "; with decimal commas, separate the columns with ;" * (layout.delimiter == ",")
            raise InputError(
                f"{path}:{number}: has {len(cells)} values where {layout.width} are expected{hint}"
            )
        for quantity, column in layout.columns.items():
            cell = column.cell(cells)
            if (value := to_number(cell)) is None or not isfinite(value):
                found = f"{cell[:40]!r} is not a number" if cell else "is empty"
                raise InputError(f"{path}:{number}: column {column.title!r}: {found}")
            values[quantity].append(value)
            marks.setdefault("," if "," in cell else "." if "." in cell else "", number)
        numbers.append(number)
    if "," in marks and "." in marks:
        raise InputError(
            f"{path}:{marks[',']}: has a comma in a number, but line {marks['.']} has a point, so "
            "one may mark thousands; use one decimal mark and no thousands marks"
        )
    for quantity, column in layout.columns.items():
        values[quantity] = _in_si(path, layout, quantity, column, values[quantity])
    return values, numbers


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.sub(r"\s+([(\[])", r"\1", line).split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    if len(cells) == 1 and delimiter in cells[0] and '"' not in cells[0]:  # a whole row in quotes
        return _split(cells[0], delimiter)
    return [cell.strip() for cell in cells]


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", title.casefold())


def _recognise(title: str) -> tuple[str, str] | None:
    """The quantity that a column's title names, and its unit or ""."""
    words = _words(title)
    in_brackets = re.search(r"[(\[].+[)\]]\s*$", title)
    for quantity, names in _QUANTITIES.items():
        if "_".join(words) in names:
            return quantity, ""
        if "_".join(words[:-1]).removesuffix("_in") in names and (
            in_brackets or words[-1] in _UNITS[quantity]
        ):
            return quantity, words[-1]
    return None


def _find_header(path: Path, lines: list[str]) -> _Layout | None:
    """The last line before the data that names x and y. It may be a comment."""
    layout = None
    for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
        comment = _COMMENT.match(line)
        if layout and not comment and re.search(r"\d", line):
            break
        for delimiter in _DELIMITERS:
            titles = _split(line.replace(comment[1], "", 1) if comment else line, delimiter)
            named = [
                (i, title, *found) for i, title in enumerate(titles) if (found := _recognise(title))
            ]
            quantities = [quantity for _, _, quantity, _ in named]
            if "x" not in quantities or "y" not in quantities or (comment and layout):
                continue
            if twice := next((q for q in quantities if quantities.count(q) > 1), None):
                both = " and ".join(repr(title) for _, title, q, _ in named if q == twice)
                raise InputError(f"{path}:{number}: {both} both give the {twice}; rename one")
            columns = {quantity: _Column(i, title, unit) for i, title, quantity, unit in named}
            layout = _Layout(delimiter, columns, len(titles), number)
            break
    return layout


def _assume_x_y(path: Path, lines: list[str]) -> _Layout:
    """Without a header, two columns are x and y. More could be anything."""
    for number, line in enumerate(lines, 1):
        if not line.strip(_DELIMITERS) or _COMMENT.match(line):
            continue
        for delimiter in _DELIMITERS:
            cells = _split(line.rstrip(delimiter), delimiter)
            if len(cells) == 2 and None not in map(to_number, cells):
                return _Layout(
                    delimiter, {"x": _Column(0, "x", ""), "y": _Column(1, "y", "")}, 2, 0
                )
        raise InputError(
            f"{path}:{number}: no header names the columns x and y; add one such as "
            "'time_s,x_m,y_m,heading_deg' (time and heading are optional)"
        )
    raise InputError(f"{path}: has no points")


def _rows(lines: list[str], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    header = lines[layout.header - 1] if layout.header else None
    for number, line in enumerate(lines[layout.header :], layout.header + 1):
        if line != header and not _COMMENT.match(line):
            cells = _split(line if '"' in line else line.partition(" #")[0], layout.delimiter)
            if any(cells):
                yield number, cells


def _take_units(cells: list[str], layout: _Layout) -> bool:
    """Whether this row gives the units, as some loggers write under the header."""
    units = {q: "".join(_words(column.cell(cells))) for q, column in layout.columns.items()}
    for quantity, column in layout.columns.items():
        known, unit = _UNITS[quantity], units[quantity]
        if unit and (unit not in known or known[unit] != known.get(column.unit, known[unit])):
            return False
    for quantity, column in layout.columns.items():
        column.unit = units[quantity] or column.unit
    return any(units.values())


def _in_si(
    path: Path, layout: _Layout, quantity: str, column: _Column, values: list[float]
) -> list[float]:
    where = f"{path}:{layout.header}: column {column.title!r}"
    if column.unit and column.unit not in _UNITS[quantity]:
        known = ", ".join(unit for unit in _UNITS[quantity] if len(unit) < 4)
        raise InputError(f"{where}: unknown unit {column.unit!r}; use one of {known}")
    if column.unit:
        return [value * _UNITS[quantity][column.unit] for value in values]
    if quantity == "heading" and (most := max(map(abs, values), default=0)) > tau + 0.01:
        raise InputError(
            f"{where}: reaches {most:g}, which may be degrees; name it heading_deg or heading_rad"
        )
    other = layout.columns.get({"x": "y", "y": "x"}.get(quantity, ""))
    if other and _LENGTHS.get(other.unit, 1) != 1:
        raise InputError(f"{where}: has no unit, but {other.title!r} has; give both a unit")
    return values
