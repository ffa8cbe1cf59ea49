"""Control of the fan and the thrusters."""

from concurrent.futures import Executor
from math import exp
from pathlib import Path

from pydantic import BaseModel

from tokay.model.holding import Holding
from tokay.supervisor.devices.load_cell import LoadCellReader
from tokay.supervisor.devices.pwm import SpeedController
from tokay_schemas.messages import Adhesion
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

_RESERVE = 1.02  # on the least pull, for the noise in measuring it
_ENOUGH = 0.98  # of it, likewise
_EASING = 60.0  # N/s at which the pull may fall; it rises at once
_SPUN_DOWN = 5.0  # N
_SPUN_UP = 0.9  # of the commanded pull; until then, late readings would make the fan seem weak
_MEASURABLE = 8.0  # N, below which the fan's efficiency is not estimated
_EFFICIENCY_FILTER_S = 0.15
_BEST_EFFICIENCY = 1.1  # so that no reading can talk the fan down by more than a tenth
_WORST_EFFICIENCY = 0.2
_CELLS_AGREE_WITHIN = 12.0  # N


class Demand(BaseModel):
    """What the outputs follow. It outlives a restart, so that they do not jump.

    `pull` and `thrust` are the mission's overrides. While `gripping` the fan gives all that it may.
    Forces that are `inherited` from an earlier stack stay as `found`: it alone knew the surface.
    """

    heading: float
    pull: float | None = None
    thrust: float | None = None
    gripping: bool = False
    inherited: bool = False
    found: tuple[float, float] | None = None
    efficiency: float = 1.0
    wanted_pull: float = 0.0


class AdhesionControl:
    """Asks for the least pull that keeps the margin, and divides it by the fan's efficiency.

    The efficiency is the measured pull over the pull that the calibration curve expects.
    """

    def __init__(self, robot: Robot, surface: Surface, sysfs: Path, executor: Executor) -> None:
        self._settings = settings = robot.adhesion
        self._holding = Holding(robot, surface)
        self.fan = SpeedController(sysfs, settings.fan)
        self.thrusters = SpeedController(sysfs, settings.thrusters)
        self.cells = [LoadCellReader(sysfs, cell, executor) for cell in settings.load_cells]
        self.pull: float | None = None
        self.cells_disagree = self._has_spun_up = False
        self.expected_pull = self.thrust = 0.0
        self._arming_s: float | None = None

    @property
    def armed(self) -> bool:
        """Whether the speed controllers have had zero throttle for long enough."""
        return self._arming_s is not None and self._arming_s <= 0

    @property
    def has_spun_down(self) -> bool:
        """Whether both outputs ask for nothing, and the fan has all but stopped."""
        return self.fan.force == self.thrusters.force == 0 and self.expected_pull < _SPUN_DOWN

    def shortfall(self, demand: Demand) -> tuple[float, float] | None:
        """The most that the fan can now give, and what the margin needs, if that is more."""
        most = demand.efficiency * self._holding.fan_limit
        least = self._holding.least_pull(demand.heading, self.thrust)
        return (most, least) if most < _ENOUGH * least and not demand.inherited else None

    def update(self, demand: Demand, engaged: bool, now_ns: int, dt: float) -> Adhesion:
        """Measure, and command both outputs. Unless `engaged`, they ease down to zero."""
        self._measure(demand, dt)
        if self._arming_s is None:
            self._open()
        elif self._arming_s > 0:
            self._arming_s -= dt
        elif demand.inherited and engaged:
            demand.found = demand.found or (self.fan.force, self.thrusters.force)
            for output, force in zip((self.fan, self.thrusters), demand.found):
                if output.force < force:  # An estop has cut a detach short.
                    output.command(force)
            demand.wanted_pull = self.fan.force * demand.efficiency
        else:
            self._command(demand, engaged, dt)
        margin = None
        if self.pull is not None and engaged and not demand.inherited:
            margin, _ = self._holding.margin(demand.heading, self.pull, self.thrust)
        return Adhesion(
            stamp_ns=now_ns,
            wanted_pull=demand.wanted_pull,
            pull=self.pull,
            thrust=self.thrust,
            fan_throttle=self.fan.throttle,
            thruster_throttle=self.thrusters.throttle,
            margin=margin,
        )

    def _open(self) -> None:
        if all([self.fan.open(), self.thrusters.open()]):
            # A propeller that is already turning is armed, and may be holding the robot.
            turning = self.fan.throttle > 0 or self.thrusters.throttle > 0
            self._arming_s = 0.0 if turning else self._settings.arming_s
            self.expected_pull, self.thrust = self.fan.force, self.thrusters.force

    def _measure(self, demand: Demand, dt: float) -> None:
        settings = self._settings
        self.expected_pull = _lag(self.expected_pull, self.fan.force, dt / settings.fan.lag_s)
        self.thrust = _lag(self.thrust, self.thrusters.force, dt / settings.thrusters.lag_s)
        halves = [force for cell in self.cells if (force := cell.poll()) is not None]
        self.cells_disagree = bool(halves) and max(halves) - min(halves) > _CELLS_AGREE_WITHIN
        if not halves:
            self.pull = None
            return
        self.pull = 2 * (min(halves) if self.cells_disagree else sum(halves) / len(halves))
        is_up = self._has_spun_up or self.expected_pull >= _SPUN_UP * self.fan.force
        self._has_spun_up = is_up and self.expected_pull > _MEASURABLE
        if self._has_spun_up:
            seen = min(_BEST_EFFICIENCY, max(_WORST_EFFICIENCY, self.pull / self.expected_pull))
            demand.efficiency = _lag(demand.efficiency, seen, dt / _EFFICIENCY_FILTER_S)

    def _command(self, demand: Demand, engaged: bool, dt: float) -> None:
        holding, heading = self._holding, demand.heading
        pull = thrust = 0.0
        if engaged:
            thrust = holding.best_thrust(heading)
            if demand.thrust is not None:
                thrust = demand.thrust
            # The thrust takes time to change, and the pull must cover it all the way.
            pull = _RESERVE * max(holding.least_pull(heading, t) for t in (thrust, self.thrust))
            most = holding.most_pull(heading, thrust)
            pull = max(pull, min(most, most if demand.gripping else demand.pull or 0.0))
        demand.wanted_pull = max(pull, demand.wanted_pull - _EASING * dt)
        self.fan.command(demand.wanted_pull / demand.efficiency)
        self.thrusters.command(thrust)


def _lag(value: float, target: float, time_constants: float) -> float:
    return target + (value - target) * exp(-time_constants)
