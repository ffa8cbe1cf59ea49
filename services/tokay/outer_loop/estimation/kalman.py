"""The extended Kalman filter: the pose, and what makes its sources disagree.

`model/pose_errors.py` defines the odometry's step d and its errors E, and has their sizes.
"""

from cmath import rect
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tokay.model import pose_errors as sizes
from tokay_schemas.calibration import Calibration
from tokay_schemas.messages import Planar

Array = NDArray[np.float64]

X, Y, HEADING = range(3)
POSITION, ERRORS = slice(0, 2), slice(3, 15)  # E, row by row
FIX_DELAY, GYRO_OFFSET, GYRO_BIAS, GYRO_SCALE, IMU_DELAY, IMU_YAW = range(15, 21)
ACCELEROMETER_BIAS = slice(21, 23)
SIZE = 23

Step = tuple[float, float, float, float]
"""The odometry's d, in plain floats: numpy takes longer to start a sum than Python to do it."""

_IDENTITY = np.eye(SIZE)
# Where a motion enters the rows of x, y and the heading, in the order of `_derivatives`.
_ROWS, _COLUMNS = [X] * 9 + [Y] * 9 + [HEADING] * 4, [*range(2, 11), *range(2, 15)]
_IN_A_POSE = np.ravel_multi_index((_ROWS, _COLUMNS), (SIZE, SIZE))
_IN_A_TRANSITION = np.append(_IN_A_POSE, GYRO_OFFSET * SIZE + np.array([GYRO_BIAS, GYRO_SCALE]))


class Past(NamedTuple):
    """An earlier pose, and its x, y and heading's derivatives by the state."""

    place: complex
    heading: float
    jacobian: Array


