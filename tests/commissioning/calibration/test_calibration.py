import json
from dataclasses import replace
from math import degrees

import numpy as np
import pytest

from tests.benchmarks.calibration import blind_error, simulated_calibration
from tests.commissioning.calibration.ideal_robot import ALONG_X, RADII, ZEROS, drive, export
from tests.support import outside_data, tokay
from tokay.commissioning.calibration.odometry import score_odometry
from tokay.commissioning.calibration.recording import load_recordings
from tokay.commissioning.calibration.report import calibrate
from tokay.errors import InputError, TokayError
from tokay.files.inputs import load_robot
from tokay.model.odometry import DeadReckoning
from tokay.simulator.as_built import AsBuilt
from tokay_schemas.robot import Geometry, Robot

TOE = "the steering zeros on one diagonal against those on the other"


def fitted(run, notes=None, **prior):
    return calibrate([run], Robot(calibration=prior), [] if notes is None else notes)


def assert_finds_the_wheels(report, zero_deg=0.1):
    assert report.calibration["wheel_radius_scale"] == pytest.approx(RADII, abs=0.002)
    assert report.calibration["steer_zero_deg"] == pytest.approx(ZEROS, abs=zero_deg)


def test_it_finds_what_is_wrong_and_moves_nothing_else():
    report = fitted(drive())
    assert_finds_the_wheels(report)
    moved = {estimate.key for estimate in report.parameters if estimate.value != estimate.prior}
    assert moved == {"wheel_radius_scale", "steer_zero_deg"}
    assert report.after.mean_position_rmse_m < 0.001 < 0.02 < report.before.mean_position_rmse_m


def test_what_the_runs_cannot_see_is_named_and_stays_at_the_prior():
    report = fitted(drive(), steer_zero_deg=(0.5, -0.5, 0.5, -0.5))
    assert TOE in report.undetermined and "the mean of the wheel radii" not in report.undetermined
    toe = np.dot(report.calibration["steer_zero_deg"], (1, -1, 1, -1)) / 4
    assert toe == pytest.approx(0.5, abs=0.05)

    straight = fitted(drive(ALONG_X))
    assert "the wheelbase's size" in straight.undetermined
    assert "how far ahead the tracked point is" in straight.undetermined
    assert straight.calibration["half_length_scale"] == 1


def test_a_wrong_wheelbase_and_a_shifted_tracker():
    report = fitted(drive(size=1.04, tracker=(0.06, -0.03, 0)))
    assert_finds_the_wheels(report)
    found = report.calibration
    assert (found["tracker_x"], found["tracker_y"]) == pytest.approx((0.06, -0.03), abs=3e-4)
    assert found["half_length_scale"] == pytest.approx(1.04, abs=0.003)


@pytest.mark.parametrize("turned", [-12, 180])
def test_a_turned_tracker_is_not_blamed_on_the_steering(turned):
    report = fitted(drive(tracker=(0.02, 0, turned)), notes := [])
    assert_finds_the_wheels(report, zero_deg=0.5)
    assert abs((report.calibration["tracker_heading_deg"] - turned + 180) % 360 - 180) < 0.5
    assert report.after.mean_position_rmse_m < 0.001 and "turned marker frame" in notes[0]


@pytest.mark.slow
def test_encoder_ripple_carries_over_to_another_motion():
    report = fitted(drive(ripple=np.array([1, 1, -1, -1]), seconds=16))
    other = [drive([(0.07, 0.07, 0), (0.1, 0, 0.5)], ripple=np.array([1, 1, -1, -1]))]
    plain = Robot(calibration={"wheel_radius_scale": RADII, "steer_zero_deg": ZEROS})
    errors = [
        score_odometry(other, robot).mean_position_rmse_m
        for robot in (Robot(calibration=report.calibration), plain)
    ]
    assert errors[0] < errors[1] / 2


