"""The test for a slow drift: a parting of fixes and wheels that grows with the time.

The wheels' own errors grow with the distance, and the filter learns those. It would learn a slow
drift as one of them. This is a generalised likelihood ratio test over the last minutes. It asks,
for each past moment, whether a constant speed since then explains what those errors cannot: a
parting while the robot stands, or one that is steeper than it was on the same course before.
"""

from collections import deque
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tokay.model.pose_errors import ERROR_SIGMA
from tokay.model.tolerances import CheckTolerances
from tokay.outer_loop.estimation.kalman import FIX_DELAY, HEADING, Array

_EVERY_S, _RECENT = 1.0, 40
_OLDER, _THINNING = 24, 16  # Before those, so many are kept of one in so many.
_SIGMAS = 4.5  # It tests thousands of times in an hour.
_STANDING = 2e-5  # m of slack in a second, below which the wheels only rattle
_WALK = 0.001**2  # the variance that the wheels' error on one course gains in a metre
_NONLINEAR_SIGMA, _ALIKE_WITHIN = 0.005, 1.0  # of the distance; rad
# Each time that they are steered, the wheels settle elsewhere in their gears' play and between
# their unequal directions. That turns the course by this much, until they are steered again.
_PLAY_SIGMA, _RESETTLED_BY = 0.003, 1.5  # rad
# At a steady speed the filter takes a wrong delay for a wrong scale, and is too sure of both.
_DELAY_SIGMA_S = 0.02
_WANDERING, _WANDERS_IN_S = 0.35, 20.0  # the share of the heading's error that does not stay

Ways = NDArray[np.complex128]


class Moment(NamedTuple):
    """The filter's state, the last fix, and sums since the start. A complex number is x + iy.

    Attributes:
        seen: Where that fix puts the robot now, with a standard deviation of `noise`.
        velocity: The robot's, by which an error in the fixes' delay moves that.
        steps: Each part of the odometry's d, turned into the world. `turns` has them as they are.
        slack: How far the tyres may have slid at most, and `creep` how far their load moves them.
        steered: The angle through which the wheels have been steered.
        variance: The filter's process noise in x, and that of the steps in the fixes.
    """

    time_s: float
    mean: Array
    sigmas: Array
    seen: complex
    noise: float
    velocity: complex
    steps: Ways
    turns: Array
    slack: float
    creep: float
    steered: float
    variance: float


class Drift(NamedTuple):
    """The fixes have drifted by `offset` since that moment. It counts if `test_ratio` is over 1."""

    test_ratio: float
    offset: complex
    since: Moment


class DriftTest:
    """`latest` is the likeliest drift, once there are two moments."""

    def __init__(self) -> None:
        self._recent, self._older = deque[Moment](maxlen=_RECENT), deque[Moment](maxlen=_OLDER)
        self._count = 0
        self.latest: Drift | None = None

    def add(self, moment: Moment, tolerances: CheckTolerances) -> None:
        """It keeps one moment a second, and tests with each that it keeps."""
        recent = self._recent
        if recent and moment.time_s < recent[-1].time_s + _EVERY_S:
            return
        if len(recent) == _RECENT and self._count % _THINNING == 0:
            self._older.append(recent[0])
        recent.append(moment)
        self._count += 1
        if len(recent) > 1:
            self.latest = _likeliest([*self._older, *recent], tolerances)


def _likeliest(moments: list[Moment], tolerances: CheckTolerances) -> Drift:
    """Generalised least squares for the speed, once for each moment at which it may have begun."""
    columns = dict(zip(Moment._fields, map(np.array, zip(*moments))))
    change = {name: np.diff(column, axis=0) for name, column in columns.items()}
    seconds, rolled = change["time_s"], change["steps"][:, :2] @ (1, 1j)
    signatures = np.tril(np.ones(len(seconds))) * seconds[:, None]
    covariance = _covariance(columns, change, rolled)
    weights = np.linalg.solve(covariance, np.column_stack([signatures, change["seen"] - rolled]))
    information = (signatures * weights[:, :-1].real).sum(axis=0)
    speeds = signatures.T @ weights[:, -1] / information
    first = int(np.argmax(np.abs(speeds) ** 2 * information))

    span_s = moments[-1].time_s - moments[first].time_s
    moving_s = float((seconds * (change["slack"] > _STANDING * seconds))[first:].sum())
    chance = _SIGMAS * span_s / sqrt(information[first])
    tolerated = max(tolerances.jump, chance, tolerances.slow_drift * moving_s)
    offset = complex(span_s * speeds[first])
    return Drift(abs(offset) / tolerated, offset, moments[first])


def _covariance(columns: dict[str, Array], change: dict[str, Array], rolled: Ways) -> Array:
    """Of the partings from each moment to the next, along either axis, if there is no drift."""
    ways, steps, creep = change["steps"][:, :3], change["turns"], change["creep"]
    distance = steps[:, 3]
    travel = np.cumsum(distance)
    linear = (ERROR_SIGMA**2 + _WALK * np.minimum.outer(travel, travel)) * (ways @ ways.conj().T)
    # The rest of the wheels' error is alike only on a like course, of wheels and of robot.
    course = np.column_stack([steps[:, :3], rolled.real, rolled.imag])
    course /= distance.clip(1e-9)[:, None]
    alike = np.exp(-((course[:, None] - course) ** 2).sum(axis=2) / _ALIKE_WITHIN**2)
    nonlinear = _NONLINEAR_SIGMA**2 * alike * np.outer(distance, distance)
    times, askew = columns["time_s"][1:], columns["sigmas"][1:, HEADING] * rolled
    lasting = np.exp(-np.abs(times[:, None] - times) / _WANDERS_IN_S)
    wandering = _WANDERING**2 * lasting * np.outer(askew, askew.conj())
    steered = columns["steered"][1:]
    settled = np.exp(-(((steered[:, None] - steered) / _RESETTLED_BY) ** 2))
    play = _PLAY_SIGMA**2 * settled * np.outer(rolled, rolled.conj())
    # Each column is one error that several partings have in common.
    ends = np.diff(np.diag(columns["noise"]), axis=0)
    shared = np.column_stack([ends, creep, askew, _DELAY_SIGMA_S * change["velocity"]])
    lags = np.diff(columns["velocity"] * columns["sigmas"][:, FIX_DELAY])
    own = change["variance"] + creep**2 + np.abs(lags) ** 2
    of_the_wheels = linear + nonlinear + play
    covariance: Array = of_the_wheels + wandering + shared @ shared.conj().T + np.diag(own)
    return covariance
