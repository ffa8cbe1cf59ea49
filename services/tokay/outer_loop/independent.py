"""Independent steering: all four wheels point about one instantaneous centre."""

from math import atan2, copysign, cos, radians, sin

from tokay.model.frames import to_body
from tokay.model.kinematics import Kinematics
from tokay_schemas.messages import Planar, Reference, Setpoint
from tokay_schemas.robot import Robot

_MAX_DEVIATION = 0.25  # rad by which feedback may turn the direction of travel
_SLOW = 0.008  # m/s, below which steering corrections fade out
_STOPPING_S = 0.2  # They also fade out this long before a stop.
_FORGETTING = 0.1  # share of the deviation for each tick of re-steering at 1 rad/s
_SLOW_WHEEL = 0.2  # share of the drive speed, below which a wheel's own correction fades out
_AT_REST = 1e-7  # m/s


class IndependentSteering:
    """Turns a corrected twist into a setpoint, as a deviation from the planned steering.

    The planner has chosen on which side of its range each wheel works, so feedback never flips
    one. The deviation changes ever more slowly as the robot stops, and not at all at rest.
    """

    def __init__(self, robot: Robot) -> None:
        limits = robot.limits
        self._kinematics = Kinematics(robot.geometry)
        self._range = radians(limits.steer_range_deg + limits.steer_margin_deg)
        self._top_speed = limits.wheel_speed
        self._deviations = [0.0] * 4

    def setpoint(
        self,
        reference: Reference,
        feedforward: Planar,
        correction: Planar,
        load: tuple[float, float] = (0, 0),
    ) -> Setpoint:
        """The setpoint for the moment of the reference."""
        planned = to_body(reference.velocity, reference.heading)
        speed = self._kinematics.speed(planned)
        twist, angles = planned, list(reference.steer_angle)
        wanted = list(angles)
        # Steering cannot mend much in the moment before a stop, and would swing far in trying.
        slow = _SLOW + _STOPPING_S * self._kinematics.speed(reference.acceleration)
        agility = min(1.0, (speed / slow) ** 2)
        if speed > _AT_REST:
            direction = planned[0] / speed, planned[1] / speed, planned[2] / speed
            extra = [f + c - p for f, c, p in zip(feedforward, correction, planned)]
            along = self._dot(direction, extra)
            across = [e - along * d for e, d in zip(extra, direction)]
            # Never reverse to catch the reference, and never race ahead as it comes to rest.
            speed += max(-speed, min(along, speed))
            direction, wanted = self._steer(direction, across, speed / (speed**2 + slow**2), angles)
            fastest = max(map(abs, self._kinematics.rolling_speeds(direction, wanted)))
            speed = min(speed, self._top_speed / fastest)  # All together, or the path would bend.
            twist = speed * direction[0], speed * direction[1], speed * direction[2]
        for i, rate in enumerate(reference.steer_rate):
            # What suited the last move is forgotten as the wheel is steered for the next.
            step = agility or min(1.0, abs(rate) * _FORGETTING)
            self._deviations[i] += step * (wanted[i] - angles[i] - self._deviations[i])
            angle = angles[i] + self._deviations[i]
            angles[i] = angle if abs(angle) <= self._range else copysign(self._range, angle)
        forward, left, turn = to_body(reference.acceleration, reference.heading)
        return Setpoint(
            stamp_ns=reference.stamp_ns,
            load=load,
            twist=twist,
            twist_rate=(forward + planned[2] * planned[1], left - planned[2] * planned[0], turn),
            steer_angle=(angles[0], angles[1], angles[2], angles[3]),
            steer_rate=reference.steer_rate,
        )

    def _steer(
        self, direction: Planar, across: list[float], gain: float, planned: list[float]
    ) -> tuple[Planar, list[float]]:
        """Bend the direction by as much of `gain`·`across` as every wheel's range allows."""
        size = self._dot(across, across) ** 0.5
        if gain * size > _MAX_DEVIATION:
            gain = _MAX_DEVIATION / size
        for _ in range(2):
            x, y, turn = [d + gain * a for d, a in zip(direction, across)]
            angles, allowed = [], 1.0
            for (vx, vy), angle in zip(self._kinematics.wheel_velocities((x, y, turn)), planned):
                c, s = cos(angle), sin(angle)
                rolling, slipping = c * vx + s * vy, c * vy - s * vx
                deviation = atan2(rolling * slipping, rolling * rolling + _SLOW_WHEEL**2)
                room = max(0.0, self._range - (angle if deviation > 0 else -angle))
                if abs(deviation) > room:
                    allowed = min(allowed, room / abs(deviation))
                    deviation *= room / abs(deviation)
                angles.append(angle + deviation)
            if allowed == 1:
                break
            gain *= allowed
        return (x, y, turn), angles

    def _dot(self, a: Planar | list[float], b: Planar | list[float]) -> float:
        """The inner product in which a twist's length is its drive speed."""
        return a[0] * b[0] + a[1] * b[1] + self._kinematics.reach**2 * a[2] * b[2]
