"""Drawn robots of other sizes than the paper's."""

from random import Random

import pytest

from tests.support import bench
from tokay.errors import PlanError
from tokay.model.kinematics import Kinematics
from tokay.planning.pipeline import plan_mission
from tokay.rehearsal.draws.missions import draw_mission, draw_start, draw_surface
from tokay.rehearsal.draws.sizes import at_any_size, with_tuned_gains
from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot

PAPER = Robot()


@pytest.fixture(scope="module")
def robots():
    return [at_any_size(PAPER, Random(seed)) for seed in range(300)]


def test_the_draws_span_the_sizes_and_speeds(robots):
    sizes = [Kinematics(r.geometry).reach / Kinematics(PAPER.geometry).reach for r in robots]
    assert 0.49 < min(sizes) < 0.55 and 2.9 < max(sizes) < 3.1
    assert max(robot.limits.wheel_speed for robot in robots) == 1.2
    assert 0.4 < sum(robot is PAPER for robot in robots) / len(robots) < 0.6


def test_some_have_540_servos_no_thrusters_or_no_fan(robots):
    kinds = {
        (r.motor.stall_torque > 7, not r.adhesion.thrusters, not r.adhesion.fan) for r in robots
    }
    assert kinds >= {(True, False, False), (True, True, False), (False, True, True)}


def test_most_of_their_missions_are_accepted_and_fast_robots_stay_on_floors(robots):
    source, refused = Random(0), 0
    for robot in [robot for robot in robots if robot is not PAPER][:40]:
        surface = draw_surface(source, robot)
        assert robot.limits.wheel_speed < 0.27 or surface.tilt_deg == 0
        mission = draw_mission(source, robot, surface, draw_start(source, robot, surface))
        try:
            plan_mission(Job(mission=mission), robot)
        except PlanError:
            refused += 1
    assert refused <= 10


def test_the_fastest_robot_passes_a_metre_a_second_and_completes(robots):
    holding = (robot for robot in robots if robot.adhesion.watchdog_holds)
    robot = max(holding, key=lambda r: (r.limits.wheel_speed, r.limits.wheel_acceleration))
    robot = with_tuned_gains(robot)
    with bench([{"goto": {"x": 3, "y": 0}}], **robot.model_dump(exclude_unset=True)) as stack:
        stack.start()
        stack.run_until(lambda: stack.simulator.world.data.qvel[0] > 1.1, 5)
        assert stack.simulator.world.data.qvel[0] > 1.1
        stack.finish()
        assert stack.simulator.world.pose()[:2] == pytest.approx((3, 0), abs=0.01)
