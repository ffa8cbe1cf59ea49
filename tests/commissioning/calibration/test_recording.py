import random
import re
from dataclasses import replace

import numpy as np
import pytest

from tests.commissioning.calibration.ideal_robot import RADII, ZEROS, drive, export
from tests.support import tokay
from tokay.commissioning.calibration.odometry import score_odometry
from tokay.commissioning.calibration.recording import load_recordings, wrapped
from tokay.errors import InputError
from tokay_schemas.robot import Geometry, Robot

RUN = drive([(0.1, 0, 0.3), (0, 0, -0.6)], seconds=5)
TRUE = Robot(calibration={"wheel_radius_scale": RADII, "steer_zero_deg": ZEROS})


def assert_reads(folder, note=""):
    notes = []
    runs = load_recordings([folder], Geometry(), notes)
    scores = score_odometry(runs, TRUE)
    assert scores.mean_position_rmse_m < 4e-4 and scores.mean_heading_rmse_rad < 1e-3
    assert scores.runs[0].rolled_m == pytest.approx(1, abs=0.05)
    assert note in notes[0] if note else not notes


def edit(folder, change, names=("joints.csv", "pose.csv")):
    for name in names:
        (folder / name).write_text(change((folder / name).read_text()))
    return folder


def with_line(number, line):
    return lambda text: "\n".join(
        [*text.split("\n")[: number - 1], line, *text.split("\n")[number:]]
    )


def shuffled_and_repeated(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *random.Random(0).sample(rows * 2, 2 * len(rows))])


def test_the_score_is_the_rmse_from_the_first_pose():
    too_large = [1.01 * radius for radius in RADII]
    robot = Robot(calibration={"wheel_radius_scale": too_large, "steer_zero_deg": ZEROS})
    (score,) = score_odometry([drive([(0.1, 0, 0)], seconds=30)], robot).runs
    assert score.final_position_error_m == pytest.approx(0.03, rel=0.02)
    assert score.position_rmse_m == pytest.approx(0.03 / 3**0.5, rel=0.02)


@pytest.mark.parametrize(
    "change",
    [
        shuffled_and_repeated,
        lambda text: "\ufeffRun 1\r\n\r\n" + text.replace("\n", ";;\r\n") + ";;;\r\n",
        lambda text: re.sub(r"([^;\n]*,[^;\n]*)", r'"\1"', text).replace(";", ","),
        lambda text: re.sub(r"(;-?\d)\.", r"\1,", text).replace(";", "\t"),
    ],
)
def test_logs_as_people_save_them(tmp_path, change):
    assert_reads(edit(export(RUN, tmp_path / "run"), change))


def test_joint_order_wrapped_angles_and_quaternion_signs(tmp_path):
    flips = np.outer(np.arange(len(RUN.poses)) % 2, (0, 0, 2 * np.pi))
    run = replace(
        RUN, drive=wrapped(RUN.drive), steer=RUN.steer % (2 * np.pi), poses=RUN.poses + flips
    )
    assert_reads(export(run, tmp_path / "run", order=(5, 1, 6, 2, 4, 0, 7, 3)))


def test_a_gap_in_the_joints_is_no_wrap(tmp_path):
    kept = (RUN.joint_times < 6) | (RUN.joint_times > 7.5)
    times, wheels, steer = RUN.joint_times[kept], RUN.drive[kept], RUN.steer[kept]
    run = replace(RUN, joint_times=times, drive=wheels, steer=steer)
    assert_reads(export(run, tmp_path / "run"))


@pytest.mark.parametrize("name", ["joints.csv", "pose.csv"])
def test_a_cut_off_last_row_is_left_out(tmp_path, name):
    folder = edit(export(RUN, tmp_path / "run"), lambda text: text[:-25], [name])
    assert_reads(folder, f"{name}:209: the last row is cut off")


@pytest.mark.parametrize("pose", ["nan;nan;nan;0;0;0;1", ";;;;;;", "0;0;0;0;0;0;0"])
def test_a_lost_pose_is_left_out(tmp_path, pose):
    change = with_line(9, f"today;0;1700000000;350000000;world;{pose}")
    assert_reads(edit(export(RUN, tmp_path / "run"), change, ["pose.csv"]), "pose.csv:9: rows")


def test_glitches_are_left_out_even_at_the_first_pose(tmp_path):
    poses = RUN.poses.copy()
    poses[[0, 50, 51], 0] += 0.5
    poses[120, 2] += np.pi
    assert_reads(export(replace(RUN, poses=poses), tmp_path / "run"), "left out: 4, the first at 0")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("pose.csv", with_line(9, "t;0;1;2;w;oops;0;0;0;0;0;1"), "pose.csv:9: .*'oops' is not a"),
        ("pose.csv", with_line(9, "t;0;1;2;w;0;0"), "pose.csv:9: does not have one value"),
        ("pose.csv", with_line(9, "t;0;1;2;w;0;0;0;0;0;0;7"), "pose.csv:9: .*length 7"),
        ("pose.csv", lambda text: text.replace(";17000", ";18000"), "must overlap"),
        ("pose.csv", lambda text: text.replace("position.y", "y"), "columns .pose.position.y$"),
        ("pose.csv", lambda text: text.split("\n")[0], "has no measurements"),
        ("joints.csv", lambda text: text.replace("BL_Wheel", "arm"), ":2: .*lacks BL_Wheel"),
        ("joints.csv", lambda text: re.sub(r"17000\d{5};", "1.70E+09;", text), ":2: .*rounded"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(tmp_path, name, change, message):
    with pytest.raises(InputError, match=message):
        load_recordings([edit(export(RUN, tmp_path / "run"), change, [name])], Geometry(), [])


def test_a_folder_of_runs_counts_each_run_once(tmp_path):
    first, _ = export(RUN, tmp_path / "a"), export(RUN, tmp_path / "b")
    (tmp_path / "pictures").mkdir()
    assert len(load_recordings([tmp_path, first], Geometry(), [])) == 2
    with pytest.raises(InputError, match="pictures: is not a run"):
        load_recordings([tmp_path / "pictures"], Geometry(), [])


@pytest.mark.slow
def test_our_own_run_needs_pose_fixes(tmp_path):
    (tmp_path / "wait.yaml").write_text("steps: [{wait: 0.1}]")
    (tmp_path / "blind.yaml").write_text("simulation: {pose_fix: {rate_hz: 0}}")
    tokay("run", "wait.yaml", "--robot", "blind.yaml", "--fast", "--out", "run", cwd=tmp_path)
    with pytest.raises(InputError, match="has no pose fixes"):
        load_recordings([tmp_path / "run"], Geometry(), [])
