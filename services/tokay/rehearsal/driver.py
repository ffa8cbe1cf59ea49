"""A random driver for the `manual` step."""

from math import cos, sin, tau
from random import Random

from tokay.rehearsal.rules.referee import Referee

_SENDS_EVERY_NS = 50_000_000


class DrawnDriver:
    """Commands random directions and speeds, changes them, and sometimes stops sending."""

    def __init__(self, referee: Referee, source: Random) -> None:
        self._stack, self._witness, self._source = referee.stack, referee.witness, source
        self._run = ""
        self._twist: dict[str, float] = {}
        self._ends_ns = self._changes_ns = self._sent_ns = 0

    def act(self) -> bool:
        """Called a hundred times a second. Returns whether it is done with the present mission."""
        stack, source, witness = self._stack, self._source, self._witness
        if witness.by_hand and witness.run != self._run:
            self._run, self._ends_ns = witness.run, stack.now_ns + round(source.uniform(2, 6) * 1e9)
        if witness.run != self._run or witness.retreats:
            return False
        if stack.now_ns >= self._changes_ns:
            self._changes_ns = stack.now_ns + round(source.uniform(0.1, 2.5) * 1e9)
            self._twist = self._draw()
        if self._twist and stack.now_ns - self._sent_ns >= _SENDS_EVERY_NS:
            self._sent_ns = stack.now_ns
            stack.script(twist=self._twist)
        return stack.now_ns >= self._ends_ns

    def _draw(self) -> dict[str, float]:
        source = self._source
        speed = source.choice((0.02, 0.1, 0.1, 5.0)) * self._witness.tolerances.speed_scale
        bearing = source.choice((source.uniform(0, tau), source.randrange(4) * tau / 4))
        line = {"forward": speed * cos(bearing), "left": speed * sin(bearing)}
        turn = {"turn": speed * source.uniform(-6, 6)}
        nearly = {part: value * source.uniform(0.4, 1.6) for part, value in self._twist.items()}
        twist = source.choice((line, line, line, turn, line | turn, nearly, {}))
        return {part: round(value, 4) for part, value in twist.items()}
