"""A spell in which the fixes and the wheels disagree, and the estimate goes by the wheels.

It ends when the fixes have kept one offset from the estimate for a while, and that offset is one
that the robot could have slid by. A tracker that drifts takes too long to get there, and one that
has jumped gets there too suddenly.
"""

from collections import deque

import numpy as np

from tokay.model.tolerances import CheckTolerances
from tokay.outer_loop.estimation.kalman import Array
from tokay.outer_loop.estimation.timing import STRAYS
from tokay_schemas.messages import FixTrouble

_SETTLED_S = 2.0
_SLIDING_S = 1.0  # within which a hold has stopped any slide that it can stop


class Disagreement:
    """An offset is a fix less the estimate: x, y and reach × turn.

    Attributes:
        distance: How far apart they have been at most, and `speed` how fast they got there.
        guess: What the tracker seems to be doing, or None if the robot may have slid.
    """

    def __init__(
        self, time_s: float, offset: Array, span_s: float, is_slow: bool = False, step: float = 0.0
    ) -> None:
        """They had parted by `offset` within the last `span_s`, and by `step` of it at once.

        No slide `is_slow`.
        """
        self.distance, self._is_slow = float(np.linalg.norm(offset)), is_slow
        self.guess: FixTrouble | None = "drift" if is_slow else None
        self._began_s, self._moved_s, self._span_s = time_s, time_s, span_s
        self._latest: deque[Array] = deque(maxlen=STRAYS)
        self._last = self._anchor = self._sum = offset
        self._count, self._largest_step, self._unmistaken_s = 1, step, time_s

    @property
    def speed(self) -> float:
        """In m/s."""
        return self.distance / (self._span_s + self._moved_s - self._began_s)

    @property
    def offset(self) -> Array:
        """The mean since it last changed."""
        return self._sum / self._count

    def add(
        self, time_s: float, offset: Array, noise: float, mistake: FixTrouble | None = None
    ) -> None:
        """Take the next fix, which would fit without that `mistake` in the tracker's set-up.

        Up to `noise` of a change in the offset means nothing, and nor does a single stray.
        """
        self._latest.append(offset)
        offset = np.median(self._latest, axis=0)
        size, step = (float(np.linalg.norm(way)) for way in (offset, offset - self._last))
        self._last, self._largest_step = offset, max(self._largest_step, step)
        self._sum, self._count = self._sum + offset, self._count + 1
        if np.linalg.norm(offset - self._anchor) > noise:
            self._moved_s = max(self._moved_s, time_s)
            self._anchor, self._sum, self._count = offset, offset, 1
        self.distance = max(self.distance, size)
        self._unmistaken_s = self._unmistaken_s if mistake else time_s
        if self.guess == "drift" and time_s - self._unmistaken_s < _SLIDING_S:
            mistake = None  # A drift may pass the place where a mistake would put the fixes.
        if size < self.distance / 2:  # The fixes have come back, as no robot that has slid does.
            self.guess = self.guess or "drift"
        elif mistake or self._largest_step > size / 2:
            self.guess = mistake or "jump"
        else:
            is_slow = self._is_slow or self._moved_s - self._began_s > _SLIDING_S
            self.guess = "drift" if is_slow else None

    def is_over(
        self, time_s: float, slid_before: Array, sigma: float, tolerances: CheckTolerances
    ) -> bool:
        """Whether to believe the fixes, which have a noise of `sigma`.

        Earlier spells have lately moved the estimate by `slid_before`. Fixes that undo that are
        back at the wheels' pose.
        """
        size, total = (float(np.linalg.norm(self.offset + way)) - sigma for way in (0, slid_before))
        is_credible = self.guess is None or min(size, total) < tolerances.jump
        return is_credible and total < tolerances.slide and time_s - self._moved_s > _SETTLED_S
