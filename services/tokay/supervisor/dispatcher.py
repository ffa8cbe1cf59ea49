"""The supervisor of a stack that stays up, and takes one mission after another."""

from tokay.runtime.core import Outputs
from tokay.runtime.mailbox import Inbox
from tokay.supervisor.adhesion import Demand
from tokay.supervisor.core import Supervisor
from tokay.supervisor.faults import Response
from tokay_schemas.messages import Action, Assignment, Command, Reply, Verdict
from tokay_schemas.topics import PROGRESS, VERDICT

_SURPRISING = 375  # ticks, after which a mission that has not started must not do so by itself
_PASSING = 25  # ticks, in which a fault that a stall has caused goes away
_OF_THE_LAST_MISSION = ("plan", "tracking")


class Dispatcher(Supervisor):
    """It offers a mission to the planner, and answers `send` once the planner has a verdict.

    It never reads the mission itself, so the size of one costs it nothing.
    """

    _offer: Command | None = None
    _withdrawn = ""
    _planner_away = _hindered = 0

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the assignment on every tick too, for any service that has been restarted."""
        reply = self._settle(self._offer, now_ns, inbox) if self._offer else None
        self._offer = None if reply else self._offer
        outputs, state = super().tick(now_ns, inbox), self._state
        if self._hardware and state.mode == "starting" and self._ticks > _SURPRISING:
            state.automatic = []  # Somebody may be mending the fault, so it waits for them.
        assignment = Assignment(
            stamp_ns=now_ns,
            run=state.run,
            site=state.site,
            placed_for=state.placed_for,
            settling=state.mode == "starting",
            engaged=state.engaged,
            offer=_ticket(self._offer) if self._offer else "",
        )
        return *outputs, assignment, *([reply] if reply else [])

    def _reply_again(self, command: Command, now_ns: int) -> Reply:
        if (ticket := _ticket(command)) and ticket == self._state.ticket:
            return self._reply(command, now_ns, "", run=self._state.run)
        return super()._reply_again(command, now_ns)

    def _obey(self, command: Command, now_ns: int) -> Reply | None:
        if command.action != "send":
            return super()._obey(command, now_ns)
        if not (ticket := _ticket(command)):
            return self._reply(command, now_ns, "it has no `mission`")
        if self._offer and ticket == _ticket(self._offer):
            return None
        if self._offer:
            return self._reply(command, now_ns, "it is busy planning another mission")
        if refusal := self._refusal("send"):
            return self._reply(command, now_ns, refusal)
        self._offer, self._withdrawn = command, ""
        self._planner_away = self._hindered = 0
        return None

    def _refusal(self, action: Action) -> str:
        state = self._state
        # An operator who is told that the robot is attached will let go of it.
        may_have_moved = self._hardware and state.outcome
        if action == "attach" and not state.engaged and (may_have_moved or not state.run):
            return "only a mission says what surface the robot is on, and where; send one first"
        if action != "send":
            return super()._refusal(action)
        if self._leaving:
            return "the stack is shutting down"
        if state.estopped:
            return "an estop is latched; reset it first"
        if state.demand.inherited and state.engaged:
            return state.reason
        if state.run and not state.outcome:
            return f"it is busy with {state.run}; wait for it, or stop it"
        if state.mode not in ("starting", "detached", "idle"):
            return f"it cannot take a mission while {state.mode}"
        return ""

    def _act(self, action: Action) -> None:
        if action in ("stop", "estop", "detach", "attach"):
            self._withdrawn = f"an operator asked to {action} meanwhile"
        super()._act(action)

    def _waiting_for(self) -> str:
        return super()._waiting_for() if self._state.run else "waiting for a mission"

    def _settle(self, offer: Command, now_ns: int, inbox: Inbox) -> Reply | None:
        self._planner_away = 0 if inbox.latest(PROGRESS) else self._planner_away + 1
        refusal = self._withdrawn or self._refusal("send")
        if offer in self._used:  # A repeat of it has been refused.
            refusal = "it came late; send it again"
        if self._planner_away > _SURPRISING:
            refusal = "the planner is silent"
        if refusal:
            return self._reply(offer, now_ns, refusal)
        if (verdict := inbox.latest(VERDICT)) is None or verdict.ticket != _ticket(offer):
            return None
        if verdict.refusal:
            return self._reply(offer, now_ns, verdict.refusal, location=verdict.location)
        if verdict.placed_at and self._state.engaged:  # The verdict is from before a restart.
            return self._reply(offer, now_ns, "it was attached meanwhile; send the mission again")
        if hindrance := self._hindrance(verdict):
            self._hindered += 1
            return self._reply(offer, now_ns, hindrance) if self._hindered > _PASSING else None
        self._begin(verdict)
        return self._reply(offer, now_ns, "", run=verdict.run)

    def _hindrance(self, verdict: Verdict) -> str:
        """A robot that is put down anew goes through all the pre-arm checks instead."""
        for fault in () if verdict.placed_at else self._faults:
            if fault.response >= Response.HOLD and fault.check not in _OF_THE_LAST_MISSION:
                return f"pre-arm check '{fault.check}': {fault.text}"
        return ""

    def _begin(self, verdict: Verdict) -> None:
        state = self._state
        state.run, state.ticket, state.outcome, state.reason = verdict.run, verdict.ticket, None, ""
        if site := verdict.placed_at:
            state.site, state.placed_for = site, verdict.run
            state.demand = Demand(heading=site.start.pose[2])
            self._monitor, self._adhesion = self._equip(site)
            self._fire("placed", "")
        state.start_by_itself(self._hardware)


def _ticket(command: Command) -> str:
    return str((command.mission or {}).get("ticket", ""))
