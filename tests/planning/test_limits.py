"""No reference is beyond a limit, not finite, or a jump. Checked from the samples alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import job_of, outside_data, plan_of
from tokay.model.envelope import Envelope
from tokay.model.kinematics import Kinematics
from tokay.planner.playback import Playback
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

DT = 0.02


def assert_feasible(states, robot, friction=0.8):
    pose, velocity, _, steer, steer_rate = (np.array(column) for column in zip(*states))
    assert all(np.isfinite(values).all() for values in (pose, velocity, steer, steer_rate))
    limits, motor, geometry = robot.limits, robot.motor, robot.geometry
    x = geometry.half_length * np.array([1, -1, -1, 1])
    y = geometry.half_width * np.array([1, 1, -1, -1])
    c, s, turn = np.cos(pose[:, 2:]), np.sin(pose[:, 2:]), velocity[:, 2:]
    along = c * velocity[:, :1] + s * velocity[:, 1:2] - turn * y
    across = c * velocity[:, 1:2] - s * velocity[:, :1] + turn * x
    rolling = along * np.cos(steer) + across * np.sin(steer)
    slipping = across * np.cos(steer) - along * np.sin(steer)
    acceleration = np.diff(rolling, axis=0) / DT

    assert np.abs(rolling).max() <= limits.wheel_speed * 1.001
    assert np.abs(slipping).max() <= 5e-4
    assert np.abs(acceleration).max() <= limits.wheel_acceleration * 1.02
    assert np.degrees(np.abs(steer)).max() <= limits.steer_range_deg + 1e-4
    assert np.abs(np.diff(steer, axis=0)).max() / DT <= limits.steer_rate * 1.001
    assert np.abs(steer_rate).max() <= limits.steer_rate * 1.001
    assert np.hypot(*np.diff(velocity[:, :2], axis=0).T).max() / DT <= friction * 9.81

    radius = geometry.wheel_radius
    speed = (rolling[1:] + rolling[:-1]) / 2 / radius
    inertia = motor.rotor_inertia + robot.body.mass * radius**2 / 4
    torque = inertia * acceleration / radius + motor.viscous_friction * speed
    torque += motor.dry_friction * np.sign(speed)
    assert np.abs(torque).max() <= motor.max_torque
    voltage = torque / motor.stall_torque + speed / motor.no_load_speed
    assert np.abs(voltage).max() <= 1

    # The pose moves as the velocity says it does.
    drift = np.diff(pose, axis=0) - (velocity[1:] + velocity[:-1]) / 2 * DT
    assert np.abs(drift * (1, 1, 0.16)).max() <= 1e-4
    assert not velocity[0].any() and not velocity[-1].any()


def samples(plan):
    return [plan.at(t) for t in np.arange(-DT, plan.duration_s + 2 * DT, DT)]


places = st.sampled_from([0, 1e-7, 1e-4, 0.001, 0.1]) | st.floats(-0.15, 0.15)
angles = st.sampled_from([0, 90, -90, 180, 179.9, 0.01]) | st.floats(-200, 200)
speeds = st.none() | st.floats(0.03, 1)
points = st.lists(st.tuples(places, places), min_size=1, max_size=6)
terms = st.builds(
    lambda a, f, w, b: f"{a}*{f.format(f'{w}*t + {b}')}",
    st.sampled_from([0, 0.02, -0.05, 0.1]),
    st.sampled_from(
        ["sin({})", "cos({})", "abs(sin({}))", "sin({})**3", "min(1, {})", "({})**2/9"]
    ),
    st.sampled_from([0.3, 1, 2]),
    st.sampled_from([0, 0.4, -1]),
)


def step(kind, **fields):
    return st.fixed_dictionaries({kind: st.fixed_dictionaries(fields)})


headings = st.sampled_from(["keep", "tangent"])
steps = st.one_of(
    step("goto", x=places, y=places, heading_deg=st.none() | angles, speed=speeds),
    step("turn", heading_deg=angles),
    step("path", points=points, heading=headings, speed=speeds),
    step("curve", x=terms, y=terms, heading=headings | terms, duration=st.floats(0.1, 4)),
    step(
        "raster",
        corner=st.tuples(places, places),
        size=st.tuples(places, places),
        pitch=st.just(0.08),
    ),
    st.fixed_dictionaries({"wait": st.floats(0, 0.5)}),
    st.just({"mark": "here"}),
)
robots = st.sampled_from(
    [
        {},
        {},
        {"geometry": {"half_length": 0.2, "half_width": 0.08}},
        {"limits": {"steer_range_deg": 135, "wheel_speed": 0.08, "steer_rate": 1}},
        {"body": {"mass": 30}, "motor": {"rotor_inertia": 0.02, "max_torque": 0.4}},
    ]
)


@settings(max_examples=120)
@given(st.lists(steps, min_size=1, max_size=3), angles, robots, st.sampled_from([0.8, 0.03]))
def test_random_missions_keep_every_limit(steps, heading, robot, friction):
    mission = {"steps": steps, "start": {"heading_deg": heading}, "surface": {"friction": friction}}
    assert_feasible(samples(plan_of(mission, **robot)), Robot(**robot), friction)


@pytest.mark.parametrize("name", ["figure-eight", "flower", "lissajous-printed"])
def test_bundled_missions_keep_every_limit(name):
    assert_feasible(samples(plan_of(name)), Robot())


def test_a_choreo_path_is_retimed_to_the_limits():
    path = outside_data("trajectories/choreo_v3_swerve.traj")
    plan, points = plan_of(path), job_of(path).path_files[path.name]
    assert_feasible(samples(plan), Robot())
    end = points.x[-1], points.y[-1], points.heading[-1]
    assert plan.at(plan.duration_s).pose == pytest.approx(end, abs=1e-3)


@settings(max_examples=12)
@given(st.lists(st.integers(1, 80), min_size=4, max_size=12))
def test_pausing_and_resuming_keeps_the_limits_and_the_path(spells):
    robot = Robot()
    plan = plan_of([{"goto": {"x": 0.15, "y": 0.1, "heading_deg": 60}}, {"goto": {"x": 0, "y": 0}}])
    playback = Playback(plan, Kinematics(robot.geometry), Envelope.of(robot, Surface()))
    orders = [(1, 0, 0.5, 0)[i % 4] for i, ticks in enumerate(spells) for _ in range(ticks)]
    states = [plan.at(0)]
    while not playback.has_arrived:
        states.append(playback.advance(DT, orders.pop(0) if orders else 1))
        assert states[-1].pose == plan.at(playback.time_s).pose
    assert_feasible(states, robot)
