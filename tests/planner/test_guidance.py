"""A robot that feedback does not keep on its path stops, and goes back to it."""

import pytest

from tests.support import plan_of
from tokay.planner.guidance import Guidance
from tokay.planning.plan import at_rest
from tokay_schemas.messages import Pose
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

DT = 0.01


def moving(**control):
    plan = plan_of([{"goto": {"x": 1, "y": 0}}])
    guidance = Guidance(Robot(control=control), Surface(), plan, plan.at(0), 0)
    for _ in range(100):
        guidance.lead(DT, 1, None, 0, 0, 0)
    return guidance


def measured(error, lag=0.0, heading=0.0):
    sigmas = {"x_sigma": 0, "y_sigma": 0, "heading_sigma": 0}
    fixes = {"fix_age_s": 0, "rejected_fixes": 0, "slip_speed": 0}
    errors = {"tracking_error": error, "lag": lag}
    return Pose(stamp_ns=0, x=0, y=0, heading=heading, **errors, **sigmas, **fixes)


def follow(guidance, aside_at, **more):
    """As the planner does, with a robot that is `aside_at` each x. Returns how often it stopped."""
    stops, x = 0, 0.0
    for _ in range(6000):
        state = guidance.state
        x = state.pose[0] if state else x
        guidance.stop_if_astray(measured(aside := aside_at(x), **more))
        guidance.lead(DT, 1, at_rest((x, aside, 0), (0, 0, 0, 0)), 0, aside, 0)
        stops += bool(state) and guidance.state is None
        if guidance.phase in ("finished", "refused"):
            return stops
    pytest.fail("it neither arrives nor gives up")


@pytest.mark.parametrize(("aside", "stops"), [(0.014, 0), (0.016, 1)])
def test_it_stops_beyond_15_mm_and_then_goes_on(aside, stops):
    guidance = moving()
    assert follow(guidance, lambda x: aside * (0.3 < x < 0.31)) == stops
    assert guidance.phase == "finished"


def test_it_gives_up_where_its_moves_gain_nothing():
    guidance = moving()
    assert follow(guidance, lambda x: 0.02 * (x > 0.3)) == 3
    assert "20 mm off its plan" in guidance.refusal and guidance.playback.time_s < 3.5


def test_a_lag_is_no_reason_to_stop_and_nor_is_anything_in_a_study():
    def for_a_while(x):
        return 0.04 * (0.3 < x < 0.4)

    assert not follow(moving(), for_a_while, lag=0.0399)
    assert not follow(moving(reference_waits=False), for_a_while)


def test_wheels_that_steer_one_by_one_leave_their_heading_to_feedback():
    assert not follow(moving(), lambda x: 0, heading=0.1)
