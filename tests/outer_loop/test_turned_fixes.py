"""Which turns of the fixes the estimator follows by itself."""

import pytest

from tokay.outer_loop.estimation.estimator import Estimator
from tokay_schemas.messages import Odometry, PoseFix, Site
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot


@pytest.mark.parametrize(("slid", "is_followed"), [(0.0, False), (0.05, True)])
def test_a_turn_that_degrees_would_explain_is_no_slide(slid, is_followed):
    """The fixes of a robot that stands go to 0.4 rad, or 0.4°, within half a second."""
    estimator = Estimator(Robot())
    estimator.place(Site(surface=Surface(tilt_deg=90)))
    for tick in range(1, 400):
        stamp_ns, part, noise = (
            tick * 20_000_000,
            min(1, max(0, tick - 100) / 25),
            1e-5 * (tick % 3),
        )
        fix = PoseFix(stamp_ns=stamp_ns, x=noise - slid * part, y=1e-4, heading=0.4 * part + noise)
        estimator.add_fix(fix)
        estimator.add_odometry(Odometry(stamp_ns=stamp_ns, x=0, y=0, heading=0))
    pose = estimator.report(stamp_ns, stamp_ns)
    assert (pose.test_ratio < 1) == is_followed
    assert pose.heading == pytest.approx(0.4 * is_followed, abs=0.02)
