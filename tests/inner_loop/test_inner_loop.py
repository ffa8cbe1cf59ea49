from math import tau

import numpy as np
import pytest

from tests.support import SECOND, inbox_with
from tokay.inner_loop.controller import Tick
from tokay.inner_loop.core import InnerLoop
from tokay.inner_loop.friction import FrictionLearner
from tokay.inner_loop.integral import share
from tokay.inner_loop.observer import Observer
from tokay.inner_loop.running_law import RunningLaw
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Joints, Setpoint, Terms
from tokay_schemas.robot import Robot

ZERO = (0.0,) * 4


@pytest.fixture
def loop(tmp_path):
    return InnerLoop(Robot(), StateFile(tmp_path / "state_file"))


def reading(tick, steer=ZERO, effort=ZERO, holding=False):
    return Joints(
        stamp_ns=SECOND + 2_000_000 * tick, drive_position=ZERO, steer_position=steer,
        drive_effort=effort, steer_effort=ZERO, holding=holding,
    )  # fmt: skip


def answer(loop, joints, *others):
    return [*loop.react(joints.stamp_ns, inbox_with(joints.stamp_ns, joints, *others))]


def test_the_observer_sees_through_quantisation_without_lag():
    observer, count, errors = Observer(0.0056, 50), tau / 4096, []
    for t in np.arange(1, 1000) * 0.002:
        angle = round((1 - np.cos(6 * t)) / 2 / count) * count
        observer.update([angle] * 4, [0.0056 * 18 * np.cos(6 * t - 0.006) + 0.05] * 4, ZERO, 0.002)
        errors.append(observer.speeds[0] - 3 * np.sin(6 * t))
    assert np.abs(errors[200:]).max() < 0.04  # One count a tick is 0.77.


@pytest.mark.parametrize(("speed", "most"), [(0, 1), (5, 0.12)])
def test_the_integral_stops_at_the_torque_limit_and_at_the_supply_limit(speed, most):
    running, none = RunningLaw(Robot(gains={"steer_p": 0.1, "steer_i": 1}), None), [0.0] * 8
    tick = Tick(0.002, none, [speed] * 8, [speed + 0.5] * 8, none, none, None, None)
    for _ in range(5000):
        torques = running.torques(tick, none)
    assert torques[4] == pytest.approx(most, abs=0.01)
    assert running.law.integral[4] == pytest.approx(most - 0.05, abs=0.01)


def test_fighting_integrals_become_one():
    integral = [0.3, -0.1, -0.3, 0.1]
    for _ in range(50):
        share(integral, [1, 1, -1, -1], 0.01)
    assert integral == pytest.approx([0.1, 0.1, -0.1, -0.1], abs=1e-4)


@pytest.mark.parametrize(("speed", "effort", "left"), [(2, 0.8, 0), (2, 0.4, 0.3), (1.5, 0.8, 0.3)])
def test_a_straining_wheel_hands_back_its_extra_torque_unless_it_skids(speed, effort, left):
    learner = FrictionLearner(Robot(motor={"dry_friction": 0.1}), None, p_gain=0.2)
    learner.learned.unequal = [0.3, -0.1, -0.1, -0.1]
    for _ in range(100):
        learner.learn_skids([speed, 2, 2, 2], [2] * 4, (effort, 0.1, 0.1, 0.1), 0.05)
    assert learner.learned.unequal[0] == pytest.approx(left, abs=0.01)


def test_without_a_setpoint_it_holds_the_measured_angles_and_does_not_creep(loop):
    for tick in range(50):
        torque = answer(loop, reading(tick, steer=(0.8,) * 4))[0]
    assert torque.steer == pytest.approx(ZERO, abs=1e-9)
    for tick in range(50, 300):
        torque = answer(loop, reading(tick, steer=(0.85,) * 4))[0]
    assert max(torque.steer) < -0.05


def test_it_takes_over_from_the_bridge_without_a_bump(loop):
    torque = answer(loop, reading(0, effort=(0.2,) * 4, holding=True))[0]
    assert torque.drive == pytest.approx((0.2,) * 4, abs=0.01)


def test_the_published_terms_add_up_to_the_torque(loop):
    setpoint = Setpoint(
        stamp_ns=SECOND, twist=(0.02, 0, 0), twist_rate=(0.1, 0, 0), steer_angle=(0.01,) * 4,
        steer_rate=ZERO,
    )  # fmt: skip
    torque, *reports = answer(loop, reading(0), setpoint)
    (terms,) = (report for report in reports if isinstance(report, Terms))
    for parts, total in ((terms.drive, torque.drive), (terms.steer, torque.steer)):
        added = np.sum([parts.proportional, parts.integral, parts.feedforward], axis=0)
        assert added == pytest.approx(total, abs=0.01)
    assert min(terms.drive.feedforward) > 0.064
