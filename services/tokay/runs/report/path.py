"""The report's map: the path against its reference, seen from above the surface."""

from math import degrees
from typing import TYPE_CHECKING

import numpy as np

from tokay.model.pairing import LONGEST_GAP_NS
from tokay.planning.arrays import Floats
from tokay.runs.report import svg
from tokay.runs.report.view import RIGHT, SIZE, View
from tokay.runs.scores import Scorer, Scores
from tokay_schemas import topics as t

if TYPE_CHECKING:
    from tokay.planning.area.work_area import Area

_CELLS, _MOST_POINTS = (1.5, 3, 6, 12, 24), 20_000  # pixels, tried in turn until the points are few
_ARROW_SPACING, _MOST_ARROWS = 60, 60  # pixels along the path
_MOST_LABELS = 24
_MOST_AREA = 10  # times the path's size, up to which all of the work area is shown


def path_figure(scorer: Scorer, scores: Scores, sloped: bool, area: "Area | None") -> str:
    """The true path if it is known, and else the estimated one; "" if there is neither."""
    poses, label = scorer.poses(t.TRUTH), "true path"
    if not len(poses):
        poses, label = scorer.poses(t.POSE), "estimated path"
    if not len(poses):
        return ""
    reference, start_ns = scorer.poses(t.REFERENCE), scorer.start_ns or 0
    # Before the first pose fix, an estimate may be anywhere.
    poses = poses[_index_at(poses, start_ns) :]
    points = np.concatenate([poses[:, 1:3], reference[:, 1:3]])
    if area:
        corners = np.reshape(area.shape.bounds, (2, 2))
        if np.ptp(corners, axis=0).max() < _MOST_AREA * np.ptp(points, axis=0).max():
            points = np.concatenate([points, corners])
    view = View(points, sloped)
    x, y = view.pixels(poses[:, 1:3]).T
    drawing = [
        view.frame(),
        view.polygons(area.shape & view.bounds(), "outline") if area else "",
        _route(reference, view, "reference"),
        _route(poses, view, "c1 route"),
        *_arrows(x, y, poses[:, 3] + sloped * np.pi / 2),
        f'<circle class="start" cx="{x[0]:.1f}" cy="{y[0]:.1f}" r="5"/>',
    ]
    keys = [("reference", "reference")] if len(reference) else []
    keys += [(label, "c1"), ("heading", "arrow"), ("start", "start")]
    keys += [("work area", "outline")] * bool(area)
    for hold in scores.holds[:_MOST_LABELS]:
        i = _index_at(poses, start_ns + 1e9 * hold.time_s)
        drawing.append(
            f'<path class="fault" d="M{x[i] - 4:.1f} {y[i] - 4:.1f}h8v8h-8z">'
            f"<title>{svg.text(hold.reason)}</title></path>"
        )
    keys += [("hold", "fault")] * bool(scores.holds) + [("mark", "mark")] * bool(scores.marks)
    drawing += _marks(scores, view)
    return svg.figure("Path", view.axes, keys, SIZE, "".join(drawing))


def _index_at(poses: Floats, stamp_ns: float) -> int:
    return min(len(poses) - 1, int(np.searchsorted(poses[:, 0], stamp_ns)))


def _route(poses: Floats, view: View, style: str) -> str:
    """A point is kept whenever the path enters another cell of a grid, so no swerve is lost."""
    points = view.pixels(poses[:, 1:3])
    strokes = np.cumsum(np.diff(poses[:, 0], prepend=poses[:1, 0]) > LONGEST_GAP_NS)
    for cell in _CELLS:
        cells = np.column_stack([points // cell, strokes])
        kept = np.flatnonzero(np.diff(cells, axis=0, prepend=np.nan).any(axis=1))
        if len(kept) <= _MOST_POINTS:
            break
    return svg.line(
        points[kept, 0], points[kept, 1], 1 + np.flatnonzero(np.diff(strokes[kept])), style
    )


def _arrows(x: Floats, y: Floats, heading: Floats) -> list[str]:
    """Evenly along the path. Turning counts as travel, so that a turn on the spot shows."""
    every = slice(None, None, 10)  # Noise would add up to a length.
    x, y, heading = x[every], y[every], np.unwrap(heading[every])
    steps = np.hypot(np.hypot(np.diff(x), np.diff(y)), _ARROW_SPACING * np.diff(heading) / 2)
    travel = np.concatenate([[0.0], np.cumsum(steps)])
    count = min(_MOST_ARROWS, 1 + int(travel[-1] / _ARROW_SPACING))
    return [
        f'<path class="arrow" d="M0 0h20m-5 -3l5 3l-5 3" transform="translate({x[i]:.1f} '
        f'{y[i]:.1f}) rotate({-degrees(heading[i]):.1f})"/>'
        for i in np.searchsorted(travel, np.linspace(0, travel[-1], count))
    ]


def _marks(scores: Scores, view: View) -> list[str]:
    """One dot for each place. A label is left to the tooltip where it would cover another."""
    places: dict[tuple[float, float], tuple[float, float, str]] = {}
    for mark in scores.marks:
        x, y = view.pixels(np.array([(mark.x, mark.y)]))[0].round(1).tolist()
        places.setdefault((x // 8, y // 8), (x, y, mark.label))
    drawing: list[str] = []
    taken: list[tuple[float, float, float]] = []
    for x, y, label in places.values():
        title = f"<title>{svg.text(label)}</title>"
        drawing.append(f'<circle class="mark" cx="{x}" cy="{y}" r="3.5">{title}</circle>')
        width = 6.5 * min(len(label), 24)
        fits = x + 7 + width < RIGHT
        left = x + 7 if fits else x - 7 - width
        covers = any(abs(y - row) < 13 and a < left + width and left < b for a, b, row in taken)
        if len(places) <= _MOST_LABELS and not covers:
            taken.append((left, left + width, y))
            place = f'x="{x + 7:.1f}"' if fits else f'x="{x - 7:.1f}" text-anchor="end"'
            drawing.append(
                f'<text class="label" {place} y="{y - 7:.1f}">{svg.text(label, 24)}</text>'
            )
    return drawing
