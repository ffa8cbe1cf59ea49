"""The servos' dry friction, which varies with angle, speed and load, and the wheels' wobble."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, exp, tanh, tau

from tokay_schemas.simulation import SimulatedGears

# Of the paper's robot: each servo's friction over their mean, and its binding over the worst.
# The drives' are measured. The steering servos' span the 0-0.16 N·m that their slow moves take.
_DRIVES = ((0.21, 0.55), (0.52, 0.55), (0.60, 0.55), (2.67, 1.0))
_STEERING = ((0.2, 0.55), (0.7, 0.55), (1.3, 0.55), (1.8, 0.55))
_LOGGED_TORQUE = 0.17  # N·m; the measured friction already has the effect of loads up to this
_JITTER = 0.1
# Assumed:
_BREAKAWAY_SPEED = 0.1  # rad/s, over which the friction falls to that of sliding
_ROLLING_SPEED = 0.3  # rad/s, below which a wheel's wobble fades
_LOAD_FILTER = 0.1  # for each step, so that the knocks of the backlash do not count as load


@dataclass(frozen=True)
class Gearbox:
    """One servo's friction over the mean, and the share by which that varies, from this angle."""

    share: float
    binding: float
    phase: float


def deal_gearboxes(settings: SimulatedGears, source: random.Random) -> tuple[Gearbox, ...]:
    """Four drives and four steering servos like the measured ones, each four in any order."""
    return *_deal(_DRIVES, settings, source), *_deal(_STEERING, settings, source)


def _deal(
    measured: Sequence[tuple[float, float]], settings: SimulatedGears, source: random.Random
) -> list[Gearbox]:
    rows = source.sample(measured, 4)
    shares = [share * source.uniform(1 - _JITTER, 1 + _JITTER) for share, _ in rows]
    return [
        Gearbox(
            share=1 + settings.spread * (4 * share / sum(shares) - 1),
            binding=settings.binding * binding,
            phase=source.uniform(0, tau),
        )
        for share, (_, binding) in zip(shares, rows)
    ]


class Gears:
    """f = f₀·(1 + binding)·(1 + breakaway)·pressing + k·|τ_in − τ_load|

    The last term is the one that Rhoban's BAM fits to Dynamixel servos. Only what exceeds the
    torques on a floor counts in it, as f₀ was measured there.
    """

    def __init__(self, settings: SimulatedGears, boxes: Sequence[Gearbox], mean: float) -> None:
        self._settings = settings
        self._boxes = [(mean * box.share, box.binding, box.phase) for box in boxes]
        self._loads = [0.0] * len(boxes)
        self._pressing = 1.0

    def press(self, share: float) -> None:
        """The wheels are pressed down with this share of the robot's weight."""
        self._pressing = 1 + self._settings.pressing_share * (max(share, 0.0) - 1)

    def jam(self, joint: int, friction: float) -> None:
        """Give one joint this friction, in N·m, all the way round."""
        self._boxes[joint] = friction, 0.0, self._boxes[joint][2]

    def frictions(
        self, angles: Sequence[float], speeds: Sequence[float], torques: Sequence[float]
    ) -> list[float]:
        """Each joint's dry friction, in N·m. `torques` are the τ_in − τ_load."""
        breakaway, per_torque = self._settings.breakaway, self._settings.per_torque
        loads, pressing, frictions = self._loads, self._pressing, []
        for i, (size, binding, phase) in enumerate(self._boxes):
            loads[i] = load = loads[i] + _LOAD_FILTER * (torques[i] - loads[i])
            size *= pressing * (1 + binding * cos(angles[i] - phase))
            size *= 1 + breakaway * exp(-abs(speeds[i]) / _BREAKAWAY_SPEED)
            excess = abs(load) - _LOGGED_TORQUE
            frictions.append(size + per_torque * excess if excess > 0 else size)
        return frictions

    def wobble(self, wheel: int, angle: float, speed: float) -> float:
        """The torque that a wheel at this angle and speed puts on its steering, in N·m."""
        phase = self._boxes[wheel][2] + self._boxes[4 + wheel][2]
        return self._settings.wobble * cos(angle - phase) * tanh(speed / _ROLLING_SPEED)
