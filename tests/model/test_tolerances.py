"""The tolerances are the documented ones for the default robot, and follow any other."""

import pytest

from tests.support import bench, plan_of
from tokay.model.tolerances import Tolerances, with_own_limits
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

DOCUMENTED = {
    "off_path": 0.025,
    "off_path_coasting": 0.05,
    "creep": 0.002,
    "reached": 0.01,
    "clearance": 0.03,
    "run_on": 0.05,
    "tracking": 0.005,
    "arrival": 0.003,
    "widest_arrival": 0.008,
}


def sized(size):
    geometry = {"half_length": 0.1125 * size, "half_width": 0.1125 * size}
    return {"geometry": geometry}


def fast(speed=1.0, mass=5.0):
    return {
        "geometry": {"wheel_radius": 0.14},
        "body": {"mass": mass},
        "motor": {"no_load_speed": 8},
        "limits": {"wheel_speed": speed, "wheel_acceleration": 1},
    }


def of(robot, **surface):
    return Tolerances.of(Robot(**robot), Surface(**surface))


@pytest.mark.parametrize("surface", [{}, {"tilt_deg": 90}, {"friction": 0.01}, {"friction": 2}])
def test_the_default_robot_has_the_documented_distances_on_any_surface(surface):
    tolerances = of({}, **surface)
    assert {name: getattr(tolerances, name) for name in DOCUMENTED} == DOCUMENTED
    assert tolerances.stopping_s(coasts=True) == 4


def test_distances_follow_the_size_less_than_in_proportion():
    assert 0.02 <= of(sized(0.5)).off_path < 0.025 < of(sized(3)).off_path < 0.05
    assert of(sized(0.5)).creep == of(sized(3)).creep == 0.002  # The wheels are the same.


def test_a_longer_stop_widens_the_path_but_not_the_arrival():
    usual = of(fast())
    for other in of(fast(speed=1.1)), of(fast(mass=40)), of(fast(), friction=0.1):
        assert other.off_path > usual.off_path > 0.025
        assert other.reached == usual.reached == 0.01


def test_a_speed_limit_that_the_motors_cannot_reach_widens_nothing():
    assert of({"limits": {"wheel_speed": 5}}).off_path == 0.025


def test_a_stated_clearance_is_kept_and_the_default_one_follows_the_robot():
    area = {"outline": [(-2, -2), (2, -2), (2, 2), (-2, 2)]}
    steps = [{"goto": {"x": 0.2, "y": 0}}]
    default = plan_of({"work_area": area, "steps": steps}, **sized(3)).area.clearance
    stated = plan_of({"work_area": area | {"clearance": 0.03}, "steps": steps}, **sized(3))
    assert stated.area.clearance == 0.03 < of(sized(3)).off_path < default


def test_a_stated_tracking_error_is_kept_and_the_default_one_follows_the_robot():
    def in_force(robot):
        with bench([{"wait": 1}], **robot) as stack:
            return stack.robot.limits.tracking_error

    stated = fast()
    stated["limits"]["tracking_error"] = 0.05
    assert in_force(stated) == in_force({}) == in_force(sized(0.5)) == 0.05
    assert in_force(fast()) > 0.1  # It covers that much before a stall counts as a fault.


def test_the_default_cap_on_the_correction_follows_the_top_speed():
    def cap(**robot):
        return with_own_limits(Robot(**robot)).control.max_correction

    assert cap() == cap(**sized(0.5)) == cap(**fast(), control={"max_correction": 0.025}) == 0.025
    assert cap(**fast()) == pytest.approx(0.025 * fast()["limits"]["wheel_speed"] / 0.17)
