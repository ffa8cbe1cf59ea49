import numpy as np
import pytest
import shapely

from tests.support import job_of
from tokay.planner.breadcrumbs import Breadcrumbs
from tokay.planning.area.footprint import footprint, placed
from tokay.planning.pipeline import area_of, plan_mission
from tokay.planning.plan import POSE
from tokay.planning.retreat import Doubt, plan_retreat
from tokay_schemas.robot import Robot

ROBOT = Robot()
WINDOW = [[0.6, -0.2], [1.0, -0.2], [1.0, 0.2], [0.6, 0.2]]
AREA = {"x": [-0.5, 2.2], "y": [-0.65, 1.3], "keep_out": [WINDOW]}
ROUND_THE_LEFT = [{"goto": {"x": x, "y": y}} for x, y in ((0, 0.9), (1.6, 0.9), (1.6, -0.1))]


def driven(tmp_path, mission):
    job, crumbs = job_of(mission), Breadcrumbs(ROBOT, tmp_path / "trail")
    plan = plan_mission(job, ROBOT)[0]
    for time_s in np.arange(0, plan.duration_s + 0.04, 0.02):
        crumbs.follow(here := plan.at(time_s))
    return job, plan, crumbs, here


def way_back(tmp_path, mission, doubt=Doubt()):  # noqa: B008
    job, plan, crumbs, here = driven(tmp_path, mission)
    back = plan_retreat(job, ROBOT, here, crumbs.trail.way_from(here.pose), doubt)
    assert back.knots[-1, POSE][:2] == pytest.approx((0, 0), abs=0.002)
    return plan, back, crumbs


def swept(plan):
    poses = np.array([plan.at(time_s).pose for time_s in np.arange(0, plan.duration_s, 0.05)])
    return shapely.union_all(
        shapely.convex_hull(shapely.multipoints(placed(footprint(ROBOT), poses)))
    )


def test_with_a_work_area_it_takes_the_short_way_round_a_keep_out(tmp_path):
    mission = {"work_area": AREA, "steps": ROUND_THE_LEFT}
    _, back, _ = way_back(tmp_path, mission)
    assert back.knots[:, POSE][:, 1].min() < -0.35 and back.travel[-1] < 2.1
    assert area_of(job_of(mission), ROBOT).holds(back.knots[:, POSE])


def test_an_unsure_pose_takes_the_wider_way(tmp_path):
    _, back, _ = way_back(tmp_path, {"work_area": AREA, "steps": ROUND_THE_LEFT}, Doubt(0.1))
    assert swept(back).distance(shapely.Polygon(WINDOW)) > 0.125
    assert back.knots[:, POSE][:, 1].max() > 0.45


@pytest.mark.parametrize("axis", [0, 1])
def test_on_its_wheels_alone_it_keeps_to_the_axis_that_it_has_driven(tmp_path, axis):
    corners = np.roll([(0, 0.3), (2, 0.3), (2, 0.6)], axis, axis=1).tolist()
    steps = [{"goto": {"x": x, "y": y}} for x, y in corners]
    mission = {"work_area": {"x": [-1, 3], "y": [-1, 3]}, "steps": steps}
    _, back, _ = way_back(tmp_path, mission, Doubt(0.05, by_wheels_alone=True))
    along, across = np.roll(back.knots[:, POSE][:, :2], axis, axis=1).T
    assert across[along > 0.05] == pytest.approx(0.6, abs=0.03)


def test_a_robot_that_is_too_unsure_for_any_short_way_follows_its_trail(tmp_path):
    mission = {"work_area": AREA, "steps": ROUND_THE_LEFT}
    plan, back, _ = way_back(tmp_path, mission, Doubt(0.5, is_dead_reckoned=True))
    assert swept(plan).buffer(0.01).covers(swept(back))


@pytest.mark.parametrize(
    ("steps", "longest"),
    [
        (ROUND_THE_LEFT, 3.51),
        ([{"raster": {"corner": [0, 0], "size": [1, 0.5], "pitch": 0.05}}], 1.52),
        (
            [
                {
                    "curve": {
                        "x": "0.3*sin(t/3)",
                        "y": "0.3-0.3*cos(t/3)",
                        "heading": "tangent",
                        "duration": 43,
                    }
                }
            ],
            0.7,
        ),
        (
            [
                {"goto": {"x": 0.3, "y": 0}},
                {"turn": {"by_deg": 90}},
                {"goto": {"x": 0.3, "y": 0.4}},
            ],
            1,
        ),
    ],
    ids=["corners", "raster", "laps", "turn"],
)
def test_without_a_work_area_it_stays_on_ground_that_it_has_covered(tmp_path, steps, longest):
    plan, back, crumbs = way_back(tmp_path, steps)
    assert swept(plan).buffer(0.01).covers(swept(back))
    assert back.travel[-1] - 0.01 <= crumbs.way_back_m and back.travel[-1] < longest


def test_it_comes_back_from_beyond_the_edge_and_from_a_heading_that_no_mission_may_have(tmp_path):
    mission = {"surface": {"tilt_deg": 90}, "work_area": AREA, "steps": ROUND_THE_LEFT}
    job, _, crumbs, here = driven(tmp_path, mission)
    here = here._replace(pose=(2.15, -0.1, 0.4))
    back = plan_retreat(job, ROBOT, here, crumbs.trail.way_from(here.pose), Doubt())
    assert back.knots[-1, POSE][:2] == pytest.approx((0, 0), abs=0.002)
    assert not swept(back).intersects(shapely.Polygon(WINDOW))


def test_the_trail_outlives_a_restart_that_has_cut_its_file_off(tmp_path):
    _, _, crumbs, here = driven(tmp_path, ROUND_THE_LEFT)
    with (tmp_path / "trail").open("ab") as file:
        file.write(b"cut")
    again = Breadcrumbs(ROBOT, tmp_path / "trail")
    assert (again.trail.way_from(here.pose) == crumbs.trail.way_from(here.pose)).all()
    again.clear()
    assert not len(Breadcrumbs(ROBOT, tmp_path / "trail").trail)
