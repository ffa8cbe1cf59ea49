"""Redrawing a robot at another size, as a climber or as a fast robot for floors."""

from math import exp, log
from random import Random
from typing import Any

from tokay.files.robot_writer import changed
from tokay.research.tuning.design import design
from tokay.research.tuning.tune import as_gains
from tokay_schemas.robot import Robot
from tokay_schemas.servo_models import MODELS

_PAPER = Robot()
_SMALLEST, _LARGEST = 0.5, 3.0  # times the paper's frame
_FASTEST = 1.2  # m/s
_USABLE_SPEED = 0.95  # of a servo's no-load speed
_STRONG_SERVO_LOAD = 1.4  # times the paper's torque on a wall, from which it has the stronger servo
_STIFFEST_GEARS = 0.04  # of the stall torque
_WITHOUT_PROPELLERS = 0.3  # of the resized robots
# A rotor's inertia at the shaft, over the paper's. It goes with the square of the gear ratio, and
# the motor of a 540 is assumed to have 2.5 times that of a 430.
_ROTORS = {
    "XM430-W350": (350 / 210) ** 2,
    "XM540-W150": 2.5 * (150 / 210) ** 2,
    "XM540-W270": 2.5 * (270 / 210) ** 2,
}

Fields = dict[str, dict[str, Any]]


def at_any_size(robot: Robot, source: Random) -> Robot:
    """Resize about half of the robots. Those keep only their sensors, bus and controller."""
    draw = source.choices((None, _climber, _heavy_climber, _floor_robot), (45, 28, 12, 15))[0]
    if draw is None:
        return robot
    fields = draw(source)
    if source.random() < _WITHOUT_PROPELLERS:
        _take_off_propellers(fields, keeps_its_fan=draw is not _floor_robot)
    return changed(robot, _rounded(fields))


def _climber(source: Random) -> Fields:
    """These servos carry only so much, so a large one is a light frame on small wheels."""
    size = exp(source.uniform(*map(log, source.choice(((_SMALLEST, 0.8), (1.3, _LARGEST))))))
    weight = min(size, size**0.7) * source.uniform(0.85, 1)
    wheel = min(size**0.5, size**0.2) * source.uniform(0.9, 1.05)
    servo = "XM430-W350" if weight * wheel > _STRONG_SERVO_LOAD else "XH430-W210"
    return _fit_for_walls(source, size, weight, wheel, servo)


def _heavy_climber(source: Random) -> Fields:
    """One of 6 to 10 kg and about twice the paper's size, on 540 servos."""
    size, weight, wheel = (source.uniform(*span) for span in ((1.5, 2.5), (1.7, 2.9), (1.2, 2)))
    return _fit_for_walls(source, size, weight, wheel, source.choice(("XM540-W150", "XM540-W270")))


def _fit_for_walls(source: Random, size: float, weight: float, wheel: float, servo: str) -> Fields:
    fields, load = (
        _built(source, size, weight, wheel * _PAPER.geometry.wheel_radius, servo),
        weight * wheel,
    )
    fields["limits"]["wheel_acceleration"] = source.uniform(0.25, 0.5)
    _add_propellers(fields, weight)
    # A heavy one has bearings beside the servos' own.
    for key in ("shaft_radial_load", "shaft_axial_load"):
        fields["adhesion"][key] = max(1, weight) * getattr(_PAPER.adhesion, key)
    friction = source.uniform(0.065, 0.09) * max(1, load)
    fields["motor"]["dry_friction"] = min(friction, _STIFFEST_GEARS * MODELS[servo].stall_torque)
    if fields["motor"]["dry_friction"] < load * _PAPER.motor.dry_friction:
        _let_servos_hold(fields)  # The gears alone would not keep it on a wall.
    return fields


