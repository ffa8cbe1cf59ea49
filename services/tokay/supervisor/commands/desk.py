"""Answering commands: whether each may act, and what it then does."""

from collections.abc import Callable
from typing import Any

from tokay.runtime.mailbox import Inbox
from tokay.supervisor import retreat
from tokay.supervisor.checks.monitor import FaultMonitor
from tokay.supervisor.commands.offer import Offer
from tokay.supervisor.commands.used import UsedCommands
from tokay.supervisor.machine import Machine
from tokay_schemas.messages import Action, Command, Reply, Site, Verdict
from tokay_schemas.topics import COMMAND

_ENDING_TICKS = 10  # for which the status shows how a mission ended, before driving takes over


class CommandDesk:
    """The supervisor's own actions pass the same checks as an operator's.

    Attributes:
        offer: The `send` that waits for the planner's verdict.
        winding_down: While it is set, no mission starts.
    """

    def __init__(
        self,
        machine: Machine,
        monitor: FaultMonitor,
        used: UsedCommands,
        place: Callable[[Site], None],
    ) -> None:
        """It calls `place` when a mission has put the robot on a new site."""
        self._machine, self._state, self._used, self._place = machine, machine.state, used, place
        self._monitor, self._gate = monitor, monitor.gate
        self.offer: Offer | None = None
        self.winding_down = False

    def answer(self, command: Command, inbox: Inbox) -> Reply | None:
        """An estop always acts. Any other command acts once, and only while it is fresh."""
        now_ns = inbox.now_ns
        if command.action != "estop":
            if known := self._used.reply_to(command):
                return known.model_copy(update={"stamp_ns": now_ns})
            if command.action == "send" and command.ticket == self._state.ticket:
                return self._reply(command, now_ns, "", run=self._state.run)
            if command in self._used:
                return self._reply(command, now_ns, "its id has been used before; give a new one")
            if not inbox.is_fresh(COMMAND, command):
                late = command.stamp_ns < now_ns
                return self._reply(command, now_ns, _lateness(command, now_ns), late=late)
        if command.action == "send":
            return self._put_on_offer(command, now_ns)
        if not (refusal := self.refusal(command.action)):
            self.act(command.action)
        return self._reply(command, now_ns, refusal)

    def _put_on_offer(self, command: Command, now_ns: int) -> Reply | None:
        """A mission that may be taken is answered once the planner has a verdict."""
        if self.offer and command.ticket == self.offer.command.ticket:
            return None
        refusal = self.refusal("send", command.is_by_hand)
        refusal = "it is busy planning another mission" if self.offer else refusal
        if refusal or command.mission is None:
            return self._reply(command, now_ns, refusal or "it has no `mission`")
        if self._state.mode == "retreating":
            self.act("pause")
        self.offer = Offer(command)
        return None

    def settle(self, inbox: Inbox) -> Reply | None:
        """Take or refuse the mission that is on offer, once that can be decided."""
        if (offer := self.offer) is None:
            return None
        by_hand = offer.command.is_by_hand
        offer.withdrawn = offer.withdrawn or self.refusal("send", by_hand)
        if offer.command in self._used:  # A repeat of it has been refused.
            offer.withdrawn = "it came late; send it again"
        verdict = offer.verdict(
            inbox, self._state.engaged, self._gate, retreat.obstacle(self._monitor.seen, self._gate)
        )
        if verdict is None:
            return None
        if not verdict.refusal and self._state.is_busy:
            if self._machine.has_braked:
                self._machine.fire(
                    "stop", None if self._state.reason_code else "an operator took over"
                )
                self._machine.fire("at rest")
            return None
        if by_hand and self._state.mode == "idle" and self._machine.ticks < _ENDING_TICKS:
            return None
        self.offer = None
        if not verdict.refusal:
            self._begin(verdict, by_hand)
        if verdict.placed_at:
            self._place(verdict.placed_at)
            self._machine.fire("placed", "")
        more = {"run": verdict.run, "location": verdict.location}
        return self._reply(offer.command, inbox.now_ns, verdict.refusal, **more)

    def _begin(self, verdict: Verdict, by_hand: bool) -> None:
        state = self._state
        if by_hand and state.attached:
            retreat.bear(state, self._gate, self._monitor.seen.servos)
            state.overridden |= retreat.is_getting_worse(state, self._gate)
        else:
            state.bear_nothing()
        state.begin(verdict, self._monitor.hardware)

    def _reply(self, command: Command, now_ns: int, refusal: str, **more: Any) -> Reply:
        reply = Reply(
            stamp_ns=now_ns,
            id=command.id,
            action=command.action,
            accepted=not refusal,
            reason=refusal,
            **more,
        )
        if command.action != "estop" and (reply.accepted or command.id is not None):
            self._used.add(command, reply)
        return reply

    def refusal(self, action: Action, by_hand: bool = False) -> str:
        """Why the action is not allowed now, or ""."""
        state, pose = self._state, self._monitor.seen.pose
        if self.winding_down and action in ("attach", "send") and not by_hand:
            return "the stack is shutting down"
        if (
            action == "pause"
            and state.mode != "running"
            and retreat.starts_by_itself(state, self._gate)
        ):
            return ""
        refusal = state.refusal(action, self._monitor.hardware, by_hand)
        if refusal or action in ("estop", "reset", "send"):
            return refusal
        if action == "accept" and pose and pose.fix_trouble in ("frozen", "zeros"):
            return "the tracker measures nothing, so there is no pose to accept"
        is_braking = state.mode in ("paused", "hold") and not self._machine.has_braked
        if is_braking and action != "stop":
            goes_on = (state.mode, action) == ("paused", "resume") and not state.retreat
            return "" if goes_on else "it is still braking"
        if action == "retreat":
            progress = self._machine.progress
            has_no_plan = progress and progress.retreat and not progress.duration_s
            no_way = progress.reason if progress and has_no_plan else ""
            return retreat.obstacle(self._monitor.seen, self._gate) or no_way
        return self._machine.failed_check()[0] if action in ("attach", "resume") else ""

    def act(self, action: Action) -> None:
        """Carry out an action that has no `refusal`."""
        state = self._state
        if self.offer and action in ("stop", "estop", "detach", "attach", "retreat"):
            self.offer.withdrawn = f"an operator asked to {action} meanwhile"
        if action in ("pause", "stop", "estop") and not self.winding_down:
            state.overridden |= bool(state.retreat) or retreat.is_getting_worse(state, self._gate)
        if state.automatic[:1] == [action]:
            del state.automatic[0]
        elif action in ("stop", "estop", "detach"):
            state.automatic = []
        if action in ("estop", "reset"):
            state.estopped = action == "estop"
            if state.estopped:
                state.demand.gripping |= state.mode == "detaching"  # It may be sliding already.
                self._machine.fire("estop", "an operator's estop")
            return
        if action == "accept":
            state.accepted, state.start = state.accepted + 1, None
            self._monitor.tracking.forgive()
            self._machine.brake_anew()  # The new pose must be in before anything is planned.
            return
        if action == "retreat" or (action == "resume" and state.retreat):
            if action == "retreat":
                retreat.bear(state, self._gate, self._monitor.seen.servos)
            state.set_off()
            self._monitor.tracking.forgive()
            self._machine.fire("retreat")
            return
        if action == "resume":
            if self.offer:
                self.offer.withdrawn = "an operator asked to resume meanwhile"
            state.start = None
        if action in ("resume", "detach"):
            state.demand.gripping = False
            self._monitor.tracking.forgive()
        if action == "detach":
            state.attached = False
            state.bear_nothing()
        keeps_reason = (
            state.outcome or state.retreat or (state.mode == "hold" and action != "resume")
        )
        asked = "" if action in ("attach", "resume") else f"an operator asked to {action}"
        self._machine.fire(action, None if keeps_reason else asked)


def _lateness(command: Command, now_ns: int) -> str:
    if command.stamp_ns > now_ns:
        return "its stamp lies in the future; use the robot's `clock`, or leave the stamp out"
    return f"it came {(now_ns - command.stamp_ns) / 1e9:.1f} s late; ask again if you still want it"
