"""The report's plots against time. All share one time axis, with its holds, faults and marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import degrees

import numpy as np

from tokay.model.pairing import LONGEST_GAP_NS
from tokay.planning.arrays import Floats
from tokay.runs.report import svg
from tokay.runs.report.events import Events
from tokay.runs.report.traces import Traces, thin
from tokay.runs.scores import MarkedPose, Scorer
from tokay_schemas import topics as t
from tokay_schemas.base import WHEELS

_SIZE = 560, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 548, 8, 168
_BINS = 1000
_HIGHEST_RATIO = 3.0  # A jump of the fixes can give hundreds, which would hide the limit of 1.
_MILLI, _DEGREES = 1000.0, degrees(1)
_SHADES = {"hold": "held", "estop": "held", "paused": "paused"}


@dataclass(frozen=True)
class Lines:
    """Rows of (stamp, values...), with a label for each column; "" leaves it out of the legend."""

    rows: Floats
    labels: Sequence[str]
    style: str = ""


class Timeline:
    """Seconds from the mission's start, as in the summary."""

    def __init__(
        self, span_ns: tuple[float, float], zero_ns: int, events: Events, marks: list[MarkedPose]
    ) -> None:
        self._zero_ns = zero_ns
        first, last = ((stamp - zero_ns) / 1e9 for stamp in span_ns)
        self._across = svg.Scale(first, max(last, first + 0.1), _LEFT, _RIGHT)
        self._backdrop = "".join(self._shades(events, span_ns[1]))
        # One sign for each pixel is all that can be seen.
        signs = {("mark", round(self._across.pixel(m.time_s))): m.label for m in reversed(marks)}
        for event in reversed(events.in_order()):
            if event.kind in ("fault", "warning", "simulator"):
                signs["fault", round(self._pixel(event.stamp_ns))] = event.text
        self._signs = "".join(
            f'<path class="{kind}" d="M{x - 3.5} {_TOP - 6}h7l-3.5 6z">'
            f"<title>{svg.text(words)}</title></path>"
            for (kind, x), words in signs.items()
        )

    def chart(self, title: str, unit: str, factor: float, least: float, *sets: Lines) -> str:
        """One plot, or "" if there is nothing in it. Its axis spans zero and at least `least`."""
        thinned = [(lines, thin(lines.rows, _BINS)) for lines in sets if len(lines.rows)]
        if not thinned:
            return ""
        values = factor * np.concatenate([[0.0], *(rows[:, 1:].ravel() for _, rows in thinned)])
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        room = max(0.06 * (high - low), least - (high - low)) / (2 if low < 0 else 1)
        up = svg.Scale(low - room * (low < 0), high + room, _BOTTOM, _TOP)
        drawing, keys = [self._backdrop, svg.frame(self._across, up, (52, 22), " s")], []
        for lines, rows in thinned:
            longest_ns = max(LONGEST_GAP_NS, 4 * float(np.ptp(rows[:, 0])) / _BINS)
            for column, label in enumerate(lines.labels, 1):
                style = f"c{column} {lines.style}".strip()
                stamps, value = rows[np.isfinite(rows[:, column])][:, [0, column]].T
                breaks = 1 + np.flatnonzero(np.diff(stamps) > longest_ns)
                x = self._across.pixels((stamps - self._zero_ns) / 1e9)
                drawing.append(svg.line(x, up.pixels(factor * value), breaks, style))
                keys += [(label, style)] if label else []
        return svg.figure(title, unit, keys, _SIZE, "".join(drawing) + self._signs)

    def _pixel(self, stamp_ns: float) -> float:
        return self._across.pixel((stamp_ns - self._zero_ns) / 1e9)

    def _shades(self, events: Events, last_ns: float) -> Iterator[str]:
        ends = [*(stamp_ns for stamp_ns, _ in events.modes[1:]), last_ns]
        for (start_ns, mode), end_ns in zip(events.modes, ends):
            if mode in _SHADES:
                left = self._pixel(start_ns)
                width = max(1.0, self._pixel(end_ns) - left)
                outline = f"M{left} {_TOP}h{width:.1f}V{_BOTTOM}H{left}z"
                yield f'<path class="{_SHADES[mode]}" d="{outline}"><title>{mode}</title></path>'


