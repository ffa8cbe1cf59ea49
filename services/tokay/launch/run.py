"""`tokay run`: start the stack in either runner, send it one mission, and score that."""

import gc
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from tokay.errors import TokayError
from tokay.files.document import Document
from tokay.files.inputs import MissionFile
from tokay.launch.ending import Display, Ending, Say
from tokay.launch.setup import Setup, only_mission, prepare
from tokay.planning.check import plan_or_refuse
from tokay.runs.completion import save
from tokay.runs.scores import Scorer
from tokay.runs.summary import Summary
from tokay.runtime.folders import new_folder
from tokay.runtime.signals import StopSignals
from tokay_schemas.messages import Reply, Submission
from tokay_schemas.rehearsal import Rehearsal
from tokay_schemas.robot import Robot
from tokay_schemas.topics import PROGRESS, REPLY

_LOCKSTEP_PATIENCE_S = 15.0


@dataclass(frozen=True)
class Options:
    """How to run."""

    fast: bool
    seed: int
    port: int
    out: Path | None
    rehearsal: Rehearsal
    hardware: bool = False


@dataclass(frozen=True)
class Result:
    """A finished run."""

    folder: Path
    summary: Summary
    warnings: list[str]


def run_mission(
    mission: MissionFile,
    robot: Document[Robot],
    options: Options,
    display: Display,
    say: Say = print,
) -> Result:
    """Refuse what cannot work before anything is made; then run, score and save."""
    plan_or_refuse(mission, robot.model)
    if not options.fast:
        # Lockstep needs no Zenoh.
        from tokay.gateway.rules import check_access
        from tokay.launch.realtime import check_servo_port, run_realtime

        check_access(robot.model.gateway, options.port)
        if options.hardware:
            check_servo_port(robot.model)
    texts = {"mission.yaml": mission.source.text, "robot.yaml": robot.source.text}
    scorer, order = Scorer(robot.model.bus.rate_hz), only_mission(mission.job, mission.name)
    with StopSignals() as signals:
        folder = new_folder(options.out, mission.name)
        try:
            with prepare(
                robot.model,
                mission.job,
                folder,
                options.seed,
                options.port,
                texts,
                options.rehearsal,
                options.hardware,
                mission.name,
            ) as setup:
                if options.fast:
                    ending = _run_lockstep(setup, order, signals, display, scorer)
                else:
                    ending = run_realtime(setup, signals, display, say, order)
                    scorer.read(folder)
        except OSError as error:
            raise TokayError(f"{error.filename or folder}: {str(error.strerror).lower()}") from None
        summary = Summary(
            mission=mission.name,
            outcome=ending.outcome,
            reason=ending.reason,
            simulated=not options.hardware,
            runner="lockstep" if options.fast else "real-time",
            seed=options.seed,
            **dict(scorer.scores()),
        )
        warnings = [*ending.warnings, *save(folder, summary)]
    return Result(folder, summary, warnings)


def _run_lockstep(
    setup: Setup, order: Submission, signals: StopSignals, display: Display, scorer: Scorer
) -> Ending:
    from tokay.launch.lockstep import Lockstep  # MuJoCo is slow to load.

    with closing(Lockstep(setup)) as stack:
        for topic, observer in scorer.observers.items():
            stack.observe(topic, observer)
        stack.observe(PROGRESS, lambda progress: display(stack.status, progress))
        replies: list[Reply] = []
        stack.observe(REPLY, replies.append)
        stack.send(order)
        gc.freeze()
        gc.set_threshold(100_000)  # The cores make no cycles, so collecting often only costs time.
        # No operator can reach a lockstep run, so it gives up on a hold that does not end.
        ends = [f.duration or 0 for f in setup.rehearsal.faults if setup.rehearsal.resume]
        patience_s, waited_s = _LOCKSTEP_PATIENCE_S + max(ends, default=0), 0.0
        while not (stack.status.outcome or stack.simulator.fell):
            if replies and not stack.status.run:
                return Ending("fault", replies[0].reason)
            silent = stack.now_ns - stack.status.stamp_ns > 1e9
            waited_s = 0.0 if stack.status.mode == "running" and not silent else waited_s + 0.1
            if waited_s > patience_s and silent:
                return Ending("fault", "the supervisor is silent")
            if waited_s > patience_s and stack.status.mode != "hold":
                return Ending("fault", stack.status.reason or "; ".join(stack.status.faults))
            if signals.count or waited_s > patience_s:
                stack.command("stop")
            stack.run(0.1)
    if stack.simulator.fell or not stack.status.outcome:
        return Ending("fell", stack.status.reason)
    return Ending(stack.status.outcome, stack.status.reason)
