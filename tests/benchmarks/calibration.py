"""What two rounds of calibration gain, on the simulated robots of these seeds.

python -m tests.benchmarks.calibration SEED...
"""

import json
import sys
from math import hypot
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import bench, tokay
from tokay.commissioning.calibration.recording import load_recordings
from tokay.commissioning.calibration.report import calibrate
from tokay_schemas.robot import Robot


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
    for seed in map(int, sys.argv[1:]):
        first = simulated_calibration(seed).calibration
        second = simulated_calibration(seed, **first).calibration
        errors = (f"{1000 * blind_error(seed, **keys):.1f}" for keys in ({}, first, second))
        print(f"seed {seed}: {', '.join(errors)} mm")


if __name__ == "__main__":
    main()
