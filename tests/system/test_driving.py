"""The `manual` step, in lockstep."""

from math import degrees, dist, radians
from random import Random

import numpy as np
import pytest

from tests.support import bench, job_of, plan_of, sampled
from tokay.errors import PlanError
from tokay.model.frames import wrap
from tokay.model.kinematics import Kinematics
from tokay.planner.fence import EDGE, HEADING
from tokay.planner.manual import ManualDriving
from tokay.planning.plan import at_rest
from tokay_schemas.messages import Twist
from tokay_schemas.mission import Mission, Surface
from tokay_schemas.robot import Robot
from tokay_schemas.topics import REPLY, TRUTH, TWIST

WALL = {"surface": {"tilt_deg": 90}}
BY_HAND = {"steps": [{"manual": {}}]}
POST = [[0.3, -0.05], [0.4, -0.05], [0.4, 0.05], [0.3, 0.05]]
AREA = {"work_area": {"x": [-0.4, 1], "y": [-0.35, 0.35], "keep_out": [POST]}}


def drive(stack, seconds, **twist):
    for _ in range(round(seconds / 0.05)):
        stack.write(TWIST, **twist)
        stack.run_until(lambda: False, 0.05)


def place(stack):
    return stack.simulator.world.pose()


def send(stack, **mission):
    replies = stack.record(REPLY)
    stack.request(action="send", mission=mission)
    stack.run_until(lambda: bool(replies), 5)
    return replies[0]


@pytest.mark.parametrize("twist", [{"forward": 9}, {"forward": -9}, {"left": 9}])
def test_it_stops_within_50_mm_of_the_last_command(twist):
    with bench(WALL | BY_HAND) as stack:
        stack.start(0.2)
        drive(stack, 2.5, **twist)
        stack.write(TWIST, **twist)
        last = place(stack)
        stack.run(1.5)
        assert dist(last[:2], (0, 0)) > 0.1
        assert dist(place(stack)[:2], last[:2]) < 0.05
        assert (stack.status.mode, stack.status.faults) == ("running", [])


@pytest.mark.slow
def test_it_stops_at_a_keep_out_and_goes_along_it_to_the_edge():
    area = plan_of(WALL | AREA | BY_HAND).area
    with bench(WALL | AREA | BY_HAND) as stack:
        truth = stack.record(TRUTH)
        stack.start(0.2)
        for twist in ({"forward": 1}, {"left": 1}):
            drive(stack, 4, **twist)
            assert (stack.status.mode, stack.status.reason) == ("running", EDGE)
        assert place(stack)[1] > 0.1
        assert 0.027 < min(area.room((t.x, t.y, t.heading), 1) for t in truth) < 0.045


@pytest.mark.slow
def test_it_turns_only_to_headings_that_a_plan_may_have():
    with bench(WALL | BY_HAND) as stack:
        stack.start(0.2)
        drive(stack, 6, turn=2)
        assert (stack.status.mode, stack.status.reason) == ("running", HEADING)
        heading = degrees(place(stack)[2])
    assert 2 < heading < 4
    plan_of(WALL | {"start": {"heading_deg": heading}, "steps": [{"goto": {"by": [-0.1, 0]}}]})


@pytest.mark.slow
def test_it_takes_over_after_the_other_steps_and_a_restart_or_a_hold_leaves_it_by_hand():
    with bench({"steps": [{"goto": {"x": 0.05, "y": 0}}, {"manual": {"speed": 0.04}}]}) as stack:
        stack.start()
        drive(stack, 0.4, forward=-1)  # The plan does not heed it.
        stack.run(2)
        assert place(stack)[0] == pytest.approx(0.05, abs=0.003)
        drive(stack, 2, forward=1)
        assert place(stack)[0] == pytest.approx(0.128, abs=0.006)
        stack.kill("planner")
        stack.run(5)
        stack.command("resume")
        before = place(stack)[0]
        drive(stack, 1, forward=1)
        assert place(stack)[0] - before == pytest.approx(0.035, abs=0.01)
        stack.request(action="estop")
        drive(stack, 0.6, forward=1)
        stood = place(stack)
        drive(stack, 1, forward=1)
        assert dist(place(stack)[:2], stood[:2]) < 0.001


