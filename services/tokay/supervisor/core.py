"""The supervisor service: commands and faults drive the modes, and the modes drive the fan."""

from collections.abc import Callable

from tokay.model.envelope import SLOW_RATE
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.state_file import StateFile
from tokay.supervisor import retreat
from tokay.supervisor.adhesion.control import AdhesionControl
from tokay.supervisor.checks.advice import in_words
from tokay.supervisor.checks.monitor import FaultMonitor
from tokay.supervisor.checks.row import Response, Way
from tokay.supervisor.checks.table import sentence
from tokay.supervisor.commands.desk import CommandDesk
from tokay.supervisor.commands.used import UsedCommands
from tokay.supervisor.machine import Machine
from tokay.supervisor.state import State
from tokay_schemas.messages import (
    Assignment,
    Message,
    Site,
    Status,
)
from tokay_schemas.topics import COMMAND, PROGRESS, SERVOS

_LONGEST_STEP_S = 0.1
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
        self._equip, self._state_file, self._state = equip, state_file, state
        self._monitor, self._gate = monitor, monitor.gate
        self._adhesion = equip(state.site)
        monitor.place(state.site)
        self._machine = Machine(state, monitor)
        self._desk = CommandDesk(self._machine, monitor, used, self._place)
        self._stages, self._settling, self._rests = retreat.Stages(), retreat.Settling(), False
        self._last_ns = 0

    def wind_down(self) -> None:
        """Stop the mission, and start no other."""
        self._desk.winding_down = True

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the status and assignment on every tick, so that a restart misses nothing."""
        state, elapsed = self._state, (now_ns - (self._last_ns or now_ns)) / 1e9
        machine, desk = self._machine, self._desk
        self._last_ns, machine.ticks = now_ns, machine.ticks + 1
        settled = desk.settle(inbox)
        slow_to_start = state.mode == "starting" and machine.ticks > _AUTO_START_TIMEOUT_TICKS
        if self._monitor.hardware and (slow_to_start or elapsed > COMMAND.max_age_s):
            state.automatic = []  # Somebody may be working on the robot by now.

        dt = min(elapsed, _LONGEST_STEP_S)
        if self._adhesion:
            way_back_m = machine.progress.way_back_m if machine.progress else 0.0
            self._adhesion.measure(state.demand, inbox.latest(SERVOS), way_back_m, now_ns, dt)
            if self._adhesion.found_running and state.mode in ("starting", "detached"):
                state.inherit_fan()  # It could not be asked when this process began.
        self._monitor.look(inbox, state, self._adhesion)
        worst = max(map(self._gate.response, self._gate.faults), default=Response.NONE)
        if worst >= Response.HOLD:
            machine.fire("fault", sentence(self._gate.faults[0]), self._gate.faults[0].code)
        if state.attached and not state.demand.gripping:
            state.demand.turnable_pull = self._monitor.turnable_pull(state.demand.wanted_pull)
        if state.attached and worst == Response.GRIP:
            state.demand.grip_here()
        if state.attached and (state.retreat or self._gate.bears):
            state.demand.gripping = True
        state.demand.dragging = state.dragged is not None
        machine.advance(inbox.latest(PROGRESS), self._adhesion)
        replies = [desk.answer(command, inbox) for command in inbox.drain_all(COMMAND)]
        outputs: list[Message] = [reply for reply in (settled, *replies) if reply]
        if desk.winding_down and not state.outcome and not desk.refusal("stop"):
            desk.act("stop")
        if state.automatic and not desk.refusal(state.automatic[0]):
            desk.act(state.automatic[0])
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
            offer=desk.offer.command.ticket if desk.offer else "",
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

    def _place(self, site: Site) -> None:
        self.close()
        self._adhesion = self._equip(site)
        self._monitor.place(site)

    def _status(self, now_ns: int, worst: Response) -> Status:
        state, faults, causes = self._state, self._gate.faults, self._monitor.explain()
        no_resume, no_retreat = self._desk.refusal("resume"), self._desk.refusal("retreat")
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
            may_fall=self._monitor.hardware and state.engaged and not state.is_on_a_floor,
            can_resume=not no_resume,
            can_retreat=not no_retreat,
            way_out=retreat.way_out(no_resume, no_retreat) if state.mode == "hold" else "",
            retreated=state.retreated,
        )

    def _come_down(self, dt: float) -> None:
        """Retreat from a fault that gets worse. Any other retreat has time to rest on the way."""
        state, is_urgent = self._state, retreat.is_getting_worse(self._state, self._gate)
        state.overridden |= is_urgent and state.estopped  # A `reset` must not move the robot.
        if not self._desk.offer and retreat.starts_by_itself(state, self._gate):
            if state.mode == "idle" and not state.outcome:  # The fault ends a mission that waits.
                worst = self._gate.faults[0]
                state.reason, state.reason_code = sentence(worst), worst.code
            if not self._desk.refusal("retreat"):
                self._desk.act("retreat")
        seen = self._monitor.seen
        has_time = state.mode == "retreating" and not is_urgent
        cools = has_time and self._stages.must_rest(seen.servos, dt)
        settles = self._settling.must_rest(state, seen.pose, dt) and has_time
        self._rests = cools or settles or retreat.is_overloaded(self._gate)

    def _waiting_for(self) -> tuple[str, str]:
        """In words, and with the code of the pre-arm check if it is one."""
        state = self._state
        if not state.run:
            return "waiting for a mission", ""
        if state.mode == "running" and (progress := self._machine.progress) and progress.manual:
            return progress.reason or "it is driven by hand", ""
        if state.mode not in _NEXT_STEP:
            return "", ""
        return self._machine.failed_check() if state.automatic else (_NEXT_STEP[state.mode], "")

    def _follow_mission(self) -> None:
        state, demand = self._state, self._state.demand
        if pose := self._monitor.seen.pose:
            demand.heading, demand.position = pose.heading, (pose.x, pose.y)
            demand.hanging = self._monitor.tether.hanging(pose.x, pose.y)
            if state.engaged and not state.start:
                state.left_at = pose.x, pose.y, pose.heading
        if (progress := self._machine.progress) and (progress.duration_s or progress.manual):
            demand.pull, demand.thrust = progress.adhesion, progress.thrust