class PoseFilter:
    """The state is always that of the present. A late measurement is compared with `before`.

    `added_variance` is the sum of the process noise in x.
    """

    def __init__(self, reach: float, calibration: Calibration) -> None:
        self.reach, self.added_variance = reach, 0.0
        self.mean, self.covariance = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        prior, is_fitted = np.array(sizes.odometry_prior()), sizes.is_calibrated(calibration)
        self.covariance[ERRORS, ERRORS] = prior * (sizes.CALIBRATED**2 if is_fitted else 1)
        self._most_variance = np.full(SIZE, np.inf)
        self._most_variance[ERRORS] = np.diag(prior)
        self._transition = _IDENTITY.copy()
        standing, scrubbing = _spread(*sizes.STANDING), _spread(1, 1 / reach**2, 0)
        standing[GYRO_BIAS] = sizes.BIAS_WALK
        moving = _spread(*sizes.ROLLING), sizes.SCRUBBING * scrubbing, _spread(*sizes.STEERING)
        self._process_noises = np.column_stack([*moving, standing, _spread(1, 0, 0)])

    @property
    def pose(self) -> Planar:
        """The estimated pose. Its heading is not wrapped."""
        x, y, heading = self.mean[:3].tolist()
        return x, y, heading

    @property
    def fix_delay_s(self) -> float:
        """How long before its stamp a fix was measured."""
        return self.mean.item(FIX_DELAY)

    @property
    def sigmas(self) -> Array:
        """The standard deviation of each state."""
        return np.sqrt(self.covariance.diagonal())

    def step_of(self, motion: Planar) -> Step:
        """d, for a displacement or a twist in the body frame."""
        forward, left, turn = motion
        return forward, left, self.reach * turn, hypot(forward, left, self.reach * turn)

    def really(self, step: Step) -> Planar:
        """The motion that the robot makes when its wheels make this one."""
        (forward, left, turn, length), e = step, self.mean[ERRORS].tolist()
        return (
            forward + e[0] * forward + e[1] * left + e[2] * turn + e[3] * length,
            left + e[4] * forward + e[5] * left + e[6] * turn + e[7] * length,
            (turn + e[8] * forward + e[9] * left + e[10] * turn + e[11] * length) / self.reach,
        )

    def predict(self, step: Step, scrub: float, steered: float, dt: float, creep: float) -> None:
        """Predict over one odometry step, in which the wheels have `steered` by that angle.

        `creep` is a further variance of the position.
        """
        mean, transition, (forward, left, turn) = self.mean, self._transition, self.really(step)
        state = mean.tolist()
        facing = rect(1, state[HEADING])
        move = facing * complex(forward, left)
        mean[:3] = state[X] + move.real, state[Y] + move.imag, state[HEADING] + turn
        mean[GYRO_OFFSET] = state[GYRO_OFFSET] + state[GYRO_BIAS] * dt + state[GYRO_SCALE] * turn
        transition.put(_IN_A_TRANSITION, (*self._derivatives(move, facing, step), dt, turn))
        self.covariance = transition.dot(self.covariance).dot(transition.T)
        variances = self.covariance.ravel()[:: SIZE + 1]
        process_noise = self._process_noises.dot((step[3], scrub, steered, dt, creep))
        # The variance of an unobservable error must not grow without bound.
        variances += process_noise * (variances < self._most_variance)
        self.added_variance += process_noise.item(X) - creep

    def before(self, step: Step, point: complex = 0j) -> Past:
        """Where a point of the chassis was, before the odometry made this step."""
        forward, left, turn = self.really(step)
        x, y, heading = self.pose
        facing = rect(1, heading - turn)
        offset = facing * (point - complex(forward, left))
        jacobian, back = _IDENTITY[:3].copy(), (-step[0], -step[1], -step[2], -step[3])
        jacobian.put(_IN_A_POSE, self._derivatives(offset, facing, back))
        return Past(complex(x, y) + offset, heading - turn, jacobian)

    def mahalanobis_distance(self, residual: Array, jacobian: Array, noise: Array) -> float:
        """How far a measurement is from what was expected, in standard deviations."""
        innovation_covariance = jacobian.dot(self.covariance).dot(jacobian.T) + noise
        return sqrt(residual.dot(_inverse(innovation_covariance)).dot(residual))

    def update(self, residual: Array, jacobian: Array, noise: Array) -> Array:
        """Fuse a measurement. Returns the resulting change in the predicted measurement."""
        cross_covariance = self.covariance.dot(jacobian.T)
        gain = cross_covariance.dot(_inverse(jacobian.dot(cross_covariance) + noise))
        self.mean += (correction := gain.dot(residual))
        kept = _IDENTITY - gain.dot(jacobian)  # Joseph's form, as the variances span 1e10.
        self.covariance = kept.dot(self.covariance).dot(kept.T) + gain.dot(noise).dot(gain.T)
        moved: Array = jacobian.dot(correction)
        return moved

    def reset(self, states: int | slice, value: float | Array, sigma: float | Array) -> None:
        """Forget what is known of some states."""
        self.mean[states] = value
        self.covariance[states, :] = self.covariance[:, states] = 0
        self.widen(states, sigma)

    def widen(self, states: int | slice, sigma: float | Array) -> None:
        """Allow for an unknown change of some states."""
        indices = np.arange(SIZE)[states]
        self.covariance[indices, indices] += sigma**2

    def _derivatives(self, offset: complex, facing: complex, step: Step) -> tuple[float, ...]:
        """Of x and y by the heading and E's first two rows, and of the heading by its third."""
        (a, b, c, d), cos, sin, per_m = step, facing.real, facing.imag, 1 / self.reach
        along, across = (cos * a, cos * b, cos * c, cos * d), (sin * a, sin * b, sin * c, sin * d)
        return (
            *(-offset.imag, *along, -sin * a, -sin * b, -sin * c, -sin * d),
            *(offset.real, *across, *along),
            *(per_m * a, per_m * b, per_m * c, per_m * d),
        )


def _inverse(matrix: Array) -> Array:
    """Of a symmetric matrix with up to three rows, by its cofactors."""
    adjugate: tuple[tuple[float, ...], ...]
    match matrix.tolist():
        case [[a, b, c], [_, d, e], [_, _, f]]:
            xx, xy, xz, yz = d * f - e * e, c * e - b * f, b * e - c * d, b * c - a * e
            adjugate = (xx, xy, xz), (xy, a * f - c * c, yz), (xz, yz, a * d - b * b)
            determinant = a * xx + b * xy + c * xz
        case [[a, b], [_, d]]:
            adjugate, determinant = ((d, -b), (-b, a)), a * d - b * b
        case _:
            adjugate, determinant = ((1.0,),), matrix.item()
    inverse: Array = np.array(adjugate) / determinant
    return inverse


def _spread(position: float, heading: float, errors: float) -> Array:
    values = np.zeros(SIZE)
    values[POSITION], values[HEADING], values[ERRORS] = position, heading, errors
    return values
