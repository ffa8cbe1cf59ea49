import json

import pytest

from tests.support import bench, logged, tokay
from tests.system.stack import running
from tokay.runs.log import RunLog
from tokay.runs.replay.services import replay
from tokay_schemas.robot import Robot

STEPS = [{"goto": {"x": 0.12, "y": 0.05, "heading_deg": 10}}]


def record(folder, steps=STEPS, **options):
    folder.mkdir()
    with bench(steps, folder=folder, **options) as stack:
        stack.finish()
    return RunLog(folder)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return record(tmp_path_factory.mktemp("replay") / "run")


def test_the_inner_loop_gives_every_torque_again(log):
    findings = replay(log, "inner_loop")
    assert findings.same and not findings.skipped
    assert findings.outputs["torque"].compared == len(logged(log.folder, "torque")) > 500


def test_the_outer_loop_agrees_within_its_tolerances(log):
    findings = replay(log, "outer_loop")
    assert findings.same and findings.outputs["setpoint"].compared > 100


def test_other_gains_show_where_they_differ(log):
    torque = replay(log, "inner_loop", Robot(gains={"steer_p": 0.3})).outputs["torque"]
    assert torque.differing and torque.largest.field.startswith("steer[")
    assert not replay(log, "outer_loop", Robot(gains={"position": 50, "heading": 50})).same


@pytest.mark.parametrize(
    ("service", "control"),
    [("inner_loop", {"controller": "smc"}), ("logger", {"steering": "symmetric"})],
)
@pytest.mark.slow
def test_it_is_exact_across_a_restart(tmp_path, service, control):
    faults = [{"fault": "kill", "service": service, "at": 0.3}]
    log = record(tmp_path / "run", [*STEPS, {"wait": 2.5}], faults=faults, control=control)
    findings = replay(log, "inner_loop")
    assert findings.same and findings.outputs["torque"].compared > 700
    assert replay(log, "inner_loop", Robot()).same  # It keeps the run's own `control`.
    assert bool(findings.skipped) == (service == "logger")


def test_a_log_that_was_cut_off(log, tmp_path):
    whole = (log.folder / "run.mcap").read_bytes()
    (tmp_path / "run.mcap").write_bytes(whole[: len(whole) * 2 // 3])
    result = tokay("replay", tmp_path, cwd=tmp_path)
    assert result.returncode == 0 and "cut off" in result.stderr
    assert "exactly the same" in result.stdout


@pytest.mark.slow
@pytest.mark.realtime
def test_a_real_time_log_is_reproduced_exactly(tmp_path):
    with running(tmp_path, {"steps": [{"goto": {"x": 0.5, "y": 0.2}}]}) as stack:
        stack.finish()
    result = tokay("replay", "run", "--json", cwd=tmp_path)
    findings = json.loads(result.stdout)
    assert result.returncode == 0
    assert findings["outputs"]["torque"]["differing"] == 0
    assert findings["outputs"]["torque"]["compared"] > findings["skipped"]
