"""Driving in spite of faults: which of them the robot bears, and when it retreats by itself."""

from math import inf

from tokay.errors import told_apart
from tokay.supervisor.checks.gate import Gate
from tokay.supervisor.checks.row import Way
from tokay.supervisor.checks.servos import HOT_C, REST_C
from tokay.supervisor.checks.snapshot import Snapshot
from tokay.supervisor.checks.table import TABLE, allowances, sentence
from tokay.supervisor.state import State
from tokay_schemas.fault import Fault
from tokay_schemas.messages import Pose, Servos

# They may show only while the wheels roll.
_SYMPTOMS = "pose_disagreement", "unexplained_load", "servo_overloaded"
_WEAKENED = Way.LESS_PULL, Way.LOW_VOLTAGE
_MOST_ATTEMPTS = 10  # of a retreat that starts by itself, and keeps being held
_LONGEST_REST_S = 60.0
_LONGEST_SETTLING_S = 4.0  # The fixes take up to 3 s after a slide.


def obstacle(now: Snapshot, gate: Gate) -> str:
    """Why the present faults leave no way to drive, or "".

    Tyres that stand hold more than tyres that roll. So a robot with too little pull to drive stays
    where it is, unless it would fall there too.
    """
    for fault in gate.suspected:
        row = TABLE[fault.code]
        if not row.leaves_a_way:
            return sentence(fault)
        drags = row.way is Way.DRAGGING
        if drags and not (now.servos and len(now.servos.unread) <= 1):
            return "more than one servo is out, and it can drag only one wheel"
        may_slide = drags or (row.way in _WEAKENED and not is_getting_worse(now.state, gate))
        if may_slide and now.adhesion:
            load, carried = now.adhesion.traction(now.state.demand, drags)
            if carried < load and not now.state.demand.inherited:
                tyres = "three tyres that drag a fourth" if drags else "tyres that roll"
                return "{} carry only {} N of {} N".format(tyres, *told_apart(carried, load, 0))
    return ""


def bear(state: State, gate: Gate, servos: Servos | None) -> None:
    """From now on, the present faults only slow the robot. Any other fault holds it as ever."""
    faults = [*gate.suspected, *[Fault(state.reason_code)] * (state.reason_code in _SYMPTOMS)]
    state.bears = sorted({*state.bears, *(name for fault in faults for name in allowances(fault))})
    drags = any(TABLE[fault.code].way is Way.DRAGGING for fault in faults)
    state.dragged = servos.unread[0] if drags and servos and servos.unread else None


def is_getting_worse(state: State, gate: Gate) -> bool:
    """Whether a fault will drop the robot if it stays where it is."""
    is_up = state.attached and not (state.site.is_level or state.retreated)
    return is_up and any(TABLE[fault.code].worsens for fault in gate.faults)


def is_overloaded(gate: Gate) -> bool:
    """Whether a servo must rest at once, however urgent the way down is."""
    return any(fault.code == "servo_overloaded" for fault in gate.faults)


def starts_by_itself(state: State, gate: Gate) -> bool:
    """Whether the supervisor wants a retreat. It never starts one against the operator."""
    may = not state.overridden and state.retreats < _MOST_ATTEMPTS
    return may and is_getting_worse(state, gate)


def way_out(resume_refusal: str, retreat_refusal: str) -> str:
    """Which of the two commands is open, in words."""
    if not retreat_refusal:
        first = "`tokay resume` is not open, but" if resume_refusal else "`tokay resume` and"
        return f"{first} `tokay retreat` {'is' if resume_refusal else 'are both'} open"
    if not resume_refusal:
        return f"`tokay resume` is open, but `tokay retreat` is not: {retreat_refusal}"
    return f"neither `tokay resume` nor `tokay retreat` is open: {retreat_refusal}"


class Settling:
    """Rests a robot that may have slid, so that the fixes settle and are believed again.

    If it drove on, the slide would last, and be taken for a drift of the tracker. A tracker that
    has once failed to settle is not waited for again, as its errors would then pass for slides.
    """

    def __init__(self) -> None:
        self._disagreed_s = self._longest_s = 0.0

    def must_rest(self, state: State, pose: Pose | None, dt: float) -> bool:
        """Call it on each tick, also in a hold."""
        disagrees = pose is not None and pose.test_ratio > 1
        self._disagreed_s = self._disagreed_s + dt if disagrees else 0.0
        is_trusted_anew = state.mode == "running" or not state.attached
        self._longest_s = 0.0 if is_trusted_anew else max(self._longest_s, self._disagreed_s)
        may_have_slid = bool(pose and disagrees and not pose.fix_trouble)
        return may_have_slid and self._longest_s < _LONGEST_SETTLING_S


class Stages:
    """Rests a robot whose servo keeps heating, until that has cooled or clearly will not."""

    def __init__(self) -> None:
        self._rested_s: float | None = None
        self._after_rest_c = -inf

    def must_rest(self, servos: Servos | None, dt: float) -> bool:
        """Call it on each tick of a retreat."""
        if servos is None:
            return self._rested_s is not None
        read = (c for joint, c in enumerate(servos.temperature_c) if joint not in servos.unread)
        hottest = max(read, default=0)
        spare_c = servos.temperature_limit_c - hottest
        if self._rested_s is None:
            self._rested_s = 0.0 if spare_c <= REST_C and hottest > self._after_rest_c else None
        elif spare_c > HOT_C or self._rested_s > _LONGEST_REST_S:
            self._rested_s, self._after_rest_c = None, hottest
        else:
            self._rested_s += dt
        return self._rested_s is not None
