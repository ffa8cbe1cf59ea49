"""One joint under a PI law: sampled, delayed, and closed through the observer.

This linear model is quick enough for `tune` to search, and also stands for the paper's own plant.
`certify` does not rest on it, but differentiates the code that runs.
"""

from dataclasses import dataclass, replace
from math import ceil, expm1, pi

import numpy as np
from numpy.typing import NDArray

from tokay.inner_loop.controllers import controller_of
from tokay.inner_loop.observer import observer_gains
from tokay.inner_loop.pi_like import as_pi
from tokay.model.dynamics import Dynamics
from tokay.model.kinematics import Kinematics
from tokay.model.reduced import ReducedModel
from tokay.planning.arrays import Floats
from tokay_schemas.robot import Robot

Response = NDArray[np.complex128]
_System = tuple[Floats, Floats, Floats, float]
"""x⁺ = A·x + B·input, and output = C·x + D·input."""

DELAY_S = 0.004  # from a sample to its torque, which at worst waits for the next read to end
OUTER_LAG_S = 0.02  # from a reading to the setpoint that corrects it
_ON_THE_CIRCLE = 1e-7  # A gain of zero leaves a pole at 1, which rounding moves by this much.
_SLOWEST = 0.02  # rad/s


@dataclass(frozen=True)
class JointLoop:
    """In N·m, rad and s. The observer assumes `model_inertia`; the joint has `inertia`.

    `angle_gain` is k_δ for a steering joint, and None for a drive joint. `path_gain` is the outer
    loop's k, which is 0 at rest. Without `observer`, the law is given the true speed.
    """

    inertia: float
    damping: float
    model_inertia: float
    p_gain: float
    i_gain: float
    observer: float | None
    angle_gain: float | None
    path_gain: float
    dt: float
    delay_s: float = DELAY_S
    torque_scale: float = 1.0

    def pole_radius(self) -> float:
        """The largest closed-loop pole. Errors grow by this factor on each tick."""
        (a, b, c, _), (f, g, h, d) = self._plant(), self._controller()
        closed = np.block([[a + d * np.outer(b, c), np.outer(b, h)], [np.outer(g, c), f]])
        return float(np.abs(np.linalg.eigvals(closed)).max())

    def is_stable(self) -> bool:
        """Whether no error grows, on the move or at rest."""
        loops = self, replace(self, path_gain=0)
        return all(loop.pole_radius() < 1 + _ON_THE_CIRCLE for loop in loops)

    def frequencies(self, count: int) -> Floats:
        """In rad/s, in equal ratios up to half the sampling rate."""
        return np.geomspace(_SLOWEST, pi / self.dt, count)

    def plant_response(self, z: Response) -> Response:
        """From the commanded torque to what is measured."""
        return _response(self._plant(), z)

    def responses(self, count: int) -> tuple[Floats, Response, Response]:
        """Frequencies in rad/s, and the plant's and the controller's response at each."""
        frequencies = self.frequencies(count)
        z = np.exp(1j * frequencies * self.dt)
        return frequencies, self.plant_response(z), _response(self._controller(), z)

    def _plant(self) -> _System:
        """Each variable is a row: its dependence on the state and on the input."""
        kept, early_s = delay_line(self.delay_s, self.dt)
        angle, speed, *commands = np.eye(3 + kept)  # the oldest command first, the input last
        output = speed if self.observer is None else angle
        decay = max(self.damping / self.inertia, 1e-3)
        for torque, seconds in ((commands[0], early_s), (commands[1], self.dt - early_s)):
            final, faded = torque / self.inertia / decay, -expm1(-decay * seconds)
            angle = angle + final * seconds + (speed - final) * faded / decay
            speed = speed + (final - speed) * faded
        return _system([angle, speed, *commands[1:]], output)

    def _controller(self) -> _System:
        """The steps of `InnerLoop.react`, for a setpoint at rest."""
        dt, (kept, _) = self.dt, delay_line(self.delay_s, self.dt)
        angle, speed, unknown, integral, drift, seen, *commands, measured = np.eye(7 + kept)
        if self.observer is None:
            angle, speed, unknown = angle + measured * dt, measured, 0 * unknown
        else:
            gained = (commands[0] / self.model_inertia + unknown) * dt
            predicted = angle + (speed + gained / 2) * dt
            gains = np.outer(observer_gains(self.observer, dt), measured - predicted)
            angle, speed, unknown = (
                predicted + gains[0],
                speed + gained + gains[1],
                unknown + gains[2],
            )
        # A drive angle is an error along the path. A steering angle adds up to one across it.
        drift = angle if self.angle_gain is None else drift + angle * dt
        seen = seen + (self.path_gain * drift - seen) * dt / (dt + OUTER_LAG_S)
        error = speed + (seen if self.angle_gain is None else self.angle_gain * (angle + seen))
        torque = self.torque_scale * (integral - self.p_gain * error)
        integral = integral - self.i_gain * error * dt
        state = [angle, speed, unknown, integral, drift if self.path_gain else 0 * drift, seen]
        return _system([*state, *commands[1:], torque], torque)


