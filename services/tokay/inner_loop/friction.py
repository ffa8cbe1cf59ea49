"""Online estimation of the joints' friction and load, from the observers' disturbance torques.

Friction changes sign with the direction of motion and a load does not. Only that tells them apart.
"""

from collections.abc import Sequence
from math import copysign, cos, hypot, sin, sqrt
from operator import mul

from pydantic import BaseModel

from tokay.inner_loop.observer import Observer
from tokay.model.dynamics import BREAKAWAY
from tokay.model.holding import GRAVITY, STRAINING_SHARE
from tokay_schemas.messages import Drag, Friction, Joints, Quad
from tokay_schemas.robot import Robot

_SLIDING_SPEED = 0.2  # rad/s, above which a joint's friction is that of sliding
# The wheels must roll this fast (rad/s) for this long before the filter is updated. Until then the
# observer's torque is dominated by backlash and breakaway.
_MIN_ROLLING_SPEED, _SETTLING_S = 0.5, 0.12
# The steering rate in rad/s that gets the full breakaway torque. At less it would cause chatter.
_BREAKAWAY_RATE = 0.05
# Bounds on the estimate, in multiples of the robot file's friction. More is a jam, which the
# feedforward must not push against.
_MIN_FRICTION, _MAX_FRICTION = 0.1, 8.0
# Initial standard deviations, and their random walk over one second of rolling, in multiples of
# the robot file's friction. Binding is the friction that varies with the wheel's angle.
_FRICTION_SIGMA, _FRICTION_DRIFT = 1.0, 0.04
_BINDING_SIGMA, _BINDING_DRIFT = 0.6, 0.04
_LOAD_DRIFT = 0.02
# The measurement noise as a fraction of the friction, and its correlation time.
_RELATIVE_NOISE, _NOISE_CORRELATION_S = 0.15, 0.25
_INNOVATION_GATE = 3.0  # standard deviations; a measurement with a larger innovation is rejected
# A wheel skids if its speed is off by more than this fraction of it, plus this many rad/s.
_SKID_SHARE, _SKID_SPEED = 0.04, 0.05
_MAX_EXTRA_FRICTION = 3.0  # the most extra torque for one wheel, in multiples of the mean friction
_SHARING_RATE = 5.0  # 1/s, times the drive law's proportional gain
_RELIEF_RATE = 2.0  # 1/s
_STEERING_LAG_S = 0.25
_OBSERVER_LAG_REPORTS = 3  # for which an acceleration still shows in the observers
_FRICTION, _LOAD, _BINDING = 0, slice(1, 3), slice(3, None)  # indices into the filter's state


class Learned(BaseModel):
    """The estimates, in N·m at one servo.

    Attributes:
        drives: The Kalman filter's state: f, the load's x and y, and then each wheel's a and b.
        unequal: The torque that each wheel gets beyond the mean, so that none of them skids.
        rolled_s: How long the wheels have been rolling without a stop.
        accelerations: The last few that were demanded, in rad/s².
        wanted_speed: The last that was demanded, or 0 if the wheels have run unattended since.
        steering: Each steering servo's dry friction.
    """

    drives: list[float]
    covariance: list[list[float]]
    unequal: list[float]
    rolled_s: float = 0.0
    accelerations: list[float] = [0.0]
    wanted_speed: float = 0.0
    steering: list[float]

    @classmethod
    def from_file(cls, robot: Robot) -> "Learned":
        """What is known before the robot has moved."""
        dry, radius = robot.motor.dry_friction, robot.geometry.wheel_radius
        load = robot.adhesion.mass_tolerance * robot.body.mass * GRAVITY * radius / 4 / sqrt(3)
        sigmas = [_FRICTION_SIGMA * dry, load, load, *[_BINDING_SIGMA * dry] * 8]
        return cls(
            drives=[dry, *[0.0] * 10],
            covariance=[[s * s * (i == j) for j in range(11)] for i, s in enumerate(sigmas)],
            unequal=[0.0] * 4,
            steering=[dry] * 4,
        )

    def rolling(self, wheel_angles: Sequence[float]) -> float:
        """The drives' mean dry friction with the wheels at these angles."""
        return max(0.0, _dot(_friction_row([0.25] * 4, wheel_angles), self.drives))

    def drives_at(self, wheel_angles: Sequence[float]) -> list[float]:
        """The dry friction to allow for at each wheel."""
        mean = self.rolling(wheel_angles)
        return [mean + extra for extra in self.unequal]

    def steering_at(self, speeds: Sequence[float], wanted: Sequence[float]) -> list[float]:
        """Each steering servo's dry friction. One that sticks against a demand must break away."""
        frictions = []
        for friction, speed, rate in zip(self.steering, speeds, wanted):
            if (slow := 1 - abs(speed) / _SLIDING_SPEED) > 0:
                demand = abs(rate) / _BREAKAWAY_RATE
                friction *= 1 + (BREAKAWAY - 1) * (slow * demand if demand < 1 else slow)
            frictions.append(friction)
        return frictions


