"""Restarting services that have died or frozen."""

from collections import defaultdict, deque

from tokay.launch.children import Children
from tokay.launch.processes import PROCESSES

_STARTING_S = 60.0
_MOST_RESTARTS, _WITHIN_S = 5, 120.0
_INSIST_EVERY_S = 5.0


class Restarter:
    """Its clock only counts the launcher's own polls, so a stall of the computer kills nothing."""

    def __init__(self, children: Children, names: list[str]) -> None:
        self.restarts: list[str] = []
        self._children = children
        self._clock_s = 0.0
        self._deadline_s = dict.fromkeys(names, _STARTING_S)
        self._recent: defaultdict[str, deque[float]] = defaultdict(
            lambda: deque(maxlen=_MOST_RESTARTS)
        )
        self._abandoned: dict[str, str] = {}

    def heard(self, name: str) -> None:
        """A service's heartbeat has come."""
        self._deadline_s[name] = self._clock_s + PROCESSES[name].frozen_after_s

    def poll(self, dt: float, insist: bool) -> dict[str, str]:
        """Restart what needs it. Returns the services that it has given up on, with the cause.

        If it must `insist`, it goes on trying those too: `detach` may need them.
        """
        self._clock_s += dt
        frozen = [name for name, deadline in self._deadline_s.items() if self._clock_s > deadline]
        troubles = {name: f"the {name.replace('_', ' ')} froze" for name in frozen}
        for name, cause in (troubles | self._children.deaths()).items():
            recent = self._recent[name]
            hopeless = len(recent) == _MOST_RESTARTS and self._clock_s - recent[0] < _WITHIN_S
            if name in self._abandoned or name == "simulator" or hopeless:
                self._abandoned.setdefault(name, cause)
                if not (insist and recent and self._clock_s - recent[-1] > _INSIST_EVERY_S):
                    continue
            self._children.restart(name)
            recent.append(self._clock_s)
            self._deadline_s[name] = self._clock_s + _STARTING_S
            self.restarts.append(f"{cause}, and was restarted")
        return self._abandoned
