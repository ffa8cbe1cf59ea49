import json
from functools import cache

import pytest

from tests.benchmarks import wpilib
from tests.support import assert_tracks, bench, job_of, sampled, tokay
from tests.system.test_tracking import ARC
from tokay.files.inputs import load_study
from tokay.planning.pipeline import plan_mission
from tokay.research.paper.compare import compare, reduction
from tokay.research.paper.experiments import CASES, CLAIMS
from tokay.research.paper.table import markdown
from tokay.research.study.plan import plan_study
from tokay.research.trials import Trial, run_trial, run_trials
from tokay_schemas import topics
from tokay_schemas.robot import Robot

FLOORS = [case for case in CASES if case.controller == "lyapunov" and case.disturbance != "wall"]


@cache
def planned():
    return plan_study(load_study("paper", []), [], [])


def job_for(case):
    return next(trial.job for cell, trial in planned() if cell.mission == case.name)


@pytest.mark.parametrize("baseline", CLAIMS)
def test_our_definitions_give_the_papers_claims_from_its_own_table(baseline):
    ours, theirs = (
        [c.printed for c in CASES[:9] if c.controller == n] for n in ("lyapunov", baseline)
    )
    assert reduction(ours, theirs) == pytest.approx(CLAIMS[baseline], abs=0.005)


@pytest.mark.parametrize(
    "case", [case for case in FLOORS if case.tail_first], ids=lambda c: c.mission
)
@pytest.mark.slow
def test_tail_first_is_the_same_path_against_the_thrust(case):
    plain = case._replace(disturbance="none")
    holds = {"adhesion": {"watchdog_holds": True}}
    forwards, backwards = (plan_mission(job_for(c), Robot(**holds))[0] for c in (plain, case))
    assert backwards.knots[-1, 2:4] == pytest.approx(forwards.knots[-1, 2:4])
    assert backwards.duration_s < 1.05 * forwards.duration_s
    with bench(job_for(case), **holds) as stack:
        setpoints = stack.record(topics.SETPOINT)
        stack.run(6)
        forces = stack.simulator.adhesion.fan.force, stack.simulator.adhesion.thrusters.force
    assert forces == pytest.approx((50, 15), abs=1)
    assert min(s.twist[0] for s in setpoints) < -0.02 and max(s.twist[0] for s in setpoints) < 0.002


@pytest.mark.slow
def test_every_case_on_a_short_path_is_put_beside_the_papers():
    short = job_of([{"goto": {"x": 0.1, "y": 0.02}}])
    runs = [run for run in planned() if (run.cell.setting, run.trial.seed) == ("symmetric", 0)]
    trials = [run.trial._replace(job=short) for run in runs]
    comparison = compare(runs, run_trials(trials, lambda *_: None, 1))
    assert [row.failure for row in comparison.cases] == [""] * 13 and len(comparison.claims) == 4
    assert "SMC" in markdown(comparison)


@pytest.mark.slow
@pytest.mark.sweep
def test_the_whole_table(tmp_path):
    result = tokay("compare", "--out", "out", "--json", cwd=tmp_path)
    found = json.loads(result.stdout)
    # Wheels that scrub under the fan's pull may overload a servo, as docs/paper.md reports.
    failed = [row for row in found["cases"] if row["failure"]]
    assert result.returncode == bool(failed) and len(failed) <= 2
    for row in failed:
        assert row["steering"] == "symmetric" and "pull" in row["disturbance"]
        assert "overloaded" in row["failure"]
    assert found == json.loads((tmp_path / "out/results.json").read_text())
    assert (len(found["cases"]), len(found["claims"])) == (26, 8)
    assert len([*tmp_path.glob("out/*.png")]) == 15
    for row in found["cases"]:
        if row["controller"] != "lyapunov" or row["disturbance"] == "wall":
            continue
        error, paper = row["rmse"]["truth"], row["paper"]["rmse"]
        if row["steering"] == "symmetric":
            assert error["x"] < paper["x"] and error["y"] < paper["y"]
        else:
            assert max(error["x"], error["y"]) <= 0.003 and error["heading"] <= 0.005
    assert found["cases"][13]["total_variation"]["drive"] <= 60


@pytest.mark.slow
@pytest.mark.parametrize("case", sampled([0, -1], 0))
@pytest.mark.parametrize("corner", sampled(["light", "heavy"], "heavy"))
def test_a_wrong_mass_and_rotor_inertia_need_no_retuning(case, corner):
    share, inertia = {"light": (0.7, 0.002), "heavy": (1.3, 0.02)}[corner]
    simulation = {"mass": share * 3.5, "mass_error": 0, "rotor_inertia": inertia}
    robot = Robot(simulation=simulation, adhesion={"watchdog_holds": FLOORS[case].tail_first})
    result = run_trial(Trial(robot, job_for(FLOORS[case]), 1))
    print(corner, case, result.scores.rmse.truth)
    assert not result.failure
    assert_tracks(result.scores, 0.003, 0.015)


@pytest.mark.slow
def test_the_outside_baseline_tracks():
    scores = wpilib.drive(ARC, wpilib.FIRST_GUESS)
    assert_tracks(scores, 0.003, 0.02)
    assert not scores.holds and scores.duration_s > 5
