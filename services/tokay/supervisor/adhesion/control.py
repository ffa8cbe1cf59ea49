"""Control of the fan and the thrusters."""

from math import isclose
from statistics import fmean

from tokay.model.envelope import SLOW_RATE
from tokay.model.holding import Holding
from tokay.model.kinematics import Kinematics
from tokay.model.tolerances import Tolerances
from tokay.supervisor.adhesion.demand import Demand
from tokay.supervisor.adhesion.devices.board import BoardOutput
from tokay.supervisor.adhesion.devices.fitted import Devices
from tokay.supervisor.adhesion.devices.vesc import VescOutput
from tokay.supervisor.adhesion.expected_force import lag
from tokay.supervisor.adhesion.fan_efficiency import (
    BEST_EFFICIENCY,
    FanEfficiency,
    first_efficiency,
)
from tokay.supervisor.adhesion.fan_heat import FanHeat
from tokay.supervisor.adhesion.supply import SupplyEstimator
from tokay.supervisor.adhesion.thrust_shares import ThrustShares
from tokay_schemas.adhesion import Board, Vesc
from tokay_schemas.messages import Adhesion, Quad, Servos
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

NO_PULL = 5.0  # N; also the most that the load cells may show with the fan off
_RESERVE = 1.02  # on the least pull, for the noise in measuring it
_MIN_PULL = 12.0  # N, if any is needed; the load cells could not verify less
_SUFFICIENT_SHARE = 0.97  # of the needed pull, which allows for the noise in measuring it
_RAMP_DOWN_RATE = 60.0  # N/s at which the pull may fall; it rises at once
_PULL_NOISE = 2.0  # N
_STEADY = 1.1  # the widest span of the expected pull at which the fan counts as settled
_TARE_BELOW = 0.1  # N of expected pull, below which the load cells show only their offset
_TARE_FILTER_S, _USUAL_FILTER_S = 0.3, 30.0
_MAX_CELL_DIFFERENCE = 12.0  # N


