"""What the runs say about a calibration: the errors of dead reckoning, segment by segment.

Neighbouring poses share nearly all of their error, so they are no independent evidence. Each run
is cut into short segments instead, and each is reckoned from its own first pose.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tokay.commissioning.calibration.odometry import as_tracked, moves, reckon, thinned
from tokay.commissioning.calibration.recording import Array, Recording, wrapped
from tokay.model.odometry import DeadReckoning
from tokay_schemas.robot import Robot

SEGMENT = 0.2  # m that the wheels roll
_LEG = 24  # segments at most, over which drift is added up
_DIAGONALS = np.array([1, -1, 1, -1]) / 2
_REPLAY_HZ = 10  # The fit replays each run some eighty times; the score uses the full rate.


@dataclass(frozen=True)
class Errors:
    """Of one calibration.

    Attributes:
        segments: Reckoned less measured: ahead, left and turn, one row a segment.
        slip: Each wheel's rolling less the chassis' motion there, as a share of a segment: four
            columns along the wheels, and four across them.
    """

    segments: Array
    slip: Array


class Evidence:
    """The runs, cut into segments."""

    def __init__(self, runs: Sequence[Recording], robot: Robot) -> None:
        cut = (_cut(thinned(run, _REPLAY_HZ), robot.geometry.wheel_radius) for run in runs)
        self.runs = [run for run in cut if len(run.poses) > 1]
        self.starts = [(run.name, float(time)) for run in self.runs for time in run.pose_times[:-1]]

    def measured(self) -> Array:
        """Each segment's motion, by the tracker."""
        return np.vstack([moves(run.poses[:-1], run.poses[1:]) for run in self.runs])

    def errors(self, robot: Robot) -> Errors:
        """Replay every run with this robot's calibration."""
        reckoned, slip = [], []
        for run in self.runs:
            chassis = reckon(run, robot)
            tracked = as_tracked(chassis, run, robot)
            reckoned.append(moves(tracked[:-1], tracked[1:]))
            slip.append(_slip(run, robot, chassis))
        segments = np.vstack(reckoned) - self.measured()
        segments[:, 2] = wrapped(segments[:, 2])
        return Errors(segments, np.vstack(slip))

    def drift(self, robot: Robot) -> sparse.csr_array:
        """The linear map from the segments' errors to the position errors that they add up to."""
        blocks = []
        for run in self.runs:
            track = as_tracked(reckon(run, robot), run, robot)
            count = len(track) - 1
            for leg in np.array_split(np.arange(count), -(-count // _LEG)):
                blocks.append(_drift(track[leg[0] : leg[-1] + 2]))
        return sparse.csr_array(sparse.block_diag(blocks))


def _cut(run: Recording, radius: float) -> Recording:
    """Keep only the poses at which segments meet."""
    rolled = run.rolled(radius)
    count = round(np.ptp(rolled) / SEGMENT)
    ends = np.unique(np.searchsorted(rolled, np.linspace(rolled[0], rolled[-1], count + 1)))
    return replace(run, pose_times=run.pose_times[ends], poses=run.poses[ends])


def _slip(run: Recording, robot: Robot, chassis: Array) -> Array:
    model = DeadReckoning(robot, (), ())
    steps = np.diff(chassis, axis=0)
    turn = steps[:, 2:]
    shift = (steps[:, :1] + 1j * steps[:, 1:2]) * np.exp(-1j * (chassis[:-1, 2:] + turn / 2))
    wheels = np.array([complex(*wheel) for wheel in model.kinematics.wheels])
    angles = np.array(list(map(model.true_angles, ((run.steer[1:] + run.steer[:-1]) / 2).tolist())))
    carried = (shift + 1j * turn * wheels) * np.exp(-1j * angles)
    travel = np.diff(run.drive, axis=0) * model.radii
    so_far = np.cumsum(np.hstack([travel, travel - carried.real, -carried.imag]), axis=0)
    at_ends = [np.interp(run.pose_times, run.joint_times, np.append(0, c)) for c in so_far.T]
    rolled, along, across = np.split(np.diff(at_ends).T, 3, axis=1)
    along, across = (np.sign(rolled) * part / SEGMENT for part in (along, across))
    # Skidding by one diagonal against the other leaves no trace in the readings, so that none is
    # seen there is no evidence.
    across -= np.outer(across @ _DIAGONALS, _DIAGONALS)
    return np.hstack([along, across])


def _drift(track: Array) -> Array:
    """A segment's shift stays in every later pose, and its turn swings them about its end."""
    ends = track[1:, 0] + 1j * track[1:, 1]
    earlier = np.tri(len(ends))
    ahead = earlier * np.exp(1j * track[:-1, 2])
    swing = earlier * 1j * (ends[:, None] - ends)
    effect = np.stack([ahead, 1j * ahead, swing], axis=2).reshape(len(ends), -1)
    return np.vstack([effect.real, effect.imag])
