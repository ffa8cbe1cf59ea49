"""Which job each seed belongs to, and drawing that job: a robot and its first mission."""

from contextlib import suppress
from random import Random
from typing import Literal, NamedTuple

from tokay.errors import TokayError
from tokay.model.uncertainty import Sources
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import Plan
from tokay.planning.safety.uncertainty import Budget
from tokay.planning.site import site_of
from tokay.rehearsal.draws.batteries import with_battery
from tokay.rehearsal.draws.long_missions import draw_long_mission, draw_tall_cover
from tokay.rehearsal.draws.missions import (
    draw_mission,
    draw_sideways_mission,
    draw_start,
    draw_surface,
)
from tokay.rehearsal.draws.robots import draw_robot, with_hidden_gears
from tokay.rehearsal.draws.scans import with_probe, with_triggers
from tokay.rehearsal.draws.sites import on_a_site, with_tether
from tokay.rehearsal.draws.sizes import at_any_size, with_tuned_gains
from tokay_schemas.mission import Job, Mission
from tokay_schemas.robot import Robot

LONG_S, TALL_S = 120.0, 1200.0  # the least that such missions last
_DRIVING_PER_BRANCH_S, _FEWEST_BRANCHES = 10.0, 5  # of a job that the user has given
_SIDEWAYS_SHARE = 0.12  # of the short missions
_BATTERY_SHARE, _RUNNING_LOW_SHARE = 0.3, 0.75  # of the drawn robots, and of the troubled ones
_ATTEMPTS = 30


class Given(NamedTuple):
    """What the user has given: a robot, perhaps with a mission and its plan. All else is drawn."""

    robot: Robot | None = None
    job: Job | None = None
    plan: Plan | None = None


class JobKey(NamedTuple):
    """`seed` is the simulator's. A `troubled` robot has a low battery or a probe that skips.

    That takes the place of a fault, so such a job has only one branch.
    """

    kind: Literal["given", "short", "long", "tall"]
    seed: int
    troubled: bool = False


class Drawn(NamedTuple):
    """A job that `check` accepts."""

    robot: Robot
    job: Job
    plan: Plan


def key_of(seed: int, given: Given) -> JobKey:
    """Of drawn jobs, every fourth seed is on a long one, and a tenth of those on a tall one."""
    if given.plan:
        branches = max(_FEWEST_BRANCHES, round(given.plan.duration_s / _DRIVING_PER_BRANCH_S))
        return JobKey("given", seed - seed % branches)
    if seed % 4 == 3:
        return JobKey("tall" if seed // 100 % 10 == 9 else "long", seed - seed % 100 + 3)
    if seed % 20 == 10 and not given.robot:
        return JobKey("long" if seed % 400 == 210 else "short", seed, troubled=True)
    return JobKey("short", seed - seed % 8)


def draw_job(key: JobKey, given: Given) -> Drawn | None:
    """What `check` refuses is drawn again. None if nothing has suited the user's robot."""
    source, site = Random(f"job {key.seed}"), Random(f"site {key.seed}")
    if given.robot and given.job and given.plan:
        return Drawn(with_hidden_gears(given.robot, source), given.job, given.plan)
    for attempt in range(_ATTEMPTS):
        robot = given.robot or with_tether(at_any_size(draw_robot(source), source), site)
        robot = with_hidden_gears(robot, source)
        # A robot that cannot do a tall job gets a long one, and else a short one.
        kinds = ["tall", "long", "short"]
        kind = kinds[max(kinds.index(key.kind), 3 * attempt // _ATTEMPTS)]
        with suppress(TokayError):  # The mission is refused, or no gains suit the robot.
            job = on_a_site(_draw_mission(source, robot, kind), robot, site)
            plan = checked_plan(job, robot)
            if plan.duration_s >= {"tall": TALL_S, "long": LONG_S}.get(kind, 0):
                drawn = Drawn(robot, job, plan)
                if equipped := drawn if given.robot else _equip(source, drawn, key.troubled):
                    return equipped
    return None


def checked_plan(job: Job, robot: Robot) -> Plan:
    """The plan of a mission, or the `PlanError` with which the stack would refuse it."""
    plan, _ = plan_mission(job, robot)
    Budget(robot, site_of(job.mission, robot), plan.area).check(plan, Sources.of(robot))
    return plan


def _draw_mission(source: Random, robot: Robot, kind: str) -> Job:
    surface = draw_surface(source, robot)
    mission: Mission
    if kind == "tall":
        return Job(mission=draw_tall_cover(source, robot, TALL_S))
    if kind == "long":
        seconds = LONG_S * source.uniform(1, 1.5)
        return Job(mission=draw_long_mission(source, robot, surface, seconds))
    if source.random() < _SIDEWAYS_SHARE:
        mission = draw_sideways_mission(source)
    else:
        mission = draw_mission(source, robot, surface, draw_start(source, robot, surface))
    return with_triggers(Job(mission=mission), source)


def _equip(source: Random, drawn: Drawn, troubled: bool) -> Drawn | None:
    """Give it a probe and perhaps a battery. None if the mission would not show its trouble."""
    robot, job, plan = drawn
    runs_low = troubled and source.random() < _RUNNING_LOW_SHARE
    if runs_low or source.random() < _BATTERY_SHARE:
        robot = with_battery(robot, job, plan, source, runs_low)
    is_on_a_slope, has_triggers = job.mission.surface.tilt_deg, plan.passes.triggers.size
    if troubled and not (robot.battery and is_on_a_slope if runs_low else has_triggers):
        return None
    robot = with_probe(robot, source, skips=troubled and not runs_low)
    return Drawn(with_tuned_gains(robot), job, plan)
