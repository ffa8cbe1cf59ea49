"""What can be shown of a robot's law and gains: in continuous time, and of the code as it runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Literal

from pydantic import BaseModel

from tokay.files.inputs import BUNDLED, load_robot
from tokay.files.robot_writer import changed
from tokay.inner_loop.controllers import BUILT_IN, Law
from tokay.inner_loop.running_law import RunningLaw
from tokay.model.reduced import ReducedModel
from tokay.outer_loop.core import STEERINGS
from tokay.research.certify.cases import cases_of
from tokay.research.certify.channels import Bound, Channel, channels
from tokay.research.certify.constants import Constants, Decay, PaperGains, constants, decay
from tokay.research.certify.linearise import linearise
from tokay.research.certify.margins import Margins, margins
from tokay.research.certify.path_error import Disturbances, path_error
from tokay.research.certify.whole_loop import whole_loop
from tokay.research.joint_loop import DELAY_S, JointLoop, joint_loops, rotor_inertias
from tokay_schemas.robot import Robot

_FREQUENCIES = 3000


class ChannelCondition(BaseModel):
    """It holds, and has a `bound`, if `K_P` exceeds `needs` and `K_I` is positive."""

    unit: str
    K_P: float
    K_I: float
    needs: float
    bound: Bound | None


class SampledLoop(BaseModel):
    """The whole loop in one case, with the margins at one group of joints.

    The plant "paper" is one joint alone, with no rotor, no delay and the true speed.
    """

    joint: str
    plant: Literal["robot", "paper"]
    steering: str
    case: str
    rotor_inertia: float
    stable: bool
    pole_radius: float
    margins: Margins | None


class Certificate(BaseModel):
    """What `tokay certify --json` prints.

    The paper's condition gives a `decay`. It understates friction, so it does not decide `passed`.
    It and the channel condition are about PI laws, and are None for a law of the user's.
    `path_errors_m` has each case in the robot's own `steering`, and None where there is no bound.
    """

    controller: str
    steering: str
    gains: Literal["robot", "printed"]
    passed: bool
    sampled_stable: bool
    rate_hz: int
    delay_s: float
    sampled: list[SampledLoop]
    path_error_bound_m: float | None
    path_errors_m: dict[str, float | None]
    disturbances: Disturbances
    paper_condition: bool | None = None
    channel_condition: bool | None = None
    K_P: tuple[float, float] | None = None
    K_I: tuple[float, float] | None = None
    constants: Constants | None = None
    decay: Decay | None = None
    channels: dict[str, ChannelCondition] = {}


def certify(
    robot: Robot,
    printed: bool = False,
    law: Law | None = None,
    steerings: Sequence[str] = (*STEERINGS,),
) -> Certificate:
    """With the `printed` gains, the paper's own plant is checked too."""
    is_built_in = robot.control.controller in BUILT_IN
    if printed:
        preset = load_robot(str(BUNDLED / "robots/printed.yaml"), []).model
        robot = changed(robot, {"gains": preset.gains.model_dump(exclude={"custom"})})
    variants = [changed(robot, {"control": {"steering": steering}}) for steering in steerings]
    sampled = [row for variant in variants for row in _of_the_code(variant, law)]
    if printed and is_built_in:
        sampled += [_of_the_paper(name, loop) for name, loop in paper_loops(robot).items()]
    sizes = Disturbances.of(robot, RunningLaw(robot, law).has_loads)
    errors = {
        case.name: path_error(robot, case, linearise(robot, case, law), sizes)
        for case in cases_of(robot)
        if case.speed or case.is_pushed  # A standing robot that moves meets its spring.
    }
    stable = all(loop.stable for loop in sampled)
    found = Certificate(
        controller=robot.control.controller,
        steering=robot.control.steering,
        gains="printed" if printed else "robot",
        passed=stable,
        sampled_stable=stable,
        rate_hz=robot.bus.rate_hz,
        delay_s=DELAY_S,
        sampled=sampled,
        path_error_bound_m=worst if (worst := max(errors.values())) < inf else None,
        path_errors_m={name: error if error < inf else None for name, error in errors.items()},
        disturbances=sizes,
    )
    if is_built_in:
        _add_continuous_time(found, robot)
    return found


def paper_loops(robot: Robot) -> dict[str, JointLoop]:
    """The paper's plant with straight wheels: sampled, but with no delay, rotor or observer."""
    model = ReducedModel(robot, rotor_inertia=0)
    inertias = {
        "drive": model.inertia(0, 0) * model.radius / model.input_gain(0, 0),
        "steering": model.steer_inertia,
    }
    ideal = {"observer": None, "delay_s": 0.0, "damping": robot.motor.lumped_friction}
    return {
        name: replace(loops[0], inertia=inertias[name], **ideal)  # type: ignore[arg-type]
        for name, loops in joint_loops(robot).items()
    }


def _of_the_code(robot: Robot, law: Law | None) -> Iterator[SampledLoop]:
    for case in cases_of(robot):
        linear = linearise(robot, case, law)
        for rotor in rotor_inertias(robot):
            loop = whole_loop(robot, case, linear, rotor)
            (frequencies, loci), stable = loop.loci(), loop.is_stable()
            delayed = loop.loci(on_the_bus=True)[1]
            for joint, values in loci.items():
                yield SampledLoop(
                    joint=joint,
                    plant="robot",
                    steering=robot.control.steering,
                    case=case.name,
                    rotor_inertia=rotor,
                    stable=stable,
                    pole_radius=loop.pole_radius,
                    margins=margins(frequencies, values, delayed[joint]) if stable else None,
                )


def _of_the_paper(joint: str, loop: JointLoop) -> SampledLoop:
    (frequencies, plant, controller), stable = loop.responses(_FREQUENCIES), loop.is_stable()
    loci = (plant * controller)[:, None]
    return SampledLoop(
        joint=joint,
        plant="paper",
        steering="symmetric",
        case="moving",
        rotor_inertia=0,
        stable=stable,
        pole_radius=loop.pole_radius(),
        margins=margins(frequencies, loci, loci) if stable else None,
    )


def _add_continuous_time(found: Certificate, robot: Robot) -> None:
    gains, found.constants = PaperGains.of(robot), constants(robot)
    at_each = [channels(robot, rotor) for rotor in rotor_inertias(robot)]
    found.channels = {name: _condition([c[name] for c in at_each]) for name in at_each[0]}
    found.K_P, found.K_I, found.decay = gains.p, gains.i, decay(found.constants, gains)
    found.paper_condition = found.decay is not None
    found.channel_condition = all(condition.bound for condition in found.channels.values())
    found.passed &= found.channel_condition


def _condition(alike: list[Channel]) -> ChannelCondition:
    """The inertia changes the bound, but not the condition."""
    first, bounds = alike[0], [channel.bound() for channel in alike]
    widest = max(filter(None, bounds), key=lambda bound: bound.speed) if all(bounds) else None
    return ChannelCondition(
        unit=first.unit, K_P=first.p_gain, K_I=first.i_gain, needs=first.friction, bound=widest
    )