def charts(timeline: Timeline, scorer: Scorer, traces: Traces) -> dict[str, list[str]]:
    """Every plot, under its section's heading."""
    chart = timeline.chart
    truth, estimate = scorer.errors(t.TRUTH), scorer.errors(t.POSE)
    planned, twist = traces.planned_twist.rows(), traces.twist.rows()
    torques, forces, margin = traces.torques.rows(), traces.forces.rows(), traces.margin.rows()
    xy, turn, faint = [0, 1, 2], [0, 3], "faint" if len(truth) else ""
    # fmt: off
    return {
        "Errors": [
            chart("Position error, body frame", "mm", _MILLI, 0.2,
                  Lines(estimate[:, xy], ("estimated x", "estimated y"), faint),
                  Lines(truth[:, xy], ("true x", "true y"))),
            chart("Heading error", "mrad", _MILLI, 1,
                  Lines(estimate[:, turn], ("estimated",), faint),
                  Lines(truth[:, turn], ("true",))),
        ],
        "Velocities": [
            chart("Velocity by odometry", "mm/s", _MILLI, 10,
                  Lines(planned[:, xy], ("planned", ""), "planned"),
                  Lines(twist[:, xy], ("forward", "left"))),
            chart("Turn rate by odometry", "°/s", _DEGREES, 2,
                  Lines(planned[:, turn], ("planned",), "planned"),
                  Lines(twist[:, turn], ("measured",))),
        ],
        "Steering and torques": [
            chart("Steering angle", "°", _DEGREES, 5,
                  Lines(traces.planned_steering.rows(), ("planned", "", "", ""), "planned"),
                  Lines(traces.steering.rows(), WHEELS)),
            chart("Steering torque", "N·m", 1, 0.05, Lines(torques[:, [0, 5, 6, 7, 8]], WHEELS)),
            chart("Drive torque", "N·m", 1, 0.05, Lines(torques[:, :5], WHEELS)),
            chart("Hottest servo", "°C", 1, 10,
                  Lines(traces.temperature.rows(), ("drive", "steering"))),
        ],
        "Adhesion": [
            chart("Fan and thrusters", "N", 1, 10,
                  Lines(forces[:, [0, 3]], ("wanted pull",), "planned"),
                  Lines(forces[:, :3], ("measured pull", "modelled thrust"))),
            chart("Margin, allowing for the worst fault", "", 1, 2,
                  Lines(margin, ("margin",)),
                  Lines(np.column_stack([margin[:, 0], np.ones(len(margin))]),
                        ("would fall",), "limit")),
        ],
        "Test ratios": [
            chart("Disagreement of the pose’s sources", "", 1, 1.2,
                  *_test_ratio(traces.pose_test_ratio.rows())),
            chart("Unexplained load on the wheels", "", 1, 1.2,
                  *_test_ratio(traces.load_test_ratio.rows())),
        ],
        "Timing": [
            chart("Time between torques", "ms", _MILLI, 3, Lines(traces.period.rows(), ("",))),
            chart("From a reading to its torque, worst of each 50 ms", "ms", _MILLI, 1,
                  Lines(traces.latency.rows(), ("",))),
        ],
    }
    # fmt: on


def _test_ratio(rows: Floats) -> tuple[Lines, Lines]:
    stamps, ratios = rows.T
    label = f"ratio, cut off at {_HIGHEST_RATIO:g}" if (ratios > _HIGHEST_RATIO).any() else "ratio"
    return (
        Lines(np.column_stack([stamps, np.minimum(ratios, _HIGHEST_RATIO)]), (label,)),
        Lines(np.column_stack([stamps, np.ones(len(rows))]), ("tolerated",), "limit"),
    )
