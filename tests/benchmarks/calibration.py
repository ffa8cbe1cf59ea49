"""The figures of docs/calibration.md that no `tokay` command prints.

python -m tests.benchmarks.calibration estimator RUN... [--robot FILE]
python -m tests.benchmarks.calibration simulated SEED...
"""

import argparse
import json
from math import hypot
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import numpy as np

from tests.support import bench, tokay
from tokay.commissioning.calibration.odometry import as_tracked, reckon
from tokay.commissioning.calibration.recording import load_recordings
from tokay.commissioning.calibration.report import calibrate
from tokay.files.inputs import load_robot
from tokay.model.kinematics import Kinematics
from tokay.outer_loop.estimator import Estimator
from tokay_schemas.messages import Odometry, PoseFix
from tokay_schemas.robot import Robot

FIX_PERIOD_S, FIX_DELAY_S = 1.0, 0.1


def estimator_rmse(run, robot):
    """Against the poses that it was not given, from when the first fix reaches it."""
    given = np.unique((run.pose_times - run.pose_times[0]) // FIX_PERIOD_S, return_index=True)[1]
    waiting = list(given)
    reach = Kinematics(robot.geometry).reach
    estimator = Estimator((0, 0, 0), reach, tracker=robot.calibration.tracker)
    estimates = []
    for time, odometry in zip(run.joint_times, reckon(run, robot)):
        while waiting and run.pose_times[waiting[0]] + FIX_DELAY_S <= time:
            index = waiting.pop(0)
            estimator.add_fix(_message(PoseFix, run.pose_times[index], run.poses[index]))
        estimates.append(estimator.add_odometry(_message(Odometry, time, odometry)))
    informed = run.joint_times[run.joint_times >= run.pose_times[0] + FIX_DELAY_S][0]
    withheld = run.pose_times >= informed
    withheld[given] = False
    errors = (as_tracked(np.array(estimates), run, robot) - run.poses)[withheld]
    return float(np.sqrt(np.mean(errors[:, 0] ** 2 + errors[:, 1] ** 2)))


def _message(kind, time, pose):
    return kind(stamp_ns=round(time * 1e9), x=pose[0], y=pose[1], heading=pose[2])


def simulated_calibration(seed, **calibration):
    """Drive the bundled mission, and fit its log."""
    robot = Robot(calibration=calibration)
    with TemporaryDirectory() as folder:
        Path(folder, "robot.yaml").write_text(json.dumps({"calibration": calibration}))
        options = "--fast", "--seed", seed, "--robot", "robot.yaml", "--out", "run"
        tokay("run", "calibration", *options, cwd=folder).check_returncode()
        return calibrate(load_recordings([Path(folder, "run")], robot.geometry, []), robot, [])


def blind_error(seed, **calibration):
    """The true position RMSE of the figure-eight, with no pose fixes."""
    blind = {"pose_fix": {"rate_hz": 0}}
    with bench("figure-eight", seed, calibration=calibration, simulation=blind) as stack:
        error = stack.finish().rmse.truth
    return hypot(error.x, error.y)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("figure", choices=["estimator", "simulated"])
    parser.add_argument("inputs", nargs="+")
    parser.add_argument("--robot", default="robot")
    arguments = parser.parse_args()
    if arguments.figure == "estimator":
        robot = load_robot(arguments.robot, []).model
        runs = load_recordings(list(map(Path, arguments.inputs)), robot.geometry, [])
        errors = {run.name: estimator_rmse(run, robot) for run in runs}
        for name, error in (*errors.items(), ("mean", fmean(errors.values()))):
            print(f"{1000 * error:.2f} mm  {name}")
        return
    for seed in map(int, arguments.inputs):
        before = blind_error(seed)
        after = blind_error(seed, **simulated_calibration(seed).calibration)
        print(f"seed {seed}: {1000 * before:.1f} to {1000 * after:.1f} mm, {before / after:.1f}×")


if __name__ == "__main__":
    main()
