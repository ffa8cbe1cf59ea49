"""The picture of a plan."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from tokay.errors import InputError
from tokay.files.inputs import MissionFile
from tokay.planning.arrays import Floats
from tokay.planning.delays import Explanation
from tokay.planning.plan import COURSE, POSE, SPEED, STEER, TIME, Plan
from tokay.planning.stroke import rotate
from tokay.planning.work_area import outline
from tokay_schemas.base import WHEELS
from tokay_schemas.robot import Robot

_MOST_KNOTS = 30_000
_MOST_MARKERS = 500
_MOST_LABELS = 30


def draw(
    path: Path, mission: MissionFile, robot: Robot, plan: Plan, explanation: Explanation
) -> None:
    """Save the path with its stops, and the speed and steering over time."""
    knots = plan.knots[:: 1 + len(plan.knots) // _MOST_KNOTS]
    speed = 1000 * knots[:, SPEED] * np.hypot(*knots[:, COURSE][:, :2].T)
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["map", "speed"], ["map", "steer"]], width_ratios=[1.2, 1])
    figure.suptitle(f"{mission.name}: planned for {plan.duration_s:,.1f} s", parse_math=False)

    _draw_path(axes["map"], knots, speed, 1000 * robot.limits.wheel_speed)
    _draw_places(axes["map"], mission, robot, plan, explanation)
    axes["speed"].plot(knots[:, TIME], speed, linewidth=1)
    axes["speed"].set(ylabel="speed, mm/s", ylim=(0, 1050 * robot.limits.wheel_speed))
    axes["steer"].sharex(axes["speed"])
    axes["steer"].plot(knots[:, TIME], np.degrees(knots[:, STEER]), linewidth=1, label=WHEELS)
    for edge in (-robot.limits.steer_range_deg, robot.limits.steer_range_deg):
        axes["steer"].axhline(edge, color="grey", linestyle=":", linewidth=1)
    axes["steer"].set(xlabel="time, s", ylabel="steering, °")
    _legend_below(axes["steer"])
    try:
        with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
            figure.savefig(path, dpi=110)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot save the preview: {cause}") from None


def _draw_path(axes: Axes, knots: Floats, speed: Floats, top_speed: float) -> None:
    poses = knots[:, POSE]
    segments = np.stack([poses[:-1, :2], poses[1:, :2]], axis=1)
    lines = LineCollection(list(segments), linewidth=2, capstyle="round")
    lines.set(array=(speed[:-1] + speed[1:]) / 2, clim=(0, top_speed))
    axes.add_collection(lines)
    axes.figure.colorbar(lines, ax=axes, label="speed, mm/s", shrink=0.7)
    times = np.linspace(0, knots[-1, TIME], 36)
    x, y, heading = (np.interp(times, knots[:, TIME], column) for column in poses.T)
    axes.quiver(x, y, np.cos(heading), np.sin(heading), color="0.45", width=0.003, scale=28)
    axes.plot([], [], marker=r"$\rightarrow$", linestyle="", color="0.45", label="heading")
    axes.set(xlabel="x, m", ylabel="y, m")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_places(
    axes: Axes, mission: MissionFile, robot: Robot, plan: Plan, explanation: Explanation
) -> None:
    start = plan.knots[0, POSE]
    corners = np.array([(x, y, 0.0) for x, y in outline(robot.geometry)])
    footprint = (start + rotate(corners, np.full(4, start[2])))[:, :2]
    axes.add_patch(Polygon(footprint, fill=False, color="tab:green", label="robot at the start"))
    if area := mission.job.mission.work_area:
        size = area.x[1] - area.x[0], area.y[1] - area.y[0]
        style = {"fill": False, "linestyle": "--", "label": "work area"}
        axes.add_patch(Rectangle((area.x[0], area.y[0]), *size, **style))  # type: ignore[arg-type]
    for is_stop, marker, label in ((False, "v", "slows down"), (True, "s", "stops to re-steer")):
        if found := [d.places for d in explanation.delays if d.is_stop == is_stop]:
            places = np.concatenate(found)
            places = places[:: 1 + len(places) // _MOST_MARKERS]
            colour = "tab:red" if is_stop else "tab:orange"
            axes.plot(*places.T, marker, color=colour, markersize=4, label=label)
    labelled: dict[tuple[float, float], str] = {}
    for time_s, label in plan.marks[:_MOST_LABELS]:
        x, y, _ = plan.at(time_s).pose
        labelled.setdefault((round(x, 3), round(y, 3)), label[:24])
    for place, label in labelled.items():
        axes.plot(*place, "k*")
        axes.annotate(label, place, (5, 5), textcoords="offset points", parse_math=False)
    axes.autoscale_view()
    _legend_below(axes)


def _legend_below(axes: Axes) -> None:
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=5, frameon=False,
        fontsize="small",
    )  # fmt: skip
