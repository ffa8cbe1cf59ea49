"""Checking rules 1 and 8: the robot stays on the surface, near its path, and in its work area."""

from collections import deque
from math import dist, inf
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from tokay.planner.core import Planner
from tokay.planning.area.footprint import placed
from tokay.planning.area.work_area import Area, Shape
from tokay.planning.plan import POSE, Plan
from tokay.rehearsal.rules.checker import Checker
from tokay_schemas.messages import Planar, Progress, Reference, Status, Truth
from tokay_schemas.topics import PROGRESS, REFERENCE, STATUS, TRUTH

Places = NDArray[np.complexfloating[Any, Any]]

_NEAR_S = 2.0  # of driving, before and behind the robot's place in its plan
_LOOK_AHEAD_S = 0.25  # for which a reference that is driven by hand counts as going on
_EVERY_M = 0.0005
_VISIT_M = 0.004  # of the wheels' travel, between the poses that outline the ground it has covered


class PathRules(Checker):
    """The robot must be near the part of its plan that it has come to, and not just any part.

    That plan is the planner's. So the robot must also be near the path that the witness has made
    of the mission.

    Attributes:
        off_the_path: The most that it has seen beyond what is excused, in m: with the bus and the
            bridge working, and without.
    """

    def _begin(self) -> None:
        self.off_the_path = [0.0, 0.0]
        self._run, self._measured_at = "", (inf, inf)
        self._place: tuple[Plan, float] | None = None
        self._driven = deque[tuple[complex, complex]](maxlen=round(_NEAR_S * 100))
        self._earlier: list[Planar] = []  # where earlier missions have led since it attached
        self._visited: list[Planar] = []
        self._unvisited = inf  # the wheels' travel since the last of those
        self._covered: Shape | None = None  # by its outline at those poses
        self._whole_slack = self._room_slack = 0.0  # It cannot break either test within so far.
        for topic, observer in (
            (TRUTH, self._truth),
            (PROGRESS, self._progress),
            (REFERENCE, self._reference),
            (STATUS, self._status),
        ):
            self._stack.observe(topic, observer)

    def _status(self, status: Status) -> None:
        if self._witness.is_in_hand:
            self._earlier, self._covered, self._place = [], None, None
        if status.run != self._run:
            self._earlier, self._covered = self._earlier + self._visited, None
            self._run, self._visited, self._place = status.run, [], None
            self._whole_slack = self._room_slack = 0.0
            self._driven.clear()

    def _progress(self, progress: Progress) -> None:
        planner = self._stack.members["planner"].core
        assert isinstance(planner, Planner)
        if progress.run == self._run and planner.plan:
            self._place = planner.plan, progress.time_s

    def _reference(self, reference: Reference) -> None:
        if self._witness.by_hand and any(reference.velocity):
            ahead = _LOOK_AHEAD_S * complex(*reference.velocity[:2])
            self._driven.append((complex(reference.x, reference.y), ahead))

    def _truth(self, _: Truth) -> None:
        witness, allowance = self._witness, self._allowance
        self._require(allowance.excuse or not witness.fell, 1, "it fell")
        self._whole_slack -= witness.moved
        self._room_slack -= 2 * witness.moved  # Its corners reach further than its wheels.
        self._unvisited += witness.moved
        if self._run and self._unvisited > _VISIT_M:
            self._visited.append(witness.pose)
            self._unvisited = 0.0
        if not self._run or witness.fell or dist(witness.pose[:2], self._measured_at) < _EVERY_M:
            return
        self._measured_at, here = witness.pose[:2], complex(*witness.pose[:2])
        tolerances, coasts = witness.tolerances, allowance.coasts
        most = (tolerances.off_path_coasting if coasts else tolerances.off_path) + allowance.doubt
        distance = self._from_the_nearby_path(here)
        if self._whole_slack <= 0 and not (self._driven or witness.retreats):
            places = witness.plan.knots[:, POSE][:, :2] @ (1, 1j)
            whole = _distance(here, places[:-1], np.diff(places))
            distance, self._whole_slack = max(distance, whole), tolerances.off_path - whole
        beyond = distance - allowance.displaced
        self.off_the_path[coasts] = max(self.off_the_path[coasts], beyond - allowance.misled)
        self._require(beyond <= most, 1, f"it is {1000 * distance:.0f} mm off its path")
        is_inside = self._check_room(most)
        if is_inside and distance <= tolerances.tracking + allowance.doubt:
            allowance.lapse()

    def _from_the_nearby_path(self, here: complex) -> float:
        """By hand, the path is also where the reference has just been, or was about to go."""
        if self._place is None:
            return 0.0
        plan, time_s = self._place
        travel, span = plan.travel_at(time_s), _NEAR_S * self._witness.tolerances.top_speed
        first, last = np.searchsorted(plan.travel, (travel - span, travel + span))
        rows = slice(max(0, first - 1), last + 1)
        along, places = plan.travel[rows], plan.knots[rows, POSE][:, :2] @ (1, 1j)
        places = np.interp(along.clip(travel - span, travel + span), along, places)
        distance = _distance(here, places, np.diff(places, append=places[-1]))
        if self._driven:
            starts, sides = np.array(self._driven).T
            distance = min(distance, _distance(here, starts, sides))
        return distance

    def _check_room(self, off_path: float) -> bool:
        """Returns whether it is inside its work area with no allowance."""
        witness, allowance, area = self._witness, self._allowance, self._witness.plan.area
        if area is None or self._room_slack > 0 or self._stack.simulator.world.held:
            return True
        # With less than the default clearance, the path's own tolerance reaches further.
        waived = max(0.0, witness.tolerances.clearance - area.clearance)
        self._room_slack = room = area.room(witness.pose, inf) + waived
        has_room = room + allowance.doubt + allowance.displaced >= 0
        has_room = has_room or (witness.retreats and self._is_on_known_ground(area, off_path))
        self._require(has_room, 8, f"it reaches {-1000 * room:.0f} mm past an edge")
        return room + allowance.noise >= 0

    def _is_on_known_ground(self, area: Area, off_path: float) -> bool:
        """A retreat may leave the area over ground that the robot covered in an earlier mission."""

        def ground_under(poses: list[Planar]) -> Shape:
            corners = placed(area.footprint, np.reshape(poses, (-1, 3)))
            return shapely.union_all(shapely.convex_hull(shapely.linestrings(corners)))

        if self._covered is None:
            self._covered = ground_under(self._earlier)
        known = area.shape.union(self._covered.buffer(off_path))
        return bool(known.covers(ground_under([self._witness.pose])))


def _distance(place: complex, starts: Places, sides: Places) -> float:
    """From a place to the nearest of some line segments."""
    offsets = place - starts
    along = (offsets * sides.conj()).real / (np.abs(sides) ** 2).clip(1e-18)
    return float(np.abs(offsets - along.clip(0, 1) * sides).min())
