"""The ways in which servos get miswired, and what each would do to a rolling robot.

A reversed servo's encoder is reversed too, so its own loop is content, and so are the loops of
two that are swapped. The mistake shows only where the tyres meet: they cannot all roll.
Velocities here are complex numbers, x + iy in the body frame.
"""

from cmath import rect
from collections.abc import Sequence
from itertools import combinations
from math import hypot, sqrt
from typing import NamedTuple

from tokay_schemas.base import WHEELS
from tokay_schemas.robot import Bus, Geometry

_CREEP = 0.1  # of the wheels' speed; a tyre's force grows with its slip up to about here
_SKIDDING = 3.0  # times that
_SHARING = 0.3  # the weight of how the tyres that hold share their load
_ITERATIONS = 12


def servo_name(bus: Bus, joint: int) -> str:
    """Joints count drive × 4, then steering × 4."""
    place = f"{WHEELS[joint % 4]} {'drive' if joint < 4 else 'steering'}"
    return f"servo {(bus.drive_ids + bus.steer_ids)[joint]} ({place})"


class Mistake(NamedTuple):
    """Wheel i is really driven by `drives[i]` and steered by `steers[i]`, with these signs."""

    text: str
    drives: Sequence[int] = range(4)
    drive_signs: Sequence[int] = (1, 1, 1, 1)
    steers: Sequence[int] = range(4)
    steer_signs: Sequence[int] = (1, 1, 1, 1)

    @property
    def of_steering(self) -> bool:
        """Whether it is the steering servos' mistake."""
        return -1 in self.steer_signs or list(self.steers) != list(range(4))

    def axes(self, angles: Sequence[float]) -> list[complex]:
        """The way that each wheel really rolls when its drive servo counts forwards."""
        wiring = zip(self.drive_signs, self.steer_signs, self.steers)
        return [rect(forwards, left * angles[servo]) for forwards, left, servo in wiring]

    def velocities(self, speeds: Sequence[float], angles: Sequence[float]) -> list[complex]:
        """Where the wheels would really go, from what the servos report."""
        return [speeds[servo] * axis for servo, axis in zip(self.drives, self.axes(angles))]


NO_MISTAKE = Mistake("")
TWO_DRIVES = "two drive servos are swapped (bus.drive_ids) or reversed (bus.drive_reversed)"
BACKWARDS = Mistake(
    "all four drive servos are reversed (bus.drive_reversed)", drive_signs=(-1,) * 4
)
MIRRORED = Mistake(
    "all four steering servos are reversed (bus.steer_reversed)", steer_signs=(-1,) * 4
)


def likely_mistakes(bus: Bus) -> list[Mistake]:
    """One servo reversed, one side's drives, or all the steering; or two IDs exchanged."""
    mistakes = [MIRRORED]
    for side, wheels in (("left", (0, 1)), ("right", (2, 3))):
        text = f"both {side} drive servos are reversed (bus.drive_reversed)"
        mistakes.append(Mistake(text, drive_signs=_flipping(*wheels)))
    for wheel in range(4):
        drive, steering, signs = (
            servo_name(bus, wheel),
            servo_name(bus, 4 + wheel),
            _flipping(wheel),
        )
        mistakes += [
            Mistake(f"{drive} is reversed (bus.drive_reversed)", drive_signs=signs),
            Mistake(f"{steering} is reversed (bus.steer_reversed)", steer_signs=signs),
        ]
    for a, b in combinations(range(4), 2):
        order = [{a: b, b: a}.get(wheel, wheel) for wheel in range(4)]
        # Each servo is mounted for its place, so a swap between unlike places also reverses both.
        drive_signs, steer_signs = (
            _flipping(a, b) if mounted[a] != mounted[b] else _flipping()
            for mounted in (bus.drive_reversed, bus.steer_reversed)
        )
        drives, forks = (f"{servo_name(bus, a + i)} and {servo_name(bus, b + i)}" for i in (0, 4))
        mistakes += [
            Mistake(f"{drives} are swapped (bus.drive_ids)", order, drive_signs),
            Mistake(f"{forks} are swapped (bus.steer_ids)", steers=order, steer_signs=steer_signs),
        ]
    return mistakes


def _flipping(*wheels: int) -> list[int]:
    return [-1 if wheel in wheels else 1 for wheel in range(4)]


class Chassis:
    """A rigid body on four tyres of equal grip."""

    def __init__(self, geometry: Geometry) -> None:
        a, b = geometry.half_length, geometry.half_width
        corners = complex(a, b), complex(-a, b), complex(-a, -b), complex(a, -b)
        self._levers = [1j * corner / abs(corner) for corner in corners]

    def quarrel(self, velocities: Sequence[complex]) -> float:
        """The share of the wheels' motion that no motion of the chassis can follow."""
        _, _, slips = self._follow(velocities, (1, 1, 1, 1))
        return sum(map(abs, slips)) / sum(map(abs, velocities))

    def motion(self, velocities: Sequence[complex]) -> tuple[complex, float]:
        """The velocity and the turn that fit the wheels best. A turn counts at a wheel's reach."""
        return self._follow(velocities, (1, 1, 1, 1))[:2]

    def misfit(
        self,
        mistake: Mistake,
        speeds: Sequence[float],
        angles: Sequence[float],
        loads: Sequence[float],
    ) -> float:
        """How badly a mistake explains the drive servos' loads, from 0 to 1, whatever the grip.

        With dry friction the chassis moves so that the sum of the slips is least, which
        reweighting finds. A tyre that skids then pulls with all its grip. Those that hold share
        the rest as their servos please, so mainly their sum counts.
        """
        velocities, axes = mistake.velocities(speeds, angles), mistake.axes(angles)
        creep, weights = _CREEP * sum(map(abs, speeds)) / 4, [1.0] * 4
        for _ in range(_ITERATIONS):
            slips = self._follow(velocities, weights)[2]
            weights = [1 / max(abs(slip), creep) for slip in slips]
        pairs, holding = [], []
        for servo, axis, slip, weight in zip(mistake.drives, axes, slips, weights):
            pair = complex(weight * (slip / axis).real, loads[servo])  # expected, and measured
            if abs(slip) > _SKIDDING * creep:
                pairs.append(pair)
            else:
                pairs.append(_SHARING * pair)
                holding.append(pair if speeds[servo] > 0 else -pair)
        pairs.append(sum(holding) / max(1, len(holding)) ** 0.5)
        expected, measured = [pair.real for pair in pairs], [pair.imag for pair in pairs]
        agreement = sum(e * m for e, m in zip(expected, measured))
        cosine = max(0.0, agreement) / (hypot(*expected) * hypot(*measured) or 1.0)
        return sqrt(max(0.0, 1 - cosine**2))

    def _follow(
        self, velocities: Sequence[complex], weights: Sequence[float]
    ) -> tuple[complex, float, list[complex]]:
        """The weighted least-squares velocity and turn, and the slips that are left."""
        total = sum(weights)
        mean = sum(w * v for w, v in zip(weights, velocities)) / total
        centre = sum(w * lever for w, lever in zip(weights, self._levers)) / total
        levers = [lever - centre for lever in self._levers]
        moment = sum(w * (v * r.conjugate()).real for w, v, r in zip(weights, velocities, levers))
        turn = moment / sum(w * abs(r) ** 2 for w, r in zip(weights, levers))
        slips = [v - mean - turn * r for v, r in zip(velocities, levers)]
        return mean - turn * centre, turn, slips
