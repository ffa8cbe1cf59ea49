"""Checking rules 4 and 5: what operators' commands must do, and must not."""

from tokay.rehearsal.rules.checker import Checker
from tokay.supervisor.checks.table import TABLE
from tokay_schemas.messages import Action, Adhesion, Mode, Reply, Status, Truth
from tokay_schemas.rehearsal import ScriptedCommand
from tokay_schemas.topics import ADHESION, COMMAND, REPLY, STATUS, TRUTH

_ESTOP_S = 0.5  # while the gateway and the supervisor both run
_MAX_COMMAND_AGE_NS = round((COMMAND.max_age_s + 0.1) * 1e9)
_ACTS: dict[Mode, Action] = {"running": "resume", "detaching": "detach"}


class CommandRules(Checker):
    """Only a command with a new id that is sent in time may start or release the robot."""

    def _begin(self) -> None:
        stack = self._stack
        self._ids: set[tuple[str, str]] = set()
        self._asked: dict[str, tuple[Action, int]] = {}
        self._estop_s: float | None = None
        self._last = stack.status
        self._started, self._sends = False, 1
        self._pull, self._was_detaching, self._regretted = 0.0, False, False
        stack.observe(STATUS, self._status)
        stack.observe(REPLY, self._reply)
        stack.observe(ADHESION, self._adhesion)
        stack.observe(TRUTH, self._truth)
        stack.command_observers.append(self._command)

    @property
    def awaits_an_estop(self) -> bool:
        """Whether an estop has been sent and not yet answered."""
        return self._estop_s is not None

    def _command(self, scripted: ScriptedCommand) -> None:
        if (action := scripted.action) is None:
            return
        name, is_timely = (
            scripted.id or str(scripted.at),
            (scripted.age_s or 0) <= COMMAND.max_age_s,
        )
        if action == "estop":
            self._estop_s = self._estop_s or 0.0
        elif (action, name) not in self._ids and is_timely and not scripted.malformed:
            self._ids.add((action, name))
            self._sends += action == "send"
            self._asked[name] = action, self._stack.now_ns

    def _status(self, status: Status) -> None:
        last, self._last = self._last, status
        self._was_detaching = last.mode == "detaching"
        if status.run != last.run:
            self._started = False
            self._require(self._sends, 5, "a send acted that was late, or had been used")
            self._sends = 0
        action = _ACTS.get(status.mode) if status.mode != last.mode else None
        if last.attached and not status.attached:  # An estop hides the mode.
            action = "detach"
        elif action == "detach" and last.mode == "estop":
            action = None
        if status.mode == "retreating" != last.mode:
            is_urgent = any(TABLE[code].worsens for code in status.fault_codes)
            is_asked = self._is_asked("retreat", status) or self._is_asked("resume", status)
            self._require(
                is_urgent or is_asked, 5, "a retreat acted that was late, or had been used"
            )
        if action == "resume" and not self._started:
            self._started = True
        elif action:
            timely = self._is_asked(action, status)
            self._require(timely, 5, f"a {action} acted that was late, or had been used")

    def _is_asked(self, action: Action, status: Status) -> bool:
        since_ns = status.stamp_ns - _MAX_COMMAND_AGE_NS
        return any(a == action and ns >= since_ns for a, ns in self._asked.values())

    def _reply(self, reply: Reply) -> None:
        self._asked.pop(reply.id or "", None)
        if reply.action == "estop":
            self._require(self._last.mode == "estop", 4, "an estop was answered, but did not act")
            self._estop_s, self._regretted = None, self._was_detaching and self._pull > 0

    def _adhesion(self, adhesion: Adhesion) -> None:
        """This message arrives after the status and the replies of the same tick."""
        if self._regretted:
            self._require(adhesion.wanted_pull >= self._pull, 4, "an estop left the fan easing off")
        self._regretted, self._pull = False, adhesion.wanted_pull

    def _truth(self, _: Truth) -> None:
        members = self._stack.members
        if members["gateway"].killed:  # A client sees that, and must send it again.
            self._estop_s = None
        if self._estop_s is None or members["gateway"].frozen or members["supervisor"].frozen:
            return
        self._estop_s += 1 / (TRUTH.rate_hz or 1)
        self._require(self._estop_s < _ESTOP_S, 4, "an estop has not acted")
