"""The paper's steering and its baselines, on the whole stack in lockstep."""

from math import atan2, cos, hypot, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import SECOND, assert_tracks, bench, inbox_with, plan_of, sampled
from tests.system.test_tracking import ARC
from tokay.errors import PlanError
from tokay.inner_loop.core import InnerLoop
from tokay.model.reduced import ReducedModel, pairs
from tokay.outer_loop.symmetric import SymmetricSteering
from tokay.runtime.state_file import StateFile
from tokay_schemas import topics
from tokay_schemas.messages import Joints, Reference, Setpoint
from tokay_schemas.robot import Robot

pytestmark = pytest.mark.slow

PAIRED = {"steering": "symmetric"}
ROBOT = Robot(control=PAIRED)
MODEL = ReducedModel(ROBOT)
ZERO = (0.0,) * 4


def steer(beta, gamma, speed, correction):
    front, rear = beta + gamma, beta - gamma
    velocity = [speed * part for part in MODEL.direction(front, rear)]
    reference = Reference(
        stamp_ns=0, x=0, y=0, heading=0, velocity=velocity, acceleration=(0, 0, 0),
        steer_angle=(front, rear, rear, front), steer_rate=ZERO,
    )  # fmt: skip
    return velocity, SymmetricSteering(ROBOT).setpoint(reference, velocity, correction)


@given(st.floats(-0.8, 0.8), st.floats(-0.5, 0.5))
def test_away_from_its_singularities_the_map_is_the_papers(beta, gamma):
    correction = 0.002, -0.003, 0.01
    velocity, setpoint = steer(beta, gamma, 0.1, correction)
    u_x, u_y, turn_rate = np.add(velocity, correction)
    beta = atan2(u_y, u_x)
    gamma = atan2(turn_rate, 2 * 2.2222 * hypot(u_x, u_y) * cos(beta))
    front, rear = pairs(setpoint.steer_angle)
    assert (front, rear) == pytest.approx((beta + gamma, beta - gamma), abs=0.002)
    speed = MODEL.wheel_speed(setpoint.twist, front, rear)
    assert speed == pytest.approx(hypot(u_x, u_y) / cos(gamma), rel=0.003)


@given(
    st.sampled_from([(pi / 2, 0), (-pi / 2, 0), (0, pi / 2), (0.7, 0.8), (0, 0)]),
    st.sampled_from([0.125, -0.125, 0.001]),
    st.tuples(st.floats(-0.02, 0.02), st.floats(-0.02, 0.02), st.floats(-0.15, 0.15)),
)
def test_sideways_in_reverse_and_on_the_spot_nothing_flips(planned, speed, correction):
    beta, gamma = planned
    _, setpoint = steer(beta, gamma, speed, correction)
    front, rear = pairs(setpoint.steer_angle)
    assert max(abs(front), abs(rear)) <= np.radians(95) + 1e-9
    assert (front, rear) == pytest.approx((beta + gamma, beta - gamma), abs=1.1)
    assert 0 <= MODEL.wheel_speed(setpoint.twist, front, rear) * np.sign(speed) <= 0.128 + 1e-9


def test_the_mean_torques_are_the_papers_three_channel_law(tmp_path):
    front, rear, rates, speed, speeding = 0.6, -0.2, (0.3, -0.1), 0.004, 0.2
    direction = np.array(MODEL.direction(front, rear))
    turning = np.array(MODEL.direction_rate(front, rear, rates))
    setpoint = Setpoint(
        seq=1, stamp_ns=SECOND, twist=speed * direction, steer_angle=(front, rear, rear, front),
        twist_rate=speeding * direction + speed * turning, steer_rate=(*rates, *rates[::-1]),
    )  # fmt: skip
    read = front + 0.03, rear - 0.01, rear + 0.02, front - 0.01
    joints = Joints(
        stamp_ns=SECOND, drive_position=ZERO, steer_position=read, drive_effort=ZERO,
        steer_effort=ZERO,
    )  # fmt: skip
    loop = InnerLoop(ROBOT, StateFile(tmp_path / "state_file"))
    torque = next(loop.react(SECOND, inbox_with(SECOND, joints, setpoint)))

    gains, angles = ROBOT.gains, pairs(read)
    model = MODEL.inertia(front, rear) * speeding + MODEL.coriolis(front, rear, rates) * speed
    drive = (2 * gains.drive_p * speed + model) / MODEL.input_gain(*angles)
    wanted = rates - gains.steer_angle * np.subtract(angles, (front, rear))
    steering = (2 * gains.steer_p * wanted + 2 * MODEL.steer_inertia * np.divide(rates, 0.01)) / 2
    assert np.mean(torque.drive) == pytest.approx(drive)
    assert pairs(torque.steer) == pytest.approx(steering)


