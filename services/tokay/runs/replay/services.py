"""The table of services that can be replayed."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from tokay.errors import InputError, TokayError
from tokay.runs.log import RunLog
from tokay.runs.replay.findings import Findings
from tokay.runs.replay.inner import replay_inner_loop
from tokay.runs.replay.outer import replay_outer_loop
from tokay.runtime.state_file import StateFile
from tokay_schemas.robot import Robot

_REPLAYS: dict[str, Callable[[RunLog, Robot, StateFile], Findings]] = {
    "inner_loop": replay_inner_loop,
    "outer_loop": replay_outer_loop,
}


def replay(log: RunLog, service: str, robot: Robot | None = None) -> Findings:
    """With the robot file that the log embeds, unless another is given.

    The run's controller and steering stay, unless the other file names its own.
    """
    logged = log.robot()
    if robot and logged:
        control = logged.control.model_copy(update=robot.control.model_dump(exclude_unset=True))
        robot = robot.model_copy(update={"control": control})
    if (robot := robot or logged) is None:
        raise InputError(f"{log.folder}: the log was cut off before its robot file; give --robot")
    with TemporaryDirectory() as folder:
        findings = _REPLAYS[service](log, robot, StateFile(Path(folder, "state_file")))
    if not findings.outputs:
        words = service.replace("_", " ")
        raise TokayError(f"{log.folder}: the log holds no tick of the {words} with all its inputs")
    return findings
