"""Slopes and their faults, in lockstep."""

import re
from concurrent.futures import Future

import numpy as np
import pytest

from tests.benchmarks.faults import rehearse
from tests.support import assert_tracks, bench, logged, sampled
from tests.system.matrix import ROWS, WALL
from tokay.rehearsal.faults import cause_of
from tokay_schemas import topics
from tokay_schemas.messages import Command
from tokay_schemas.rehearsal import Fault

slow = pytest.mark.slow
HOLDING_SERVOS = {"adhesion": {"watchdog_holds": True}, "simulation": {"on_watchdog": "hold"}}
SAMPLE = ("kill inner_loop", "link gone, coasting", "thrusters lost", "packets lost")


@slow
@pytest.mark.parametrize("seed", sampled(range(10), 0))
@pytest.mark.parametrize("mission", sampled(["wall-eight", "wall-raster"], "wall-raster"))
def test_wall_missions_within_a_millimetre(mission, seed):
    with bench(mission, seed) as stack:
        joints = stack.record(topics.JOINTS)
        scores = stack.finish()
    print(mission, seed, scores.duration_s, scores.rmse.truth, scores.total_variation)
    assert_tracks(scores, 0.001)
    assert not (scores.holds or scores.warnings)
    assert np.degrees(np.abs([reading.steer_position for reading in joints])).max() <= 95.5
    assert mission != "wall-eight" or scores.duration_s <= 1.2 * 62.8


@pytest.mark.parametrize("tilt", [15, 135, 180])
def test_other_slopes_get_their_margin_and_little_more(tilt):
    with bench({"surface": {"tilt_deg": tilt}, "steps": [{"goto": {"x": 0.15, "y": 0}}]}) as stack:
        adhesion = stack.record(topics.ADHESION)
        assert_tracks(stack.finish(), 0.001)
    assert adhesion[-1].margin > 1.35
    assert adhesion[-1].margin < 1.5 or adhesion[-1].fan_throttle == 0


@pytest.mark.parametrize("name", sampled(ROWS, *SAMPLE))
def test_the_fault_matrix(name):
    row = ROWS[name]
    stack, statuses, distance = rehearse(name)
    print(name, f"{1000 * distance:.1f} mm", stack.scorer.scores().holds)
    assert not stack.simulator.fell
    assert distance <= row.within
    shown = [status for status in statuses if status.attached and row.code in status.fault_codes]
    if row.fault["fault"] == "slippery" and shown and shown[-1].causes[0] == "tracker_frame":
        pytest.xfail("the skid turns it from a heading of 0, and is taken for a tracker's mistake")
    assert not row.code or shown[-1].causes[0] == cause_of(Fault(**row.fault, at=1))
    assert len(stack.scorer.scores().holds) == row.holds
    assert stack.status.outcome == "completed"


def test_with_too_little_adhesion_it_falls():
    with bench(WALL, faults=[{"fault": "fan_weak", "at": 0.5, "amount": 0.99}]) as stack:
        stack.run(8)
        assert stack.simulator.fell


@pytest.mark.parametrize("service", ["inner_loop", "outer_loop", "supervisor", "servo_bridge"])
def test_a_service_rejoins_without_a_jump_and_waits_for_resume(service):
    # With little thrust the wheels carry a load, so a lost integral would show.
    mission = WALL | {"steps": [{"set": {"thrust": 20, "adhesion": 90}}, {"wait": 9}]}
    if service in ("inner_loop", "outer_loop"):
        mission = WALL | {"start": {"heading_deg": 10}}
    faults = [{"fault": "kill", "service": service, "at": 1}]
    with bench(mission, faults=faults, resume=False, **HOLDING_SERVOS) as stack:
        while stack.status.mode != "running":
            stack.run(0.05)
        stack.run(2.3)
        joints, poses, truth, adhesion = map(
            stack.record, (topics.JOINTS, topics.POSE, topics.TRUTH, topics.ADHESION)
        )
        stack.run(1.2)
    assert stack.status.mode == "hold" and not stack.status.faults
    efforts = [reading.drive_effort + reading.steer_effort for reading in joints]
    assert np.abs(np.diff(efforts, axis=0)).max() < 0.05
    assert np.ptp([(pose.x, pose.y) for pose in truth], axis=0).max() < 0.001
    assert max(abs(pose.x - truth[-1].x) for pose in poses) < 0.002
    assert np.ptp([state.fan_throttle for state in adhesion]) < 0.02


