"""Checking rule 10: a retreat arrives, and starts by itself only when it should."""

from math import cos, dist, hypot, radians, sin

from tokay.model.holding import GRAVITY
from tokay.rehearsal.rules.checker import Checker
from tokay.supervisor.checks.row import Way
from tokay.supervisor.checks.table import TABLE
from tokay_schemas.messages import Assignment, Pose, Reply, Status
from tokay_schemas.rehearsal import ScriptedCommand
from tokay_schemas.topics import ASSIGNMENT, POSE, REPLY, STATUS

_SIGMAS = 3
_PERSISTENT = 6  # requests
_GRIP_RESERVE = 1.6  # for the tipping moment, and what is unknown of the fan


def leaves_a_way(status: Status) -> bool:
    """Whether the table marks every fault that the status shows as one to retreat from."""
    rows = [TABLE[alert.code] for alert in status.alerts if alert.kind == "fault"]
    return all(row.leaves_a_way for row in rows)


class RetreatRule(Checker):
    """An operator who has asked for a retreat again and again, and then stops, has given up.

    Attributes:
        missed_by: How far from its home the last retreat has ended, in m.
    """

    def _begin(self) -> None:
        stack = self._stack
        self.missed_by: float | None = None
        self._last, self._asked = stack.status, 0
        self._home, self._has_no_home = (0.0, 0.0), True
        self._pose: Pose | None = None
        self._assignment: Assignment | None = None
        self._is_overridden = self._has_set_off = False
        stack.observe(STATUS, self._status)
        stack.observe(REPLY, self._reply)
        stack.observe(ASSIGNMENT, lambda message: setattr(self, "_assignment", message))
        stack.observe(POSE, lambda message: setattr(self, "_pose", message))
        stack.command_observers.append(self._command)

    def _command(self, scripted: ScriptedCommand) -> None:
        action, status = scripted.action, self._stack.status
        self._asked += action == "retreat"
        if action == "stop" and status.mode == "hold" and self._asked >= _PERSISTENT:
            self._give_up(status)

    def _give_up(self, status: Status) -> None:
        """A robot that has been displaced may be where no safe way leads from."""
        text = f"it does not retreat: {status.reason}; {status.way_out}"
        drags = any(TABLE[code].way is Way.DRAGGING for code in status.fault_codes)
        has_a_way = leaves_a_way(status) and self._has_the_grip(drags)
        has_a_way &= not (drags and self._allowance.is_too_weak_to_drag)
        is_displaced = self._allowance.displaced > self._witness.tolerances.creep
        self._require(is_displaced or not has_a_way, 10, text)

    def _has_the_grip(self, drags: bool) -> bool:
        """For the heaviest robot that the file allows, as the stack cannot know better.

        One tyre drags, and another cancels that. So only half of the grip then carries the robot.
        """
        witness, robot, simulator = self._witness, self._stack.robot, self._stack.simulator
        adhesion, tilt = simulator.adhesion, radians(witness.surface.tilt_deg)
        heaviest = (1 + robot.adhesion.mass_tolerance) * robot.body.mass
        unknown = max(0.0, heaviest - simulator.built.mass) * GRAVITY
        pull = max(adhesion.pull, adhesion.full_pull * (1 - adhesion.fan_loss))
        pressing = pull + witness.weight[1] + unknown * min(0.0, cos(tilt))
        load = hypot(*witness.load) + unknown * sin(tilt)
        load += heaviest * 2 * robot.limits.wheel_acceleration
        return witness.surface.friction * pressing / (2 if drags else 1) > _GRIP_RESERVE * load

    def _status(self, status: Status) -> None:
        last, self._last = self._last, status
        # The reply to a command comes after the status that shows its effect.
        text = "a retreat has started by itself, against the operator"
        self._require(not (self._has_set_off and self._is_overridden), 10, text)
        self._has_set_off = status.mode == "retreating" != last.mode
        place = self._stack.simulator.world.pose()[:2]
        if self._witness.is_in_hand or (self._has_no_home and status.attached):
            self._home, self._has_no_home = place, self._witness.is_in_hand
        if status.attached and not last.attached:
            self._is_overridden = False
        if status.run != last.run:
            self._is_overridden, self._asked = False, 0
        if status.retreated and not last.retreated:
            self.missed_by = missed_by = dist(place, self._home)
            text = f"its retreat ends {1000 * missed_by:.0f} mm from where it was attached"
            self._require(missed_by <= self._allowed(), 10, text)

    def _reply(self, reply: Reply) -> None:
        if reply.accepted and reply.action in ("retreat", "resume"):
            self._is_overridden = False
        elif reply.accepted and reply.action in ("pause", "stop", "estop"):
            self._is_overridden |= bool(self._assignment and self._assignment.retreat)

    def _allowed(self) -> float:
        assert self._assignment
        assert self._pose
        robot, pose = self._stack.robot, self._pose
        allowance, near = self._allowance, self._witness.tolerances.home
        is_gone = pose.fix_age_s is None or self._assignment.by_wheels
        is_gone = is_gone or (pose.fix_age_s or 0.0) > robot.limits.pose_fix_timeout_s
        near += _SIGMAS * pose.position_sigma if is_gone else allowance.noise
        return near + allowance.misled + allowance.displaced
