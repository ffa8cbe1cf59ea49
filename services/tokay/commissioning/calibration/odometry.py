"""Replaying a recording through the robot's own dead reckoning, and scoring it."""

from collections.abc import Sequence
from statistics import fmean
from typing import Literal

import numpy as np
from pydantic import BaseModel

from tokay.commissioning.calibration.recording import Array, Recording, wrapped
from tokay.model.odometry import DeadReckoning
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ODOMETRY


class RunScore(BaseModel):
    """Dead reckoning from one run's first pose, against each of its measured poses."""

    run: str
    duration_s: float
    rolled_m: float
    poses: int
    position_rmse_m: float
    heading_rmse_rad: float
    final_position_error_m: float


class OdometryScores(BaseModel):
    """What `tokay odometry --json` prints. The means are over the runs."""

    version: Literal[1] = 1
    mean_position_rmse_m: float
    mean_heading_rmse_rad: float
    runs: list[RunScore]


def thinned(run: Recording, rate_hz: float) -> Recording:
    """With the first joint reading of each period, and the last of all."""
    first = np.unique(np.floor(run.joint_times * rate_hz), return_index=True)[1]
    kept = np.union1d(first, [len(run.joint_times) - 1])
    times, drive, steer = run.joint_times[kept], run.drive[kept], run.steer[kept]
    return Recording(run.name, times, drive, steer, run.pose_times, run.poses)


def reckon(run: Recording, robot: Robot) -> Array:
    """The chassis' pose at each joint reading, from the origin."""
    drive, steer = run.drive.tolist(), run.steer.tolist()
    return np.array(list(map(DeadReckoning(robot, drive[0], steer[0]).update, drive, steer)))


def as_tracked(chassis: Array, run: Recording, robot: Robot) -> Array:
    """What the tracker would have measured of that track, at each of its own times."""
    x, y, heading = (np.interp(run.pose_times, run.joint_times, column) for column in chassis.T)
    ahead, left, turn = robot.calibration.tracker
    place = x + 1j * y + complex(ahead, left) * np.exp(1j * heading)
    return np.column_stack([place.real, place.imag, heading + turn])


def moves(starts: Array, ends: Array) -> Array:
    """Each end in the frame of its start."""
    x, y, turn = (ends - starts).T
    shift = (x + 1j * y) * np.exp(-1j * starts[:, 2])
    return np.column_stack([shift.real, shift.imag, turn])


def score_odometry(runs: Sequence[Recording], robot: Robot) -> OdometryScores:
    """Replay each run at the rate of the robot's odometry."""
    scores = [_score(run, robot) for run in runs]
    return OdometryScores(
        mean_position_rmse_m=fmean(score.position_rmse_m for score in scores),
        mean_heading_rmse_rad=fmean(score.heading_rmse_rad for score in scores),
        runs=scores,
    )


def _score(run: Recording, robot: Robot) -> RunScore:
    run = thinned(run, ODOMETRY.rate_hz or 1)
    reckoned = as_tracked(reckon(run, robot), run, robot)
    errors = moves(reckoned[:1], reckoned) - moves(run.poses[:1], run.poses)
    distances = np.hypot(errors[:, 0], errors[:, 1])
    return RunScore(
        run=run.name,
        duration_s=np.ptp(run.pose_times),
        rolled_m=np.ptp(run.rolled(robot.geometry.wheel_radius)),
        poses=len(errors),
        position_rmse_m=np.sqrt(np.mean(distances**2)),
        heading_rmse_rad=np.sqrt(np.mean(wrapped(errors[:, 2]) ** 2)),
        final_position_error_m=distances[-1],
    )