def test_set_steps_override_the_fan_and_the_thrusters():
    steps = [
        {"set": {"adhesion": 90, "thrust": 20}},
        {"goto": {"x": 0.15, "y": 0}},
        {"mark": "set"},
        {"wait": 0.1},
        {"set": {"adhesion": "auto", "thrust": "auto"}},
    ]
    with bench(WALL | {"steps": steps}, **HOLDING_SERVOS) as stack:
        simulator, forces = stack.simulator, []
        stack.observe(
            topics.MARK,
            lambda _: forces.append(
                (simulator.adhesion.fan.force, simulator.adhesion.thrusters.force)
            ),
        )
        assert_tracks(stack.finish(), 0.001)
    assert forces[0] == pytest.approx((90, 20), rel=0.06)
    assert (simulator.adhesion.fan.force, simulator.adhesion.thrusters.force) == pytest.approx(
        (73, 34.3), rel=0.06
    )


def test_nothing_moves_before_the_pull_is_verified_and_a_weak_fan_fails_to_attach():
    with bench(WALL, simulation={"fan_force": 50}) as stack:
        references = stack.record(topics.REFERENCE)
        stack.run(12)
    assert (stack.status.outcome, stack.status.attached, references) == ("fault", False, [])
    assert stack.status.reason_code == "fan_spin_up"
    assert int(re.search(r"the fan gives only (\d+)%", stack.status.reason)[1]) in range(37, 46)
    assert stack.simulator.adhesion.fan.force > 45  # It stays on.


def test_estop_latches_and_only_detach_lets_go():
    with bench(WALL, resume=False) as stack:
        replies = stack.record(topics.REPLY)

        def ask(action, then_s=0.1, **fields):
            stack.publish([Command(stamp_ns=stack.now_ns, action=action, **fields)])
            for _ in range(round(500 * then_s)):
                stack.step()
            return replies[-1].accepted, stack.status.mode

        stack.start(1.5)
        assert ask("detach") == (False, "running")
        assert ask("estop", 1.2) == (True, "estop")
        assert ask("resume") == (False, "estop")
        assert ask("reset") == (True, "hold")
        assert ask("resume", id="once") == (True, "running")
        assert ask("pause", id="once") == (True, "paused")
        assert ask("resume", id="once") == (True, "paused")
        assert ask("stop", 2) == (True, "idle")
        assert stack.status.outcome == "stopped" and stack.simulator.adhesion.fan.force > 70
        supervisor = stack.members["supervisor"]
        supervisor.core.wind_down()
        assert ask("pause", 0.5) == (False, "idle")
        supervisor.core.close()
        supervisor.frozen = True
        stack.run_until(lambda: False, 2)
        assert stack.simulator.adhesion.fan.force > 70 and not stack.simulator.fell
        stack.restart("supervisor")
        assert ask("detach", 2.5) == (True, "detached")
        assert stack.simulator.fell


def test_a_killed_logger_loses_under_half_a_second():
    with bench(WALL, faults=[{"fault": "kill", "service": "logger", "at": 0.59}]) as stack:
        while not stack.members["logger"].frozen:
            stack.run(0.05)
        assert stack.now_ns - logged(stack.folder, "joints")[-1]["stamp_ns"] < 0.5e9


