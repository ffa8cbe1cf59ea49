"""What Tokay does to any law's integral, beside the parking spring."""

from collections.abc import Sequence
from math import copysign

from tokay.model.holding import HOLDING_SHARE
from tokay_schemas.robot import Motor

_SHARING_RATE = 30.0  # 1/s
_RELAXING_RATE = 1.0  # N·m/s


def share(
    integral: list[float], shares: Sequence[float], dt: float, dragged: int | None = None
) -> None:
    """Draw the four drives' integrals towards g_i·η: the drive has only one degree of freedom.

    Separate integrators fight when the wheels' radii differ. They are drawn together, not set
    equal, so that each wheel can hold its own place at rest and no torque jumps at a start.
    A `dragged` wheel slips, so it keeps its own.
    """
    before, step = integral[:4], min(1.0, _SHARING_RATE * dt)
    total, weight = sum([g * each for g, each in zip(shares, before)]), 4.0
    if dragged is not None:
        total -= shares[dragged] * before[dragged]
        weight = max(1.0, weight - shares[dragged] ** 2)
    integral[:4] = [i + step * (g * (total / weight) - i) for g, i in zip(shares, before)]
    if dragged is not None:
        integral[dragged] = before[dragged]


def relax(integral: list[float], loads: Sequence[float], motor: Motor, dt: float) -> None:
    """Ramp it down until a jammed joint is within its servo's continuous torque.

    The planner accepts no slope on which standing could take more than that.
    """
    most, step = HOLDING_SHARE * motor.stall_torque, _RELAXING_RATE * dt
    integral[:] = [
        i - copysign(step, i + load) if abs(i + load) > most else i
        for i, load in zip(integral, loads)
    ]


def shed(integral: list[float], left_over: list[float], dt: float) -> None:
    """Ramp out the torque that the last move has `left_over` in the steering's integral.

    It would turn a wheel as soon as its friction dropped. What the integral gains at rest stays,
    as a spring against any load.
    """
    for i, left in enumerate(left_over):
        step = copysign(min(abs(left), _RELAXING_RATE * dt), left)
        integral[4 + i] -= step
        left_over[i] -= step