def _system(next_state: list[Floats], output: Floats) -> _System:
    rows = np.array(next_state)
    return rows[:, :-1], rows[:, -1], output[:-1], float(output[-1])


def _response(system: _System, z: Response) -> Response:
    a, b, c, d = system
    states = np.linalg.solve(z[:, None, None] * np.eye(len(a)) - a, b)
    return np.asarray(states @ c + d, complex)


def delay_line(delay_s: float, dt: float) -> tuple[int, float]:
    """How many earlier commands are kept, and for how long a tick still has the oldest."""
    kept = max(1, ceil(delay_s / dt - 1e-9))
    return kept, delay_s - (kept - 1) * dt


def rotor_inertias(robot: Robot) -> tuple[float, float, float]:
    """The least, the nominal and the most."""
    nominal, (less, more) = robot.motor.rotor_inertia, robot.motor.rotor_inertia_spread
    return less * nominal, nominal, more * nominal


def joint_loops(robot: Robot) -> dict[str, list[JointLoop]]:
    """The drive and the steering loop of the robot's controller, at each of `rotor_inertias`."""
    controller, dynamics, motor = as_pi(controller_of(robot)), Dynamics(robot), robot.motor
    gains, outer_gain = controller.gains, max(robot.gains.position, robot.gains.heading)
    joints = {
        "drive": (dynamics.drive_inertia, controller.drive, gains["drive_observer"], None),
        "steering": (
            dynamics.steer_inertia,
            controller.steer,
            gains["steer_observer"],
            gains["steer_angle"],
        ),
    }
    loops = {}
    for name, (inertia, law, observer, angle_gain) in joints.items():
        nominal = JointLoop(
            inertia=inertia,
            damping=motor.viscous_friction,
            model_inertia=inertia,
            p_gain=law.p_gain,
            i_gain=law.i_gain,
            observer=observer,
            angle_gain=angle_gain,
            path_gain=outer_gain,
            dt=1 / robot.bus.rate_hz,
        )
        unloaded = inertia - motor.rotor_inertia
        loops[name] = [
            replace(nominal, inertia=unloaded + rotor) for rotor in rotor_inertias(robot)
        ]
    return loops


def turning_loop(robot: Robot) -> JointLoop:
    """The drive loop at its highest gain, which the others miss.

    It has the lightest rotor and the chassis' lighter direction, which is mostly a turn on the
    spot. There symmetric steering's B̃⁻¹ is also at its largest.
    """
    model, reach = ReducedModel(robot, rotor_inertias(robot)[0]), Kinematics(robot.geometry).reach
    chassis = min(model.mass, model.yaw_inertia / reach**2)
    return replace(
        joint_loops(robot)["drive"][0],
        inertia=model.wheel_inertia + chassis * model.radius**2 / 4,
        torque_scale=model.input_gain(0, 0) / model.input_gain(pi / 2, -pi / 2),
    )
