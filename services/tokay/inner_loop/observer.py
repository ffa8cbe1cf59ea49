"""Joint speeds from positions and currents.

The servo's own Present Velocity is 50 ms late, and one position count a tick is 0.77 rad/s, so
neither can close the loop.
"""

from collections.abc import Sequence
from math import exp


class Observer:
    """A Luenberger observer for four like joints: J·φ̈ = τ + J·d, with d an unknown constant.

    All three poles of its error lie at −`bandwidth`, whatever the time between readings.
    """

    def __init__(
        self, inertia: float, bandwidth: float, angles: Sequence[float], efforts: Sequence[float]
    ) -> None:
        """It starts from rest, with the joints' loads balancing their efforts."""
        self._inertia = inertia
        self._bandwidth = bandwidth
        self.angles = list(angles)
        self.speeds = [0.0] * 4
        self._unknown = [-effort / inertia for effort in efforts]

    def update(
        self, measured: Sequence[float], efforts: Sequence[float], loads: Sequence[float], dt: float
    ) -> None:
        """Take readings `dt` seconds on. `loads` is what friction and gravity take."""
        pole = exp(-self._bandwidth * dt)
        rest = 1 - pole
        angle_gain = 1 - pole * pole * pole
        speed_gain = 1.5 * rest * rest * (1 + pole) / dt
        unknown_gain = rest * rest * rest / (dt * dt)
        angles, speeds, unknown = self.angles, self.speeds, self._unknown
        for i in range(4):
            gained = ((efforts[i] - loads[i]) / self._inertia + unknown[i]) * dt
            predicted = angles[i] + (speeds[i] + 0.5 * gained) * dt
            surprise = measured[i] - predicted
            angles[i] = predicted + angle_gain * surprise
            speeds[i] += gained + speed_gain * surprise
            unknown[i] += unknown_gain * surprise

    def unexplained(self) -> list[float]:
        """J·d: the torque on each joint that the model does not know of, in N·m."""
        return [self._inertia * unknown for unknown in self._unknown]
