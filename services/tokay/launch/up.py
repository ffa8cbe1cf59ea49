"""Starting a stack that waits for missions: all of it under a launcher, or one service of it."""

import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from tokay.errors import InputError, TokayError
from tokay.files.document import Document
from tokay.launch.children import ENVIRONMENT, command_of
from tokay.launch.ending import Display, Ending, Say
from tokay.launch.setup import Host, Setup, prepare
from tokay.launch.workspace import join
from tokay.runtime.signals import StopSignals
from tokay_schemas.robot import Robot


@dataclass(frozen=True)
class UpOptions:
    """What the command line asks for."""

    robot: Document[Robot]
    hardware: bool
    seed: int
    port: int
    runs: Path

    @property
    def texts(self) -> dict[str, str]:
        """What each log embeds."""
        return {"robot.yaml": self.robot.source.text}


def stay_up(options: UpOptions, display: Display, say: Say) -> Ending:
    """Run the stack until a signal comes, or a service is lost."""
    from tokay.gateway import keys
    from tokay.gateway.rules import check_access
    from tokay.launch.realtime import check_servo_port, run_realtime

    robot, runs, hardware = options.robot.model, options.runs, options.hardware
    check_access(robot.gateway, options.port)
    if hardware:
        check_servo_port(robot)
    _check_runs(runs)
    where = keys.address(robot.gateway.listen, options.port)
    say(f"{'the real' if hardware else 'a simulated'} robot, at {where}; Ctrl-C ends it")
    try:
        with (
            StopSignals() as signals,
            prepare(
                robot, None, runs, options.seed, options.port, options.texts, hardware=hardware
            ) as setup,
        ):
            return run_realtime(setup, signals, display, say)
    except OSError as error:
        raise TokayError(f"{error.filename or runs}: {str(error.strerror).lower()}") from None


def become_service(name: str, options: UpOptions, root: Path | None, host: Host) -> NoReturn:
    """Replace this process with the service, which then carries none of the command's imports."""
    if name == "simulator" and options.hardware:
        raise InputError("on hardware there is no simulator")
    if name == "logger":
        _check_runs(options.runs)
    robot = options.robot.model
    wanted = Setup(
        robot=robot,
        seed=options.seed,
        port=options.port,
        folder=options.runs.resolve(),
        workspace=(root or Path(f"/tmp/tokay-{os.getuid()}-{robot.name[:32]}")).resolve(),
        hardware=options.hardware,
        host=host,
    )
    setup, file = join(name, wanted, options.texts)
    if (setup.robot, setup.seed) != (robot, options.seed):
        note = "the stack keeps the robot file and seed that it began with, until all of it stops"
        print(f"warning: {note}", file=sys.stderr, flush=True)
    os.execve(sys.executable, command_of(name, file, 0), os.environ | ENVIRONMENT)


def _check_runs(runs: Path) -> None:
    try:
        runs.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=runs).close()
    except OSError as error:
        cause = str(error.strerror).lower()
        raise InputError(f"{runs}: cannot hold run folders: {cause}") from None
