"""The steps of docs/hardware.md, typed as they stand there, on the emulator's pty."""

import json
import re
import subprocess
from contextlib import contextmanager, suppress

import pytest

from tests.support import ROOT, TOKAY, free_port, logged, tokay
from tests.system.stack import Client
from tokay.files.inputs import load_robot

PAGE = (ROOT / "docs/hardware.md").read_text()
FILES = dict(re.findall(r"(?s)```yaml\n# (\S+)\n(.*?)```", PAGE))
*STEPS, EMULATE = [line.split() for line in re.findall(r"(?m)^tokay (.*)", PAGE)]

WITH_GATEWAY = ("doctor", "setup-servos", "run")
# These take minutes, and have tests of their own. Here only their flags are tried.
LONG = ("identify", "tune")
SHORT_CALIBRATION = [
    {"path": {"points": [[0, 0], [0.25, 0], [0, 0], [0, 0.25], [0, 0]]}},
    {"turn": {"by_deg": 120}},
    {"turn": {"by_deg": -120}},
]
CENTRES = [1000, 2300, 4090, 30]  # Nobody mounts a horn at 2048.
OF_THE_COMPUTER = {"cycle time", "real-time rights"}


@contextmanager
def emulator(home, *arguments):
    command = [*TOKAY, *map(str, arguments)]
    with subprocess.Popen(command, cwd=home, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("emulating")
            yield process
        finally:
            process.terminate()


def type_in(home, words, port):
    """Answer yes to all, and resume if a stall of this computer holds the robot."""
    command = [*TOKAY, *words, *(["--port", str(port)] if words[0] in WITH_GATEWAY else [])]
    operator = Client()
    operator.port = port
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=home, text=True, **pipes) as process:
        try:
            answers = "y\n" * 8
            for _ in range(60):
                with suppress(subprocess.TimeoutExpired):
                    output, _ = process.communicate(answers, timeout=10)
                    return process.returncode, output
                answers = None
                if words[0] == "run":
                    operator.ride_out_a_stall()
            pytest.fail(f"{words} never ended")
        finally:
            process.terminate()


@pytest.mark.slow
@pytest.mark.realtime
def test_from_factory_fresh_servos_to_a_calibrated_run(tmp_path):
    port, emulated = free_port(), FILES["emulated.yaml"]
    (tmp_path / "mine.yaml").write_text(FILES["mine.yaml"] + emulated.replace("version: 2", ""))
    (tmp_path / "emulated.yaml").write_text(
        emulated.replace("bus: {", f"bus: {{steer_centre: {CENTRES}, ")
    )
    (tmp_path / "triangle.yaml").write_text(FILES["triangle.yaml"])
    (tmp_path / "calibration").write_text(json.dumps({"steps": SHORT_CALIBRATION}))
    with emulator(tmp_path, *EMULATE, "--port", port):
        for words in STEPS:
            extra = ["--help"] * (words[0] in LONG) + ["--json"] * (words[0] in ("doctor", "run"))
            status, output = type_in(tmp_path, words + extra, port)
            if words[0] == "doctor":
                findings = json.loads(output)["findings"]
                failed = {f["check"] for f in findings if f["verdict"] == "failed"}
                assert failed <= OF_THE_COMPUTER and status == bool(failed), output
            else:
                assert status == 0, (words, output)
    summary = json.loads(output)
    assert (summary["outcome"], summary["simulated"]) == ("completed", False)
    assert max(summary["rmse"]["estimate"][axis] for axis in "xy") < 0.005
    robot = load_robot(str(tmp_path / "mine.yaml"), []).model
    assert robot.bus.steer_centre == pytest.approx(CENTRES, abs=3)
    assert any(robot.calibration.steer_zero_deg)
    assert logged(tmp_path / "runs/calibration", "pose_fix")


@pytest.mark.slow
@pytest.mark.realtime
def test_the_end_of_the_input_is_a_no_and_a_killed_emulator_can_start_again(tmp_path):
    port = free_port()
    flags = ["--device", "servos", "--port", port]
    with emulator(tmp_path, "emulate", "--fresh", *flags) as first:
        assert "another emulator" in tokay("emulate", *flags, cwd=tmp_path).stderr
        first.kill()
    with emulator(tmp_path, "emulate", "--fresh", *flags):
        command = [*TOKAY, "setup-servos", *map(str, flags)]
        result = subprocess.run(
            command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
    assert result.returncode == 1 and "not confirmed" in result.stderr
    assert "57600 -> 4500000" in result.stdout and "written" not in result.stdout
    assert not (tmp_path / "servos").is_symlink()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("emulate", "/dev/tokay-servos is for real devices"),
        ("emulate --device notes.txt", "notes.txt: exists"),
        ("emulate --device servos --sysfs .", "holds other files"),
        ("setup-servos --centre --device servos", "a robot file of your own"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(tmp_path, words, message):
    (tmp_path / "notes.txt").write_text("mine")
    result = tokay(*words.split(), "--port", free_port(), cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr
    assert (tmp_path / "notes.txt").read_text() == "mine"
