"""The test of whether the fixes and the wheels agree.

This is solution separation: the estimate is compared with where the wheels alone would have taken
it from earlier moments. So it also sees a slip or a drift that is too slow to make any one fix an
outlier. A drift that is slower still is left to `drift.py`.
"""

from cmath import rect
from collections import deque
from math import hypot
from operator import mul, sub
from typing import NamedTuple

import numpy as np

from tokay.model.tolerances import CheckTolerances
from tokay.outer_loop.estimation.drift import DriftTest, Moment
from tokay.outer_loop.estimation.kalman import (
    ERRORS,
    HEADING,
    POSITION,
    Array,
    PoseFilter,
    Step,
)

_EVERY_S, _MOMENTS = 0.1, 50
_LOOK_BACK = [_MOMENTS >> halvings for halvings in reversed(range(_MOMENTS.bit_length()))]
_SIGMAS, _ROLLING_SIGMAS = 3.5, 2.2
_ODOMETRY_ERROR = 0.006  # share of the travel that no model explains


class Sighting(NamedTuple):
    """A fix less the estimate, its standard deviation, and the robot's velocity, as x + iy."""

    residual: complex
    noise: float
    velocity: complex


class Parting(NamedTuple):
    """How far the estimate has left the wheels within `span_s`: x, y and reach × turn.

    `test_ratio` is that over what is tolerated, and `errors` is the odometry's E from before.
    """

    test_ratio: float
    offset: Array
    span_s: float
    errors: Array
    is_drift: bool = False


class Separation:
    """Keeps the filter's state at recent moments, and the wheels' travel since each."""

    def __init__(self, pose_filter: PoseFilter) -> None:
        self._filter = pose_filter
        self._steps = [0j] * 4  # the sum of each part of d, turned into the world
        self._turns = [0.0] * 4  # and as it is
        self._slack = self._creep = self._steered = self._stepped = 0.0
        self._moments: deque[Moment] = deque(maxlen=_MOMENTS)
        self._drift = DriftTest()

    def roll(self, step: Step, slack: float, creep: float, steered: float) -> None:
        """Call it before the filter takes this step, in which the tyres may slide by `slack`.

        Of that, they are expected to `creep` along their load.
        """
        self._creep, self._steered = self._creep + creep, self._steered + steered
        facing = rect(1, self._filter.mean.item(HEADING))
        for index, part in enumerate(step):
            self._steps[index] += facing * part
            self._turns[index] += part
        self._slack += _ODOMETRY_ERROR * step[3] + slack

    def forget(self) -> None:
        """The estimate has been moved for another reason."""
        self._moments.clear()
        self._drift = DriftTest()

    def allow_step(self, excess: float) -> None:
        """The fixes have stepped this far beyond their noise. That is no part of a drift."""
        self._stepped += excess**2

    def is_due(self, time_s: float) -> bool:
        """Whether it is time to keep another moment, which `test` does."""
        return not self._moments or time_s - self._moments[-1].time_s >= _EVERY_S

    def test(
        self, time_s: float, further: Array, fix: Sighting, tolerances: CheckTolerances
    ) -> Parting:
        """The worst test ratio if the estimate were moved by `further`, and where that began."""
        moments = self._moments
        if self.is_due(time_s):
            moments.append(self._moment(time_s, fix))
            self._drift.add(moments[-1], tolerances)
        backs = dict.fromkeys(min(back, len(moments)) for back in _LOOK_BACK)
        pairs = [self._since(moments[-back], time_s, further, tolerances) for back in backs]
        worst = max(ratio for ratio, _ in pairs)
        drift = self._drift.latest
        if max(worst, drift.test_ratio if drift else 0.0) > 1:  # It is about to be taken back.
            self._drift = DriftTest()
        if drift and drift.test_ratio > worst:
            led, then = drift.offset - fix.residual, drift.since
            offset, span_s = np.array([led.real, led.imag, 0]), time_s - then.time_s
            return Parting(drift.test_ratio, offset, span_s, then.mean[ERRORS], is_drift=True)
        # Only where the estimate itself has gone much of the way is there something to take back.
        led_astray = [parting for _, parting in pairs if parting.test_ratio >= worst / 2]
        return (led_astray[-1] if led_astray else pairs[0][1])._replace(test_ratio=worst)

    def _moment(self, time_s: float, fix: Sighting) -> Moment:
        mean, sigmas = self._filter.mean.copy(), self._filter.sigmas
        return Moment(
            time_s=time_s,
            mean=mean,
            sigmas=sigmas,
            seen=complex(*mean[POSITION]) + fix.residual,
            # A fix that is more than three sigmas off may be wrongly stamped.
            noise=max(fix.noise, abs(fix.residual) - 2 * fix.noise),
            velocity=fix.velocity,
            steps=np.array(self._steps),
            turns=np.array(self._turns),
            slack=self._slack,
            creep=self._creep,
            steered=self._steered,
            variance=self._filter.added_variance + self._stepped,
        )

    def _since(
        self, then: Moment, time_s: float, further: Array, tolerances: CheckTolerances
    ) -> tuple[float, Parting]:
        """The test ratio with `further`, and the estimate's own parting without it."""
        reach, span_s, (x, y, heading) = self._filter.reach, time_s - then.time_s, self._filter.pose
        steps = [*map(sub, self._steps, then.steps.tolist())]
        turns = [*map(sub, self._turns, then.turns.tolist())]
        mean, sigmas = then.mean.tolist(), then.sigmas.tolist()
        errors, doubts = mean[ERRORS], sigmas[ERRORS]  # Each row of E has four entries.
        rolled = steps[0] + 1j * steps[1] + sum(map(mul, map(complex, errors, errors[4:]), steps))
        moved = complex(x, y) - complex(*mean[POSITION]) - rolled
        turned = reach * (heading - mean[HEADING]) - turns[2] - sum(map(mul, errors[8:], turns))
        offset = np.array([moved.real, moved.imag, turned])
        # A turn counts as the way that it takes a wheel, once it is beyond its uncertainty.
        turn_sigma = reach * sigmas[HEADING] + sum(map(mul, doubts[8:], map(abs, turns)))
        own, moved_on = (
            hypot(x, y, max(0.0, abs(turn) - _SIGMAS * turn_sigma))
            for x, y, turn in (offset.tolist(), (offset + further).tolist())
        )
        ways = [abs(step) for step in steps]
        gained = hypot(sigmas[HEADING] * ways[3], *map(mul, map(max, doubts, doubts[4:]), ways))
        uncertainty = hypot(_SIGMAS * max(sigmas[POSITION]), _ROLLING_SIGMAS * gained)
        tolerated = tolerances.parting(span_s, self._slack - then.slack + uncertainty)
        parting = Parting(own / tolerated, offset, max(span_s, _EVERY_S), then.mean[ERRORS])
        return moved_on / tolerated, parting
