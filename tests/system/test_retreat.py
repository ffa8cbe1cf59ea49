"""Bringing a robot down: `retreat`, and driving by hand in spite of a fault."""

import json
from math import dist

import numpy as np
import pytest

from tests.support import VESC, logged, sampled, tokay
from tests.system.stack import running, until
from tests.system.up import WALL, goto, up
from tokay.runtime.state_file import StateFile
from tokay.supervisor.state import State
from tokay_schemas.topics import ADHESION, RESULT, STATUS, TRIGGER, TRUTH, TWIST

pytestmark = pytest.mark.slow

CLIMB = goto(2, surface=WALL)
HOLDS = {"adhesion": {"watchdog_holds": True}, "simulation": {"on_watchdog": "hold"}}
LASTING = {
    "fixes_lost": ({}, {}),
    "fixes_jump": ({}, {}),
    "fixes_frozen": ({}, {}),
    "load_cell_stuck": ({}, {}),
    "fan_link_lost": ({}, VESC),
    "fan_weak": ({}, {}),
    "thrusters_lost": ({}, {}),
    "low_voltage": ({}, {}),
    "servo_silent-drive": ({"servo": 1}, {}),
    "servo_silent-steering": ({"servo": 6}, {}),
    "servo_silent-locked": ({"servo": 3}, HOLDS),
    "servo_overheat": ({"servo": 2}, {}),
}


def held(stack, mission=CLIMB):
    assert stack.ask("send", mission=mission).accepted
    stack.until(lambda: stack.status.mode == "hold" and stack.status.can_retreat)


def arrives(stack):
    stack.until(lambda: stack.status.mode != "retreating", 60)
    return stack.status.retreated


def drives_down(stack):
    start = stack.position
    for _ in range(40):
        stack.write(TWIST, forward=-0.1, turn=0.0)
        stack.go(0.05)
    return stack.position[0] < start[0] - 0.04


def test_an_overloaded_servo_comes_down_in_stages_and_never_shuts_down(tmp_path, unscored):
    with up(tmp_path) as stack:
        assert stack.ask("send", mission=CLIMB).accepted
        stack.until(lambda: stack.position[0] > 0.6)
        stack.simulator.world.gears.jam(0, 0.95)
        statuses = []
        stack.observe(STATUS, statuses.append)
        for _ in range(3):  # The load shows first, and holds it once more than the overload does.
            stack.until(lambda: stack.status.can_retreat or stack.status.retreated)
            if not stack.status.retreated:
                assert stack.ask("retreat").accepted
                arrives(stack)
        assert stack.status.retreated and dist(stack.position, (0, 0)) < 0.01
    rests = [s for s in statuses if s.mode == "retreating" and "servo_overloaded" in s.fault_codes]
    assert rests and not any(status.speed for status in rests)
    assert not any("servo_stopped" in status.fault_codes for status in statuses)


@pytest.mark.parametrize(
    "case", sampled(LASTING, "fixes_jump", "thrusters_lost", "servo_silent-steering", "fan_weak")
)
def test_it_comes_down_after_a_fault_that_never_clears(tmp_path, unscored, case):
    fields, robot = LASTING[case]
    fault = {"fault": case.partition("-")[0], "at": 1, **fields}
    with up(tmp_path, faults=[fault], **robot) as stack:
        held(stack)
        code, height = stack.status.reason_code, stack.position[0]
        assert height > 0.07 and "`tokay retreat`" in stack.status.way_out
        for _ in range(2):  # A hot servo goes on to shut down, which is a new fault.
            assert stack.ask("retreat").accepted
            if arrives(stack) or case != "servo_overheat":
                break
            stack.until(lambda: stack.status.can_retreat)
        status = stack.status
        assert (status.mode, status.outcome, status.reason_code) == ("idle", "fault", code)
        assert status.retreated and status.attached and dist(stack.position, (0, 0)) < 0.015


@pytest.mark.parametrize(("loss", "goes"), [(0.4, True), (0.58, False)])
def test_it_stays_where_the_pull_holds_it_but_would_not_carry_it_down(
    tmp_path, unscored, loss, goes
):
    robot = HOLDS | {"adhesion": HOLDS["adhesion"] | {"thrusters": None}}
    fault = {"fault": "fan_weak", "at": 2.5, "amount": loss}
    with up(tmp_path, faults=[fault], **robot) as stack:
        stack.ask("send", mission={"surface": WALL, "steps": [*goto(0.15)["steps"], {"wait": 5}]})
        stack.until(lambda: stack.status.mode == "hold")
        stack.go(3)
        reply = stack.ask("retreat")
        assert reply.accepted == goes and ("tyres that roll carry only" in reply.reason) != goes
        stack.go(6)
        assert stack.position[0] == pytest.approx(0 if goes else 0.15, abs=0.005)


