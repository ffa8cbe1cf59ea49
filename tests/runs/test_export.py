import csv
import json
import os
import re
import subprocess
import sys
from math import degrees, hypot
from pathlib import Path

import pytest

from tests.runs.runs import LABEL, eventful, unpack
from tests.support import logged, tokay
from tokay.runs.export import write_csv, write_tum
from tokay.runs.log import RunLog


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    log = RunLog(unpack(eventful()[0], tmp_path_factory.mktemp("run")))
    write_csv(log, log.folder / "export")
    write_tum(log, log.folder / "export")
    return log.folder


def table(folder, name):
    with (folder / f"export/{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def evo_rmse(folder, name, *options):
    command = [Path(sys.executable).with_name("evo_ape"), "tum", "reference.tum", f"{name}.tum"]
    output = subprocess.check_output(
        [*command, *options], cwd=folder / "export", env=os.environ | {"HOME": str(folder)}
    )
    return float(re.search(rb"rmse\s+(\S+)", output)[1])


def test_tables_hold_every_message_exactly(folder):
    for topic, name, column, value in (
        ("torque", "torque", "steer_back_right", lambda m: m["steer"][2]),
        ("reference", "reference", "velocity_y", lambda m: m["velocity"][1]),
        ("terms", "terms", "drive_integral_front_left", lambda m: m["drive"]["integral"][0]),
        ("servos", "servos", "effort_steer_back_left", lambda m: m["effort"][5]),
        ("sim/truth", "sim_truth", "x", lambda m: m["x"]),
    ):
        found = [float(row[column]) for row in table(folder, name)]
        assert found and found == [value(message) for message in logged(folder, topic)]


def test_text_lists_and_nulls_survive(folder):
    (mark,) = table(folder, "mark")
    assert (mark["label"], float(mark["time_s"])) == (LABEL, eventful()[1].marks[0].time_s)
    status = next(row for row in table(folder, "status") if row["mode"] == "hold")
    assert "the inner loop is silent" in json.loads(status["faults"])
    assert (status["outcome"], status["attached"]) == ("", "true")


def test_evo_finds_the_summarys_error_also_across_a_hold(folder):
    error = eventful()[1].rmse.truth
    assert evo_rmse(folder, "truth") == pytest.approx(hypot(error.x, error.y), rel=0.02)


@pytest.mark.slow
def test_evo_agrees_with_summary_json_on_a_curve(tmp_path):
    curve = {"x": "0.2*sin(0.4*t)", "y": "0.2-0.2*cos(0.4*t)", "heading": "tangent", "duration": 9}
    (tmp_path / "m.yaml").write_text(json.dumps({"steps": [{"curve": curve}]}))
    assert tokay("run", "m.yaml", "--fast", "--out", "run", cwd=tmp_path).returncode == 0
    assert tokay("export", "run", "--format", "tum", cwd=tmp_path).returncode == 0
    folder = tmp_path / "run"
    assert not list(folder.glob("export/*.csv"))
    for name, error in json.loads((folder / "summary.json").read_text())["rmse"].items():
        assert evo_rmse(folder, name) == pytest.approx(hypot(error["x"], error["y"]), rel=0.02)
        angle = evo_rmse(folder, name, "--pose_relation", "angle_deg")
        assert angle == pytest.approx(degrees(error["heading"]), rel=0.02)