@pytest.mark.parametrize("controller", ["lyapunov", "pi", "smc"])
@pytest.mark.parametrize("steering", ["independent", "symmetric"])
def test_every_controller_tracks_in_both_modes(controller, steering):
    with bench(ARC, control={"controller": controller, "steering": steering}) as stack:
        joints = stack.record(topics.JOINTS)
        assert_tracks(stack.finish(), 0.003, 0.03)
    a, b, c, d = np.degrees([reading.steer_position for reading in joints]).T
    apart = np.percentile(np.abs([a - d, b - c]), 80)  # A stiff servo lags its partner for a while.
    assert (apart < 2.5) == (steering == "symmetric")


@pytest.mark.parametrize("controller", ["lyapunov", "pi", "smc"])
def test_reversing_going_sideways_and_a_hold_on_a_wall(controller):
    corners = [[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1], [0, 0]]
    mission = {"surface": {"tilt_deg": 90}, "steps": [{"path": {"points": corners}}]}
    faults = [{"fault": "kill", "service": "inner_loop", "at": 0.6}]
    with bench(mission, faults=faults, control=PAIRED | {"controller": controller}) as stack:
        scores = stack.finish()
    assert len(scores.holds) == 1
    assert_tracks(scores, 0.006, 0.02)


def test_it_turns_on_the_spot():
    with bench([{"turn": {"by_deg": -40}}], control=PAIRED) as stack:
        assert_tracks(stack.finish(), 0.005, 0.04)  # In a spin it cannot correct its position.


@pytest.mark.parametrize("seed", sampled(range(8), 2))
def test_a_long_turn_on_stiff_gears_stops_to_undo_its_drift(seed):
    stiff = {"motor": {"dry_friction": 0.09}, "simulation": {"dry_friction": 0.11}}
    with bench([{"turn": {"by_deg": 120}}], seed, resume=False, control=PAIRED, **stiff) as stack:
        truth = stack.record(topics.TRUTH)
        assert not stack.finish().holds
    assert max(hypot(pose.x, pose.y) for pose in truth) < 0.025


def test_a_heading_that_it_cannot_correct_sideways_does_not_spoil_its_position():
    with bench("wall-eight", control=PAIRED) as stack:
        stack.run(33)
        assert_tracks(stack.scorer.scores(), 0.009, 0.07)


@pytest.mark.parametrize("tilt_deg", sampled([0, 90, 180], 90))
def test_going_sideways_it_stops_to_turn_back(tilt_deg):
    mission = {"surface": {"tilt_deg": tilt_deg}, "steps": [{"goto": {"x": 0, "y": 2}}]}
    with bench(mission, resume=False, control=PAIRED) as stack:
        truth = stack.record(topics.TRUTH)
        assert not stack.finish().holds
    assert max(abs(pose.heading) for pose in truth) < np.radians(4)
    assert max(abs(pose.x) for pose in truth) < 0.025


def test_turning_while_moving_sideways_is_refused():
    with pytest.raises(PlanError, match="symmetric steering cannot") as refusal:
        plan_of([{"wait": 1}, {"goto": {"x": 0, "y": 0.3, "heading_deg": 45}}], control=PAIRED)
    assert refusal.value.location[:2] == ("steps", 1)


def test_skidding_on_a_slope_is_refused():
    with pytest.raises(PlanError, match="not safe on a slope"):
        plan_of({"surface": {"tilt_deg": 90}, "steps": [{"turn": {"by_deg": 10}}]}, control=PAIRED)


def test_a_skid_that_the_servos_cannot_make_is_refused():
    spin, large = [{"turn": {"by_deg": 90}}], {"geometry": {"wheel_radius": 0.09}}
    with pytest.raises(PlanError, match=r"takes up to 0\.68 N·m at each wheel, and 0\.60"):
        plan_of(spin, control=PAIRED, **large)
    assert plan_of(spin, **large).duration_s and plan_of(spin, control=PAIRED).duration_s


def test_the_flower_needs_no_stop():
    assert plan_of("flower", control=PAIRED).duration_s < 72 < 90 < plan_of("flower").duration_s
