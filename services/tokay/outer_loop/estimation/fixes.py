"""The fixes' part in the estimate: each is compared with where the robot was when it was taken."""

from cmath import rect
from collections import deque
from math import hypot, radians, sqrt
from typing import NamedTuple

import numpy as np

from tokay.model.frames import to_body, wrap
from tokay.model.tracker_mistakes import likely_mistake
from tokay.outer_loop.estimation import kalman as k
from tokay.outer_loop.estimation.history import History
from tokay.outer_loop.estimation.noise import FixNoise, Sigmas
from tokay.outer_loop.estimation.outliers import Outlier, Outliers, Verdict
from tokay.outer_loop.estimation.repeats import Repeats, is_zeros
from tokay.outer_loop.estimation.separation import Separation
from tokay_schemas.messages import FixTrouble, Planar, PoseFix
from tokay_schemas.robot import Robot

_GATE, _FULL_WEIGHT = 4.5, 1.2  # standard deviations; beyond the second, a fix counts for less
_DELAY_S, _DELAY_WALK_S = 0.05, 0.0005  # standard deviations: at first, and gained in a second
_BLIND = 0.005, 0.02  # m, rad: standard deviations after a gap in the odometry, or a restart
_CLOCKS_S = 0.05  # by which a measurement can seem to be newer than the odometry
_HAND_PLACED, _START_TURN = 0.04, radians(15)  # rad: a standard deviation, and the most
_AT_THE_ORIGIN = 0.015  # m
_FIRST_FIXES = 20  # While their noise is not known, the pose is no surer than their mean.
_CREEPING = 0.002  # m/s; less is the encoders' counting


class _Comparison(NamedTuple):
    """A fix less what was expected, with the derivatives and the velocity of that."""

    expected: k.Past
    residual: k.Array
    jacobian: k.Array
    velocity: k.Array
    speed: float
    noise: k.Array


