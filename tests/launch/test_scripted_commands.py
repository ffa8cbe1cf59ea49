"""The operator's commands in a fault file."""

import json

import pytest

from tests.support import logged, tokay


def run(home, steps, commands, *flags):
    (home / "m.yaml").write_text(json.dumps({"steps": steps}))
    (home / "f.yaml").write_text(json.dumps({"commands": commands}, indent=1))
    return tokay("run", "m.yaml", "--faults", "f.yaml", "--out", "run", *flags, cwd=home)


@pytest.mark.slow
def test_they_are_sent_at_their_times_however_long_the_pause(tmp_path):
    commands = [
        {"at": 0.3, "action": "pause"},
        {"at": 3, "action": "resume", "id": "late", "age_s": 2},
        {"at": 17, "action": "resume"},
    ]
    assert run(tmp_path, [{"goto": {"x": 0.1, "y": 0}}], commands, "--fast").returncode == 0
    replies = logged(tmp_path / "run", "reply")[-3:]
    assert [reply["accepted"] for reply in replies] == [True, False, True]
    assert (replies[2]["stamp_ns"] - replies[0]["stamp_ns"]) / 1e9 == pytest.approx(16.7, abs=0.1)


@pytest.mark.slow
def test_twists_drive_a_manual_step_which_ends_after_them(tmp_path):
    commands = [{"at": 0.2 * tick, "twist": {"forward": 0.05}} for tick in range(1, 10)]
    result = run(tmp_path, [{"manual": {}}], commands, "--fast", "--json")
    assert json.loads(result.stdout)["outcome"] == "stopped"
    assert logged(tmp_path / "run", "sim/truth")[-1]["x"] == pytest.approx(0.09, abs=0.02)


@pytest.mark.parametrize(
    ("command", "words"),
    [({"action": "pause"}, "only played with --fast"), ({}, "either an action or a twist")],
)
def test_what_cannot_be_played_is_refused_with_its_place(tmp_path, command, words):
    result = run(tmp_path, [{"wait": 1}], [{"at": 1} | command])
    assert result.returncode == 2 and "f.yaml:" in result.stderr and words in result.stderr
