"""The supervisor service: commands and faults drive the modes, and the modes drive the fan."""

from collections.abc import Callable
from typing import Any

from tokay.model.envelope import SLOW_RATE
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.state_file import StateFile
from tokay.supervisor import retreat
from tokay.supervisor.adhesion.control import AdhesionControl
from tokay.supervisor.checks.advice import in_words
from tokay.supervisor.checks.mission import missing_readings
from tokay.supervisor.checks.monitor import FaultMonitor
from tokay.supervisor.checks.row import Response, Way
from tokay.supervisor.checks.table import pre_arm_refusal, sentence
from tokay.supervisor.commands.offer import Offer
from tokay.supervisor.commands.used import UsedCommands
from tokay.supervisor.modes import TRANSITIONS, Event
from tokay.supervisor.state import State
from tokay_schemas.fault import Fault
from tokay_schemas.messages import (
    Action,
    Assignment,
    Command,
    Message,
    Pose,
    Progress,
    Reply,
    Servos,
    Site,
    Status,
    Verdict,
)
from tokay_schemas.topics import COMMAND, POSE, PROGRESS, SERVOS

_LONGEST_STEP_S = 0.1
_READY_TICKS = 8  # for which all pre-arm checks must pass, so that the first pose fixes are in
_VERIFY_TICKS = 10  # for which the measured pull must be enough
_ATTACH_TIMEOUT_TICKS = 150
_BRAKING_TICKS = 15  # in which any motion ends, whoever has to end it
_ENDING_TICKS = 10  # for which the status shows how a mission ended, before driving takes over
_AUTO_START_TIMEOUT_TICKS = 375  # after which a mission that has not started must wait to be told
_NEXT_STEP = {
    "detached": "waiting for `tokay attach`; press the robot to the surface until it is attached",
    "idle": "waiting for `tokay resume`",
}

Equip = Callable[[Site], AdhesionControl | None]
"""Makes what a site needs. Without adhesion, as on a floor, attaching has nothing to verify."""


