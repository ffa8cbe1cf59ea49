"""Telling a pose fix that has jumped from a robot that has slid.

A tracker jumps from one fix to the next, and then stays as far out. A slide builds up.
"""

from math import inf

_LEAST_WIDTH = 0.005  # m
_SCATTERS = 5  # times the recent fixes' distance from the estimate
_FIRST_SCATTER = 0.005  # m
_WORST_ODOMETRY, _USUAL_ODOMETRY = 0.3, 0.02  # errors, as shares of the travel
_SCRUBBING = 0.03  # m, over which the worst one is allowed for
_GROWTHS_OF_A_SLIDE = 2


class JumpGate:
    """It is narrow, and widens with the scatter of the fixes: for a noisy tracker, or a slide."""

    def __init__(self) -> None:
        self._scatter = _FIRST_SCATTER
        self._width = 0.0
        self._refused: float | None = None
        self._growths = self._samples = 0

    def is_a_jump(self, surprise: float, doubt: float, travel: float) -> bool:
        """Judge a fix that lies `surprise` from the estimate, which may be out by `doubt`.

        The wheels have rolled `travel` since the last fix that was believed. All are in metres.
        """
        width = _LEAST_WIDTH + doubt + _SCATTERS * self._scatter
        width += _WORST_ODOMETRY * min(travel, _SCRUBBING)
        if self._refused is None:
            self._width, self._growths = width, 0
            believed = surprise <= width
        else:  # Waiting makes no jump believable, so the first width stays.
            grew = surprise > self._refused + _LEAST_WIDTH / 2 + _SCATTERS * self._scatter
            self._growths = self._growths + 1 if grew else 0
            is_back = surprise <= min(width, self._refused / 2)
            is_near = surprise <= self._width + _USUAL_ODOMETRY * travel
            believed = is_back or is_near or self._growths >= _GROWTHS_OF_A_SLIDE
        self._refused = None if believed else surprise
        if believed and doubt < inf:
            self._samples += 1
            gain = 0.5 if surprise > self._scatter else max(0.1, 1 / self._samples)
            self._scatter += gain * (surprise - self._scatter)
        return not believed
