"""Planning the way back to where the robot was attached."""

from collections.abc import Iterator
from math import degrees, dist, radians
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tokay.errors import PlanError
from tokay.model.frames import wrap
from tokay.model.tolerances import Tolerances
from tokay.planning.arrays import Floats
from tokay.planning.pipeline import Interrupted, area_of, fitting, plan_mission, tether_of
from tokay.planning.plan import Plan, Setting, State
from tokay_schemas.messages import Planar
from tokay_schemas.mission import Goto, Job, Mission, Path, Step, Turn, Waypoints
from tokay_schemas.robot import Robot

if TYPE_CHECKING:
    from tokay.planning.area.work_area import Area

_SAME_HEADING = radians(3)
_MARGIN_SHARES = (0.5, 0.25, 0.0)  # of the wanted margin, where no way is wide enough for all of it


class Doubt(NamedTuple):
    """Three sigmas of the position by the end of a short way, in m, and whether a trail is surer.

    It is if the robot came by dead reckoning, whose errors mostly cancel on the same way back.
    A robot that goes `by_wheels_alone` has nothing else to tell it its heading.
    """

    margin: float = 0.0
    is_dead_reckoned: bool = False
    by_wheels_alone: bool = False


class _Way(NamedTuple):
    steps: list[Step]
    area: "Area | None" = None
    points: Waypoints | None = None


def plan_retreat(job: Job, robot: Robot, here: State, trail: Floats, doubt: Doubt) -> Plan:
    """The first safe way from `here` to the end of the `trail`, in the mission's work area.

    If no way is safe with the servos coasting, it takes the best of those that are otherwise. The
    loss of the bus on the way is only possible, and a robot that stays up is sure to fall one day.

    Raises:
        PlanError: With the reason for which the last way was refused.
    """
    area, surface = area_of(job, robot), job.mission.surface
    near, tether = Tolerances.of(robot, surface).arrival, tether_of(job.mission, robot)
    holding = robot.adhesion.model_copy(update={"watchdog_holds": True})
    for trusted in (robot, robot.model_copy(update={"adhesion": holding})):
        for way in _ways(area, here.pose, trail, doubt, near):
            mission = Mission(surface=surface, steps=way.steps or [Step(wait=0)])
            back = Job(mission=mission, path_files={"trail": way.points} if way.points else {})
            try:
                return plan_mission(
                    back, trusted, here, Interrupted(Setting(), None, way.area, tether)
                )[0]
            except PlanError as error:
                refusal = str(error).partition(". ")[0]
    raise PlanError(refusal)


def _ways(
    area: "Area | None", here: Planar, trail: Floats, doubt: Doubt, near: float
) -> Iterator[_Way]:
    """The best first. Without a work area, only the trail is known to be free of obstacles."""
    x, y, heading = trail[-1].tolist()
    home = x, y, heading
    if dist(here[:2], home[:2]) <= near:
        yield _Way([])
    if area and area.room(home, 0.0) >= -near:
        via = _corner(here, trail) if doubt.by_wheels_alone else None
        yield from _short_ways(area, here, via, home, doubt.margin)
        if doubt.is_dead_reckoned:
            yield _retraced(here, trail, near)
        for share in _MARGIN_SHARES if doubt.margin > near else (0.0,):
            yield from _short_ways(area, here, via, home, share * doubt.margin)
    yield _retraced(here, trail, near)
    # The wheels may be unable to follow the turns of a trail, which then only gives the places.
    yield _retraced(here, np.column_stack([trail[:, :2], np.full(len(trail), here[2])]), near)


def _corner(here: Planar, trail: Floats) -> Floats:
    """The place nearest to home that the robot reaches along the main axis of its trail.

    The wheels' errors differ with the direction, and the fixes have shown them only for the
    directions that it has driven. So it goes across that axis last, when little way is left over
    which an error of the heading could take it aside.
    """
    sides = np.diff(trail[:, :2] @ (1, 1j))
    angle = np.angle(np.sum(np.abs(sides) * np.exp(2j * np.angle(sides)))) / 2
    axis, start = np.array([np.cos(angle), np.sin(angle)]), np.array(here[:2])
    corner: Floats = start + axis * (axis @ (trail[-1, :2] - start))
    return corner


def _short_ways(
    area: "Area", here: Planar, via: Floats | None, home: Planar, margin: float
) -> Iterator[_Way]:
    """The shortest ways with this much more clearance: at its heading, and at that of home."""
    from tokay.planning.area.detours import roadmap_at

    wide, turn = area.with_clearance(area.clearance + margin), wrap(home[2] - here[2])
    for by in (0.0, turn) if abs(turn) > _SAME_HEADING else (0.0,):
        start = np.add(here, (0.0, 0.0, by))
        try:
            roadmap = roadmap_at(wide, start)
        except PlanError:
            continue
        goal = roadmap.nearest(np.array(home[:2]))
        if dist(goal, home[:2]) > 2 * wide.clearance:  # It is beyond a passage that is too narrow.
            continue
        corners = [roadmap.nearest(start[:2]).tolist()]
        for stop in (goal,) if via is None else (roadmap.nearest(via), goal):
            if stop is goal or min(dist(stop, corners[-1]), dist(stop, goal)) > area.clearance:
                corners += roadmap.way(np.array(corners[-1]), stop)[1:].tolist()
        # An end that is hardly within the margin is not worth a stop of its own.
        first = dist(corners[0], here[:2]) < area.clearance / 4
        last = dist(corners[-1], home[:2]) < area.clearance / 4
        places = [*corners[first : len(corners) - last], home[:2]]
        steps = [Step(turn=Turn(by_deg=degrees(by)))] if by else []
        steps += [Step(goto=Goto(x=x, y=y)) for x, y in places]
        yield _Way(steps, fitting(area, here, (*home[:2], here[2] + by), home))


def _retraced(here: Planar, trail: Floats, tolerance: float) -> _Way:
    """Along the trail. A small error of the heading is kept, as turning it out gains nothing."""
    error = wrap(here[2] - trail[0, 2])
    poses = np.add(trail, (0.0, 0.0, error * (abs(error) < _SAME_HEADING)))
    x, y, heading = np.vstack([(*here[:2], poses[0, 2]), poses]).T.tolist()
    step = Step(path=Path(file="trail", tolerance=tolerance))
    return _Way([step], points=Waypoints(x=x, y=y, heading=heading))
