"""Against Lagrange's equations, derived by sympy from the kinetic energy alone."""

import pytest
import sympy as sp

from tokay.model.dynamics import Dynamics
from tokay.model.kinematics import Kinematics
from tokay_schemas.robot import Robot

ROBOT = Robot(geometry={"half_length": 0.15}, body={"yaw_inertia": 0.2})


@pytest.mark.parametrize("moment", [0.3, 1.1, 2.4])
def test_the_feedforward_is_the_lagrangian_force(moment):
    t, s = sp.symbols("t s", real=True)
    s_dot, s_ddot = sp.symbols("s_dot s_ddot", real=True)
    body, geometry = ROBOT.body, ROBOT.geometry
    a, b, r = geometry.half_length, geometry.half_width, geometry.wheel_radius
    # The steering confines the robot to a path q(s), along which it moves by s(t).
    x, y, heading = sp.sin(s), s**2 / 3, sp.cos(2 * s)
    progress = t / 2 + t**2 / 10

    wheels = [
        sp.Matrix([x, y]) + sp.rot_ccw_axis3(heading)[:2, :2] * sp.Matrix(place)
        for place in [(a, b), (-a, b), (-a, -b), (a, -b)]
    ]
    spins = [sp.sqrt(wheel.diff(s).dot(wheel.diff(s))) / r for wheel in wheels]
    inertia = (
        (body.mass - 4 * body.wheel_mass) * (x.diff(s) ** 2 + y.diff(s) ** 2)
        + body.yaw_inertia * heading.diff(s) ** 2
        + sum(body.wheel_mass * (r * spin) ** 2 for spin in spins)
        + sum((body.wheel_inertia + ROBOT.motor.rotor_inertia) * spin**2 for spin in spins)
    )
    energy = inertia * s_dot**2 / 2
    momentum = energy.diff(s_dot)
    lagrange = momentum.diff(s) * s_dot + momentum.diff(s_dot) * s_ddot - energy.diff(s)
    now = {s: progress, s_dot: progress.diff(t), s_ddot: progress.diff(t, 2)}

    def value(expression):
        return float(expression.subs(now).subs(t, moment))

    def rate(expression):
        return expression.diff(s) * s_dot + expression.diff(s_dot) * s_ddot

    body_frame = sp.rot_ccw_axis3(-heading) * sp.Matrix([x, y, heading]).diff(s) * s_dot
    twist, twist_rate = [value(v) for v in body_frame], [value(rate(v)) for v in body_frame]
    dynamics, speed = Dynamics(ROBOT), Kinematics(geometry).speed(twist)
    force = dynamics.drive_force([v / speed for v in twist], twist_rate)
    torques = [
        dynamics.drive_torque(value(r * spin * s_dot) / speed, force, value(rate(spin * s_dot)))
        for spin in spins
    ]
    virtual_work = sum(torque * value(spin) for torque, spin in zip(torques, spins))
    assert virtual_work == pytest.approx(value(lagrange), rel=1e-9)


def test_the_constants_are_the_papers():
    assert Dynamics(Robot()).yaw_inertia == pytest.approx(0.0365, abs=1e-4)
