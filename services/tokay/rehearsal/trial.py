"""One rehearsed run: draw it from its seed, run it in lockstep, and check the rules."""

import shutil
from contextlib import closing
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from pydantic import BaseModel
from ruamel.yaml import YAML

from tokay.errors import PlanError
from tokay.launch.lockstep import Lockstep
from tokay.launch.setup import prepare
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import Plan
from tokay.rehearsal.command_rules import CommandRules
from tokay.rehearsal.faults import draw_fault
from tokay.rehearsal.missions import draw_mission, draw_start, draw_surface
from tokay.rehearsal.motion_rules import MotionRules
from tokay.rehearsal.operator import DrawnOperator
from tokay.rehearsal.robots import draw_robot, with_hidden_gears
from tokay.rehearsal.rules import Breach
from tokay.rehearsal.status_rule import StatusRule
from tokay.runs.report import write_report
from tokay_schemas.mission import Job
from tokay_schemas.rehearsal import Fault, Rehearsal
from tokay_schemas.robot import Robot

_FAULTLESS = 0.08  # of the runs
_SILENCE_NS = 13_000_000_000  # after which a stalled computer has shown all that it will


@dataclass(frozen=True)
class Subject:
    """What the user has given. All else is drawn. A failure gets a folder in `out`."""

    job: Job | None
    robot: Robot | None
    out: Path


class Trial(BaseModel):
    """How one seed went. `ending` is an outcome, "refused" or "unfinished"."""

    seed: int
    ending: str
    fault: Fault | None = None
    breach: Breach | None = None
    excuse: str = ""
    coasts: bool = False
    off_the_path_m: float = 0.0
    crept_m: float = 0.0
    folder: str | None = None


def run_trial(subject: Subject, seed: int) -> Trial:
    """The same subject and seed give the same run."""
    source = Random(f"rehearsal {seed}")
    robot = with_hidden_gears(subject.robot or draw_robot(source), source)
    if (job := subject.job) is None:
        surface = draw_surface(source)
        job = Job(mission=draw_mission(source, robot, surface, draw_start(source, robot, surface)))
    try:
        plan, _ = plan_mission(job, robot)
    except PlanError:
        return Trial(seed=seed, ending="refused")
    fault = None if source.random() < _FAULTLESS else draw_fault(source, robot, plan.duration_s)
    rehearsal = Rehearsal(faults=[fault] if fault else [])
    with TemporaryDirectory() as scratch:
        with (
            prepare(robot, job, Path(scratch), seed, 0, {}, rehearsal) as setup,
            closing(Lockstep(setup)) as stack,
        ):
            trial = _follow(stack, robot, job, plan, fault, source, seed)
        if trial.breach:
            folder = subject.out / f"seed-{seed}"
            shutil.copytree(scratch, folder, dirs_exist_ok=True)
            resumed = rehearsal.model_copy(update={"resume": True})
            for name, model in (("mission", job.mission), ("robot", robot), ("faults", resumed)):
                _write(folder / f"{name}.yaml", model)
            write_report(folder)
            trial.folder = str(folder)
    return trial


def _follow(
    stack: Lockstep,
    robot: Robot,
    job: Job,
    plan: Plan,
    fault: Fault | None,
    source: Random,
    seed: int,
) -> Trial:
    surface, simulator = job.mission.surface, stack.simulator
    motion = MotionRules(stack, robot, surface, plan, fault)
    commands, status = CommandRules(stack), StatusRule(stack, fault)
    operator = DrawnOperator(stack, commands, source, plan.duration_s, fault.at if fault else 0)

    def is_over() -> bool:
        operator.act()
        if surface.tilt_deg and not (stack.status.attached or simulator.world.held):
            simulator.take_hold(surface)
        status.excused = bool(motion.excuse)
        silent = stack.now_ns - stack.status.stamp_ns > _SILENCE_NS
        broken = motion.breach or commands.breach or status.breach
        return bool(broken or silent or stack.status.outcome or simulator.fell)

    stack.run_until(is_over, 3 * plan.duration_s + 120)
    return Trial(
        seed=seed,
        ending="fell" if simulator.fell else stack.status.outcome or "unfinished",
        fault=fault,
        breach=motion.breach or commands.breach or status.breach,
        excuse=motion.excuse,
        coasts=motion.coasts,
        off_the_path_m=motion.off_the_path,
        crept_m=motion.crept,
    )


def _write(path: Path, model: BaseModel) -> None:
    yaml = YAML()
    yaml.default_flow_style, yaml.width = None, 100
    yaml.dump(
        {"version": 1} | model.model_dump(mode="json", exclude_unset=True), text := StringIO()
    )
    path.write_text(text.getvalue(), "utf-8")