def test_a_skid_and_a_lasting_jump_are_left_out():
    run = drive()
    run.drive[250:, 1] += 3
    run.poses[700:, :2] += 0.2
    assert_finds_the_wheels(fitted(run, notes := []))
    assert "the first at 12." in notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda run: replace(run, drive=run.drive * (1, 1, -1, 1)),
        lambda run: replace(run, drive=run.drive * (1, 0, 1, 1)),
        lambda run: replace(run, steer=-run.steer),
        lambda run: replace(run, steer=run.steer[:, (1, 0, 2, 3)]),
        lambda run: replace(run, poses=run.poses * (1, -1, -1)),
        lambda run: replace(run, poses=run.poses * (2, 2, 1)),
        lambda run: replace(run, poses=0 * run.poses),
    ],
)
def test_a_bad_fit_is_refused(spoil):
    with pytest.raises(TokayError, match="the fit is bad"):
        fitted(spoil(drive(seconds=4)))


def test_too_little_driving_is_refused():
    with pytest.raises(InputError, match="too little to fit"):
        fitted(drive(ALONG_X, seconds=1))


@pytest.mark.slow
def test_uncertainties_match_the_scatter_under_correlated_slip():
    scores = []
    for seed in range(10):
        run = drive(seed=seed)
        rough = np.random.default_rng(seed).normal(0, 0.004, (20, 4))
        run.steer[:] += np.repeat(rough, 60, axis=0)[: len(run.steer)]  # each lasts 0.3 m
        zeros = fitted(run).parameters[4:8]
        scores += [(zero.value - true) / zero.noise_sigma for zero, true in zip(zeros, ZEROS)]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.slow
def test_the_commands(tmp_path):
    export(drive(), tmp_path / "good")
    export(replace(run := drive(), steer=-run.steer), tmp_path / "bad")
    (robot := tmp_path / "robot.yaml").write_text("# With the probe.\nbody: {mass: 4.2}\n")
    refused = tokay("calibrate", "bad", "--robot", robot, "--out", robot, cwd=tmp_path)
    assert refused.returncode == 1 and "calibration" not in robot.read_text()

    done = tokay("calibrate", "good", "--robot", robot, "--out", robot, cwd=tmp_path)
    assert done.returncode == 0 and TOE in done.stdout
    written = load_robot(str(robot), []).model
    assert (written.body.mass, written.geometry) == (4.2, Geometry())
    assert robot.read_text().startswith("# With the probe.")
    scored = tokay("odometry", "good", "--robot", robot, "--json", cwd=tmp_path)
    assert json.loads(scored.stdout)["mean_position_rmse_m"] < 0.001
    assert tokay("odometry", "nowhere", cwd=tmp_path).returncode == 2


@pytest.mark.slow
def test_on_the_real_robots_logs():
    fit, check = (
        load_recordings([outside_data("robot-logs") / part], Geometry(), [])
        for part in ("fit", "check")
    )
    robot = Robot(calibration=calibrate(fit, Robot(), []).calibration)
    assert score_odometry(check, Robot()).mean_position_rmse_m == pytest.approx(0.039, abs=0.001)
    assert score_odometry(check, robot).mean_position_rmse_m <= 0.0035


@pytest.mark.slow
def test_in_simulation_it_finds_the_hidden_errors():
    report, built = simulated_calibration(0), AsBuilt.draw(Robot(), 0)
    radii = [radius / Geometry().wheel_radius for radius in built.wheel_radii]
    for estimate, true in zip(report.parameters, [*radii, *map(degrees, built.steer_zeros)]):
        assert abs(estimate.value - true) < 3 * estimate.sigma


@pytest.mark.slow
@pytest.mark.sweep
def test_in_simulation_two_rounds_cut_the_drift_threefold():
    second = simulated_calibration(0, **simulated_calibration(0).calibration)
    assert blind_error(0, **second.calibration) < blind_error(0) / 3


@pytest.mark.parametrize("weight", [0.02, 0.3, 1])
def test_odometry_is_weighted_least_squares(weight):
    turns, angles = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 4))
    x, y = 0.1125 * np.array([[1, -1, -1, 1], [1, 1, -1, -1]])
    c, s = np.cos(angles), np.sin(angles)
    rows = np.vstack([np.c_[c, s, x * s - y * c], weight**0.5 * np.c_[-s, c, x * c + y * s]])
    forward, left, turn = np.linalg.lstsq(rows, np.r_[0.0254 * turns, np.zeros(4)])[0]
    robot = Robot(calibration={"sideways_weight": weight})
    pose = DeadReckoning(robot, [0] * 4, angles, (0, 0, -turn / 2)).update(turns, angles)
    assert pose == pytest.approx((forward, left, turn / 2))
