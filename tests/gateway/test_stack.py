"""Outsiders against a whole stack in real time."""

import json
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import pytest

from tests.gateway.nuisance import KINDS, nuisance
from tests.gateway.rig import client_file
from tests.support import ROOT, TOKAY, example_scripts, free_port
from tests.system.stack import may_resume, running, until
from tests.system.zenoh_cli import run_documented_commands
from tokay.client.operator import Operator
from tokay.errors import TokayError
from tokay.launch.processes import PROCESSES
from tokay.runs.log import RunLog
from tokay_schemas.topics import PROGRESS

pytestmark = [pytest.mark.realtime, pytest.mark.slow]
LONG = {"steps": [{"goto": {"x": 20, "y": 0, "speed": 0.1}}]}


def connect(port):
    with suppress(TokayError):
        return Operator(port)


@contextmanager
def up(home, port):
    command = [*TOKAY, "up", "--port", str(port)]
    with subprocess.Popen(command, cwd=home, start_new_session=True) as launcher:
        try:
            with closing(until(lambda: connect(port))) as operator:
                yield operator
        finally:
            launcher.terminate()


@pytest.mark.parametrize("path", example_scripts("send_mission.py"))
def test_the_documented_commands_and_the_example_mission_against_tokay_up(tmp_path, path):
    port = free_port()
    with up(tmp_path, port) as operator:
        before = until(lambda: (status := operator.status()).mode != "starting" and status)
        run_documented_commands(port)
        assert operator.status().mode == before.mode

        script = [sys.executable, path, "robot"]
        script.append(client_file(tmp_path, port))
        with subprocess.Popen(script, stdout=subprocess.PIPE, text=True) as example:

            def has_ended():
                if may_resume(operator.status()):
                    operator.command("resume")
                return example.poll() is not None

            try:
                until(has_ended)
            finally:
                example.kill()
            assert example.stdout.read().endswith(": completed\n") and example.returncode == 0
        (file,) = until(lambda: list(tmp_path.glob("runs/*/summary.json")))
    summary = json.loads(file.read_text())
    assert [mark["label"] for mark in summary["marks"]] == ["far"]


def test_frozen_and_flooding_clients_neither_disturb_a_mission_nor_block_an_estop(tmp_path):
    with running(tmp_path, LONG) as stack:
        stack.await_motion()
        with closing(Operator(stack.port)) as operator:
            progress = operator.subscribe(PROGRESS)

            def mission_s():
                return json.loads(until(progress.take)[0])["time_s"]

            def drives_on():
                """At full speed and with no hold, which would last until a resume."""
                stack.keep_running()
                start_s = mission_s()
                while (status := operator.status()).mode == "running" and status.speed == 1:
                    if mission_s() > start_s + 2:
                        return True
                return False

            for kind in KINDS:
                with nuisance(kind, stack.port):
                    assert drives_on() or drives_on(), kind  # This computer may stall once.
                    asked = time.monotonic()
                    assert operator.command("estop").accepted
                    print(f"{kind}: the estop was answered in {time.monotonic() - asked:.2f} s")
                    assert operator.command("reset").accepted
        stack.keep_running()
        stack.insist("stop")
        summary = stack.finish()
    assert len(stack.started()) == len(PROCESSES), "a service was restarted"
    assert max(summary["rmse"]["truth"][axis] for axis in "xy") < 0.002
    assert max(torque["drive"][0] for torque in stack.logged("torque")) <= 1
    print(summary["rmse"]["truth"], [hold["reason"] for hold in summary["holds"]])


def test_a_mission_of_megabytes_reaches_the_planner(tmp_path):
    """Its text is the bulk, as that takes no time to plan."""
    source = "# " + "x" * 8_000_000
    with up(tmp_path, free_port()) as operator:
        until(lambda: operator.status().mode != "starting")
        reply = operator.command("send", mission={"steps": [{"wait": 0.1}]}, source=source)
        assert reply.accepted, reply.reason

        def has_ended():
            if may_resume(operator.status()):
                operator.command("resume")
            return list(tmp_path.glob("runs/*/summary.json"))

        until(has_ended)
    assert RunLog(tmp_path / "runs" / reply.run).attachments["mission.yaml"] == source.encode()


def test_the_example_probe_answers_triggers_and_its_readings_are_mapped(tmp_path):
    line = {"steps": [{"path": {"points": [[0, 0], [30, 0]], "every": 0.01, "speed": 0.05}}]}
    with running(tmp_path, line) as stack:
        stack.keep_running()
        script = [sys.executable, ROOT / "examples/answer_triggers.py", "robot"]
        with subprocess.Popen([*script, client_file(tmp_path, stack.port)]) as probe:

            def has_enough():
                stack.keep_running()
                return sum(r["channel"] == "echo_db" for r in stack.logged("reading")) > 5

            try:
                until(has_enough)
            finally:
                probe.kill()
        stack.insist("stop")
        stack.finish()
    report = (stack.folder / "report.html").read_text()
    assert report.count("<image") == 4 and "echo_db" in report and "thickness_mm" in report
