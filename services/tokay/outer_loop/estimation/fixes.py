"""The fixes' part in the estimate: each is compared with where the robot was when it was taken."""

from cmath import rect
from collections import deque
from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from tokay.model.frames import wrap
from tokay.model.pose_errors import HAND_PLACED
from tokay.model.tolerances import CheckTolerances
from tokay.model.tracker_mistakes import AS_IF, START_TURN, likely_mistake
from tokay.outer_loop.estimation import kalman as k
from tokay.outer_loop.estimation.disagreement import Disagreement
from tokay.outer_loop.estimation.history import History
from tokay.outer_loop.estimation.noise import FixNoise, Sigmas
from tokay.outer_loop.estimation.repeats import Repeats, is_zeros
from tokay.outer_loop.estimation.separation import Parting, Separation, Sighting
from tokay.outer_loop.estimation.timing import BURST_S, SHIFTS_S, STRAYS, DelaySearch
from tokay_schemas.messages import FixTrouble, PoseFix
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

_GATE, _FULL_WEIGHT = 4.5, 1.2  # standard deviations; beyond the second, a fix counts for less
_DELAY_S, _DELAY_WALK_S = 0.05, 0.0005  # standard deviations: at first, and gained in a second
_BLIND = 0.005, 0.02  # m, rad: standard deviations after a gap in the odometry, or a restart
_CLOCKS_S = 0.05  # by which a measurement can seem to be newer than the odometry
_JITTER_S = 0.017  # by which single stamps may differ from the delay that fits a run of them
_TRACK_ERROR = 0.03  # share of a way by odometry, before its errors are allowed for
_FIRST_FIXES = 20  # While their noise is not known, the pose is no surer than their mean.
_CREEPING = 0.002  # m/s; less is the encoders' counting
_NOWHERE = np.zeros(3)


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
        rejected: How many in a row. The last lay `offset` and `turn` from the estimate.
        count: How many the estimate rests on.
        test_ratio: How far the fixes and the wheels have parted, over what is tolerated. Beyond 1
            there is a `disagreement`, during which no fix is believed.
    """

    def __init__(self, robot: Robot, pose_filter: k.PoseFilter, history: History) -> None:
        self._robot, self._filter, self._history = robot, pose_filter, history
        ahead, left, self._turned = robot.calibration.tracker
        self._point = complex(ahead, left)
        self._waiting: deque[PoseFix] = deque(maxlen=256)
        self._noise, self._repeats = FixNoise(), Repeats()
        self._separation = Separation(pose_filter)
        self.tolerances = CheckTolerances(robot, Surface())
        self.believed_ns: int | None = None
        self.sigma: float | None = None
        self.disagreement: Disagreement | None = None
        self._search: DelaySearch | None = None
        self._outliers: list[tuple[float, k.Array]] = []  # times and offsets, until they are judged
        self._last_move = -inf, 0.0  # when outliers last moved the estimate, and how far the first
        self.count = self.rejected = 0
        self.travel = self.offset = self.turn = self.test_ratio = 0.0
        self._rolled = self._slid_at = 0.0
        self.has_headings = self._takes_any = self._was_far = False
        self._heard_ns = -1
        self._taken_s = 0.0  # when the last fix that lay on the track was measured
        self._slid = _NOWHERE  # by how much recent disagreements have moved the estimate
        self._no_measurement: FixTrouble | None = None
        pose_filter.reset(k.FIX_DELAY, 0, _DELAY_S)

    @property
    def trouble(self) -> FixTrouble | None:
        """Why the last one was not believed, if that is known."""
        return self._no_measurement or (self.disagreement.guess if self.disagreement else None)

    @property
    def may_be_timing(self) -> bool:
        """Whether another delay would explain the disagreement."""
        return bool(self.disagreement and self._search and self._search.fits)

    def add(self, fix: PoseFix) -> None:
        """Keep a fix until the odometry has reached its stamp."""
        self._waiting.append(fix)

    def roll(self, step: k.Step, slack: float, creep: float, steered: float, dt: float) -> None:
        """Call it with each step of the odometry, before the filter takes that."""
        self.travel += step[3]
        self._rolled += step[3]
        self._separation.roll(step, slack, creep, steered)
        if self.count and step[3] > _CREEPING * dt:
            self._filter.covariance[k.FIX_DELAY, k.FIX_DELAY] += _DELAY_WALK_S**2 * dt

    def restart(self) -> None:
        """The next fix is a first one."""
        self.count, self.rejected, self.test_ratio, self.has_headings = 0, 0, 0.0, False
        self.disagreement = self._search = self._no_measurement = None
        self._slid = _NOWHERE
        self._separation.forget()

    def accept(self) -> None:
        """Believe the next fix wherever it is. One that fits the estimate changes nothing."""
        if self.disagreement or self._no_measurement:
            self.restart()
        self._takes_any = True

    def lose_sight(self, now_ns: int) -> None:
        """The robot may have slid unseen, and only a newer fix can say how."""
        self._heard_ns = max(self._heard_ns, now_ns)
        if self.count:
            self._filter.widen(k.POSITION, _BLIND[0])
            self._filter.widen(k.HEADING, _BLIND[1])
            self._separation.forget()

    def fuse(self, is_carried: bool) -> bool:
        """Take those that the odometry has reached. Returns whether one has set the pose anew."""
        is_new = False
        while self._waiting and self._waiting[0].stamp_ns / 1e9 <= self._history.times[-1]:
            fix = self._waiting.popleft()
            taken_s = fix.stamp_ns / 1e9 - max(0.0, self._filter.fix_delay_s)
            if fix.stamp_ns > self._heard_ns and self._history.covers(taken_s):
                is_new |= self._is_a_measurement(fix) and self._take(fix, is_carried)
                self._heard_ns = fix.stamp_ns
        return is_new

    def _is_a_measurement(self, fix: PoseFix) -> bool:
        repeats, (x, y, heading) = self._repeats, self._filter.pose
        repeats.note(fix, self._rolled, self.sigma or 0.0)
        if is_zeros(fix):
            turn = 0.0 if fix.heading is None else wrap(heading)
            fits = hypot(x, y, self._filter.reach * turn) < self.tolerances.jump
            self._no_measurement = None if fits else "zeros"
        elif repeats.is_frozen:
            self._no_measurement = "frozen"
        elif repeats.is_repeat and self.count and not (self.rejected or self.disagreement):
            self._no_measurement = None
        else:
            self._no_measurement = None
            return True
        self.rejected = self.rejected + 1 if self._no_measurement else 0
        self.offset = hypot(fix.x - x, fix.y - y)
        if not self._no_measurement:  # It adds nothing, but the tracker is there.
            self.believed_ns = fix.stamp_ns
        return False

    def _take(self, fix: PoseFix, is_carried: bool) -> bool:
        pose_filter, time_s = self._filter, fix.stamp_ns / 1e9
        if time_s - pose_filter.fix_delay_s > self._history.times[-1] + _CLOCKS_S:
            pose_filter.reset(k.FIX_DELAY, 0, _DELAY_S)  # The tracker's clock has been put right.
        seen, declared = self._compare(fix), self._declared(fix)
        distance = pose_filter.mahalanobis_distance(seen.residual, seen.jacobian, seen.noise)
        is_far = distance > 3 * _GATE
        if is_far != self._was_far and (self._noise.is_known or is_carried):
            self._noise.restart()  # The fixes have jumped, or have jumped back.
        self._was_far = is_far
        if self.trouble not in AS_IF and not self._repeats.is_repeat:
            self._noise.learn(time_s, seen.residual, declared, seen.velocity, seen.speed)
        self.sigma = self._noise.position_sigma(declared)
        if 0 < self.count < _FIRST_FIXES and not self._noise.is_known:
            seen = self._compare(fix)
            lacking = seen.noise[0, 0] / self.count - pose_filter.covariance[k.X, k.X]
            pose_filter.widen(k.POSITION, sqrt(max(0.0, lacking)))
            self._separation.forget()
            distance = pose_filter.mahalanobis_distance(seen.residual, seen.jacobian, seen.noise)
        if self.count and distance <= _GATE and not self.disagreement:
            self._believe(fix, seen, max(1.0, distance / _FULL_WEIGHT) ** 2)
            self._takes_any = False
            if is_carried:
                self._separation.forget()
            elif self._separation.is_due(self._history.times[-1]):
                self._test(fix, _NOWHERE)
            return False
        self.rejected, self.offset = self.rejected + 1, hypot(*seen.residual[:2])
        self.turn = hypot(*seen.residual[2:])
        if not self.count or self._takes_any or (is_carried and self.rejected > 1):
            return self._start_from(fix, seen, is_carried)
        if not is_carried:
            self._judge_outlier(fix, seen, distance)
        return False

    def _start_from(self, fix: PoseFix, seen: _Comparison, is_carried: bool) -> bool:
        """A robot that has been attached, or has set off, is about where its mission began."""
        pose_filter, turn = self._filter, seen.residual[2] if len(seen.residual) > 2 else 0.0
        near = self._robot.limits.start_error + 3 * pose_filter.sigmas[k.POSITION].max()
        near += 3 * sqrt(seen.noise[0, 0]) if self._noise.is_known else 0.0
        aligned = START_TURN + 3 * pose_filter.sigmas[k.HEADING]
        if not (is_carried or self._takes_any) and (self.offset > near or abs(turn) > aligned):
            if self.rejected >= STRAYS:
                self.test_ratio = max(self.offset / near, abs(turn) / aligned)
                self.disagreement = Disagreement(0.0, self._in_metres(seen), inf)
                self.disagreement.guess = "start"
            return False
        pose_filter.reset(k.HEADING, pose_filter.mean[k.HEADING] + turn, HAND_PLACED)
        pose_filter.widen(k.HEADING, 0.0 if fix.heading is None else 1.0)
        place = pose_filter.mean[k.POSITION] + self._compare(fix).residual[:2]
        pose_filter.reset(k.POSITION, place, 1.0)
        self.restart()
        self._noise.restart()
        self._believe(fix, seen := self._compare(fix), 1.0)
        time_s, declared = fix.stamp_ns / 1e9, self._declared(fix)
        self._noise.learn(time_s, seen.residual, declared, seen.velocity, seen.speed)
        self._takes_any = False
        return True

    def _judge_outlier(self, fix: PoseFix, seen: _Comparison, distance: float) -> None:
        """It may be a stray, or late, or show that the robot has moved without its wheels."""
        time_s, place, offset = fix.stamp_ns / 1e9, complex(fix.x, fix.y), self._in_metres(seen)
        noise, size = self._noise_at_rest(fix), float(np.linalg.norm(offset))
        if (search := self._search) is None:
            self._search, self._outliers = (search := DelaySearch(time_s, place)), []
        search.add(self._misfits(fix, seen, noise), _JITTER_S * seen.speed / noise)
        if (shift_s := search.shift_s(time_s, place, size, noise)) is not None:
            # If it has been a slip after all, the next change of speed will show that.
            delay_s = self._filter.fix_delay_s + shift_s
            self._filter.reset(k.FIX_DELAY, delay_s, abs(shift_s) / 2)
            self._noise.restart()
            self._believe(fix, self._compare(fix), 1.0)
        elif disagreement := self.disagreement:
            self._follow(disagreement, fix, seen, noise)
        else:
            came_after_a_gap = fix.stamp_ns - self._heard_ns > BURST_S * 1e9
            is_confirmed = search.off_track >= (1 if came_after_a_gap else STRAYS)
            self._outliers.append((time_s, offset))
            if is_confirmed or not search.is_brief(time_s):
                self._separation.allow_step(max(0.0, size - noise))
                self._test(fix, offset * (1 - _GATE / distance))
                if not self.disagreement:
                    self._last_move = time_s, float(np.linalg.norm(self._outliers[0][1]))
                    self._move_to(fix, seen)

    def _test(self, fix: PoseFix, further: k.Array) -> None:
        """If the sources disagree, take back what the fixes have done to the estimate."""
        seen = self._compare(fix)
        noise = sqrt(seen.noise.diagonal()[:2].max())
        sighting = Sighting(complex(*seen.residual[:2]), noise, complex(*seen.velocity[:2]))
        parting = self._separation.test(self._history.times[-1], further, sighting, self.tolerances)
        self.test_ratio = parting.test_ratio
        if parting.test_ratio > 1:
            self._take_back(parting)
            began = fix.stamp_ns / 1e9, parting.offset, parting.span_s
            moved_s, step = self._last_move
            step *= began[0] - moved_s <= parting.span_s
            self.disagreement = Disagreement(*began, parting.is_drift, step)
            for time_s, offset in self._outliers if self._search else ():
                self.disagreement.add(time_s, parting.offset + offset, self._noise_at_rest(fix))

    def _take_back(self, parting: Parting) -> None:
        mean, turn = self._filter.mean, parting.offset[2] / self._filter.reach
        mean[k.POSITION] -= parting.offset[:2]
        mean[k.ERRORS] = parting.errors
        if self.has_headings:  # Otherwise the turn is the gyro's.
            mean[k.HEADING] -= turn
            mean[k.GYRO_OFFSET] += turn

    def _follow(
        self, disagreement: Disagreement, fix: PoseFix, seen: _Comparison, noise: float
    ) -> None:
        time_s, past, tolerances = fix.stamp_ns / 1e9, seen.expected, self.tolerances
        expected = past.place.real, past.place.imag, past.heading + self._turned
        near = noise + tolerances.slip
        mistake = likely_mistake(
            fix.x, fix.y, fix.heading, expected, near, near / self._filter.reach
        )
        disagreement.add(time_s, self._in_metres(seen), noise, mistake)
        if self._rolled - self._slid_at > tolerances.slide:
            self._slid = _NOWHERE
        if disagreement.is_over(time_s, self._slid, self.sigma or 0.0, tolerances):
            self._slid, self._slid_at = self._slid + disagreement.offset, self._rolled
            self._move_to(fix, seen)
            self._separation.forget()

    def _move_to(self, fix: PoseFix, seen: _Comparison) -> None:
        """The robot has moved without its wheels."""
        pose_filter, size = self._filter, float(np.linalg.norm(self._in_metres(seen)))
        pose_filter.widen(k.POSITION, 2 * hypot(*seen.residual[:2]))
        pose_filter.widen(k.HEADING, 2 * size / pose_filter.reach)
        self._believe(fix, seen, 1 / self._noise.persistence)

    def _misfits(self, fix: PoseFix, seen: _Comparison, noise: float) -> k.Array:
        """By how many tolerances a fix misses the track, if it is later by each of the shifts.

        Fixes keep their order, so none was taken before the one before it.
        """
        due_s = fix.stamp_ns / 1e9 - self._filter.fix_delay_s
        taken_s, (x, y, turn) = due_s - SHIFTS_S, self._in_metres(seen)
        places, turns = self._history.track(due_s, taken_s, self._point)
        turns *= 0.0 if fix.heading is None else self._filter.reach
        apart = np.hypot(
            abs(complex(x, y) * rect(1, -seen.expected.heading) - places), turn - turns
        )
        slack = _TRACK_ERROR * np.hypot(abs(places), turns) + seen.speed * np.diff(SHIFTS_S[:2])
        misfits: k.Array = apart / (noise + slack)
        misfits[taken_s < self._taken_s - _CLOCKS_S] = inf
        if (fitting := taken_s[misfits <= 1]).size:
            self._taken_s = max(self._taken_s, fitting.min())
        return misfits

    def _noise_at_rest(self, fix: PoseFix) -> float:
        """How far a fix may lie from the estimate by chance, without the stamps' jitter, in m."""
        still = np.zeros(2 if fix.heading is None else 3)
        variances = self._noise.covariance(self._declared(fix), still, inf).diagonal()
        variances = variances + self._filter.covariance.diagonal()[: len(still)]
        return _GATE * sqrt(max(variances * np.array([1, 1, self._filter.reach**2])[: len(still)]))

    def _in_metres(self, seen: _Comparison) -> k.Array:
        """The residual, with a turn as the way that it takes a wheel."""
        x, y, turn = (*seen.residual.tolist(), 0.0)[:3]
        return np.array([x, y, self._filter.reach * turn])

    def _believe(self, fix: PoseFix, seen: _Comparison, discount: float) -> None:
        pose_filter = self._filter
        noise = seen.noise * discount * self._noise.persistence
        self._noise.absorb(pose_filter.update(seen.residual, seen.jacobian, noise))
        self.believed_ns, self.has_headings = fix.stamp_ns, fix.heading is not None
        self.count, self.rejected, self.travel = self.count + 1, 0, 0.0
        self._taken_s = fix.stamp_ns / 1e9 - pose_filter.fix_delay_s
        if self.disagreement:
            self.test_ratio = 0.0
        self.disagreement = self._search = None

    def _compare(self, fix: PoseFix) -> _Comparison:
        pose_filter, size = self._filter, 2 if fix.heading is None else 3
        time_s = fix.stamp_ns / 1e9 - pose_filter.fix_delay_s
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
