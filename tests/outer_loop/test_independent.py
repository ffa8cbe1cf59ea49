from math import atan2, cos, degrees, hypot, pi, sin

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tokay.model.kinematics import Kinematics
from tokay.outer_loop.feedback import feedforward_and_correction
from tokay.outer_loop.independent import IndependentSteering
from tokay_schemas.messages import Pose, Reference
from tokay_schemas.robot import Robot

ROBOT = Robot()
KINEMATICS = Kinematics(ROBOT.geometry)
errors = st.tuples(st.floats(-0.1, 0.1), st.floats(-0.1, 0.1), st.floats(-1, 1))


def setpoint(velocity, pose, angle):
    reference = Reference(
        stamp_ns=0, x=0, y=0, heading=0, velocity=velocity, acceleration=(0, 0, 0),
        steer_angle=[angle] * 4, steer_rate=[0] * 4,
    )  # fmt: skip
    unknown = {"fix_age_s": None, "rejected_fixes": 0, "tracking_error": None, "slip_speed": 0}
    estimate = Pose(stamp_ns=0, x=pose[0], y=pose[1], heading=pose[2], **unknown)
    terms = feedforward_and_correction(reference, estimate, ROBOT, KINEMATICS)
    return IndependentSteering(ROBOT).setpoint(reference, *terms)


def test_a_small_error_gives_the_papers_law():
    twist = setpoint((0.1, 0, 0), (-0.001, -0.0005, 0), 0).twist
    assert twist == pytest.approx((0.1 + 10 * 0.001, 10 * 0.0005, 0), abs=1e-4)


@pytest.mark.parametrize(("lag", "faster"), [(0.01, 0.025), (0.03, 0.06)])
def test_a_robot_that_is_far_behind_gets_more_than_the_cap(lag, faster):
    assert setpoint((0.06, 0, 0), (-lag, 0, 0), 0).twist == pytest.approx((0.06 + faster, 0, 0))


def test_a_large_lag_takes_nothing_more_from_the_steering():
    near, far = (setpoint((0.05, 0, 0), (-lag, -0.01, 0), 0).twist[1] for lag in (0.02, 0.04))
    assert 0.009 < far == pytest.approx(near, rel=0.1)


@given(errors, st.floats(-pi / 2, pi / 2), st.sampled_from([0.125, -0.125, 0.05]))
def test_feedback_keeps_the_range_the_speed_and_one_centre(pose, angle, speed):
    result = setpoint((speed * cos(angle), speed * sin(angle), 0), pose, angle)
    for (vx, vy), steer in zip(KINEMATICS.wheel_velocities(result.twist), result.steer_angle):
        assert abs(degrees(steer)) <= 95 + 1e-9
        assert abs(steer - angle) < 0.5  # No wheel flips on its own.
        assert hypot(vx, vy) <= 0.128 * 1.001
        assert abs(sin(atan2(vy, vx) - steer)) * hypot(vx, vy) < 0.003


@given(errors)
def test_at_rest_the_wheels_keep_their_angles(pose):
    result = setpoint((0, 0, 0), pose, 0.7)
    assert (result.twist, result.steer_angle) == ((0, 0, 0), (0.7,) * 4)
