"""Checking rule 6: `completed` means that the robot has reached every mark and the goal."""

from collections import deque
from math import degrees, dist, radians

from tokay.model.frames import wrap
from tokay.rehearsal.rules.checker import Checker
from tokay.rehearsal.rules.witness import SAMPLE_S
from tokay_schemas.messages import Mark, Planar, Status
from tokay_schemas.topics import MARK, STATUS, TRUTH

_REACHED_TURN = radians(6)
_REPORTING_S = 0.1  # from a pose fix's arrival to the report that the robot has arrived


class ArrivalRule(Checker):
    """A slide that begins after the fix that confirms an arrival does not undo it."""

    def _begin(self) -> None:
        stack, fixes = self._stack, self._stack.robot.simulation.pose_fix
        unseen_s = fixes.delay_s + fixes.stamp_delay_s + 2 * fixes.stamp_jitter_s + _REPORTING_S
        self._lately = deque[Planar](maxlen=round(unseen_s / SAMPLE_S))
        self._run, self._marks, self._ended = "", 0, False
        stack.observe(TRUTH, lambda _: self._lately.append(self._witness.pose))
        stack.observe(MARK, self._mark)
        stack.observe(STATUS, self._status)

    def _mark(self, mark: Mark) -> None:
        planned = self._witness.plan.marks[self._marks : self._marks + 1]
        self._marks += 1
        self._require(planned and planned[0][1] == mark.label, 6, f"{mark.label!r} is out of turn")
        if planned:
            self._check_arrival(planned[0][0], f"the mark {mark.label!r}")

    def _status(self, status: Status) -> None:
        if status.run != self._run:
            self._run, self._marks, self._ended = status.run, 0, False
        if status.outcome == "completed" and not self._ended:
            self._ended, plan = True, self._witness.plan
            self._require(self._marks == len(plan.marks), 6, "a mark is missing")
            self._check_arrival(plan.duration_s, "the goal")

    def _check_arrival(self, time_s: float, what: str) -> None:
        witness, allowance = self._witness, self._allowance
        target, tolerances = witness.plan.at(time_s).pose, witness.tolerances
        pose = min(self._lately, key=lambda pose: dist(pose[:2], target[:2]))
        distance, turn = dist(pose[:2], target[:2]), abs(wrap(pose[2] - target[2]))
        text = f"{what} counts as reached {1000 * distance:.0f} mm and {degrees(turn):.0f}° off"
        is_blind = allowance.fixes_have_failed or not allowance.has_fixes
        most = (tolerances.off_path if is_blind else tolerances.reached) + allowance.unseen
        most_turn = _REACHED_TURN + (allowance.unseen - allowance.doubt) / witness.kinematics.reach
        self._require(distance <= most and turn <= most_turn, 6, text)
