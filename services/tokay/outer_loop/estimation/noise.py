"""How noisy the fixes are: at rest, in motion, and in their stamps.

The samples are second differences of the fixes less the odometry, so no offset or drift counts as
noise. Medians are used, so that jumps and outliers do not count either.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict, deque
from math import isnan, nan, sqrt
from operator import add
from typing import NamedTuple

import numpy as np

from tokay.outer_loop.estimation.kalman import Array

_INITIAL_SIGMA = 0.1  # m and rad, until there are two fixes
_MIN_SIGMA = 0.00002, 0.0001  # m, rad
_MIN_MOVING = 0.00005, 0.0003
_PRIOR_MOVING = 0.0002, 0.0015  # until they have been measured
_PRIOR_JITTER_S, _MIN_JITTER_S, _MAX_JITTER_S = 0.01, 0.001, 0.05
_PRIOR_CORRELATION, _MAX_CORRELATION = 0.75, 0.8  # from one fix to the next
_MOVING, _FAST = 0.005, 0.02  # m/s, from which motion adds noise, and the stamps' jitter shows
_LAG_S = 0.15  # over which the noise is taken to be independent
_FREQUENT_S = 0.12  # for three intervals; slower fixes are taken to be independent at first
_MEDIAN_SQUARE = 0.455  # of a normal variable
_FEW_SAMPLES = 4  # A variance from this many samples is doubled; from more, it is raised less.
# Scales the measured variance down, so that chance does not override a declared one.
_DECLARED_FACTOR = 0.75
_WINDOW, _SETTLED, _ENOUGH = 200, 100, 12  # samples


class Sigmas(NamedTuple):
    """What a fix or the robot file declares, if anything."""

    position: float | None
    heading: float | None


class _Samples:
    """A running median over the latest samples."""

    def __init__(self) -> None:
        self._values: deque[float] = deque()
        self._sorted: list[float] = []
        self.median = 0.0

    def __len__(self) -> int:
        return len(self._values)

    def add(self, *values: float) -> None:
        for value in values:
            if len(self._values) == _WINDOW:
                del self._sorted[bisect_left(self._sorted, self._values.popleft())]
            self._values.append(value)
            insort(self._sorted, value)
        self.median = self._sorted[len(self._sorted) // 2]

    def blended(self, usual: float) -> float:
        """The median, blended with the prior `usual` while the correlated samples are few."""
        weight = min(1.0, len(self._values) / _SETTLED)
        return usual + weight * (max(0.0, self.median) - usual)


class _Channel:
    """The noise of position or heading. A declared sigma is a floor, scaled by a learned factor."""

    def __init__(self, index: int) -> None:
        self._index = index
        # By whether the fix had a sigma, and whether the robot moved.
        self._samples = defaultdict[tuple[bool, bool], _Samples](_Samples)

    def __len__(self) -> int:
        return sum(map(len, self._samples.values()))

    def add(self, differences: list[float], declared: float | None, is_moving: bool) -> None:
        squares = [(value / self._unit(declared)) ** 2 / _MEDIAN_SQUARE for value in differences]
        self._samples[declared is not None, is_moving].add(*squares)

    def variance(self, declared: float | None, motion: float) -> float:
        """`motion` goes from 0 at rest to 1."""
        index, unit, is_declared = self._index, self._unit(declared) ** 2, declared is not None
        in_motion = self._samples[is_declared, True]
        if not (samples := self._samples[is_declared, False] or in_motion):
            return unit if is_declared else _INITIAL_SIGMA**2
        factor = _DECLARED_FACTOR if is_declared else 1 + _FEW_SAMPLES / len(samples)
        resting = max(samples.median * unit * factor, (declared or 0) ** 2, _MIN_SIGMA[index] ** 2)
        moving = unit * in_motion.blended(max(resting, _PRIOR_MOVING[index] ** 2) / unit)
        moving = max(moving, _MIN_MOVING[index] ** 2)
        return resting + motion * max(0.0, moving - resting)

    def _unit(self, declared: float | None) -> float:
        return 1.0 if declared is None else max(declared, _MIN_SIGMA[self._index])


class FixNoise:
    """Residuals and velocities have x, y and, for a fix that has one, the heading."""

    def __init__(self) -> None:
        self._position, self._heading = _Channel(0), _Channel(1)
        self._jitter, self._short, self._long = _Samples(), _Samples(), _Samples()
        self._times: deque[float] = deque(maxlen=100)
        self._residuals: deque[list[float]] = deque(maxlen=100)
        self._absorbed = [0.0] * 3

    @property
    def is_known(self) -> bool:
        """Whether enough fixes have been seen."""
        return len(self._position) >= _ENOUGH

    @property
    def persistence(self) -> float:
        """How many correlated fixes equal one independent fix: (1 + ρ)/(1 − ρ)."""
        correlation = _PRIOR_CORRELATION if self._is_frequent else 0.0
        if self._long.median:
            # The second differences of neighbours have (6 − 8ρ + 2ρ²)/6 of those far apart.
            found = 2 - sqrt(1 + 3 * self._short.median / self._long.median)
            correlation += (found - correlation) * min(1.0, len(self._long) / _SETTLED)
        correlation = min(_MAX_CORRELATION, max(0.0, correlation))
        return (1 + correlation) / (1 - correlation)

    @property
    def _is_frequent(self) -> bool:
        return len(self._times) > 3 and self._times[-1] - self._times[-4] < _FREQUENT_S

    def position_sigma(self, declared: Sigmas) -> float:
        """The position's standard deviation in motion, without the timestamp jitter."""
        return sqrt(self._position.variance(declared.position, 1.0))

    def covariance(self, declared: Sigmas, velocity: Array, speed: float) -> Array:
        """The covariance of one fix. `speed` is the wheel speed."""
        motion = min(1.0, speed / _MOVING)
        position = self._position.variance(declared.position, motion)
        variances = position, position, self._heading.variance(declared.heading, motion)
        jitter = self._jitter.blended(_PRIOR_JITTER_S**2)
        jitter = min(_MAX_JITTER_S**2, max(_MIN_JITTER_S**2, jitter))
        parts = velocity.tolist()
        rows = [[jitter * one * other for other in parts] for one in parts]
        for index, row in enumerate(rows):
            row[index] += variances[index]
        return np.array(rows)

    def absorb(self, moved: Array) -> None:
        """Record a correction of the filter's prediction, so that it is not counted as noise."""
        self._absorbed = [*map(add, self._absorbed, (*moved.tolist(), 0.0))]

    def restart(self) -> None:
        """The next fix is not to be compared with those before it."""
        self._times.clear()
        self._residuals.clear()

    def learn(
        self, time_s: float, residual: Array, declared: Sigmas, velocity: Array, speed: float
    ) -> None:
        """Update the noise estimates from a fix's residual."""
        self._times.append(time_s)
        self._residuals.append([*map(add, self._absorbed, (*residual.tolist(), nan))])
        count = len(self._times)
        lag = min(count - bisect_right(self._times, time_s - _LAG_S), (count - 1) // 2)
        lag = lag if self.is_known else min(lag, 1)  # So a step spoils few of the first samples.
        if count < 2 or (not lag and self.is_known):
            return
        long, short = self._difference(lag), self._difference(min(lag, 1))
        course, is_moving = complex(*velocity.tolist()[:2]), speed > _MOVING
        direction = course / travel if (travel := abs(course)) > _MOVING else 1
        far, near = complex(*long[:2]) / direction, complex(*short[:2]) / direction
        jitter_free = [far.imag] if travel > _MOVING else [far.real, far.imag]
        self._position.add(jitter_free, declared.position, is_moving)
        if lag > 1 and is_moving:
            self._long.add(abs(far) ** 2)
            self._short.add(abs(near) ** 2)
        if travel > _FAST:
            across = self._position.variance(declared.position, 1.0)
            self._jitter.add((far.real**2 / _MEDIAN_SQUARE - across) / travel**2)
        if not isnan(long[2]) and (travel > _MOVING or not is_moving):  # In a spin it has jitter.
            self._heading.add([long[2]], declared.heading, is_moving)

    def _difference(self, lag: int) -> list[float]:
        """The second difference at this lag, or at 0 the first, scaled to one sample's noise."""
        residuals = self._residuals
        if not lag:
            return [(new - old) / sqrt(2) for new, old in zip(residuals[-1], residuals[-2])]
        samples = zip(residuals[-1], residuals[-1 - lag], residuals[-1 - 2 * lag])
        return [(new - 2 * middle + old) / sqrt(6) for new, middle, old in samples]
