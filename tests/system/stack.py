"""A real-time run as a user starts it, watched and operated through its gateway."""

import json
import os
import signal
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from tests.support import TOKAY, free_port, logged
from tokay.client.operator import Operator
from tokay.errors import TokayError
from tokay.rehearsal.faults import signs_of
from tokay_schemas.rehearsal import Fault

PATIENCE_S = 300  # only so that a broken run ends; no test is about how long something takes
STALL = {sign.code for sign in signs_of(Fault(fault="computer_overload", at=0))}
STALL |= {"launcher_silent", ""}  # An operator's estop has no code.
RESTART = {"service_restarted", "supervisor_restarted"}


def may_resume(status, expected=()):
    """Whether it holds, which only a stall of this computer or an `expected` fault may cause."""
    if not status:
        return False
    assert not RESTART & set(status.fault_codes) - set(expected), f"a service has died: {status}"
    assert status.mode != "hold" or status.reason_code in {*STALL, *expected}, status
    return status.mode == "hold"


def until(condition, explain=str):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"it never happened. {explain()}"
        time.sleep(0.1)
    return result


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Client:
    """An operator of the stack whose gateway is at `port`."""

    expected = frozenset()

    def expect(self, **fault):
        """The test brings this fault about, so the robot may hold for it."""
        self.expected |= {sign.code for sign in signs_of(Fault(at=0, **fault))}

    def ride_out_a_stall(self):
        """Resume if a stall or an expected fault holds the robot. Returns the status before."""
        if may_resume(status := self.ask(), self.expected):
            self.ask("resume")
        return status

    def ask(self, action=None):
        """The status, or the reply to an action; None while the gateway or supervisor is away."""
        with suppress(TokayError), closing(Operator(self.port)) as operator:
            return operator.command(action) if action else operator.status()

    def insist(self, action):
        until(lambda: (reply := self.ask(action)) and reply.accepted, self.ask)

    def await_status(self, wanted):
        return until(lambda: (status := self.ask()) and wanted(status) and status, self.ask)

    def keep_running(self):
        until(lambda: (status := self.ride_out_a_stall()) and status.mode == "running", self.ask)

    def resume_until_the_end(self):
        return until(lambda: (now := self.ride_out_a_stall()) and now.outcome and now, self.ask)


class Stack(Client):
    def __init__(self, home, mission, arguments, env):
        (home / "m.yaml").write_text(json.dumps(mission))
        self.port, self.folder = free_port(), home / "run"
        command = [*TOKAY, "run", "m.yaml", "--json", "--out", "run", "--port", str(self.port)]
        self.launcher = subprocess.Popen(
            [*command, *map(str, arguments)],
            cwd=home,
            env=os.environ | env,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def started(self):
        """Each (service, process id) that has logged its start."""
        log = self.folder / "services.log"
        lines = log.read_text().splitlines() if log.exists() else []
        entries = [json.loads(line) for line in lines if '"started"' in line and line[-1] == "}"]
        return [(entry["service"], entry["pid"]) for entry in entries]

    def pid(self, service):
        return dict(self.started())[service]

    def await_motion(self):
        def has_moved():
            self.keep_running()
            return any(pose["x"] > 0.02 for pose in self.logged("sim/truth"))

        until(has_moved)

    def finish(self):
        """Wait for the end, and return the summary."""

        def has_ended():
            self.ride_out_a_stall()
            return self.launcher.poll() is not None

        until(has_ended)
        assert not [pid for _, pid in self.started() if alive(pid)]
        return json.loads(self.launcher.stdout.read())

    def logged(self, topic):
        return logged(self.folder, topic)


@contextmanager
def running(home, mission, *arguments, env=None):
    stack = Stack(home, mission, arguments, env or {})
    try:
        yield stack
    finally:
        with stack.launcher:
            if stack.launcher.poll() is None:
                stack.launcher.terminate()
        for _, pid in stack.started():
            if alive(pid) and str(home) in str(Path(f"/proc/{pid}/cwd").readlink()):
                os.kill(pid, signal.SIGKILL)
