"""What it takes to stay on a slope.

Gravity pulls along the surface's −x with W·sin(tilt), and presses onto it with W·cos(tilt). The
fan adds its pull to the pressing force, and the thrusters push along the body's +x. With F the
force along the surface that is left to the tyres, the robot needs a pressing force of F/μ not to
slide, and of F·h/a not to tip; on an overhang, its own weight comes on top. A margin is the
available pressing force divided by the required one.
"""

from collections.abc import Iterable
from itertools import compress
from math import copysign, cos, hypot, inf, radians, sin, sqrt
from typing import NamedTuple

from tokay.model.cylinder import adhesion_on
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

GRAVITY = 9.81
HOLDING_SHARE = 0.18  # a standing servo's continuous torque, as a share of its stall torque
OVERLOADED_SHARE = 0.3  # A servo has been seen to shut down after 5 s at 0.41.
STRAINING_SHARE = 0.2  # Plans stay below it, and the supervisor slows a robot that does not.
_UNEVEN_LOAD = 1.2  # Rolling tyres slide early, as the tipping moment lifts the upper ones.
_QUANTISATION_ERROR = 0.6  # in throttle steps: half a step of rounding, plus the hysteresis
_VOLTAGE_ERROR = 0.05 / 12  # half a step of a 12 V servo's reading, which the thrust follows


class _Case(NamedTuple):
    """After one fault: the share of the pull that is left, and the pressing forces in N."""

    fault: str
    fan_share: float
    weight_presses: float
    needed: float


