"""Where the wheels point along a route, and how fast they roll, in each steering mode."""

from math import pi, radians

import numpy as np

from tokay.model.holding import GRAVITY
from tokay.model.kinematics import Kinematics
from tokay.model.reduced import MOST_GAMMA_ON_A_SLOPE, SKID_ANGLE, ReducedModel
from tokay.planning.arrays import Floats
from tokay.planning.stroke import fill_gaps, wheel_bearing
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

_RANGE_SLACK = 1e-7  # rad, so that rounding does not flip a wheel that points at its limit
_NEGLIGIBLE = 0.02  # share of the drive speed
_MAX_RESIDUAL = 0.1  # share of a motion that the steering may be unable to give
_SKID_TORQUE_SHARE = 0.6  # of the most torque; feedback and stiff gears need the rest
_SCRUB = 0.2  # share of the speed kept in reserve in a turn on the spot, for the scrub torque


class IndependentWheels:
    """A `direction` holds one body twist for each m/s of drive speed in each row."""

    def __init__(self, robot: Robot) -> None:
        self.kinematics = Kinematics(robot.geometry)
        self._range = radians(robot.limits.steer_range_deg)

    def angles(self, direction: Floats, start: Floats) -> Floats:
        """Every wheel's angle in each row, going on from the angles at the `start`."""
        angles = np.empty((len(direction), 4))
        for i, wheel in enumerate(self.kinematics.wheels):
            bearings = fill_gaps(wheel_bearing(direction, wheel), start[i])
            angles[:, i] = self._within_range(bearings, start[i])
        return angles

    def shares(self, direction: Floats, angles: Floats) -> Floats:
        """Each wheel's rolling speed for each m/s of drive speed, g_i."""
        x, y = np.array(self.kinematics.wheels).T
        forward, left, turn = direction.T[:, :, None]
        rolling: Floats = (forward - turn * y) * np.cos(angles)
        rolling += (left + turn * x) * np.sin(angles)
        return rolling

    def first_fault(
        self, direction: Floats, angles: Floats, surface: Surface
    ) -> tuple[int, str] | None:
        """The first row that this steering cannot drive, and why."""
        return None

    def _within_range(self, bearings: Floats, angle: float) -> list[float]:
        """A wheel can roll either way. Take the nearer of its two angles, if that is in range."""
        angles, limit = [], self._range + _RANGE_SLACK
        for bearing in bearings.tolist():
            angle = bearing + pi * round((angle - bearing) / pi)
            if not -limit <= angle <= limit:
                angle += pi if angle < 0 else -pi
            angles.append(angle)
        return angles


class PairedWheels(IndependentWheels):
    """The paper's δ_f = β + γ and δ_r = β − γ. β is folded for all four wheels together."""

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._robot = robot
        self._turning = ReducedModel(robot).turning

    def angles(self, direction: Floats, start: Floats) -> Floats:
        """A turn on the spot has β = 0 and γ = 90°."""
        forward, left, turn = direction.T
        on_the_spot = np.hypot(forward, left) < _NEGLIGIBLE
        bearing = np.where(on_the_spot, 0.0, np.arctan2(left, forward))
        beta = np.array(self._within_range(bearing, float(start.mean())))
        yawing = np.where(forward < -_RANGE_SLACK, -turn, turn) / (2 * self._turning)
        least = np.where(on_the_spot, 0.0, _NEGLIGIBLE)
        gamma = np.arctan2(yawing, np.maximum(np.abs(forward), least))
        front, rear = np.clip([beta + gamma, beta - gamma], -self._range, self._range)
        return np.column_stack([front, rear, rear, front])

    def shares(self, direction: Floats, angles: Floats) -> Floats:
        """All four roll at v_w. They scrub in a turn, so it counts for more there."""
        gamma = (angles[:, 0] - angles[:, 1]) / 2
        speed = self._fit(direction, angles)[0] * (1 + _SCRUB * np.abs(np.sin(gamma)))
        return np.repeat(speed[:, None], 4, axis=1)

    def first_fault(
        self, direction: Floats, angles: Floats, surface: Surface
    ) -> tuple[int, str] | None:
        """Paired wheels cannot turn it as it goes sideways, and skid in a tight turn."""
        if (sideways := self._fit(direction, angles)[1] > _MAX_RESIDUAL).any():
            return int(sideways.argmax()), (
                "the robot turns while it moves sideways, which symmetric steering cannot do; "
                "use independent steering"
            )
        gamma = np.abs(angles[:, 0] - angles[:, 1]) / 2
        if surface.tilt_deg and (skidding := gamma > MOST_GAMMA_ON_A_SLOPE).any():
            return int(skidding.argmax()), (
                "the robot turns so tightly that symmetric steering would skid, which is not safe "
                "on a slope; widen the turn, or use independent steering"
            )
        robot = self._robot
        grip = surface.friction * robot.body.mass * GRAVITY * robot.geometry.wheel_radius / 4
        torque, most = grip + robot.motor.dry_friction, _SKID_TORQUE_SHARE * robot.motor.max_torque
        if torque > most and (skidding := gamma > SKID_ANGLE).any():
            return int(skidding.argmax()), (
                "skidding round so tight a turn with symmetric steering takes up to "
                f"{torque:.2f} N·m at each wheel, and {most:.2f} N·m is available for that; "
                "widen the turn, or use independent steering"
            )
        return None

    def _fit(self, direction: Floats, angles: Floats) -> tuple[Floats, Floats]:
        """`ReducedModel.wheel_speed` for each row, and the fit's residual."""
        (cos_front, cos_rear), (sin_front, sin_rear) = np.cos(angles.T[:2]), np.sin(angles.T[:2])
        yawing = 2 * self._turning * (sin_front - sin_rear)
        metric = np.array([1, 1, self.kinematics.reach])
        given = np.column_stack([cos_front + cos_rear, sin_front + sin_rear, yawing]) * metric / 2
        speed = (direction * metric * given).sum(axis=1) / (given * given).sum(axis=1)
        return speed, np.linalg.norm(direction * metric - speed[:, None] * given, axis=1)


def wheels_of(robot: Robot) -> IndependentWheels:
    """The steering that the robot file asks for."""
    return (PairedWheels if robot.control.steering == "symmetric" else IndependentWheels)(robot)
