"""The reference for the `manual` step: an operator's twist, made smooth and kept within limits."""

from math import inf, radians, sqrt

import numpy as np

from tokay.model.frames import to_body
from tokay.planner.fence import Fence, moved
from tokay.planning.arrays import Floats
from tokay.planning.plan import Plan, State, at_rest
from tokay.planning.route.wheels import wheels_of
from tokay_schemas.messages import Phase, Planar, Quad, Twist
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

_AT_REST = 1e-4  # m/s; a slower command counts as zero
_MIN_SWERVE, _MAX_SWERVE = radians(0.5), radians(60)  # between two directions
_SWERVE_SHARE = 0.25  # of the steering's limits, as a slow wheel swings further than the direction
_SLOWEST_WHEEL = 0.4  # the least share of the drive speed at which that margin is enough
_SWERVE_GAIN, _SWERVE_AHEAD_S = 10.0, 0.15  # 1/s, s
_FLIP_ANGLE = radians(45)  # A larger step means that a wheel has met the end of its range.
_LOOK_AHEAD_S = 0.03  # The next tick may come late.


class ManualDriving:
    """It swerves as it drives if the wheels can follow. Otherwise it stops, and steers first.

    A direction is a unit vector of forward, left, and the turn times the wheels' reach.

    Attributes:
        state: The reference. After a hold there is none until the robot may move again.
        reason: Why the command is not being followed, or "".
    """

    def __init__(
        self, robot: Robot, surface: Surface, plan: Plan, speed: float | None, state: State | None
    ) -> None:
        self._wheels, self._surface = wheels_of(robot), surface
        self.fence, self._most_speed = Fence(robot, surface, plan), speed or inf
        self._metric = np.array([1, 1, self._wheels.kinematics.reach])
        self._steer_acceleration = robot.limits.steer_acceleration
        self.state, self.reason = state, ""
        self._speed = 0.0
        self._direction: Floats = np.array([1.0, 0.0, 0.0])
        self._swerve: Floats = np.zeros(3)

    @property
    def phase(self) -> Phase:
        """It is `playing` for as long as anything moves."""
        moves = self.state and (self._speed or any(self.state.steer_rate))
        return "playing" if moves else "halted"

    def ahead(self, seconds: float) -> Planar:
        """Where the reference is sure to get by then, even if it brakes now."""
        assert self.state
        distance = min(self._speed * seconds, self._speed**2 / (2 * self.fence.acceleration))
        return moved(self.state.pose, self._twist(self._direction), distance)

    def hold(self, dt: float, is_stopped: bool) -> None:
        """Brake, unless a lower layer has stopped the robot. Then drop the reference."""
        if self.phase == "playing" and not is_stopped:
            self.follow(dt, None, 0.0, 1.0, None)
        else:
            self.state, self._speed = None, 0.0

    def follow(
        self, dt: float, command: Twist | None, rate: float, supply: float, here: State | None
    ) -> None:
        """Go on for `dt`, at `rate` times the speed asked for. The robot is `here`."""
        self.state, self.reason = self.state or (here if rate else None), ""
        if self.state is None or dt <= 0:
            return
        twist = self._metric * ((command.forward, command.left, command.turn) if command else 0)
        asked = float(np.linalg.norm(twist))
        wanted = twist / asked if rate and asked > _AT_REST else None
        if self._speed or self._is_steered(self.state, dt, wanted):
            top = self.fence.top_speed(self.state.pose[2], self._twist(self._direction), supply)
            self._drive(self.state, dt, wanted, rate * min(asked, self._most_speed), rate * top)

    def _is_steered(self, state: State, dt: float, wanted: Floats | None) -> bool:
        """At rest, turn the wheels to the wanted direction. Returns whether it may drive off."""
        angles, rates = np.array(state.steer_angle), np.array(state.steer_rate)
        target = None if wanted is None else self._steering_for(state, wanted)
        max_change = self._steer_acceleration * dt
        gap = np.zeros(4) if target is None else target - angles
        is_there = np.abs(rates).max() <= max_change and np.abs(gap).max() <= max_change * dt
        if wanted is not None and target is not None and is_there:
            self._direction, self._swerve = wanted, np.zeros(3)
            self.state = at_rest(state.pose, _quad(target))
            return True
        stoppable = np.sqrt(max_change**2 + 2 * self._steer_acceleration * np.abs(gap)) - max_change
        target_rates = np.sign(gap) * np.minimum(stoppable, self.fence.envelope.steer_rate)
        rates += (target_rates - rates).clip(-max_change, max_change)
        steered = at_rest(state.pose, _quad(angles + rates * dt))
        self.state = steered._replace(steer_rate=_quad(rates))
        return False

    def _steering_for(self, state: State, wanted: Floats) -> Floats | None:
        """The steering angles for `wanted`. If that way is refused, set `reason` and give None."""
        angles = self._angles(wanted, state)
        self.fence.begin_at(state.pose)
        self.reason = self._steering_fault(wanted, angles) or self.fence.refusal(
            state.pose, self._twist(wanted), 0.0, 1e-3, state.steer_angle, _quad(angles)
        )
        return None if self.reason else angles

    def _drive(
        self, state: State, dt: float, wanted: Floats | None, asked: float, top: float
    ) -> None:
        """Take the first safe option: follow the command, keep the speed, or brake."""
        target_swerve = None if wanted is None else self._swerve_to(wanted, state)
        asked = 0.0 if target_swerve is None else asked
        eased = self._eased(np.zeros(3), dt)
        swerves = [eased] if target_swerve is None else [self._eased(target_swerve, dt), eased]
        for attempt, swerve in enumerate((*swerves, eased)):
            direction = _unit(self._direction + swerve * dt)
            angles = self._angles(direction, state)
            swing = float(np.abs(angles - state.steer_angle).max())
            if swing > _FLIP_ANGLE:
                direction, angles = self._direction, np.array(state.steer_angle)
            elif swing > (most := self.fence.envelope.steer_rate * dt):
                swerve = swerve * most / swing
                direction = _unit(self._direction + swerve * dt)
                angles = self._angles(direction, state)
            twist = self._twist(direction)
            fastest = float(np.abs(self._wheels.shares(np.array([twist]), angles[None])).max())
            rate, envelope = self.fence.acceleration / fastest, self.fence.envelope
            gain = min(rate, envelope.agility * (envelope.motor_speed / fastest - self._speed))
            is_last = attempt == len(swerves)
            goal = 0.0 if is_last else min(asked, top / fastest, self._speed if attempt else inf)
            speed = min(max(goal, self._speed - rate * dt), self._speed + gain * dt)
            braking = speed * (_LOOK_AHEAD_S + speed / (2 * rate))
            steering = _quad(angles)
            refusal = self.fence.refusal(state.pose, twist, speed, braking, steering, steering)
            self.reason = self.reason or (refusal if asked else "")
            if not refusal or is_last:
                break
        mean_speed, self._speed = (self._speed + speed) / 2, speed
        self._direction, self._swerve = direction, swerve
        pose = moved(state.pose, twist, mean_speed * dt)
        velocity = to_body(_planar(np.multiply(twist, speed)), -pose[2])
        acceleration = _planar(np.subtract(velocity, state.velocity) / dt)
        rates = _quad((angles - state.steer_angle) / dt)
        self.state = State(pose, velocity, acceleration, steering, rates)

    def _swerve_to(self, wanted: Floats, state: State) -> Floats | None:
        """How the direction should change in a second, or None if the robot has to stop for it."""
        gap: Floats = wanted - self._direction
        size = float(np.linalg.norm(gap))
        if size > _MAX_SWERVE:
            return None
        envelope = self.fence.envelope
        rate = min(
            _SWERVE_GAIN * size,
            sqrt(_SWERVE_SHARE * self._steer_acceleration * size),
            _SWERVE_SHARE * envelope.steer_rate,
            envelope.grip / 2 / max(self._speed, _AT_REST),
        )
        soon = _unit(self._direction + gap * min(1.0, rate * _SWERVE_AHEAD_S / (size or 1)))
        angles = self._angles(soon, state)
        slowest = np.abs(self._wheels.shares(soon[None] / self._metric, angles[None])).min()
        jumps = np.abs(angles - state.steer_angle).max() > _FLIP_ANGLE
        if jumps or slowest < _SLOWEST_WHEEL or self._steering_fault(soon, angles):
            return np.zeros(3) if size < _MIN_SWERVE else None
        return gap * rate / (size or 1)

    def _eased(self, swerve: Floats, dt: float) -> Floats:
        change, max_change = swerve - self._swerve, _SWERVE_SHARE * self._steer_acceleration * dt
        size = float(np.linalg.norm(change))
        return swerve if size <= max_change else self._swerve + change * max_change / size

    def _twist(self, direction: Floats) -> Planar:
        return _planar(direction / self._metric)

    def _angles(self, direction: Floats, state: State) -> Floats:
        rows = self._wheels.angles(direction[None] / self._metric, np.array(state.steer_angle))
        angles: Floats = rows[0]
        return angles

    def _steering_fault(self, direction: Floats, angles: Floats) -> str:
        rows = direction[None] / self._metric, angles[None]
        return (self._wheels.first_fault(*rows, self._surface) or (0, ""))[1]


def _unit(vector: Floats) -> Floats:
    return vector / float(np.linalg.norm(vector))


def _planar(values: Floats) -> Planar:
    x, y, turn = values.tolist()
    return x, y, turn


def _quad(values: Floats) -> Quad:
    a, b, c, d = values.tolist()
    return a, b, c, d
