"""Detects from ground truth that a robot has rolled or slid away, however slowly."""

from cmath import rect
from collections.abc import Sequence
from math import exp

from tokay.simulator.as_built import AsBuilt
from tokay_schemas.messages import Planar
from tokay_schemas.robot import Robot

_MAX_DISTANCE_SHARE = 0.94  # of the wheels' reach
_REACTION_S = 0.7  # at top speed, before it begins to brake or coast
_SLIP_DECAY_S = 10.0  # Tyres creep a little for as long as they roll under a load.


class Runaway:
    """Follows a robot on a slope. Places are complex numbers, x + iy."""

    def __init__(self, robot: Robot, built: AsBuilt) -> None:
        self._built, self._too_far = built, _MAX_DISTANCE_SHARE * built.reach
        speed = min(robot.limits.wheel_speed, built.no_load_speed)
        braking = speed**2 / (2 * _deceleration(robot))
        self._most_rolled = _REACTION_S * speed + max(self._too_far, braking)
        self._last: tuple[complex, Sequence[float]] | None = None
        self._last_driven, self._slid = 0j, [0j, 0j]

    def update(self, pose: Planar, joints: Sequence[float], driven: bool, dt: float) -> bool:
        """Whether it has gone too far without being `driven`, or without its wheels rolling."""
        here = complex(pose[0], pose[1])
        if driven or self._last is None:
            self._last_driven = here
        (then, before), self._last = self._last or (here, joints), (here, joints)
        wheels = enumerate(zip(self._built.wheel_radii, self._built.steer_zeros))
        rolled = [
            rect(radius * (joints[i] - before[i]), pose[2] + joints[4 + i] + zero)
            for i, (radius, zero) in wheels
        ]
        # The centre is the middle of both diagonals. A dragged wheel slips on only one of them.
        self._slid = [
            slid * exp(-dt / _SLIP_DECAY_S) + here - then - (rolled[i] + rolled[i + 2]) / 2
            for i, slid in enumerate(self._slid)
        ]
        has_slid = min(map(abs, self._slid)) > self._too_far
        return has_slid or abs(here - self._last_driven) > self._most_rolled


def _deceleration(robot: Robot) -> float:
    """The gentler of a planned stop and of coasting on the robot file's gears, in m/s²."""
    motor, radius, planned = (
        robot.motor,
        robot.geometry.wheel_radius,
        robot.limits.wheel_acceleration,
    )
    if robot.simulation.on_watchdog == "hold" or not motor.dry_friction:
        return planned
    mass = robot.body.mass + 4 * motor.rotor_inertia / radius**2
    return min(planned, 4 * motor.dry_friction / radius / mass)
