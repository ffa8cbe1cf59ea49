"""`tokay drive` on a terminal, against a stack of real processes."""

import os
import pty
import subprocess
import time
from contextlib import closing, contextmanager

import pytest

from tests.support import TOKAY
from tests.system.stack import until
from tests.system.test_up import started
from tokay.client.operator import Operator
from tokay_schemas.topics import TRUTH

pytestmark = [pytest.mark.slow, pytest.mark.realtime]


@contextmanager
def driving(port):
    keys, terminal = pty.openpty()
    command = [*TOKAY, "drive", "--port", str(port)]
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.DEVNULL) as process:
        try:
            yield process, keys
        finally:
            process.kill()
            os.close(keys)
            os.close(terminal)


def test_it_brings_a_stopped_robot_down_and_a_killed_driver_leaves_it_standing(tmp_path):
    with started(tmp_path, ["up"]) as stack:
        assert not stack.send({"surface": {"tilt_deg": 90}, "steps": [{"wait": 600}]}).returncode
        stack.keep_running()
        stack.insist("stop")
        stack.await_status(lambda status: status.outcome)
        with closing(Operator(stack.port)) as watcher, driving(stack.port) as (driver, keys):
            truth = watcher.subscribe(TRUTH)

            def height():
                return until(lambda: list(truth.messages()))[-1].x

            def has_come_down():
                stack.ride_out_a_stall()
                for _ in range(10):
                    os.write(keys, b"\x1b[B")
                    time.sleep(0.03)
                return height() < -0.08

            until(has_come_down)
            driver.kill()
            heights = [height()]
            until(lambda: heights.append(height()) or abs(heights[-1] - heights[-2]) < 1e-4)
            assert stack.ask().attached and not stack.ask().outcome
        with driving(stack.port) as (driver, keys):  # A second driver joins, and ends it.
            until(lambda: os.write(keys, b"x") and driver.poll() is not None)
        assert driver.returncode == 0
        assert stack.await_status(lambda status: status.outcome).attached