def test_pause_estop_stop_and_a_new_fault_act_on_a_retreat(tmp_path, unscored):
    with up(tmp_path, faults=[{"fault": "fixes_lost", "at": 2}]) as stack:
        pulls = []
        stack.observe(ADHESION, lambda adhesion: pulls.append(adhesion.pull))
        held(stack)
        assert not stack.status.can_resume and not stack.ask("resume").accepted
        usual = pulls[-1]
        stack.ask("retreat")
        stack.go(1)
        before = stack.position
        stack.go(0.5)
        assert 0.02 < before[0] - stack.position[0] < 0.04 and pulls[-1] > 1.15 * usual
        for halt in ("pause", "estop"):
            stack.ask(halt)
            stack.go(1.2)
            before = stack.position
            stack.go(0.5)
            assert dist(before, stack.position) < 0.001
            if halt == "estop":
                assert not stack.ask("retreat").accepted and "reset" in stack.status.way_out
                stack.ask("reset")
            assert stack.ask("resume").accepted and stack.status.mode == "retreating"
            stack.go(0.5)
        stack.kill("planner")  # It must find its trail again.
        stack.go(0.5)
        assert (stack.status.mode, stack.status.reason_code) == ("hold", "planner_silent")
        assert stack.status.way_out.startswith("neither") and not stack.status.can_retreat
        stack.restart("planner")
        stack.until(lambda: stack.status.can_retreat)
        stack.ask("retreat")
        stack.go(0.5)
        stack.ask("stop")
        stack.until(lambda: stack.status.mode == "idle")
        assert (stack.status.outcome, stack.status.retreated) == ("fault", False)
        assert stack.position[0] > 0.1
        assert stack.ask("retreat").accepted and arrives(stack)
        assert dist(stack.position, (0, 0)) < 0.01


def test_a_retreat_after_several_missions_goes_to_the_first_start_and_is_logged(tmp_path):
    scan = {"steps": [{"path": {"points": [[0.05, 0], [0.1, 0]], "every": 0.01}}]}
    with up(tmp_path) as stack:
        results, triggers = [], []
        stack.observe(RESULT, results.append)
        stack.complete(goto(0.05))
        folder = stack.complete(scan)
        stack.go(0.5)
        stack.observe(TRIGGER, triggers.append)
        assert stack.ask("retreat").accepted and arrives(stack)
        stack.go(0.5)
        assert dist(stack.position, (0, 0)) < 0.004 and not triggers
        assert stack.complete(goto(0.02)) and not stack.status.retreated
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["outcome"], summary["retreated"]) == ("completed", True)
    assert results[2].summary == summary and logged(folder, "sim/truth")[-1]["x"] < 0.004


def test_driving_by_hand_takes_over_from_a_hold_and_from_a_retreat(tmp_path, unscored):
    by_hand = {"steps": [{"manual": {}}]}
    with up(tmp_path, faults=[{"fault": "load_cell_stuck", "at": 2}]) as stack:
        held(stack)
        assert "busy" in stack.ask("send", mission=goto(0, surface=WALL)).reason
        for _ in range(2):
            assert stack.ask("send", mission=by_hand).accepted
            stack.until(lambda: stack.status.mode == "running")
            assert drives_down(stack) and stack.status.fault_codes == ["load_cell"]
            stack.ask("pause")
            stack.until(lambda: stack.status.can_retreat)
            stack.ask("retreat")
        assert arrives(stack) and dist(stack.position, (0, 0)) < 0.005


def test_a_stack_that_has_found_the_fan_running_can_drive_but_not_retreat(tmp_path, unscored):
    with up(tmp_path) as stack:
        stack.complete(goto(0.1, surface=WALL))
        found = State()
        found.inherit_fan()
        stack.setup.state_path("outer_loop").unlink()
        StateFile(stack.setup.state_path("supervisor")).save(found)
        stack.simulator._placed_for = ""  # Nobody carries it anywhere.
        stack.members["simulator"].inbox.clear()
        for name in ("supervisor", "planner", "outer_loop"):
            stack.restart(name)
        stack.go(1.5)
        assert "tokay drive" in stack.ask("retreat").reason
        assert not stack.ask("send", mission=goto(0, surface=WALL)).accepted
        assert stack.ask("send", mission={"steps": [{"manual": {}}]}).accepted
        stack.until(lambda: stack.status.mode == "running")
        assert drives_down(stack) and stack.status.mode == "running"
        for _ in range(20):
            stack.write(TWIST, turn=0.5)
            stack.go(0.05)
        assert abs(stack.simulator.world.pose()[2]) < 0.02 and not stack.simulator.fell


