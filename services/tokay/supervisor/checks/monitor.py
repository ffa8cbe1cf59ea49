"""Running every check on each tick."""

from tokay.model.tether import Tether
from tokay.model.tolerances import CheckTolerances
from tokay.runtime.mailbox import Inbox
from tokay.supervisor.adhesion.control import AdhesionControl
from tokay.supervisor.checks import adhesion, computer, mission, pose, servos, start
from tokay.supervisor.checks.advice import Advisor
from tokay.supervisor.checks.causes import Cause
from tokay.supervisor.checks.gate import Gate
from tokay.supervisor.checks.load import UnexplainedLoad
from tokay.supervisor.checks.row import Response
from tokay.supervisor.checks.snapshot import Check, Snapshot
from tokay.supervisor.checks.supply import SupplyBudget
from tokay.supervisor.checks.table import TABLE
from tokay.supervisor.state import State
from tokay_schemas.fault import Fault
from tokay_schemas.messages import Site
from tokay_schemas.robot import Robot
from tokay_schemas.topics import HEALTH, POSE, PROGRESS, SERVOS, TERMS


class FaultMonitor:
    """The `gate` has the faults that count, and `seen` is what the checks were last given."""

    def __init__(
        self, robot: Robot, helpers: tuple[str, ...], hardware: bool, was_restarted: bool
    ) -> None:
        """`helpers` are the processes beside the control chain that should be running."""
        self._robot, self.hardware = robot, hardware
        self.gate, self._advisor = Gate(on_slope=False), Advisor()
        self.load, self.tracking = UnexplainedLoad(), mission.Tracking()
        self.supply = SupplyBudget(robot)
        self._late_wakeups = computer.LateWakeups()
        self._checks: tuple[Check, ...] = (
            *(computer.OwnAbsence(was_restarted), computer.silent_loops, computer.LoopRate()),
            computer.failed_controller,
            *(computer.Heartbeats(helpers), self._late_wakeups, computer.DroppedMessages()),
            *(servos.reported_by_the_bridge, servos.temperature, servos.voltage, servos.torque),
            *(servos.steering_range, servos.LostPackets(), self.supply),
            *(adhesion.devices, adhesion.thrusters, adhesion.vesc, adhesion.pull, adhesion.thrust),
            adhesion.readiness,
            *(pose.disagreement, pose.missing_fixes, pose.imu, self.load),
            *(self.tracking, mission.planner, mission.readings),
            *(start.start, start.tilt, start.wiring),
        )
        self.place(Site())
        self.seen = Snapshot(robot, self._tolerances)

    def place(self, site: Site) -> None:
        """The robot has been put on this site."""
        self._tolerances = CheckTolerances(self._robot, site.surface)
        self.tether = Tether.of(self._robot, site.surface, site.anchor)

    def turnable_pull(self, pull: float) -> float | None:
        """The most that the stiffest gears bear, by the friction that they show at this `pull`."""
        terms = self.seen.terms
        if not (terms and (friction := terms.friction)):
            return None
        return self._tolerances.turnable_pull(max(friction.drive, *friction.steer), pull)

    def look(self, inbox: Inbox, state: State, control: AdhesionControl | None) -> None:
        """Run the checks."""
        self.seen = now = Snapshot(
            robot=self._robot,
            tolerances=self._tolerances,
            state=state,
            now_ns=inbox.now_ns,
            hardware=self.hardware,
            servos=inbox.latest(SERVOS),
            terms=inbox.latest(TERMS),
            pose=inbox.latest(POSE),
            progress=inbox.latest(PROGRESS),
            heartbeats={name: beat for name, t in HEALTH.items() if (beat := inbox.latest(t))},
            dropped=inbox.dropped,
            adhesion=control,
            valid_for_s=self.gate.valid_for_s,
        )
        self.gate.on_slope = not state.is_on_a_floor
        self.gate.bears = state.bears if state.is_busy else ()
        self.gate.update(fault for check in self._checks for fault in check(now))

    def explain(self) -> list[Cause]:
        """The likely causes of the faults, or of the hold. Call it once after each `look`."""
        holding = [f for f in self.gate.faults if self.gate.response(f) >= Response.HOLD]
        others = self.gate.faults[len(holding) :]
        return self._advisor.explain(self.seen, holding, others, self._late_wakeups.count)

    def move_after_accept(self) -> tuple[float, float]:
        """How far the robot would drive and turn, if the operator accepted the tracker's pose."""
        return pose.move_after_accept(self.seen)

    def failed_pre_arm_check(self, is_detached: bool) -> Fault | None:
        """The first fault that forbids attaching or setting off, even within its debounce."""
        for fault in self.gate.suspected:
            bars = self.gate.response(fault) in (Response.WAIT, Response.HOLD, Response.GRIP)
            if bars or (is_detached and TABLE[fault.code].bars_attaching):
                return fault
        return None