def _floor_robot(source: Random) -> Fields:
    """The fastest of the servos on large wheels, with a fan that is too weak for a wall."""
    servo, speed = "XM430-W210", min(_FASTEST, source.uniform(0.25, 1.1 * _FASTEST))
    radius = speed / (_USABLE_SPEED * _no_load_speed(servo))
    size = source.uniform(max(_SMALLEST, 1.4 * radius / _PAPER.geometry.half_length), _LARGEST)
    fields = _built(source, size, size**0.7 * source.uniform(0.85, 1.1), radius, servo)
    fields["limits"]["wheel_acceleration"] = source.uniform(0.4, 0.8)
    fields["motor"]["dry_friction"] = source.uniform(0.06, 0.09)
    _add_propellers(fields, 0.25)
    if source.random() < 0.5:
        _let_servos_hold(fields)  # Otherwise it needs metres to coast from top speed.
    return fields


def _built(source: Random, size: float, weight: float, radius: float, servo: str) -> Fields:
    """The `size` and the `weight` are multiples of the paper's. Wheels are spoked discs."""
    geometry, body, stall_torque = _PAPER.geometry, _PAPER.body, MODELS[servo].stall_torque
    aspect = source.uniform(0.87, 1.15)
    length, width = size * geometry.half_length * aspect, size * geometry.half_width / aspect
    mass, wheel_mass = weight * body.mass, body.wheel_mass * radius / geometry.wheel_radius
    wheel_inertia = wheel_mass * radius**2 / 2
    return {
        "geometry": {
            "half_length": length,
            "half_width": width,
            "wheel_radius": radius,
            "overhang": radius,
        },
        "body": {
            "mass": mass,
            "yaw_inertia": 0.38 * mass * (length**2 + width**2),
            "wheel_mass": wheel_mass,
            "wheel_inertia": wheel_inertia,
            "steer_inertia": body.steer_inertia + wheel_inertia / 2,
            "centre_of_mass_height": max(radius, body.centre_of_mass_height * size**0.7),
        },
        "motor": {
            "stall_torque": stall_torque,
            "no_load_speed": _no_load_speed(servo),
            "max_torque": _PAPER.motor.max_torque * stall_torque / _PAPER.motor.stall_torque,
            "rotor_inertia": _PAPER.motor.rotor_inertia * _ROTORS.get(servo, 1),
        },
        "limits": {"wheel_speed": _USABLE_SPEED * _no_load_speed(servo) * radius},
        "adhesion": {},
        "simulation": {
            "thrust_offset": _PAPER.simulation.thrust_offset * min(1, size),
        },
    }


def _no_load_speed(servo: str) -> float:
    return MODELS[servo].no_load_speed


def _add_propellers(fields: Fields, strength: float) -> None:
    fan, thrust = _PAPER.adhesion.full_pull, _PAPER.adhesion.full_thrust
    fan, thrust = round(strength * fan), round(strength * thrust)
    fields["adhesion"]["fan"] = {"curve": [(0, 0), (1, fan)]}
    fields["adhesion"]["thrusters"] = {"curve": [(0, 0), (1, thrust)]}


def _take_off_propellers(fields: Fields, keeps_its_fan: bool) -> None:
    """A climber without thrusters needs a stronger fan, stiffer shafts and servos that hold."""
    adhesion = fields["adhesion"]
    adhesion |= {"thrusters": None, "board": None}
    if not keeps_its_fan:
        adhesion["fan"] = None
        return
    adhesion["fan"] = {"curve": [(0, 0), (1, round(1.3 * adhesion["fan"]["curve"][1][1]))]}
    adhesion["shaft_radial_load"] *= 1.3
    _let_servos_hold(fields)


def _let_servos_hold(fields: Fields) -> None:
    fields["adhesion"]["watchdog_holds"], fields["simulation"]["on_watchdog"] = True, "hold"


def with_tuned_gains(robot: Robot) -> Robot:
    """Give a resized robot the gains that `tokay tune` designs for its controller."""
    if "stall_torque" not in robot.motor.model_fields_set:  # Only resizing sets it.
        return robot
    name = robot.control.controller
    return changed(robot, {"gains": as_gains({name: design(robot, name)})})


def _rounded(value: Any) -> Any:
    """To three digits, so that a failure's robot file is easy to read."""
    if isinstance(value, dict):
        return {key: _rounded(part) for key, part in value.items()}
    return float(f"{value:.3g}") if isinstance(value, float) else value