@slow
def test_malformed_messages_are_named_and_change_nothing():
    with bench(WALL) as stack:
        statuses = stack.record(topics.STATUS)
        stack.start(1)
        for member in stack.members.values():
            for topic in topics.TOPICS:
                member.inbox.receive(topic, b'{"stamp_ns": 1, "x": NaN}')
        assert not stack.finish().holds
    shown = {alert.key for status in statuses for alert in status.alerts}
    assert ("messages_dropped", "inner loop") in shown


@slow
def test_a_warm_servo_slows_the_robot_down():
    with bench(WALL, faults=[{"fault": "servo_overheat", "at": 0, "duration": 2.9}]) as stack:
        statuses = stack.record(topics.STATUS)
        scores = stack.finish()
    assert {status.speed for status in statuses} == {1, 0.5} and not scores.holds
    assert_tracks(scores, 0.002)


@slow
def test_blocked_wheels_are_held_before_a_servo_trips():
    creeping, patient = [{"goto": {"x": 1, "y": 0, "speed": 0.004}}], {"tracking_error": 0.2}
    with bench(creeping, resume=False, limits=patient) as stack:
        stack.run(1)
        for wheel in range(4):
            stack.simulator.world.gears.jam(wheel, 5)
        stack.run_until(lambda: stack.status.mode == "hold", 30)
        stack.run(3)
    assert stack.status.mode == "hold" and stack.status.reason_code == "servo_overloaded"
    assert not stack.status.faults  # It has eased off, so it may resume.
    assert not any(servo.memory["hardware_error"] for servo in stack.simulator.servos)


@pytest.mark.parametrize(
    "fault",
    [
        {"fault": "freeze", "service": "inner_loop", "at": 1.2, "duration": 0.15},
        {"fault": "slippery", "amount": 0.975, "at": 2, "duration": 0.25},
    ],
    ids=["a stall too short for a hold", "a slide while it stands"],
)
def test_it_completes_only_where_the_mission_ends(fault):
    steps = [{"goto": {"x": 0.2, "y": 0}}, {"wait": 1.5}, {"mark": "end"}]
    with bench(WALL | {"steps": steps}, faults=[fault]) as stack:
        truth = stack.record(topics.TRUTH)
        (mark,) = stack.finish().marks
    assert max(abs(pose.x - 0.2) for pose in truth[-450:]) > 0.005
    assert (mark.x, truth[-1].x) == pytest.approx((0.2, 0.2), abs=0.003)


def test_an_estop_while_it_plans_moves_nothing(monkeypatch):
    with bench([{"goto": {"x": 1, "y": 0}}], resume=False) as stack:
        planner, pending = stack.members["planner"].core, Future()
        stack.run_until(lambda: stack.status.run, 1)
        monkeypatch.setattr(planner._executor, "submit", lambda *_: pending)
        references = stack.record(topics.REFERENCE)
        stack.run(1)
        stack.command("estop")
        stack.run(0.2)
        pending.set_result(planner._vetting.accepted)
        stack.run(1)
    assert references and max(abs(reference.x) for reference in references) < 0.001


def test_heavier_rotors_are_not_taken_for_lost_thrusters():
    steps = [{"goto": {"x": 0.15, "y": 0}}, {"goto": {"x": 0, "y": 0}}]
    mission = {"surface": {"tilt_deg": 90}, "steps": steps}
    with bench(mission, simulation={"rotor_inertia": 0.02}) as stack:
        assert not stack.finish().holds


def test_a_fan_with_little_to_spare_attaches_without_a_fault():
    mission = {"surface": {"tilt_deg": 142, "friction": 1.1}, "start": {"heading_deg": -88}}
    with bench(mission | {"steps": [{"wait": 1}]}, adhesion={"watchdog_holds": True}) as stack:
        statuses, adhesion = stack.record(topics.STATUS), stack.record(topics.ADHESION)
        stack.finish()
    assert adhesion[-1].wanted_pull > 105
    assert not any(status.faults for status in statuses if status.mode != "starting")
