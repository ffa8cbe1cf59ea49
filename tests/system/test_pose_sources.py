"""The whole stack with each source of pose, against the simulator's truth."""

from math import hypot, radians

import pytest

from tests.benchmarks.sources import IMU, SOURCES, calibrated, drive
from tests.support import bench, sampled
from tokay.runs.export import write_csv
from tokay.runs.log import RunLog
from tokay_schemas import topics

pytestmark = pytest.mark.slow

WALL = {"surface": {"tilt_deg": 90}}
CORNERS = WALL | {"steps": [{"path": {"points": [[0, 0], [0.4, 0], [0.4, 0.3], [0, 0.3]]}}]}
CLIMB = WALL | {"steps": [{"goto": {"x": 0.3, "y": 0}}]}
BLIND = SOURCES["no fixes"]


@pytest.mark.parametrize("seed", sampled(range(10), 0))
@pytest.mark.parametrize(
    ("source", "within"), [("total station", 0.0025), ("UWB", 0.03), ("no fixes", 0.015)]
)
def test_a_wall_raster_with_an_imu(source, within, seed):
    robot = {"calibration": calibrated(seed)} if source == "no fixes" else {}
    scores, covered = drive("wall-raster", robot | {"simulation": SOURCES[source]}, seed)
    error = scores.rmse.truth
    assert hypot(error.x, error.y) <= within and not (scores.holds or scores.warnings)
    assert error.heading <= (0.012 if source == "no fixes" else 0.025) and min(covered) > 0.5


@pytest.mark.parametrize("seed", sampled(range(10), 1))
def test_coarse_fixes_are_no_slip(seed):
    fixes = {"position_noise": 0.0025, "heading_noise": 0.01, "rate_hz": 20, "delay_s": 0.1}
    scores, covered = drive(CORNERS, {"simulation": {"pose_fix": fixes}}, seed)
    assert max(scores.rmse.truth.x, scores.rmse.truth.y) < 0.002 and min(covered) > 0.8
    assert not (scores.holds or scores.warnings)


def test_an_imu_may_be_mounted_any_way_that_the_file_says(tmp_path):
    mount = {"roll_deg": 180, "pitch_deg": 20, "yaw_deg": 90}
    with bench(CLIMB, folder=tmp_path, imu=mount, simulation=BLIND) as stack:
        poses = stack.record(topics.POSE)
        assert stack.finish().max_error.truth.heading < 0.015
    assert poses[-1].gravity == pytest.approx((9.81, 0, 0), abs=1.2)
    write_csv(RunLog(tmp_path), tmp_path)
    assert "gyro_z,acceleration_x" in (tmp_path / "imu.csv").read_text()


@pytest.mark.parametrize(
    ("tilt_deg", "heading_deg", "words"),
    [(0, 0, "a tilt of"), (70, 0, "where 90° and 0° should be"), (90, 20, "and a heading of")],
)
def test_it_does_not_attach_where_gravity_is_not_the_missions(tilt_deg, heading_deg, words):
    with bench(CLIMB, simulation=BLIND) as stack:
        stack.carry(tilt_deg, heading_deg)
        stack.run(3)
        assert stack.status.mode == "starting" and not stack.simulator.adhesion.pull
        assert stack.status.reason_code == "tilt" and words in stack.status.reason


def test_gravity_finds_the_heading_of_a_robot_that_was_put_askew():
    with bench(CLIMB, simulation=BLIND, adhesion={"watchdog_holds": True}) as stack:
        stack.carry(90, 5)
        poses = stack.record(topics.POSE)
        stack.start()
        assert poses[-1].heading == pytest.approx(radians(5), abs=radians(1.5))


@pytest.mark.parametrize(("simulation", "holds"), [(BLIND, True), (IMU, False)])
def test_a_lost_imu_holds_only_a_robot_that_has_nothing_else(simulation, holds):
    with bench(CLIMB, faults=[{"fault": "imu_lost", "at": 0.2}], simulation=simulation) as stack:
        stack.start(1.8)
        assert stack.status.fault_codes == ["wheels_only"] * holds + ["imu_silent"]
        assert stack.status.mode == ("hold" if holds else "running")
        stack.run(0.5 * holds)
        stack.command("accept")
        stack.finish()


def test_a_slow_tracker_has_not_stopped_when_the_bus_comes_back():
    mission = {"surface": {"tilt_deg": 90}, "steps": [{"wait": 5}]}
    faults, fixes = [{"fault": "link_lost", "at": 0.1, "duration": 1.7}], {"rate_hz": 1}
    with bench(mission, 0, faults, False, simulation={"pose_fix": fixes}) as stack:
        stack.start()
        statuses = stack.record(topics.STATUS)
        stack.run(4)
    faults = {code for status in statuses for code in status.fault_codes}
    assert faults and all(code.startswith("bus_") for code in faults)
