"""A simulated motion-capture system: noisy, late, and with gaps."""

import random
from collections import deque
from collections.abc import Callable
from math import remainder, tau

from tokay_schemas.messages import Planar, PoseFix
from tokay_schemas.robot import SimulatedFixes


class Tracker:
    """Measures the true pose at its own rate."""

    def __init__(self, settings: SimulatedFixes, seed: int, pose: Callable[[], Planar]) -> None:
        self._settings = settings
        self._pose = pose
        self._random = random.Random(f"tracker {seed}")
        self._in_transit: deque[PoseFix] = deque()
        self.next_ns: float = 0 if settings.rate_hz else float("inf")

    def measure(self, now_ns: int) -> None:
        """Take the measurement that is due at `next_ns`, unless a gap starts."""
        settings, noise = self._settings, self._random.gauss
        period_ns = 1e9 / settings.rate_hz
        self.next_ns = max(self.next_ns, now_ns - period_ns / 2) + period_ns
        if self._random.random() < 1 / (settings.rate_hz * settings.gap_every_s) and settings.gap_s:
            self.next_ns += settings.gap_s * 1e9 - period_ns
            return
        x, y, heading = self._pose()
        self._in_transit.append(
            PoseFix(
                stamp_ns=now_ns,
                x=noise(x, settings.position_noise),
                y=noise(y, settings.position_noise),
                heading=remainder(noise(heading, settings.heading_noise), tau),
            )
        )

    def deliver(self, now_ns: int) -> list[PoseFix]:
        """The fixes whose delay has passed."""
        fixes, measured_by_ns = [], now_ns - self._settings.delay_s * 1e9
        while self._in_transit and self._in_transit[0].stamp_ns <= measured_by_ns:
            fixes.append(self._in_transit.popleft())
        return fixes