class Fixes:
    """Fuses those that it believes.

    Attributes:
        believed_ns: The stamp of the last of those; `travel` is the wheels' since then.
        rejected: How many in a row. The last lay `offset` from the estimate.
        count: How many the estimate rests on.
    """

    def __init__(self, robot: Robot, pose_filter: k.PoseFilter, history: History) -> None:
        self._robot, self._filter, self._history = robot, pose_filter, history
        ahead, left, self._turned = robot.calibration.tracker
        self._point = complex(ahead, left)
        self._waiting: deque[PoseFix] = deque(maxlen=256)
        self._noise, self._repeats, self._outliers = FixNoise(), Repeats(), Outliers()
        self.separation = Separation(pose_filter)
        self.believed_ns: int | None = None
        self.sigma: float | None = None
        self.count = self.rejected = 0
        self.travel = self.offset = self._rolled = 0.0
        self.has_headings = self.takes_any = self._was_far = False
        self._heard_ns = -1
        self._taken_s = 0.0  # when the last fix that lay on the track was measured
        self._trouble: FixTrouble | None = None
        pose_filter.reset(k.FIX_DELAY, 0, _DELAY_S)

    @property
    def trouble(self) -> FixTrouble | None:
        """Why the last one was not believed, if that is known."""
        return self._trouble or self._outliers.trouble

    @property
    def slip_along_the_track(self) -> tuple[float, float] | None:
        """A speed and a distance, of a slip that late fixes would also explain."""
        return self._outliers.slip

    def add(self, fix: PoseFix) -> None:
        """Keep a fix until the odometry has reached its stamp."""
        self._waiting.append(fix)

    def roll(self, step: k.Array, slack: float, dt: float) -> None:
        """Call it with each step of the odometry, before the filter takes that."""
        self.travel += step[3]
        self._rolled += step[3]
        self.separation.roll(step, slack)
        if self.count and step[3] > _CREEPING * dt:
            self._filter.covariance[k.FIX_DELAY, k.FIX_DELAY] += _DELAY_WALK_S**2 * dt

    def restart(self) -> None:
        """The next fix is a first one."""
        self.count, self.rejected, self._trouble, self.has_headings = 0, 0, None, False
        self._outliers.end(0.0)
        self.separation.forget()

    def lose_sight(self, now_ns: int) -> None:
        """The robot may have slid unseen, and only a newer fix can say how."""
        self._heard_ns = max(self._heard_ns, now_ns)
        if self.count:
            self._filter.widen(k.POSITION, _BLIND[0])
            self._filter.widen(k.HEADING, _BLIND[1])
            self.separation.forget()

    def fuse(self, is_carried: bool) -> bool:
        """Take those that the odometry has reached. Returns whether one has set the pose anew."""
        is_new = False
        while self._waiting and self._waiting[0].stamp_ns / 1e9 <= self._history.times[-1]:
            fix = self._waiting.popleft()
            taken_s = fix.stamp_ns / 1e9 - max(0.0, self._filter.mean[k.FIX_DELAY])
            if fix.stamp_ns > self._heard_ns and self._history.covers(taken_s):
                self._heard_ns = fix.stamp_ns
                is_new |= self._is_a_measurement(fix) and self._take(fix, is_carried)
        return is_new

    def _is_a_measurement(self, fix: PoseFix) -> bool:
        repeats, (x, y, heading) = self._repeats, self._filter.pose
        repeats.note(fix, self._rolled, self.sigma or 0.0)
        if is_zeros(fix):
            turn = 0.0 if fix.heading is None else wrap(heading)
            fits = hypot(x, y, self._filter.reach * turn) < _AT_THE_ORIGIN
            self._trouble = None if fits else "zeros"
        elif repeats.is_frozen:
            self._trouble = "frozen"
        elif repeats.is_repeat and self.count and not self.rejected:
            self._trouble = None
        else:
            self._trouble = None
            return True
        self.rejected = self.rejected + 1 if self._trouble else 0
        self.offset = hypot(fix.x - x, fix.y - y)
        if not self._trouble:  # It adds nothing, but the tracker is there.
            self.believed_ns = fix.stamp_ns
        return False

    def _take(self, fix: PoseFix, is_carried: bool) -> bool:
        pose_filter, time_s = self._filter, fix.stamp_ns / 1e9
        if time_s - pose_filter.mean[k.FIX_DELAY] > self._history.times[-1] + _CLOCKS_S:
            pose_filter.reset(k.FIX_DELAY, 0, _DELAY_S)  # The tracker's clock has been put right.
        seen, declared = self._compare(fix), self._declared(fix)
        surprise = pose_filter.surprise(seen.residual, seen.jacobian, seen.noise)
        is_far = surprise > 3 * _GATE
        if is_far != self._was_far and (
            self._noise.is_known or is_carried
        ):  # A jump, or the end of one.
            self._noise.restart()
        self._was_far = is_far
        if self.trouble in (None, "jump", "start") and not self._repeats.is_repeat:
            self._noise.learn(time_s, seen.residual, declared, seen.velocity, seen.speed)
        self.sigma = self._noise.position_sigma(declared)
        if 0 < self.count < _FIRST_FIXES and not self._noise.is_known:
            seen = self._compare(fix)
            lacking = seen.noise[0, 0] / self.count - pose_filter.covariance[k.X, k.X]
            pose_filter.widen(k.POSITION, sqrt(max(0.0, lacking)))
            self.separation.forget()
            surprise = pose_filter.surprise(seen.residual, seen.jacobian, seen.noise)
        if self.count and surprise <= _GATE:
            if lateness := self._outliers.lateness_shown_by_braking(seen.speed):
                seen = self._retime(fix, lateness)
            self._believe(fix, seen, max(1.0, surprise / _FULL_WEIGHT) ** 2, is_carried)
            return False
        self.rejected, self.offset = self.rejected + 1, hypot(*seen.residual[:2])
        if not self.count or (is_carried and self.rejected > 1):
            return self._start_from(fix, seen, is_carried)
        if not is_carried:
            self._doubt(fix, seen)
        return False

    def _start_from(self, fix: PoseFix, seen: _Comparison, is_carried: bool) -> bool:
        """A robot that has been attached, or has set off, is about where its mission began."""
        pose_filter, turn = self._filter, seen.residual[2] if len(seen.residual) > 2 else 0.0
        near = self._robot.limits.start_error + 3 * pose_filter.sigmas[k.POSITION].max()
        near += 3 * sqrt(seen.noise[0, 0]) if self._noise.is_known else 0.0
        aligned = _START_TURN + 3 * pose_filter.sigmas[k.HEADING]
        if not (is_carried or self.takes_any) and (self.offset > near or abs(turn) > aligned):
            self._outliers.condemn("start")
            return False
        pose_filter.reset(k.HEADING, pose_filter.mean[k.HEADING] + turn, _HAND_PLACED)
        pose_filter.widen(k.HEADING, 0.0 if fix.heading is None else 1.0)
        place = pose_filter.mean[k.POSITION] + self._compare(fix).residual[:2]
        pose_filter.reset(k.POSITION, place, 1.0)
        self.restart()
        self._noise.restart()
        self._believe(fix, seen := self._compare(fix), 1.0, is_carried)
        time_s, declared = fix.stamp_ns / 1e9, self._declared(fix)
        self._noise.learn(time_s, seen.residual, declared, seen.velocity, seen.speed)
        self.takes_any = False
        return True

    def _doubt(self, fix: PoseFix, seen: _Comparison) -> None:
        pose_filter, offset = self._filter, complex(*seen.residual[:2])
        outlier = self._as_outlier(fix, seen)
        verdict = self._outliers.judge(outlier)
        if self.trouble == "jump" and self.separation.undoes_a_slip(offset):
            verdict = Verdict.MOVED
            self.separation.forget()
        if verdict is Verdict.LATE:
            self._believe(fix, self._retime(fix, self._outliers.lateness), 1.0, is_carried=False)
        elif verdict is Verdict.MOVED:
            pose_filter.widen(k.POSITION, 2 * abs(offset))
            pose_filter.widen(k.HEADING, 2 * hypot(*outlier.offset) / pose_filter.reach)
            self._believe(fix, seen, 1 / self._noise.persistence, is_carried=False)

    def _retime(self, fix: PoseFix, lateness: float) -> _Comparison:
        """If it has been a slip after all, the next change of speed will show that."""
        delay_s = self._filter.mean[k.FIX_DELAY] + lateness
        self._filter.reset(k.FIX_DELAY, delay_s, abs(lateness) / 2)
        self._noise.restart()
        return self._compare(fix)

    def _as_outlier(self, fix: PoseFix, seen: _Comparison) -> Outlier:
        pose_filter, time_s, past = self._filter, fix.stamp_ns / 1e9, seen.expected
        x, y, turn = (*seen.residual.tolist(), 0.0)[:3]
        reach = 0.0 if fix.heading is None else pose_filter.reach
        spread = seen.noise + seen.jacobian @ pose_filter.covariance @ seen.jacobian.T
        noise = _GATE * sqrt(max(spread[0, 0], spread[1, 1]))
        lateness, speed = self._on_the_track(fix, to_body((x, y, turn), past.heading), reach, noise)
        expected = past.place.real, past.place.imag, past.heading + self._turned
        mistake = likely_mistake(fix.x, fix.y, fix.heading, expected, noise + 0.002, 0.1)
        return Outlier(time_s, (x, y, reach * turn), noise, self.travel, lateness, speed, mistake)

    def _on_the_track(
        self, fix: PoseFix, offset: Planar, reach: float, noise: float
    ) -> tuple[float | None, float]:
        """By how much later the fix would fit, if it ever does, and the wheels' speed then.

        Fixes keep their order, so the best guess is the first visit since the fix before.
        """
        due_s = fix.stamp_ns / 1e9 - self._filter.mean[k.FIX_DELAY]
        visits = self._history.visits(due_s, offset, self._point, reach, noise)
        visits.sort(key=lambda s: (s < self._taken_s - _CLOCKS_S, abs(s - self._taken_s)))
        for taken_s in visits:
            then = self._compare(fix, due_s - taken_s)
            if self._filter.surprise(then.residual, then.jacobian, then.noise) <= _GATE:
                self._taken_s = taken_s
                return due_s - taken_s, then.speed
        return None, then.speed

    def _believe(self, fix: PoseFix, seen: _Comparison, discount: float, is_carried: bool) -> None:
        pose_filter, time_s = self._filter, fix.stamp_ns / 1e9
        noise = seen.noise * discount * self._noise.persistence
        self._noise.absorb(pose_filter.update(seen.residual, seen.jacobian, noise))
        self.believed_ns, self.has_headings = fix.stamp_ns, fix.heading is not None
        self.count, self.rejected, self.travel = self.count + 1, 0, 0.0
        self._taken_s = time_s - pose_filter.mean[k.FIX_DELAY]
        self._outliers.end(time_s)
        if is_carried:
            self.separation.forget()
        elif coast := self.separation.check(self._history.times[-1], self.sigma or 0.0):
            pose_filter.reset(k.POSITION, np.array([coast.place.real, coast.place.imag]), 0.0)
            pose_filter.mean[k.ERRORS] = coast.errors
            self.separation.forget()
            self._outliers.condemn("drift")

    def _compare(self, fix: PoseFix, lateness: float = 0.0) -> _Comparison:
        pose_filter, size = self._filter, 2 if fix.heading is None else 3
        time_s = fix.stamp_ns / 1e9 - pose_filter.mean[k.FIX_DELAY] - lateness
        past = pose_filter.before(pose_filter.step_of(self._history.since(time_s)), self._point)
        forward, left, turn = self._history.twist_at(time_s)
        speed = hypot(forward, left, pose_filter.reach * turn)
        moving = rect(1, past.heading) * (complex(forward, left) + 1j * turn * self._point)
        velocity = np.array([moving.real, moving.imag, turn][:size]) * (speed > _CREEPING)
        jacobian = past.jacobian[:size]
        jacobian[:, k.FIX_DELAY] = -velocity
        turned = wrap((fix.heading or 0.0) - self._turned - past.heading)
        residual = np.array([fix.x - past.place.real, fix.y - past.place.imag, turned][:size])
        noise = self._noise.covariance(self._declared(fix), velocity, speed)
        return _Comparison(past, residual, jacobian, velocity, speed, noise)

    def _declared(self, fix: PoseFix) -> Sigmas:
        stated = self._robot.pose_fix
        return Sigmas(
            stated.position_sigma if fix.position_sigma is None else fix.position_sigma,
            stated.heading_sigma if fix.heading_sigma is None else fix.heading_sigma,
        )
