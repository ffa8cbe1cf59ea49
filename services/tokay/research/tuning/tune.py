"""Designing the controllers' gains, and trying them across what is uncertain."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from math import hypot
from typing import Any

from pydantic import BaseModel, ValidationError

from tokay.errors import PlanError, TokayError
from tokay.files.document import field_name
from tokay.files.robot_writer import changed
from tokay.inner_loop.controllers import BUILT_IN
from tokay.launch.parallel import Progress
from tokay.model.tolerances import with_own_limits
from tokay.outer_loop.core import STEERINGS
from tokay.planning.pipeline import plan_mission
from tokay.research.joint_loop import rotor_inertias
from tokay.research.trials import Trial, run_trials
from tokay.research.tuning.design import design
from tokay.runs.scores import Scores
from tokay_schemas.mission import Job, Mission
from tokay_schemas.robot import Robot

_MASS_ERROR = 0.3
_MOST_ERROR = 0.2  # RMSE, as a share of the error at which the robot holds
_MOST_VARIATION = 2.0  # stall torques a second, which only an oscillation reaches
_CAUTION = 1.5

Designs = dict[str, dict[str, float]]
"""Each controller's gains."""


class Check(BaseModel):
    """One lockstep run. The mass and the rotor inertia are the simulated ones."""

    controller: str
    steering: str
    mass: float
    rotor_inertia: float
    failure: str
    position_rmse_m: float
    heading_rmse_rad: float


class Tuning(BaseModel):
    """What `tokay tune --json` prints. `gains` are the keys of the robot file's section."""

    gains: dict[str, Any]
    passed: bool
    checks: list[Check]


def tune(
    robot: Robot,
    progress: Progress,
    jobs: int | None = None,
    names: Sequence[str] = (*BUILT_IN,),
    steerings: Sequence[str] = (*STEERINGS,),
) -> Tuning:
    """A controller that fails a check is designed once more, with wider margins.

    If no gains have such margins, the first design stands, with the checks that it failed.
    """
    designs = {name: design(robot, name) for name in names}
    checks = _check(robot, designs, steerings, progress, jobs)
    wider = {}
    for name in dict.fromkeys(check.controller for check in checks if check.failure):
        with suppress(TokayError):
            wider[name] = design(robot, name, _CAUTION)
    if wider:
        kept = [check for check in checks if check.controller not in wider]
        checks = kept + _check(robot, wider, steerings, progress, jobs)
    passed = not any(check.failure for check in checks)
    return Tuning(gains=as_gains(designs | wider), passed=passed, checks=checks)


def as_gains(designs: Designs) -> dict[str, Any]:
    """The Lyapunov controller's keys stand at the top, and each baseline's under its name."""
    baselines = {name: keys for name, keys in designs.items() if name != "lyapunov"}
    return {**designs.get("lyapunov", {}), **baselines}


def _check(
    robot: Robot, designs: Designs, steerings: Sequence[str], progress: Progress, jobs: int | None
) -> list[Check]:
    try:
        robot = changed(robot, {"gains": as_gains(designs)})
    except ValidationError as refusal:
        key = field_name(refusal.errors()[0]["loc"])
        raise TokayError(
            f"the designed {key} is beyond its bounds; check `motor` and the inertias"
        ) from None
    least, nominal, most = rotor_inertias(robot)
    mass, job = robot.body.mass, _test_drive(robot)
    corners = [(mass, nominal), ((1 - _MASS_ERROR) * mass, least), ((1 + _MASS_ERROR) * mass, most)]
    cases = list(product(designs, steerings, corners))
    trials = []
    for controller, steering, (real_mass, rotor) in cases:
        control = {"controller": controller, "steering": steering}
        # Not validated: a corner may lie beyond what a robot file may say.
        real = {"mass": real_mass, "mass_error": 0, "rotor_inertia": rotor}
        simulation = robot.simulation.model_copy(update=real)
        variant = changed(robot, {"control": control}).model_copy(update={"simulation": simulation})
        trials.append(Trial(variant, job, seed=0))
    checks = []
    for (controller, steering, corner), result in zip(cases, run_trials(trials, progress, jobs)):
        # Against its own estimate: gains cannot fix what the pose fixes or a calibration must.
        error = result.scores.rmse.estimate
        position, heading = (hypot(error.x, error.y), error.heading) if error else (0.0, 0.0)
        checks.append(
            Check(
                controller=controller,
                steering=steering,
                mass=corner[0],
                rotor_inertia=corner[1],
                failure=result.failure or _flaw(robot, result.scores, position),
                position_rmse_m=position,
                heading_rmse_rad=heading,
            )
        )
    return checks


def _flaw(robot: Robot, scores: Scores, position_rmse: float) -> str:
    variation = max(value for _, value in scores.total_variation)
    if variation > _MOST_VARIATION * robot.motor.stall_torque * scores.duration_s:
        return "its torque oscillates"
    allowed = _MOST_ERROR * with_own_limits(robot).limits.tracking_error
    return f"its RMSE is over {1000 * allowed:g} mm" if position_rmse > allowed else ""


def _test_drive(robot: Robot) -> Job:
    """An S-bend, a stop to re-steer, and a straight at top speed; sized to the robot."""
    speed, sway = 0.6 * robot.limits.wheel_speed, 0.15 * robot.limits.wheel_speed
    bend = {"x": f"{speed}*t", "y": f"{sway}*(1 - cos(t))", "heading": "tangent", "duration": 3.14}
    back = {"x": 2 * speed, "y": 2 * speed}
    job = Job(mission=Mission.model_validate({"steps": [{"curve": bend}, {"goto": back}]}))
    try:
        plan_mission(job, robot)
    except PlanError as error:
        raise TokayError(f"this robot cannot drive the test path: {error}") from None
    return job
