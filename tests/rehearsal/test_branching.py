"""A branch is the plain run with its fault file, and leaves the trunk and its siblings alone."""

import mmap
from pathlib import Path
from tempfile import TemporaryFile
from unittest.mock import patch

import pytest

from tests.support import job_of, logged, tokay
from tokay.errors import TokayError
from tokay.rehearsal import trial as trial_module
from tokay.rehearsal import trunk
from tokay.rehearsal.draws.jobs import Given, checked_plan
from tokay.rehearsal.forks import Forks
from tokay.rehearsal.rules.status import StatusRule
from tokay.rehearsal.scenario import Scenario
from tokay.rehearsal.search import repeated, search
from tokay.runs.log import payloads
from tokay_schemas.rehearsal import Fault
from tokay_schemas.robot import Robot
from tokay_schemas.topics import TOPICS


def test_open_mapped_and_nameless_files_become_the_branchs_own():
    forks = Forks(2)

    def contents(log, memory, nameless):
        nameless.seek(0)
        files = Path("log").read_bytes(), Path("state").read_bytes(), nameless.read()
        return *files, memory[:], log.tell()

    def drive():
        Path("state").write_bytes(b"old")
        with Path("state").open("r+b") as state:
            memory = mmap.mmap(state.fileno(), 3)
        with Path("log").open("wb", 0) as log, TemporaryFile(buffering=0, dir=".") as nameless:

            def write(text):
                memory[:] = text
                log.write(text), nameless.write(text)
                forks.report(contents(log, memory, nameless))

            write(b"one")
            forks.branch(lambda: write(b"two"))
            forks.branch(lambda: write(b"six"))
            write(b"ten")

    ends = b"two", b"six", b"ten"
    expected = {(b"one" + end, end, b"one" + end, end, 6) for end in ends}
    assert set(forks.run([drive])) == {(b"one", b"one", b"one", b"one", 3), *expected}


def test_a_branch_that_dies_ends_the_search_with_an_error():
    forks = Forks(1)
    with pytest.raises(TokayError, match="has died"):
        list(forks.run([lambda: forks.branch(lambda: 1 / 0)]))


SCAN = {"path": {"points": [[0, 0], [0.2, 0.03]], "every": 0.01}}
JOB = job_of({"surface": {"tilt_deg": 90}, "steps": [SCAN, {"mark": "top"}]})
# Between them, they read back every file that the stack keeps.
FAULTS = [
    Fault(fault="kill", service="planner", at=0.6),
    Fault(fault="disk_full", at=0.9, duration=1.5),
    Fault(fault="kill", service="supervisor", at=1.2),
]


def messages(folder, until_ns):
    topics = {topic.name for topic in TOPICS}
    found = [each for run in sorted(folder.glob("*/")) for each in payloads(run, topics)]
    stamps = (int(payload.partition(b'"stamp_ns":')[2].partition(b",")[0]) for _, payload in found)
    return [each for each, stamp_ns in zip(found, stamps) if stamp_ns < until_ns]


@pytest.mark.slow
def test_a_branch_gives_the_messages_of_its_plain_run(tmp_path):
    """Each branch is failed at its end, so that it leaves its files."""
    faults = iter(FAULTS)
    with (
        patch.object(trunk, "draw_fault", lambda *_: next(faults)),
        patch.multiple(trunk, _SCAN_FAULT_SHARE=0, _FAULT_FREE_SHARE=0),
        patch.object(StatusRule, "finish", lambda rule: rule._require(False, 7, "planted")),
        patch.object(trial_module, "write_report"),
    ):
        given = Given(Robot(), JOB, checked_plan(JOB, Robot()))
        trials = list(search(given, range(len(FAULTS)), tmp_path))
        assert {trial.fault for trial in trials} == set(FAULTS)
        for trial in sorted(trials, key=lambda trial: trial.seed):
            branch, plain = Path(trial.folder), tmp_path / f"plain-{trial.seed}"
            scenario, until_ns = Scenario.load(branch), 1e9 * (trial.breach.time_s - 0.05)
            assert trial.breach.text == "planted" and scenario.commands
            repeated(scenario, plain)
            assert len(found := messages(branch, until_ns)) > 10_000
            assert found == messages(plain, until_ns)

    # `tokay run` names and opens its log differently, but drives alike.
    files = "mission.yaml", "--robot", "robot.yaml", "--faults", "faults.yaml"
    tokay("run", *files, "--seed", scenario.seed, "--fast", "--out", "../run", cwd=branch)
    by_stamp = {torque["stamp_ns"]: torque for torque in logged(tmp_path / "run", "torque")}
    common = [t for t in logged(next(branch.glob("*/")), "torque") if t["stamp_ns"] in by_stamp]
    assert len(common) > 3000 and all(torque == by_stamp[torque["stamp_ns"]] for torque in common)