@pytest.mark.slow
def test_a_mission_stopped_on_a_wall_is_brought_down_in_its_own_area():
    with bench(WALL | AREA | {"steps": [{"goto": {"x": 0.05, "y": 0}}, {"wait": 60}]}) as stack:
        stack.start(1.5)
        stack.command("stop")
        stack.run(2)
        assert "runs one mission" in send(stack, **WALL, steps=[{"wait": 1}]).reason
        assert send(stack, **BY_HAND).accepted
        drive(stack, 4, forward=-1)
        assert (stack.status.reason, stack.status.attached) == (EDGE, True)
        stack.command("stop")
        stack.run(2)
        assert send(stack, **BY_HAND, work_area=None).accepted
        drive(stack, 3, forward=-1)
        assert place(stack)[0] < -0.35


def led(mission, pose, commands, **robot):
    """The references, for commands that are each held for so many ticks."""
    job, start = job_of(mission), at_rest(pose, (0.0,) * 4)
    driving = ManualDriving(Robot(**robot), job.mission.surface, plan_of(mission), None, start)
    for ticks, (forward, left, turn) in commands:
        for _ in range(ticks):
            twist = Twist(stamp_ns=0, forward=forward, left=left, turn=turn)
            driving.follow(0.01, twist, 1.0, 1.0, None)
            yield driving.state


def test_past_a_limit_it_may_only_come_back():
    turned, outside = (0.0, 0.0, radians(40)), (-0.3, 0.0, 0.0)
    for mission, pose, worse, axis in (
        (WALL, turned, (0, 0, 1), 2),
        (AREA, outside, (-1, 0, 0), 0),
    ):
        *_, last = led(mission | BY_HAND, pose, [(200, worse)])
        assert last.pose == pose
        *_, last = led(mission | BY_HAND, pose, [(200, tuple(-part for part in worse))])
        assert abs(last.pose[axis]) < abs(pose[axis]) - 0.1


def test_it_turns_back_on_a_wall_no_faster_than_a_plan_would():
    plan = plan_of(WALL | {"steps": [{"turn": {"heading_deg": 90}}]})
    planned = (plan.at(t) for t in np.arange(0, plan.duration_s, 0.01).tolist())
    driven = led(WALL | BY_HAND, (0.0, 0.0, radians(90)), [(500, (0, 0, -9))])
    by_plan, by_hand = (
        max(abs(state.velocity[2]) for state in states if abs(state.pose[2] - 1) < 0.05)
        for states in (planned, driven)
    )
    assert by_hand == pytest.approx(by_plan, rel=0.1) and by_hand < 0.35


@pytest.mark.parametrize("steering", ["independent", "symmetric"])
@pytest.mark.parametrize("seed", sampled(range(10), 0, 1))
def test_no_commands_take_it_past_a_limit(seed, steering):
    source, robot = Random(seed), Robot(control={"steering": steering})
    commands, twist = [], np.zeros(3)
    for _ in range(30):
        change = np.array([source.gauss(0, size) for size in (0.1, 0.1, 0.3)])
        twist = source.choice((change, twist + 0.3 * change, twist + 0.3 * change))
        commands.append((source.choice((3, 30, 150)), twist.tolist()))
    mission = AREA | BY_HAND | (WALL if seed == 0 else {})
    states = list(led(mission, (0.0, 0.0, 0.0), commands, control={"steering": steering}))
    limits, kinematics, area = robot.limits, Kinematics(robot.geometry), plan_of(mission).area
    angles = np.array([state.steer_angle for state in states])
    assert np.abs(angles).max() <= radians(limits.steer_range_deg) + 1e-6
    assert np.abs(np.diff(angles, axis=0)).max() <= 0.01 * limits.steer_rate * 1.001
    speeds = np.array([kinematics.speed(state.velocity) for state in states])
    assert 0.05 < speeds.max() <= limits.wheel_speed
    assert np.abs(np.diff(speeds)).max() <= 0.01 * limits.wheel_acceleration
    assert min(area.room(state.pose, 1) for state in states[::5]) >= area.clearance - 1e-4
    assert seed or max(abs(wrap(state.pose[2])) for state in states) < radians(4)


def test_manual_is_the_last_step_and_its_start_is_checked():
    for steps in ([{"manual": {}}, {"wait": 1}], [{"repeat": {"times": 2, **BY_HAND}}]):
        with pytest.raises(ValueError, match="very last step"):
            Mission(steps=steps, surface=Surface())
    with pytest.raises(PlanError, match="cannot hold"):
        plan_of(BY_HAND | {"surface": {"tilt_deg": 90, "friction": 0.2}})
