"""The example that feeds fixes. The one that sends a mission needs a whole stack."""

import subprocess
import sys
import time

import pytest

from tests.gateway.rig import client_file, gateway, until
from tests.support import example_scripts


@pytest.mark.slow
@pytest.mark.parametrize("script", example_scripts("feed_pose_fix.py"))
def test_fixes_timed_by_another_clock_arrive_stamped_by_the_robots(tmp_path, script):
    """The script's clock counts from 1970 and the robot's from its boot. Each fix is 0.3 s late."""
    with gateway("gecko") as inside:
        command = [sys.executable, script, "gecko", client_file(tmp_path, inside.port)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as feeder:

            def has_enough():  # x carries the true moment, by the robot's clock
                measured = f"{time.time() - 0.3} {time.monotonic() - 0.3 - start_s} 0 0"
                print(measured, file=feeder.stdin, flush=True)
                return len(inside.received("pose_fix")) > 200

            start_s = time.monotonic()
            until(has_enough)
        assert feeder.returncode == 0
    errors = sorted(f["stamp_ns"] / 1e9 - start_s - f["x"] for f in inside.received("pose_fix"))
    print("median error", errors[len(errors) // 2])
    assert -0.02 < errors[len(errors) // 2] <= 0