class AdhesionControl:
    """Asks for the least pull that keeps the margin, and divides it by the fan's efficiency.

    The efficiency is the measured pull over the pull that the calibration curve expects at the
    measured voltage. Without load cells to trust, the fan goes by that curve.

    `thrust` is what sound thrusters would give. The pull is chosen for that, as its margin allows
    for their loss already.
    """

    def __init__(self, robot: Robot, surface: Surface, devices: Devices) -> None:
        self._settings = settings = robot.adhesion
        self._holding = self._untethered = Holding(robot, surface)
        self.fan, self.thrusters, self.cells = devices
        self.vesc = self.fan if isinstance(self.fan, VescOutput) else None
        self.board = self.thrusters if isinstance(self.thrusters, BoardOutput) else None
        self.motors = ThrustShares(self.board) if self.board else None
        self.pull: float | None = None
        self.cells_disagree = self.found_running = False
        self.thrust = 0.0
        self._efficiency = FanEfficiency(settings, 0.0)
        self._arming_s: float | None = None
        self._supply = SupplyEstimator(robot)
        self.heat = FanHeat(settings.vesc.derates_at_c) if settings.vesc else None
        self._retreat_speed = SLOW_RATE * Tolerances.of(robot, surface).top_speed
        # This far on, no wheel is where any wheel was.
        self._clear_distance = 2 * (Kinematics(robot.geometry).reach + robot.geometry.wheel_radius)

    @property
    def armed(self) -> bool:
        """Whether the speed controllers have had zero throttle for long enough."""
        return self._arming_s is not None and self._arming_s <= 0

    @property
    def has_spun_down(self) -> bool:
        """Whether the fan has all but stopped, and the thrusters are off or their board is lost."""
        is_done = self.thrusters.force == 0 or bool(self.board and self.board.fault)
        return self.armed and is_done and self.fan.force == 0 and self._efficiency.latest < NO_PULL

    @property
    def real_thrust(self) -> float:
        """The `thrust`, less what the motors' speeds show to be lost."""
        return self.thrust * fmean(self.motors.shares) if self.motors else self.thrust

    def ceiling(self) -> tuple[float, float, str] | None:
        """The pull that a limit of the VESC allows, what plans count on, and that limit."""
        least, most = self._efficiency.span
        ceiling = self.vesc.ceiling() if self.vesc and most < _STEADY * least else None
        sure = self._holding.sure_pull
        is_short = ceiling and ceiling[0] < _SUFFICIENT_SHARE * sure
        return (ceiling[0], sure, ceiling[1]) if ceiling and is_short else None

    def supply_at_the_board(self, demand: Demand) -> float | None:
        """As a share of the nominal voltage."""
        share = self._supply.share_of(demand, Board.key, self.board.voltage) if self.board else None
        return share and share * self._settings.curve_supply

    def stray_pull(self, demand: Demand) -> float:
        """What the load cells show with the fan off, in N."""
        is_off = self._efficiency.span[1] < 1 and self.pull is not None
        return (self.pull or 0.0) + demand.tare if is_off else 0.0

    def is_losing_pull(self, demand: Demand) -> bool:
        """Whether the latest reading is under what the fan usually gives, if only for a moment."""
        usual = demand.usual_efficiency * self._efficiency.span[0]
        return self.pull is not None and self.pull < _SUFFICIENT_SHARE * usual - _PULL_NOISE

    def has_its_pull(self, demand: Demand) -> bool:
        """Whether it has the wanted pull, or all that the fan gives and the margin with that."""
        least = self._holding.least_pull(demand.heading, self.thrust)
        most = demand.efficiency * self.fan.full_force
        wanted = min(demand.wanted_pull, most) if demand.wanted_pull >= _MIN_PULL else 0.0
        enough = _SUFFICIENT_SHARE * max(least, wanted) - 1
        return self.pull is not None and self.pull >= enough

    def shortfall(self, demand: Demand) -> tuple[float, float] | None:
        """The available and the required pull if the fan cannot keep the margin, else None."""
        most = demand.efficiency * self.fan.full_force
        least = self._holding.least_pull(demand.heading, self.thrust)
        return (most, least) if most < _SUFFICIENT_SHARE * least and not demand.inherited else None

    def thrust_shortfall(self, demand: Demand, steering: Quad) -> tuple[float, float] | None:
        """The available and the planned thrust, if the voltage would let coasting wheels roll."""
        most, planned = self.thrusters.full_force, self._thrust_for(demand)
        is_short = most < planned and self._holding.would_roll(demand.heading, most, steering)
        return (most, planned) if is_short and not demand.inherited else None

    def traction(self, demand: Demand, drags: bool) -> tuple[float, float]:
        """The load, and the most that the tyres carry as they drive with all the pull there is."""
        most = self._holding.most_pull(demand.heading, self.thrust)
        pull = min(most, demand.efficiency * self.fan.full_force)
        return self._holding.traction(demand.heading, pull, self.thrust, drags)

    def measure(
        self, demand: Demand, servos: Servos | None, way_back_m: float, now_ns: int, dt: float
    ) -> None:
        """Poll the devices. Call it on every tick, before `update`."""
        self._holding = self._untethered.carrying(demand.hanging)
        if self.board and self._arming_s is None and self.board.fault:
            self.board.throttle = demand.thruster_throttle
        self._efficiency.follow(self.fan.force, dt)
        self.thrust = lag(self.thrust, self.thrusters.force, dt / self.thrusters.lag_s)
        are_open = [output.poll(now_ns) for output in (self.fan, self.thrusters)]
        values = self.vesc.values if self.vesc else None
        self._follow_the_supply(demand, servos, dt)
        demand.thruster_throttle = self.thrusters.throttle
        if self.motors:
            self.motors.update(demand, dt)
        if values and self.heat:
            way_back_s = way_back_m / self._retreat_speed
            self.heat.update(values.temperature_c, self.fan.force, way_back_s, dt)
        if self._arming_s is None:
            self.thrust = self.thrusters.force
            self._efficiency = FanEfficiency(self._settings, self.fan.force)
            self.found_running = self.fan.force > 0
            if all(are_open):  # A propeller that is turning is armed, and may be holding the robot.
                turning = self.fan.throttle > 0 or self.thrusters.throttle > 0
                was_running = self.vesc and demand.wanted_pull  # A fault may have released it.
                self._arming_s = 0.0 if turning or was_running else self._settings.arming_s
        else:
            self._arming_s, self.found_running = self._arming_s - dt, False
        self._read_cells(demand, dt)

    def update(
        self, demand: Demand, engaged: bool, attached: bool, now_ns: int, dt: float
    ) -> Adhesion:
        """Command both outputs. Unless `engaged`, they ease down to zero."""
        if self.armed and demand.inherited and engaged:
            self._keep_what_was_found(demand)
        elif self.armed:
            self._command(demand, engaged, attached, dt)
        margin = None
        if self.pull is not None and engaged and not demand.inherited:
            margin, _ = self._holding.margin(demand.heading, self.pull, self.thrust)
        state = Adhesion(
            stamp_ns=now_ns,
            wanted_pull=demand.wanted_pull,
            pull=self.pull,
            thrust=self.real_thrust,
            fan_throttle=self.fan.throttle,
            thruster_throttle=self.thrusters.throttle,
            margin=margin,
        )
        if values := self.vesc and self.vesc.values:
            state.fan_erpm, state.fan_current = values.erpm, values.current
            state.fan_voltage, state.fan_temperature_c = values.voltage, values.temperature_c
            state.fan_fault_code = values.fault_code
        if board := self.board:
            state.thruster_erpm = [motor.erpm if motor else None for motor in board.motors]
            celsius = (motor.temperature_c for motor in board.motors if motor)
            state.thruster_voltage = board.voltage
            state.thruster_temperature_c = max(celsius, default=None)
        return state

    def close(self) -> None:
        """Close the devices. The fan and the thrusters keep running."""
        self.fan.close()
        self.thrusters.close()

    def _keep_what_was_found(self, demand: Demand) -> None:
        for name, output in (("fan", self.fan), ("thrusters", self.thrusters)):
            if name in demand.found or not output.fault:
                force = demand.found.setdefault(name, output.force)
                if not isclose(output.force, force):  # by the voltage, or a detach cut short
                    output.command(force)
        demand.wanted_pull = self.fan.force * demand.efficiency

    def _follow_the_supply(self, demand: Demand, servos: Servos | None, dt: float) -> None:
        was_assumed = demand.supply is None
        meters = (Board.key, self.board), (Vesc.key, self.vesc)
        self._supply.update(demand, servos, {k: meter.voltage for k, meter in meters if meter}, dt)
        supply = demand.supply or self.fan.supply
        if was_assumed:  # Only the belief changes; the throttles must stay.
            scale = (supply / self.fan.supply) ** 2
            demand.found = {name: scale * force for name, force in demand.found.items()}
        self.fan.supply = self.thrusters.supply = supply

    def _read_cells(self, demand: Demand, dt: float) -> None:
        halves = [force for cell in self.cells if (force := cell.poll()) is not None]
        self.cells_disagree = bool(halves) and max(halves) - min(halves) > _MAX_CELL_DIFFERENCE
        if not halves:
            self.pull = None
            if all(cell.fault for cell in self.cells):  # Their last readings may have been stale.
                demand.efficiency = min(demand.efficiency, demand.usual_efficiency)
            return
        measured = 2 * (min(halves) if self.cells_disagree else sum(halves) / len(halves))
        is_off = self._efficiency.span[1] < _TARE_BELOW and not demand.wanted_pull
        if is_off and abs(measured) < NO_PULL:
            demand.tare = lag(demand.tare, measured, dt / _TARE_FILTER_S)
        self.pull = believed = measured - demand.tare
        if self.cells_disagree:  # Either may be wrong, so the curve decides between them.
            expected = min(1.0, demand.usual_efficiency) * self._efficiency.latest
            believed = min(max(expected, self.pull), 2 * max(halves) - demand.tare)
        demand.efficiency = self._efficiency.revised(demand.efficiency, believed, dt)

    def _thrust_for(self, demand: Demand) -> float:
        return self._holding.best_thrust(demand.heading) if demand.thrust is None else demand.thrust

    def _grip(self, demand: Demand, most: float, attached: bool) -> float:
        """The pull beyond the margin's. More of it would only heat a warm controller further."""
        if demand.gripped_at:
            return most
        if demand.dragging:
            return self._holding.dragging_pull(demand.heading, self.thrust)
        if demand.gripping:
            if attached and demand.turnable_pull is not None:  # Until then, no wheel has to turn.
                most = min(most, demand.turnable_pull)
            return demand.wanted_pull if self.heat and self.heat.is_warm else most
        return 0.0

    def _command(self, demand: Demand, engaged: bool, attached: bool, dt: float) -> None:
        holding, heading = self._holding, demand.heading
        pull = thrust = 0.0
        if not attached or demand.is_clear(self._clear_distance):
            demand.gripped_at = None
        if engaged:
            thrust = self._thrust_for(demand)
            # The thrust lags its command. With no hand to help, the pull must cover both values.
            thrusts = (thrust, self.thrust) if attached else (thrust,)
            pull = _RESERVE * max(holding.least_pull(heading, t) for t in thrusts)
            most = holding.most_pull(heading, thrust)
            pull = pull and max(pull, min(most, _MIN_PULL))
            grip = self._grip(demand, most, attached)
            pull = max(pull, min(most, max(grip, demand.pull or 0.0)))
            if not (attached or demand.wanted_pull):
                demand.efficiency = first_efficiency(pull)
            usual = min(demand.efficiency, BEST_EFFICIENCY)
            settling = dt / _USUAL_FILTER_S if attached else 1.0
            demand.usual_efficiency = lag(demand.usual_efficiency, usual, settling)
        demand.wanted_pull = max(pull, demand.wanted_pull - _RAMP_DOWN_RATE * dt)
        self.fan.command(demand.wanted_pull / demand.efficiency)
        self.thrusters.command(thrust)