class FrictionLearner:
    """A Kalman filter for the drives, and a low-pass filter for each steering servo.

    The wheels push each other along, so only the sum of their friction is observable. Each gearbox
    also binds once a turn, at its own angle φ_i. With wheel i steered by δ_i, and rolling at g_i
    times the drive speed:

        Σg_i·τ_i = Σ|g_i|·(f + a_i·cos φ_i + b_i·sin φ_i) − load·Σg_i·(cos δ_i, sin δ_i)
    """

    def __init__(self, robot: Robot, learned: Learned | None, p_gain: float) -> None:
        self._sharing = _SHARING_RATE * p_gain
        self.learned = learned or Learned.from_file(robot)
        motor, self._radius = robot.motor, robot.geometry.wheel_radius
        self._dry = dry = max(motor.dry_friction, 1e-3)
        self._viscous = motor.viscous_friction
        self._straining = STRAINING_SHARE * motor.stall_torque
        self._inertia_error = (motor.rotor_inertia_spread[1] - 1) * motor.rotor_inertia / 4
        drifts = _FRICTION_DRIFT, _LOAD_DRIFT, _LOAD_DRIFT, *[_BINDING_DRIFT] * 8
        initial = Learned.from_file(robot).covariance
        self._process_noise = [
            ((drift * dry) ** 2, initial[i][i]) for i, drift in enumerate(drifts)
        ]

    def note_demand(self, speeds: Sequence[float], acceleration: float, dt: float) -> None:
        """Keep how hard the wheels have been told to accelerate: by the plan, or by a step up.

        A step down adds no drag, and is how the planner answers a load, which it must not hide.
        """
        learned, speed = self.learned, hypot(*speeds) / 2
        step = speed - learned.wanted_speed - _SLIDING_SPEED  # Less is feedback's ripple.
        recent = learned.accelerations[-_OBSERVER_LAG_REPORTS:]
        learned.accelerations, learned.wanted_speed = [*recent, max(acceleration, step / dt)], speed

    def learn_drives(
        self, joints: Joints, speeds: Sequence[float], met: Quad, acceleration: float, dt: float
    ) -> Drag | None:
        """One step of the Kalman filter. Returns what it has measured, if the wheels roll.

        `met` is each wheel's torque beyond its known load. `acceleration` is in rad/s².
        """
        learned, speed = self.learned, hypot(*speeds) / 2
        learned.rolled_s = learned.rolled_s + dt if speed > _MIN_ROLLING_SPEED else 0.0
        if speed < _SLIDING_SPEED:
            return None
        shares = [w / speed / 4 for w in speeds]
        row = _friction_row([*map(abs, shares)], joints.drive_position)
        row[_LOAD] = [-_dot(shares, [*map(part, joints.steer_position)]) for part in (cos, sin)]
        torque = _dot(shares, [taken - self._viscous * w for taken, w in zip(met, speeds)])
        innovation, covariance = torque - _dot(row, learned.drives), learned.covariance
        predicted = _dot(row, [_dot(line, row) for line in covariance])
        drag = Drag(
            torque=torque - _dot(row[_BINDING], learned.drives[_BINDING]),
            innovation=innovation,
            innovation_sigma=sqrt(max(predicted, 0.0) + self._noise() ** 2),
            acceleration=max(learned.accelerations),
        )
        if learned.rolled_s < _SETTLING_S:
            return drag
        # The variance of an unobservable state stops growing at its initial value.
        for i, (growth, initial) in enumerate(self._process_noise):
            covariance[i][i] += growth * dt * (covariance[i][i] < initial)
        cross_covariance = [_dot(line, row) for line in covariance]
        noise = self._noise() ** 2 + (self._inertia_error * acceleration) ** 2
        if innovation**2 > _INNOVATION_GATE**2 * (_dot(row, cross_covariance) + noise):
            return drag
        variance = _dot(row, cross_covariance) + noise * _NOISE_CORRELATION_S / dt
        learned.drives = [
            v + x * innovation / variance for v, x in zip(learned.drives, cross_covariance)
        ]
        learned.drives[_FRICTION] = self._clamped(learned.drives[_FRICTION])
        learned.covariance = [
            [c - a * b / variance for c, b in zip(line, cross_covariance)]
            for line, a in zip(covariance, cross_covariance)
        ]
        return drag

    def learn_skids(
        self, speeds: Sequence[float], wanted: Sequence[float], efforts: Quad, dt: float
    ) -> None:
        """Move torque to a wheel that lags the others by more than unequal radii can explain.

        What it took to break away would stay, as the tyres hide it once the wheel rolls. So a
        servo that strains hands torque back to the others for as long as its wheel keeps up.
        """
        if min(map(abs, wanted)) < _SLIDING_SPEED:
            return
        common, learned = _dot(speeds, wanted) / _dot(wanted, wanted), self.learned
        extras, mean = [], learned.drives[_FRICTION]
        for extra, speed, due, effort in zip(learned.unequal, speeds, wanted, efforts):
            lag, strain = copysign(1, due) * (common * due - speed), abs(effort) - self._straining
            skid = copysign(max(0.0, abs(lag) - _SKID_SHARE * abs(due) - _SKID_SPEED), lag)
            rate = self._sharing * skid if skid else -_RELIEF_RATE * max(0.0, min(strain, extra))
            extras.append(min(_MAX_EXTRA_FRICTION * mean, max(-mean, extra + rate * dt)))
        learned.unequal = [extra - sum(extras) / 4 for extra in extras]

    def learn_steering(self, observer: Observer, assumed: Sequence[float], dt: float) -> None:
        """`assumed` is the friction that the observer used. A stuck joint gives a lower bound."""
        frictions = self.learned.steering
        for i, (speed, extra) in enumerate(zip(observer.speeds, observer.unexplained())):
            torque, seen = assumed[i] - extra - self._viscous * speed, frictions[i]
            if abs(speed) > _SLIDING_SPEED:
                seen = copysign(1, speed) * torque
            elif assumed[i]:
                seen = max(seen, abs(torque) / BREAKAWAY)
            step = (seen - frictions[i]) * dt / (dt + _STEERING_LAG_S)
            frictions[i] = self._clamped(frictions[i] + step)

    def report(self, wheel_angles: Quad, met: Quad, drag: Drag | None) -> Friction:
        """The estimates as a message, for the planner and the supervisor."""
        learned, row = self.learned, _friction_row([0.25] * 4, wheel_angles)
        variance = _dot(row, [_dot(line, row) for line in learned.covariance])
        forward, left = (4 * torque / self._radius for torque in learned.drives[_LOAD])
        a, b, c, d = learned.steering
        return Friction(
            drive=learned.drives[_FRICTION],
            drive_now=learned.rolling(wheel_angles),
            drive_sigma=sqrt(max(variance, 0.0) + self._noise() ** 2),
            steer=(a, b, c, d),
            load=(forward, left),
            met=met,
            drag=drag,
        )

    def _noise(self) -> float:
        return _RELATIVE_NOISE * max(self.learned.drives[_FRICTION], self._dry)

    def _clamped(self, friction: float) -> float:
        return min(_MAX_FRICTION * self._dry, max(_MIN_FRICTION * self._dry, friction))


def _friction_row(weights: Sequence[float], angles: Sequence[float]) -> list[float]:
    binding = [w * part(angle) for w, angle in zip(weights, angles) for part in (cos, sin)]
    return [sum(weights), 0.0, 0.0, *binding]


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    total: float = sum(map(mul, a, b))
    return total
