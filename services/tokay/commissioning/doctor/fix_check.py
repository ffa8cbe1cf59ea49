"""Whether a tracker's pose fixes reach this computer."""

import socket
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import zenoh

from tokay.commissioning.doctor.findings import Check, Finding
from tokay.errors import TokayError
from tokay.gateway.core import Gateway
from tokay.gateway.intake import Intake
from tokay.gateway.network import Network
from tokay.runtime.mailbox import Inbox
from tokay.runtime.mesh import Mesh, Subscription, open_session
from tokay_schemas.access import LOOPBACK
from tokay_schemas.messages import PoseFix
from tokay_schemas.robot import Robot
from tokay_schemas.topics import POSE, POSE_FIX

FIXES = Check("pose fixes")

_FIRST_WITHIN_S = 5.0  # A Zenoh client tries to reconnect every 4 s at the slowest.
_LISTEN_S, _TICK_S = 1.0, 0.01
_TOLERATED_BAD = 0.1


def gateway_is_up(port: int) -> bool:
    """Whether something on this computer listens on the gateway's port. It is not disturbed."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("", port))  # It never listens, and clashes with any address.
        except PermissionError:
            return False
        except OSError:
            return True
    return False


def check_fixes(robot: Robot, port: int, floor: bool) -> Finding:
    """Ask the running stack. Without one, run its gateway alone for a moment."""
    try:
        finding = _ask_stack(robot, port) if gateway_is_up(port) else _listen(robot, port)
    except TokayError as error:
        return FIXES.failed(str(error), "correct --port, or the robot file's gateway section")
    if finding:
        return finding
    fix = f"have the tracker publish on {POSE_FIX.key(robot.name)} there, as docs/topics.md says"
    if floor:
        return FIXES.warning(f"none came to port {port}, so the robot runs on odometry", fix)
    return FIXES.failed(f"none came to port {port}", f"{fix}; to do without, pass --floor")


def _ask_stack(robot: Robot, port: int) -> Finding | None:
    try:
        session = open_session({"mode": "client", "connect/endpoints": [f"tcp/{LOOPBACK}:{port}"]})
    except zenoh.ZError:
        return FIXES.skipped(f"what listens on port {port} lets no plain Zenoh client in")
    inbox = Inbox()
    with session:
        poses = Subscription(session, robot.name, POSE, 1)
        time.sleep(_LISTEN_S)
        payloads, inbox.now_ns = poses.take(), time.monotonic_ns()
    for payload in payloads:
        inbox.receive(POSE, payload)
    if (pose := inbox.latest(POSE)) is None:
        return FIXES.skipped(f"what listens on port {port} tells no pose of {robot.name}")
    if pose.fix_age_s is None or pose.fix_age_s > robot.limits.pose_fix_timeout_s:
        return None
    return FIXES.ok(f"the running stack had one {1000 * pose.fix_age_s:.0f} ms ago")


def _listen(robot: Robot, port: int) -> Finding | None:
    inbox, ages_s = Inbox(), list[float]()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        mesh = stack.enter_context(closing(Mesh(robot.name, folder, "gateway", ())))
        intake = Intake()
        gateway = stack.enter_context(closing(Gateway(intake, Network(robot, port, mesh, intake))))
        first_s, end_s = None, time.monotonic() + _FIRST_WITHIN_S
        while time.monotonic() < end_s:
            time.sleep(_TICK_S)
            for message in gateway.tick(time.monotonic_ns(), inbox):
                if isinstance(message, PoseFix):
                    inbox.now_ns = time.monotonic_ns()
                    inbox.receive(POSE_FIX, message.model_dump_json().encode())
            ages_s += [(inbox.now_ns - fix.stamp_ns) / 1e9 for fix in inbox.drain(POSE_FIX)]
            if first_s is None and (ages_s or inbox.dropped):
                first_s = time.monotonic()
                end_s = first_s + min(robot.limits.pose_fix_timeout_s, _FIRST_WITHIN_S)
    return _judge(inbox, ages_s, end_s - first_s) if first_s else None


def _judge(inbox: Inbox, ages_s: list[float], listened_s: float) -> Finding | None:
    dropped = {why: n for why, n in inbox.dropped.items() if why.startswith(POSE_FIX.name)}
    if sum(dropped.values()) > _TOLERATED_BAD * len(ages_s):
        cause = max(dropped, key=lambda why: dropped[why]).partition(": ")[2]
        fix = "leave stamp_ns out, or give it on this computer's monotonic clock"
        if cause == "invalid":
            fix = 'send JSON such as {"x": 0.5, "y": 0.1, "heading": 0}, in metres and radians'
        return FIXES.failed(f"they come, but are {cause}", fix)
    if len(ages_s) == 1:
        return FIXES.failed(f"only one came in {listened_s:.1f} s", "have them sent more often")
    if not ages_s:
        return None
    rate_hz = (len(ages_s) - 1) / listened_s
    return FIXES.ok(f"{rate_hz:.0f} a second, {1000 * median(ages_s):.0f} ms old on arrival")
