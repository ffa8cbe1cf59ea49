"""Running the state machine: its events, and those of them that the robot itself brings about."""

from tokay.supervisor.adhesion.control import AdhesionControl
from tokay.supervisor.checks.mission import missing_readings
from tokay.supervisor.checks.monitor import FaultMonitor
from tokay.supervisor.checks.table import pre_arm_refusal, sentence
from tokay.supervisor.modes import TRANSITIONS, Event
from tokay.supervisor.state import State
from tokay_schemas.messages import Progress

_READY_TICKS = 8  # for which all pre-arm checks must pass, so that the first pose fixes are in
_VERIFY_TICKS = 10  # for which the measured pull must be enough
_ATTACH_TIMEOUT_TICKS = 150
_BRAKING_TICKS = 15  # in which any motion ends, whoever has to end it


class Machine:
    """Changes the mode of the `state`.

    Attributes:
        ticks: Those since the last transition.
        progress: The planner's, if that is about the present mission or retreat.
    """

    def __init__(self, state: State, monitor: FaultMonitor) -> None:
        self.state, self._monitor = state, monitor
        self.progress: Progress | None = None
        self.ticks = self._good_ticks = self._still_ticks = 0

    @property
    def has_braked(self) -> bool:
        """Whether the reference has stood for long enough that the robot stands too."""
        return self._still_ticks >= _BRAKING_TICKS

    def brake_anew(self) -> None:
        """Count the robot as braking, as it does after a transition."""
        self._still_ticks = 0

    def failed_check(self) -> tuple[str, str]:
        """The first pre-arm check that fails, in words and by its code, or two empty strings."""
        failed = self._monitor.failed_pre_arm_check(self.state.mode in ("starting", "detached"))
        return (pre_arm_refusal(failed), failed.code) if failed else ("", "")

    def fire(self, event: Event, reason: str | None = None, code: str = "") -> None:
        """Without a new `reason`, the present one stays."""
        state = self.state
        if transition := TRANSITIONS.get((state.mode, event)):
            state.mode, outcome = transition
            if state.retreat and state.mode in ("idle", "detaching"):
                outcome, state.retreat = state.retreat.outcome, None
            state.outcome = state.outcome or outcome
            if reason is not None:
                state.reason, state.reason_code = reason[:500], code
            self.ticks = self._good_ticks = self._still_ticks = 0

    def advance(self, progress: Progress | None, adhesion: AdhesionControl | None) -> None:
        """Fire the events that the robot itself brings about. Call it on each tick."""
        state = self.state
        is_current = progress and (progress.run, progress.retreat) == (state.run, state.retreats)
        self.progress = progress = progress if is_current else None
        self._still_ticks = 0 if progress and progress.phase == "playing" else self._still_ticks + 1
        if state.mode == "starting":
            reason, code = self.failed_check()
            self._good_ticks = 0 if code else self._good_ticks + 1
            if not state.outcome:
                state.reason, state.reason_code = reason, code
            if self._good_ticks >= _READY_TICKS:
                self.fire("ready", "")
        elif state.mode == "attaching":
            self._verify(adhesion)
        elif state.mode == "detaching":
            if not adhesion or adhesion.has_spun_down:
                self.fire("released")
        elif progress and progress.phase == "finished" and progress.unread:
            gaps = missing_readings(progress)
            self.fire("finished with gaps", sentence(gaps), gaps.code)
        elif progress and progress.phase == "finished":
            state.retreated |= state.mode == "retreating"
            self.fire("finished", None if state.retreat else "")
        if self.has_braked:
            self.fire("at rest")

    def _verify(self, adhesion: AdhesionControl | None) -> None:
        state, (reason, code) = self.state, self.failed_check()
        enough = adhesion and adhesion.has_its_pull(state.demand)
        self._good_ticks = self._good_ticks + 1 if enough and not code else 0
        if not adhesion or self._good_ticks >= _VERIFY_TICKS:
            state.attached = True
            self.fire("verified", None if state.outcome else "")
        elif self.ticks == _ATTACH_TIMEOUT_TICKS:
            pull, wanted = adhesion.pull or 0, state.demand.wanted_pull
            short = f"the pull is {pull:.0f} N of the {wanted:.0f} N that it needs"
            self.fire("failed", f"attaching failed: {reason or short}", code)