def overheating(folder):
    return up(folder, faults=[{"fault": "fan_overheat", "at": 0, "duration": 7}], **VESC)


def test_a_fan_controller_that_keeps_heating_starts_the_retreat(tmp_path, unscored):
    with overheating(tmp_path) as stack:
        stack.ask(
            "send", mission=goto(0.3, surface=WALL) | {"steps": [*goto(0.1)["steps"], {"wait": 30}]}
        )
        stack.until(lambda: stack.status.mode == "retreating", 30)
        assert arrives(stack) and dist(stack.position, (0, 0)) < 0.01
        assert (stack.status.outcome, stack.status.reason_code) == ("fault", "fan_hot")


@pytest.mark.parametrize("override", sampled(["estop", "pause", "stop"], "estop"))
def test_a_retreat_does_not_start_again_against_the_operator(tmp_path, unscored, override):
    with overheating(tmp_path) as stack:
        stack.ask("send", mission=CLIMB)
        stack.until(lambda: stack.status.mode == "retreating")
        assert stack.ask(override).accepted
        stack.go(0.8)
        stack.ask("reset")
        before = stack.position
        stack.go(1.2)
        assert "fan_hot" in stack.status.fault_codes and dist(before, stack.position) < 0.001


def test_it_goes_round_a_keep_out(tmp_path, unscored):
    window = [[0.25, -0.05], [0.3, -0.05], [0.3, 0.05], [0.25, 0.05]]
    area = {"x": [-0.3, 0.9], "y": [-0.3, 0.6], "keep_out": [window]}
    with up(tmp_path) as stack:
        stack.complete(goto(0.56, work_area=area))
        poses = []
        stack.observe(TRUTH, lambda truth: poses.append((truth.x, truth.y)))
        assert stack.ask("retreat").accepted and arrives(stack)
    x, y = np.array(poses).T
    assert y[(x > 0.15) & (x < 0.4)].min() > 0.19 and dist(poses[-1], (0, 0)) < 0.004


def test_the_fault_file_plays_an_operator_who_retreats(tmp_path):
    script = {"resume": True, "retreat": True, "faults": [{"fault": "fixes_lost", "at": 0.2}]}
    (tmp_path / "faults.yaml").write_text(json.dumps(script))
    (tmp_path / "up.yaml").write_text(json.dumps(CLIMB))
    run = tokay("run", "up.yaml", "--fast", "--faults", "faults.yaml", "--json", cwd=tmp_path)
    summary = json.loads(run.stdout)
    assert (summary["outcome"], summary["retreated"], run.returncode) == ("fault", True, 1)


@pytest.mark.realtime
def test_real_processes_come_down_three_metres_without_the_tracker(tmp_path):
    (tmp_path / "faults.yaml").write_text("faults: [{fault: fixes_lost, at: 27}]")
    mission = {"surface": WALL, "steps": [{"goto": {"x": 3.05, "y": 0}}, {"wait": 600}]}
    with running(tmp_path, mission, "--faults", "faults.yaml") as stack:
        stack.expect(fault="fixes_lost")

        def is_stranded():
            status = stack.ride_out_a_stall()
            return status and "fixes_lost" in status.fault_codes and status.can_retreat

        def has_arrived():
            if (status := stack.ask()) and status.can_retreat and not status.retreated:
                tokay("retreat", "--port", stack.port, cwd=tmp_path)
            return stack.launcher.poll() is not None

        until(is_stranded, stack.ask)
        until(has_arrived, stack.ask)
        summary = stack.finish()
    truth, pose = stack.logged("sim/truth"), stack.logged("pose")[-1]
    allowed = 0.05 + 3 * np.hypot(pose["x_sigma"], pose["y_sigma"])
    assert summary["retreated"] and max(sample["x"] for sample in truth) > 2
    assert np.hypot(truth[-1]["x"], truth[-1]["y"]) < allowed
