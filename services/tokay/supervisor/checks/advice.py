"""Ranking the likely causes of the present faults, from what has lately been seen."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

from tokay.supervisor.checks.causes import Cause
from tokay.supervisor.checks.recent import WINDOW_S
from tokay.supervisor.checks.snapshot import Snapshot
from tokay.supervisor.checks.table import TABLE
from tokay_schemas.fault import Fault
from tokay_schemas.messages import Pose
from tokay_schemas.topics import SERVOS

_MOST_CAUSES = 3
_OVERLOAD_WAKEUPS = 9  # late ones, which is more than two stalls would give
_SAME_TROUBLE_NS = 500_000_000  # A hold that comes so soon after another is still its consequence.
_SAGGING = 0.97  # of the nominal voltage

_OF_THE_COMPUTER = Cause.OVERLOAD, Cause.STALL, Cause.SERVICE
_GUESSED = Cause.TRACKER_FRAME, Cause.TRACKER_DRIFT, Cause.TRACKER_TIMING, Cause.WIRING
# Where several causes have evidence, the one that would also explain the others comes first.
_PRECEDENCE = (
    *_OF_THE_COMPUTER,
    *(Cause.BUS_NOISE, Cause.FAN_HEAT, Cause.SUPPLY, Cause.SPEED_CONTROLLER, Cause.FAN),
    Cause.THRUSTERS,
    *_GUESSED,
)


class Advisor:
    """Each fault's row lists its causes. Those that have evidence move to the front.

    During a hold it remembers every fault that holds, and all evidence since just before the hold.
    """

    def __init__(self) -> None:
        self._holding: dict[str, None] = {}  # codes, in the order in which they came
        self._evidence_ns: dict[Cause, int] = {}  # when each last had any
        self._last_ns = self._since_ns = self._held_ns = 0
        self._returned_ns = 0  # when the supervisor itself last came back from a stall

    def explain(
        self, now: Snapshot, holding: Sequence[Fault], others: Sequence[Fault], late_wakeups: int
    ) -> list[Cause]:
        """Call it on each tick. The likeliest cause comes first.

        While any faults hold the robot, the `others` only count as evidence of their first cause,
        which also takes any place that is left.
        """
        if is_held := now.state.mode == "hold":
            self._held_ns = now.now_ns
        elif now.now_ns - self._held_ns > _SAME_TROUBLE_NS:
            self._holding, self._since_ns = {}, max(0, now.now_ns - WINDOW_S * 10**9)
        if self._last_ns and now.now_ns - self._last_ns > SERVOS.max_age_s * 1e9:
            self._returned_ns = now.now_ns
        self._last_ns = now.now_ns
        self._holding |= dict.fromkeys(fault.code for fault in holding)
        if now.pose and now.pose.test_ratio > 1:  # The estimator's latest guess replaces its last.
            self._evidence_ns = {c: ns for c, ns in self._evidence_ns.items() if c not in _GUESSED}
        hinted = [cause for fault in others for cause in TABLE[fault.code].causes[:1]]
        self._evidence_ns |= dict.fromkeys(
            (*hinted, *self._evidence(now, late_wakeups)), now.now_ns
        )
        evident = [c for c in _PRECEDENCE if self._evidence_ns.get(c, 0) > self._since_ns]
        codes = (self._holding if is_held or holding else []) or [fault.code for fault in others]
        in_turn = chain(*zip_longest(*(TABLE[code].causes for code in codes)))
        listed = [cause for cause in in_turn if cause and _is_possible(cause, now)]
        if set(evident) & set(_OF_THE_COMPUTER):  # They are hard to tell apart.
            evident += _OF_THE_COMPUTER
        ranked = [cause for cause in evident if cause in listed] + listed
        ranked += [cause for cause in hinted if _is_possible(cause, now)]
        return list(dict.fromkeys(ranked))[:_MOST_CAUSES]

    def _evidence(self, now: Snapshot, late_wakeups: int) -> Iterator[Cause]:
        servos, adhesion = now.servos, now.adhesion
        if late_wakeups >= _OVERLOAD_WAKEUPS:
            yield Cause.OVERLOAD
        if servos and servos.stalled_s:  # The bridge was away: alone, or with the supervisor.
            yield Cause.STALL if self._returned_ns > self._since_ns else Cause.SERVICE
        # One servo that reads no voltage has just rebooted, but eight that answer have not.
        if servos and (servos.least_supply < _SAGGING or not (any(servos.supply) or servos.unread)):
            yield Cause.SUPPLY
        if servos and servos.is_intermittent:
            yield Cause.BUS_NOISE
        if adhesion and adhesion.vesc and adhesion.vesc.holds_back:
            yield Cause.SPEED_CONTROLLER
        if adhesion and adhesion.is_losing_pull(now.state.demand):
            yield Cause.FAN
        if adhesion and adhesion.thrust:
            yield Cause.THRUSTERS
        if now.pose and now.pose.test_ratio > 1:
            yield from _of_the_tracker(now.pose)


def in_words(causes: Sequence[Cause]) -> str:
    """The advice for people."""
    words = "; or ".join(cause.words for cause in causes)
    return words and f"likely cause{'s' * (len(causes) > 1)}: {words}"


def _of_the_tracker(pose: Pose) -> Iterator[Cause]:
    if pose.may_be_timing:
        yield Cause.TRACKER_TIMING
    elif pose.fix_trouble:
        yield Cause.TRACKER_DRIFT if pose.fix_trouble == "drift" else Cause.TRACKER_FRAME
    if pose.rejected_offset < pose.slip_distance / 2:  # Late fixes catch up once the robot stands.
        yield Cause.TRACKER_TIMING
    if pose.fix_trouble == "mirrored":  # Reversed steering mirrors the robot's own motion.
        yield Cause.WIRING


def _is_possible(cause: Cause, now: Snapshot) -> bool:
    if cause is Cause.THRUSTERS:
        return bool(now.adhesion and (now.adhesion.thrust or now.adhesion.board))
    return cause is not Cause.WIRING or not now.robot.bus.wiring_is_tested