class Holding:
    """The forces on one robot on one surface. Forces are in N, and headings in rad."""

    def __init__(self, robot: Robot, surface: Surface, hanging: float = 0.0) -> None:
        """The robot also carries a `hanging` mass of tether, in kg, which presses on nothing."""
        self._robot, self.surface, self._friction = robot, surface, surface.friction
        self._settings = settings = adhesion_on(robot, surface)
        self.hanging, self._carrying = hanging, dict[float, Holding]()
        weight, tilt = robot.body.mass * GRAVITY, radians(surface.tilt_deg)
        self.downhill = (weight + hanging * GRAVITY) * sin(tilt)
        self._pressing = weight * cos(tilt) + hanging * GRAVITY * min(0.0, cos(tilt))
        self.masses = 1 - settings.mass_tolerance, 1 + settings.mass_tolerance
        # The chassis may accelerate this much in any direction, along and across its path.
        self.acceleration = 2 * robot.limits.wheel_acceleration
        geometry = robot.geometry
        self._tipping = robot.body.centre_of_mass_height / min(
            geometry.half_length, geometry.half_width
        )
        self._rolling_friction = self._friction / min(_UNEVEN_LOAD, settings.margin)
        # One tyre drags and another cancels that. Of the rest, the most lifted one slips first.
        self._dragging_friction = self._friction / 2 / (1 + 3 / 4 * self._friction * self._tipping)
        self.most_thrust, self.fan_limit = settings.full_thrust, settings.full_pull
        self.sure_pull = (
            (1 - settings.fan.curve_tolerance) * self.fan_limit if settings.fan else 0.0
        )
        motor, self._step_error = robot.motor, self.thrust_steps()
        # What a servo may give for long, in N·m, and what the four gears hold when they coast.
        self.lasting_torque = min(STRAINING_SHARE * motor.stall_torque, motor.max_torque / 2)
        self.gear_friction = (
            4 * (1 - motor.friction_tolerance) * motor.dry_friction / geometry.wheel_radius
        )

    def carrying(self, hanging: float) -> "Holding":
        """The same with this mass of tether."""
        if hanging != self.hanging and hanging not in self._carrying:
            self._carrying[hanging] = Holding(self._robot, self.surface, hanging)
        return self._carrying.get(hanging, self)

    def best_thrust(self, heading: float) -> float:
        """The thrust that leaves the least to the wheels."""
        return min(max(0.0, self.downhill * cos(heading)), self.most_thrust)

    def thrust_steps(self) -> float:
        """How far the thrust may be from the one that is asked for, as its throttle has steps."""
        if not (thrusters := self._settings.thrusters):
            return 0.0
        (low, weaker), (high, stronger) = thrusters.curve[-2:]
        slope = 2 * sqrt(stronger) * (sqrt(stronger) - sqrt(weaker)) / (high - low)
        return _QUANTISATION_ERROR * (self._settings.board or thrusters).throttle_step * slope

    def thrust_error(self, thrust: float) -> float:
        """How far the real thrust may be from this one. Throttle and voltage err independently."""
        of_the_throttle = self._step_error * sqrt(thrust / (self.most_thrust or inf))
        return hypot(of_the_throttle, 2 * _VOLTAGE_ERROR * thrust)

    def load(self, heading: float, thrust: float, mass: float = 1.0) -> tuple[float, float]:
        """Gravity plus thrust along the surface, in the body frame. `mass` scales the weight."""
        downhill = mass * self.downhill
        return thrust - downhill * cos(heading), downhill * sin(heading)

    def extreme_loads(self, heading: float, thrust: float) -> list[tuple[float, float]]:
        """The load of the lightest and of the heaviest robot, with the thrust's error."""
        error = copysign(self.thrust_error(thrust), cos(heading))
        light, heavy = self.masses
        return [
            self.load(heading, thrust + error, light),
            self.load(heading, thrust - error, heavy),
        ]

    def would_roll(self, heading: float, thrust: float, steering: Iterable[float]) -> bool:
        """Whether the load along every wheel is too much for its gears, if the servos coast."""
        loads = self.extreme_loads(heading, thrust)
        return not self._settings.watchdog_holds and all(
            max(abs(x * cos(angle) + y * sin(angle)) for x, y in loads) > self.gear_friction
            for angle in steering
        )

    def traction(
        self, heading: float, pull: float, thrust: float, drags: bool
    ) -> tuple[float, float]:
        """The load, and the most that four rolling tyres carry, or three that drag a fourth."""
        friction = self._dragging_friction if drags else self._rolling_friction

        def forces(mass: float) -> tuple[float, float]:
            carried = friction * max(0.0, pull + mass * self._pressing)
            return self._along(heading, thrust, mass), carried

        return min(map(forces, self.masses), key=lambda pair: pair[1] - pair[0])

    def dragging_pull(self, heading: float, thrust: float) -> float:
        """The least pull with which three tyres keep the margin while they drag a fourth."""
        return max(
            self._settings.margin * self._along(heading, thrust, mass) / self._dragging_friction
            - mass * self._pressing
            for mass in self.masses
        )

    def grip_used(self, heading: float, pull: float, thrust: float) -> float:
        """The share of the tyres' friction that the load takes, from 0 to 1."""
        load, grip = hypot(*self.load(heading, thrust)), self._friction * (pull + self._pressing)
        return load / grip if load < grip else 1.0

    def margin(self, heading: float, pull: float, thrust: float) -> tuple[float, str]:
        """The margin after the worst single fault, and that fault."""
        return min(
            ((case.fan_share * pull + case.weight_presses) / case.needed, case.fault)
            for case in self._cases(heading, thrust)
        )

    def least_pull(self, heading: float, thrust: float) -> float:
        """The least pull that keeps the robot file's margin."""
        wanted = self._settings.margin
        pulls = [
            (wanted * case.needed - case.weight_presses) / case.fan_share
            for case in self._cases(heading, thrust)
        ]
        return max(0.0, *pulls)

    def most_pull(self, heading: float, thrust: float) -> float:
        """The most pull that the fan gives and the lowest servo's shaft bears.

        It is 0 if the shafts are overloaded even without any pull.
        """
        force = max(
            self._along(heading, share * thrust, m) for share in (0, 1) for m in self.masses
        )
        radial, axial = self._settings.shaft_radial_load, self._settings.shaft_axial_load
        if force / 4 > min(radial, axial):
            return 0.0
        pressing = max(mass * self._pressing for mass in self.masses)
        bearable = (
            4 * sqrt(radial**2 - (force / 4) ** 2) - sqrt(2) * force * self._tipping - pressing
        )
        return max(0.0, min(self.fan_limit, bearable))

    def _along(self, heading: float, thrust: float, mass: float) -> float:
        inertial = mass * self._robot.body.mass * self.acceleration
        x, y = self.load(heading, thrust, mass)
        return hypot(abs(x) + self.thrust_error(thrust), y) + inertial

    def _cases(self, heading: float, thrust: float) -> list[_Case]:
        settings, cases = self._settings, []
        faults = (
            ("losing the thrusters", 1.0, 0.0, 1.0),
            ("a weak fan", 1 - settings.fan_loss, 1.0, 1.0),
            ("a slippery patch", 1.0, 1.0, 1 - settings.grip_loss),
        )
        devices = settings.thrusters, settings.fan, True
        for fault, fan_share, thrust_share, grip_share in compress(faults, devices):
            for mass in self.masses:
                along, pressing = (
                    self._along(heading, thrust_share * thrust, mass),
                    mass * self._pressing,
                )
                needed = along * max(1 / (grip_share * self._friction), self._tipping)
                cases.append(_Case(fault, fan_share, max(pressing, 0), needed + max(-pressing, 0)))
        return cases