class Supervisor(Core):
    """Starts with no mission, and takes one after another."""

    def __init__(
        self,
        equip: Equip,
        monitor: FaultMonitor,
        state_file: StateFile,
        used: UsedCommands,
        state: State,
    ) -> None:
        self._equip, self._state_file, self._used, self._state = equip, state_file, used, state
        self._monitor, self._gate, self._hardware = monitor, monitor.gate, monitor.hardware
        self._adhesion = equip(state.site)
        monitor.place(state.site)
        self._progress: Progress | None = None
        self._pose: Pose | None = None
        self._servos: Servos | None = None
        self._offer: Offer | None = None
        self._stages, self._settling, self._rests = retreat.Stages(), retreat.Settling(), False
        self._ticks = self._good_ticks = self._still_ticks = self._last_ns = 0
        self._winding_down = False

    def wind_down(self) -> None:
        """Stop the mission, and start no other."""
        self._winding_down = True

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the status and assignment on every tick, so that a restart misses nothing."""
        state, elapsed = self._state, (now_ns - (self._last_ns or now_ns)) / 1e9
        self._last_ns, self._ticks = now_ns, self._ticks + 1
        settled = self._settle(self._offer, inbox) if self._offer else None
        slow_to_start = state.mode == "starting" and self._ticks > _AUTO_START_TIMEOUT_TICKS
        if self._hardware and (slow_to_start or elapsed > COMMAND.max_age_s):
            state.automatic = []  # Somebody may be working on the robot by now.

        dt = min(elapsed, _LONGEST_STEP_S)
        if self._adhesion:
            way_back_m = self._progress.way_back_m if self._progress else 0.0
            self._adhesion.measure(state.demand, inbox.latest(SERVOS), way_back_m, now_ns, dt)
            if self._adhesion.found_running and state.mode in ("starting", "detached"):
                state.inherit_fan()  # It could not be asked when this process began.
        self._monitor.look(inbox, state, self._adhesion)
        worst = max(map(self._gate.response, self._gate.faults), default=Response.NONE)
        if worst >= Response.HOLD:
            self._fire("fault", sentence(self._gate.faults[0]), self._gate.faults[0].code)
        if not state.demand.gripping:
            state.demand.turnable_pull = self._monitor.turnable_pull(state.demand.wanted_pull)
        if state.attached and worst == Response.GRIP:
            state.demand.grip_here()
        if state.attached and (state.retreat or self._gate.bears):
            state.demand.gripping = True
        state.demand.dragging = state.dragged is not None
        progress, self._pose = inbox.latest(PROGRESS), inbox.latest(POSE)
        is_current = progress and (progress.run, progress.retreat) == (state.run, state.retreats)
        self._progress, self._servos = progress if is_current else None, inbox.latest(SERVOS)
        self._advance()
        replies = [self._answer(command, inbox) for command in inbox.drain_all(COMMAND)]
        outputs: list[Message] = [reply for reply in (settled, *replies) if reply]
        if self._winding_down and not state.outcome and not self._refusal("stop"):
            self._act("stop")
        if state.automatic and not self._refusal(state.automatic[0]):
            self._act(state.automatic[0])
        self._come_down(dt)

        self._follow_mission()
        if adhesion := self._adhesion:
            outputs.append(adhesion.update(state.demand, state.engaged, state.attached, now_ns, dt))
        self._state_file.save(state)
        assignment = Assignment(
            stamp_ns=now_ns,
            run=state.run,
            site=state.site,
            placed_for=state.placed_for,
            settling=state.mode == "starting",
            engaged=state.engaged,
            detaching=state.mode == "detaching",
            accepted=state.accepted,
            offer=self._offer.command.ticket if self._offer else "",
            is_last=state.is_last,
            retreat=state.retreats,
            by_wheels=Way.BY_WHEELS.name in state.bears,
            dragged=state.dragged,
            inherited=state.demand.inherited and state.engaged,
        )
        return self._status(now_ns, worst), assignment, *outputs

    def close(self) -> None:
        """Let go of the devices. The fan and the thrusters run on."""
        if self._adhesion:
            self._adhesion.close()

    def _status(self, now_ns: int, worst: Response) -> Status:
        state, faults, causes = self._state, self._gate.faults, self._monitor.explain()
        no_resume, no_retreat = self._refusal("resume"), self._refusal("retreat")
        is_slow = worst >= Response.SLOW or state.retreat or state.demand.inherited
        reason, code = state.reason, state.reason_code
        if not (reason or state.outcome):
            reason, code = self._waiting_for()
        accept_distance, accept_turn = self._monitor.move_after_accept()
        return Status(
            stamp_ns=now_ns,
            mode="estop" if state.estopped else state.mode,
            outcome=state.outcome,
            reason=reason,
            reason_code=code,
            faults=[sentence(fault) for fault in faults],
            fault_codes=[fault.code for fault in faults],
            fault_subjects=[fault.subject for fault in faults],
            warnings=[sentence(f) for f in faults if self._gate.response(f) == Response.WARN],
            causes=[cause.value for cause in causes],
            advice=in_words(causes),
            load_test_ratio=self._monitor.load.test_ratio,
            voltage=self._monitor.supply.voltage,
            charge=self._monitor.supply.charge,
            time_left_s=self._monitor.supply.time_left_s,
            accept_distance=accept_distance,
            accept_turn=accept_turn,
            speed=0.0 if self._rests else SLOW_RATE if is_slow else 1.0,
            attached=state.attached,
            run=state.run,
            may_fall=self._hardware and state.engaged and not state.is_on_a_floor,
            can_resume=not no_resume,
            can_retreat=not no_retreat,
            way_out=retreat.way_out(no_resume, no_retreat) if state.mode == "hold" else "",
            retreated=state.retreated,
        )

    def _come_down(self, dt: float) -> None:
        """Retreat from a fault that gets worse. Any other retreat has time to rest on the way."""
        state, is_urgent = self._state, retreat.is_getting_worse(self._state, self._gate)
        state.overridden |= is_urgent and state.estopped  # A `reset` must not move the robot.
        if not self._offer and retreat.starts_by_itself(state, self._gate):
            if state.mode == "idle" and not state.outcome:  # The fault ends a mission that waits.
                worst = self._gate.faults[0]
                state.reason, state.reason_code = sentence(worst), worst.code
            if not self._refusal("retreat"):
                self._act("retreat")
        has_time = state.mode == "retreating" and not is_urgent
        cools = has_time and self._stages.must_rest(self._servos, dt)
        settles = self._settling.must_rest(state, self._pose, dt) and has_time
        self._rests = cools or settles or retreat.is_overloaded(self._gate)

    def _waiting_for(self) -> tuple[str, str]:
        """In words, and with the code of the pre-arm check if it is one."""
        state = self._state
        if not state.run:
            return "waiting for a mission", ""
        if state.mode == "running" and (progress := self._progress) and progress.manual:
            return progress.reason or "it is driven by hand", ""
        if state.mode not in _NEXT_STEP:
            return "", ""
        return _pre_arm(self._failed_check()) if state.automatic else (_NEXT_STEP[state.mode], "")

    def _advance(self) -> None:
        """Fire the events that the robot itself brings about."""
        state, progress = self._state, self._progress
        self._still_ticks = 0 if progress and progress.phase == "playing" else self._still_ticks + 1
        if state.mode == "starting":
            unready = self._failed_check()
            self._good_ticks = 0 if unready else self._good_ticks + 1
            if not state.outcome:
                state.reason, state.reason_code = _pre_arm(unready)
            if self._good_ticks >= _READY_TICKS:
                self._fire("ready", "")
        elif state.mode == "attaching":
            self._verify()
        elif state.mode == "detaching":
            if not self._adhesion or self._adhesion.has_spun_down:
                self._fire("released")
        elif progress and progress.phase == "finished" and progress.unread:
            gaps = missing_readings(progress)
            self._fire("finished with gaps", sentence(gaps), gaps.code)
        elif progress and progress.phase == "finished":
            state.retreated |= state.mode == "retreating"
            self._fire("finished", None if state.retreat else "")
        if self._still_ticks >= _BRAKING_TICKS:
            self._fire("at rest")

    def _verify(self) -> None:
        state, adhesion = self._state, self._adhesion
        pull, wanted = (adhesion.pull if adhesion else 0.0), state.demand.wanted_pull
        enough = adhesion and adhesion.has_its_pull(state.demand)
        self._good_ticks = self._good_ticks + 1 if enough and not self._failed_check() else 0
        if not adhesion or self._good_ticks >= _VERIFY_TICKS:
            state.attached = True
            self._fire("verified", None if state.outcome else "")
        elif self._ticks == _ATTACH_TIMEOUT_TICKS:
            short = f"the pull is {pull or 0:.0f} N of the {wanted:.0f} N that it needs"
            reason, code = _pre_arm(self._failed_check())
            self._fire("failed", f"attaching failed: {reason or short}", code)

    def _follow_mission(self) -> None:
        state, demand = self._state, self._state.demand
        if pose := self._pose:
            demand.heading, demand.position = pose.heading, (pose.x, pose.y)
            demand.hanging = self._monitor.tether.hanging(pose.x, pose.y)
            if state.engaged and not state.start:
                state.left_at = pose.x, pose.y, pose.heading
        if (progress := self._progress) and (progress.duration_s or progress.manual):
            demand.pull, demand.thrust = progress.adhesion, progress.thrust

    def _failed_check(self) -> Fault | None:
        return self._monitor.failed_pre_arm_check(self._state.mode in ("starting", "detached"))

    def _answer(self, command: Command, inbox: Inbox) -> Reply | None:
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
        if not (refusal := self._refusal(command.action)):
            self._act(command.action)
        return self._reply(command, now_ns, refusal)

    def _put_on_offer(self, command: Command, now_ns: int) -> Reply | None:
        """A mission that may be taken is answered once the planner has a verdict."""
        if self._offer and command.ticket == self._offer.command.ticket:
            return None
        refusal = self._refusal("send", command.is_by_hand)
        refusal = "it is busy planning another mission" if self._offer else refusal
        if refusal or command.mission is None:
            return self._reply(command, now_ns, refusal or "it has no `mission`")
        if self._state.mode == "retreating":
            self._act("pause")
        self._offer = Offer(command)
        return None

    def _settle(self, offer: Offer, inbox: Inbox) -> Reply | None:
        by_hand = offer.command.is_by_hand
        offer.withdrawn = offer.withdrawn or self._refusal("send", by_hand)
        if offer.command in self._used:  # A repeat of it has been refused.
            offer.withdrawn = "it came late; send it again"
        verdict = offer.verdict(inbox, self._state.engaged, self._gate, self._obstacle())
        if verdict is None:
            return None
        if not verdict.refusal and self._state.is_busy:
            if self._still_ticks >= _BRAKING_TICKS:
                self._fire("stop", None if self._state.reason_code else "an operator took over")
                self._fire("at rest")
            return None
        if by_hand and self._state.mode == "idle" and self._ticks < _ENDING_TICKS:
            return None
        self._offer = None
        if not verdict.refusal:
            self._begin(verdict, by_hand)
        if verdict.placed_at:
            self.close()
            self._adhesion = self._equip(verdict.placed_at)
            self._monitor.place(verdict.placed_at)
            self._fire("placed", "")
        more = {"run": verdict.run, "location": verdict.location}
        return self._reply(offer.command, inbox.now_ns, verdict.refusal, **more)

    def _begin(self, verdict: Verdict, by_hand: bool) -> None:
        state = self._state
        if by_hand and state.attached:
            retreat.bear(state, self._gate, self._servos)
            state.overridden |= retreat.is_getting_worse(state, self._gate)
        else:
            state.bear_nothing()
        state.begin(verdict, self._hardware)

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

    def _refusal(self, action: Action, by_hand: bool = False) -> str:
        state = self._state
        if self._winding_down and action in ("attach", "send") and not by_hand:
            return "the stack is shutting down"
        if (
            action == "pause"
            and state.mode != "running"
            and retreat.starts_by_itself(state, self._gate)
        ):
            return ""
        refusal = state.refusal(action, self._hardware, by_hand)
        if refusal or action in ("estop", "reset", "send"):
            return refusal
        if action == "accept" and (pose := self._pose) and pose.fix_trouble in ("frozen", "zeros"):
            return "the tracker measures nothing, so there is no pose to accept"
        is_braking = state.mode in ("paused", "hold") and self._still_ticks < _BRAKING_TICKS
        if is_braking and action != "stop":
            goes_on = (state.mode, action) == ("paused", "resume") and not state.retreat
            return "" if goes_on else "it is still braking"
        if action == "retreat":
            progress = self._progress
            has_no_plan = progress and progress.retreat and not progress.duration_s
            no_way = progress.reason if progress and has_no_plan else ""
            return self._obstacle() or no_way
        return _pre_arm(self._failed_check())[0] if action in ("attach", "resume") else ""

    def _obstacle(self) -> str:
        adhesion = self._adhesion if self._gate.suspected else None
        grip = adhesion.dragging_shortfall(self._state.demand) if adhesion else None
        return retreat.obstacle(self._gate, self._servos, grip)

    def _act(self, action: Action) -> None:
        state = self._state
        if self._offer and action in ("stop", "estop", "detach", "attach", "retreat"):
            self._offer.withdrawn = f"an operator asked to {action} meanwhile"
        if action in ("pause", "stop", "estop") and not self._winding_down:
            state.overridden |= bool(state.retreat) or retreat.is_getting_worse(state, self._gate)
        if state.automatic[:1] == [action]:
            del state.automatic[0]
        elif action in ("stop", "estop", "detach"):
            state.automatic = []
        if action in ("estop", "reset"):
            state.estopped = action == "estop"
            if state.estopped:
                state.demand.gripping |= state.mode == "detaching"  # It may be sliding already.
                self._fire("estop", "an operator's estop")
            return
        if action == "accept":
            state.accepted, state.start = state.accepted + 1, None
            self._monitor.tracking.forgive()
            self._still_ticks = 0  # so that the new pose is in before anything is planned from it
            return
        if action == "retreat" or (action == "resume" and state.retreat):
            if action == "retreat":
                retreat.bear(state, self._gate, self._servos)
            state.set_off()
            self._monitor.tracking.forgive()
            self._fire("retreat")
            return
        if action == "resume":
            if self._offer:
                self._offer.withdrawn = "an operator asked to resume meanwhile"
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
        self._fire(action, None if keeps_reason else asked)

    def _fire(self, event: Event, reason: str | None = None, code: str = "") -> None:
        """Without a new `reason`, the present one stays."""
        state = self._state
        if transition := TRANSITIONS.get((state.mode, event)):
            state.mode, outcome = transition
            if state.retreat and state.mode in ("idle", "detaching"):
                outcome, state.retreat = state.retreat.outcome, None
            state.outcome = state.outcome or outcome
            if reason is not None:
                state.reason, state.reason_code = reason[:500], code
            self._ticks = self._good_ticks = self._still_ticks = 0


def _pre_arm(failed: Fault | None) -> tuple[str, str]:
    return (pre_arm_refusal(failed), failed.code) if failed else ("", "")


def _lateness(command: Command, now_ns: int) -> str:
    if command.stamp_ns > now_ns:
        return "its stamp lies in the future; use the robot's `clock`, or leave the stamp out"
    return f"it came {(now_ns - command.stamp_ns) / 1e9:.1f} s late; ask again if you still want it"
