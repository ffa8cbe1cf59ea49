from math import pi

import pytest

from tokay.model.holding import Holding
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

WALL = Surface(tilt_deg=90)


@pytest.mark.parametrize(
    ("tilt_deg", "pull", "thrust", "can"),
    [(90, 118, 34.3, True), (90, 15, 34.3, False), (90, 80, 0, False), (180, 50, 0, True)],
)
def test_whether_three_tyres_can_drag_a_fourth(tilt_deg, pull, thrust, can):
    holding = Holding(Robot(), Surface(tilt_deg=tilt_deg))
    load, carried = holding.traction(0, pull, thrust, drags=True)
    assert (load <= carried) == can


def test_even_a_fine_throttle_leaves_the_error_of_the_measured_voltage():
    holding = Holding(Robot(adhesion={"thrusters": {"duty_bits": 32}}), WALL)
    (light, _), (heavy, _) = holding.extreme_loads(0, weight := 3.5 * 9.81)
    expected = 0.1 * weight + weight * ((12.05 / 12) ** 2 - 1)
    assert (light, -heavy) == pytest.approx((expected, expected), abs=0.001)


def test_too_little_thrust_rolls_only_wheels_that_point_down_the_wall_and_coast():
    holding = Holding(Robot(), WALL)
    assert holding.would_roll(0, 30, [0] * 4)
    assert not holding.would_roll(0, 34.3, [0] * 4) and not holding.would_roll(0, 30, [pi / 2] * 4)
    assert not Holding(Robot(adhesion={"watchdog_holds": True}), WALL).would_roll(0, 30, [0] * 4)
