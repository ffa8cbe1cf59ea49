"""Checking rule 7: no hold without a fault, and with one, what was seen and its likely causes."""

from dataclasses import dataclass

from tokay.rehearsal.faults import RUNNING_LOW, UNREAD, Sign, can_have, cause_of, signs_of
from tokay.rehearsal.rules.checker import Checker
from tokay.rehearsal.rules.evidence import Evidence
from tokay_schemas.messages import Status, Truth
from tokay_schemas.rehearsal import Fault
from tokay_schemas.topics import STATUS, TRUTH

_OPERATORS_OWN = Sign("messages_dropped", "gateway")  # The drawn operator sends malformed commands.
_MISSIONS_OWN = Sign("servo_straining")  # A heavy load on stiff gears does that, and only slows it.
_OVERLOADED = Sign("servo_overloaded")
_JAMMED = _OVERLOADED, Sign("unexplained_load")
_CONSEQUENCES = Sign("no_plan"), Sign("work_area"), Sign("pose_uncertain"), Sign("readings_missing")
_SLID = signs_of(Fault(fault="slippery", at=0))
_NAMING_S = 0.5  # for which the supervisor may run before an evident fault shows
_HEARTBEAT_S = 1.5  # for which a service's last heartbeat lasts
_ADVISING_S = 2.0  # from the first sign, in which the advice may improve


@dataclass
class _Case:
    """What has been seen of one fault. `unnamed` has those of its parts that have not shown."""

    fault: Fault
    signs: list[Sign]
    unnamed: list[Evidence]
    overdue_s: float = 0.0
    advised_s: float | None = None
    advice: list[str] | None = None
    is_judged: bool = False


class StatusRule(Checker):
    """The status may show the signs of a fault that has begun, and of the robot's own troubles.

    Those are a low battery, a probe that skips, and a load that is too much for the servos.
    """

    def _begin(self) -> None:
        self._cases: list[_Case] = []
        self._allowed: set[Sign] = set()
        self._own = {_OPERATORS_OWN, _MISSIONS_OWN}
        settings = self._stack.robot.simulation
        if settings.probe.over_a_pit == "nothing" or not settings.probe.answers:
            self._own.update(UNREAD, _CONSEQUENCES)
        if self._stack.robot.battery and settings.battery.charge < 1:
            self._own.update(RUNNING_LOW)
        self._stack.observe(STATUS, self._status)
        self._stack.observe(TRUTH, self._truth)

    @property
    def causes(self) -> list[str] | None:
        """Those that the status has suggested for the first fault, if it has shown that."""
        return self._cases[0].advice if self._cases else None

    @property
    def is_waiting(self) -> bool:
        """Whether a fault is in evidence, and has yet to be named."""
        return any(part.is_due for case in self._cases for part in case.unnamed)

    def finish(self) -> None:
        """Judge the advice that stands, if that has not been done."""
        for case in self._cases:
            self._judge(case)

    def _time_s(self, stamp_ns: int) -> float:
        started_ns = self._stack.simulator.faults.started_ns
        return -1.0 if started_ns is None else (stamp_ns - started_ns) / 1e9

    def _truth(self, truth: Truth) -> None:
        stack = self._stack
        for fault in stack.faults[len(self._cases) :]:
            parts = [part for part in fault.parts if can_have(stack.robot, part.fault)]
            unnamed = [Evidence(stack, self._witness, self._allowance, part) for part in parts]
            self._cases.append(_Case(fault, signs_of(fault), unnamed))
        for case in self._cases:
            for part in case.unnamed:
                part.follow(self._time_s(truth.stamp_ns))

    def _status(self, status: Status) -> None:
        time_s, simulator = self._time_s(status.stamp_ns), self._stack.simulator
        shown = [Sign(*pair) for pair in zip(status.fault_codes, status.fault_subjects)]
        begun = [case for case in self._cases if time_s >= case.fault.at - 0.05]
        for case in begun:
            self._allowed.update(case.signs, _CONSEQUENCES)
            case.unnamed = [p for p in case.unnamed if not _any_among(shown, signs_of(p.fault))]
        if status.mode == "starting" or self._witness.fell:  # Services are silent until they start.
            return
        is_jammed = simulator.world.stiffest_gears() > simulator.built.motor.max_torque
        if is_jammed or self._allowance.is_too_weak_to_drag:
            self._own.update(_JAMMED)
        if self._allowance.excused:
            self._allowed.update(_SLID)
        if self._witness.by_hand and not self._allowance.has_fixes:
            self._own.add(Sign("pose_uncertain"))  # Nobody can predict where it is driven.
        self._check_signs(status, shown, "" if begun else "with no fault, ")
        for case in begun:
            self._check_naming(case)
        if begun and not (case := begun[-1]).is_judged:
            own = (sign.code for sign in self._own)
            holds = status.mode == "hold" and status.reason_code not in ("", *own)
            if holds or _any_among(shown, case.signs):
                case.advised_s, case.advice = case.advised_s or time_s, status.causes
            if case.advised_s and time_s > case.advised_s + _ADVISING_S:
                self._judge(case)

    def _check_signs(self, status: Status, shown: list[Sign], context: str) -> None:
        allowed = self._allowed | self._own
        may_show = allowed | {_OVERLOADED} if self._witness.drags else allowed  # but not hold
        others = [text for sign, text in zip(shown, status.faults) if not sign.is_among(may_show)]
        self._require(not others, 7, f"{context}it says {others}")
        if status.mode == "hold" and status.reason_code:
            is_due = status.reason_code in [sign.code for sign in allowed]
            self._require(is_due, 7, f"it holds because {status.reason}")

    def _check_naming(self, case: _Case) -> None:
        if due := [part for part in case.unnamed if part.is_due and part.is_within_reach]:
            case.overdue_s += 1 / (STATUS.rate_hz or 1)
            patience_s = _NAMING_S + _HEARTBEAT_S * bool(case.fault.service)
            text = f"the status does not name the fault {due[0].fault.fault}"
            self._require(case.overdue_s < patience_s, 7, text)

    def _judge(self, case: _Case) -> None:
        if case.advice is not None and not case.is_judged:
            case.is_judged, true = True, [cause_of(part) for part in case.fault.parts]
            text = f"the status suggests {case.advice}, and the cause is {true[0]}"
            self._require(set(true) & set(case.advice) and len(case.advice) <= 3, 7, text)


def _any_among(shown: list[Sign], signs: list[Sign]) -> bool:
    return any(sign.is_among(signs) for sign in shown)
