"""Telling from the truth that a robot has rolled or slid away, however slowly."""

from cmath import rect
from collections.abc import Sequence
from math import exp

from tokay.simulator.as_built import AsBuilt
from tokay_schemas.messages import Planar

_TOO_FAR = 0.15  # m
_STOPPING_S = 0.7  # at top speed, which covers any braking or coasting that a plan allows
_FORGETTING_S = 10.0  # Tyres creep a little for as long as they roll under a load.


class Runaway:
    """Follows a robot on a slope. Places are complex numbers, x + iy."""

    def __init__(self, built: AsBuilt, top_speed: float) -> None:
        self._built, self._most_rolled = built, _TOO_FAR + _STOPPING_S * top_speed
        self._last: tuple[complex, Sequence[float]] | None = None
        self._last_driven = self._slid = 0j

    def update(self, pose: Planar, joints: Sequence[float], driven: bool, dt: float) -> bool:
        """Whether it has gone too far without being `driven`, or without its wheels rolling."""
        here = complex(pose[0], pose[1])
        if driven or self._last is None:
            self._last_driven = here
        (then, before), self._last = self._last or (here, joints), (here, joints)
        rolled = sum(
            rect(radius * (joints[i] - before[i]) / 4, pose[2] + joints[4 + i] + zero)
            for i, (radius, zero) in enumerate(
                zip(self._built.wheel_radii, self._built.steer_zeros)
            )
        )
        self._slid = self._slid * exp(-dt / _FORGETTING_S) + here - then - rolled
        return abs(self._slid) > _TOO_FAR or abs(here - self._last_driven) > self._most_rolled
