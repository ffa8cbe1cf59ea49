"""The real-time runner: one OS process for each service."""

import socket
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from tokay.errors import InputError
from tokay.launch.children import Children
from tokay.launch.processes import PROCESSES
from tokay.launch.setup import Setup
from tokay.runtime.mailbox import Inbox, Outbox
from tokay.runtime.mesh import Mesh
from tokay.runtime.process import StopSignals
from tokay_schemas.messages import Command, Progress, Status
from tokay_schemas.topics import COMMAND, PROGRESS, STATUS

Display = Callable[[Status | None, Progress | None], None]

_POLL_S = 0.05
_START_POLLS = 1200
_SILENT_POLLS = 60  # without a status; by then the planner has long halted by itself
_STOP_POLLS = 200


@dataclass(frozen=True)
class Ending:
    """The last status of a run, and what the services warned of."""

    status: Status
    warnings: list[str]


def check_port(port: int) -> None:
    """Refuse a gateway port that is taken, before anything has started."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise InputError(
                f"the gateway cannot listen on 127.0.0.1:{port}: {str(error.strerror).lower()}; "
                "stop what is using it, or choose another with --port"
            ) from None


def run_realtime(setup: Setup, signals: StopSignals, display: Display) -> Ending:
    """Start the stack, follow the mission to its end, and stop the stack."""
    children = Children(setup)
    try:
        for name in PROCESSES:
            children.start(name)
        peers = ("planner", "supervisor", "logger")
        with closing(Mesh(setup.robot.name, setup.workspace, "launcher", peers)) as mesh:
            status = _follow(mesh, children, signals, display)
        time.sleep(2 * _POLL_S)  # for the last status to reach the logger
    finally:
        children.stop()
    return Ending(status, children.logged("warning"))


def _follow(mesh: Mesh, children: Children, signals: StopSignals, display: Display) -> Status:
    inbox, outbox = Inbox(), Outbox()
    subscriptions = [mesh.subscribe(STATUS), mesh.subscribe(PROGRESS)]
    last = Status(stamp_ns=0, mode="starting", reason="the supervisor is silent")
    polls = silent = stopping = 0
    while True:
        time.sleep(_POLL_S)
        arrivals = [(s.topic, payload) for s in subscriptions for payload in s.take()]
        inbox.now_ns = now_ns = time.monotonic_ns()
        for topic, payload in arrivals:
            inbox.receive(topic, payload)
        status = inbox.latest(STATUS)
        last, polls, silent = status or last, polls + 1, 0 if status else silent + 1
        display(status, inbox.latest(PROGRESS))

        deaths = children.deaths()
        if last.mode != "starting":
            deaths.pop("gateway", None)  # The mission does not need it.
        death = "; ".join(deaths.values())
        if last.outcome:
            return _fault(death) if death and last.outcome != "completed" else last
        if last.mode == "starting" and (death or polls > _START_POLLS):
            return _fault(death or f"the stack did not start: {last.reason}")
        if last.mode != "starting" and silent > _SILENT_POLLS:
            return _fault(death or "the supervisor is silent")
        if signals.count or "logger" in deaths:
            stopping += 1
            if signals.count > 1 or stopping > _STOP_POLLS:
                return Status(stamp_ns=now_ns, mode="idle", outcome="stopped", reason="interrupted")
            mesh.publish(COMMAND, outbox.seal(COMMAND, Command(stamp_ns=now_ns, action="stop")))


def _fault(reason: str) -> Status:
    return Status(stamp_ns=time.monotonic_ns(), mode="hold", outcome="fault", reason=reason)
