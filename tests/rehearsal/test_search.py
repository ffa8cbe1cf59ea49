"""`tokay rehearse`, and a sample of its search. `make fault-campaign` runs two thousand."""

import json
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import pytest

from tests.support import sampled, tokay
from tokay.files.inputs import load_mission, load_rehearsal, load_robot
from tokay.planner.core import Planner
from tokay.rehearsal.draws.jobs import Given, draw_job, key_of
from tokay.rehearsal.scenario import Scenario
from tokay.rehearsal.search import repeated, search

# Each of these runs once broke a rule. To add one, copy the `scenario.json` of a failure.
SCENARIOS = {path.stem: path for path in sorted(Path(__file__).parent.glob("scenarios/*.json"))}
BRIEF = [name for name, path in SCENARIOS.items() if json.loads(path.read_text())["until"] < 30]


@pytest.mark.slow
@pytest.mark.parametrize("name", sampled(SCENARIOS, *BRIEF))
def test_a_past_failure_breaks_no_rule(tmp_path, name):
    assert repeated(Scenario.load(SCENARIOS[name]), tmp_path).breach is None


@pytest.mark.slow
def test_drawn_branches_break_no_rule(tmp_path):
    seeds = [seed for seed in range(36, 44) if key_of(seed, Given()).kind == "short"]
    trials = list(search(Given(), seeds, tmp_path))
    assert sorted(trial.seed for trial in trials) == seeds
    assert not [trial for trial in trials if trial.breach]
    # A seed gives the same run, whichever others share its trunk.
    alone = next(trial for trial in trials if trial.off_the_path_m[0])
    assert list(search(Given(), [alone.seed], tmp_path)) == [alone]


def test_a_quarter_of_the_branches_are_on_long_jobs_and_some_on_tall_ones():
    kinds = Counter(key_of(seed, Given()).kind for seed in range(2000))
    assert kinds["long"] + kinds["tall"] >= 500 and kinds["tall"] == 50


@pytest.mark.slow
def test_long_jobs_last_minutes_and_tall_ones_climb_metres():
    long, tall = (draw_job(key_of(seed, Given()), Given()).plan for seed in (3, 903))
    assert long.duration_s > 120 and tall.duration_s > 1200
    assert tall.at(0).pose[0] + 5 < max(tall.at(second).pose[0] for second in range(1200))


def test_a_crash_is_a_failure_whose_files_open_and_repeat_it(tmp_path):
    (tmp_path / "m.yaml").write_text("steps: [{goto: {x: 0.1, y: 0}}]")
    job = load_mission(str(tmp_path / "m.yaml"), []).job
    script = {"faults": [{"fault": "packet_loss", "at": 0.1}], "until": 5}
    script["commands"] = [{"at": 0.2, "action": "pause", "id": "7", "age_s": 0}]
    with patch.object(Planner, "_hand_over", lambda *_: 1 / 0):
        first = repeated(Scenario(job=job, **script), tmp_path / "a")
        again = repeated(Scenario.load(tmp_path / "a"), tmp_path / "b")
    assert "ZeroDivisionError" in first.breach.text and again.breach == first.breach
    robot = load_robot(str(tmp_path / "a/robot.yaml"), []).model
    assert load_mission(str(tmp_path / "a/mission.yaml"), []).job.mission.steps
    stored = load_rehearsal(tmp_path / "a/faults.yaml", robot)
    assert stored.commands[0] == Scenario(job=job, **script).commands[0] and stored.faults
    assert list(tmp_path.glob("a/*/report.html"))


@pytest.mark.slow
def test_users_can_rehearse_their_own_mission_and_robot_and_get_a_map(tmp_path):
    (tmp_path / "m.yaml").write_text("surface: {tilt_deg: 90}\nsteps: [{goto: {x: 0.1, y: 0}}]")
    (tmp_path / "r.yaml").write_text("body: {mass: 3.2}")
    result = tokay("rehearse", "m.yaml", "--robot", "r.yaml", "--runs", 3, "--json", cwd=tmp_path)
    found = json.loads(result.stdout)
    assert (result.returncode, found["accepted"], found["failures"]) == (0, 3, [])
    assert "rehearsing: 2 of 3" in result.stderr
    page = (tmp_path / found["page"]).read_text()
    assert page.count('class="symbol') >= 2 and "simulated" in page


def test_a_mission_that_check_refuses_is_refused_in_the_same_words(tmp_path):
    (tmp_path / "m.yaml").write_text("surface: {tilt_deg: 90}\nsteps: [{set: {thrust: 5}}]")
    rehearsed, checked = (tokay(name, "m.yaml", cwd=tmp_path) for name in ("rehearse", "check"))
    assert (rehearsed.returncode, rehearsed.stderr) == (2, checked.stderr)
