"""The runner's part of a rehearsal: the faults of processes."""

from collections.abc import Iterator
from math import inf
from random import Random
from typing import Literal, get_args

from tokay_schemas.messages import Status
from tokay_schemas.rehearsal import Fault, Rehearsal, Service

ProcessAction = Literal["kill", "freeze", "thaw"]

_OVERLOAD_PERIOD_S = 0.12  # in which an overloaded computer stalls and runs a service, on average


class ProcessFaults:
    """Schedules kills, freezes and thaws, on a clock that starts when the mission first runs.

    While the computer is `stalled`, its runner must neither restart nor command anything.
    """

    def __init__(self, rehearsal: Rehearsal, seed: int) -> None:
        self.stalled = False
        self._stalls: list[Fault] = []
        self._overloads: list[Fault] = []
        # For each service: when its present time slice ends, and whether it is frozen in it.
        self._time_slices = dict.fromkeys(get_args(Service), (0.0, False))
        self._random = Random(f"overload {seed}")
        self._started_ns: int | None = None
        self._schedule: list[tuple[float, ProcessAction, str]] = []
        for fault in rehearsal.faults:
            self.add(fault)

    def add(self, fault: Fault) -> None:
        """Let a further fault come at its time."""
        frozen: tuple[str, ...] = ()
        if fault.service and fault.fault == "kill":
            self._schedule.append((fault.at, "kill", fault.service))
        elif fault.service:
            frozen = (fault.service,)
        elif fault.fault == "computer_stall":
            frozen = get_args(Service)
            self._stalls.append(fault)
        elif fault.fault == "computer_overload":
            self._overloads.append(fault)
        for name in frozen:
            self._schedule += (fault.at, "freeze", name), (fault.until, "thaw", name)
        self._schedule.sort()

    def time_s(self, now_ns: int) -> float:
        """The time on its clock, which is minus infinity until that has started."""
        return -inf if self._started_ns is None else (now_ns - self._started_ns) / 1e9

    def due(self, status: Status, now_ns: int) -> Iterator[tuple[ProcessAction, str]]:
        """What to do now, and to which service."""
        if self._started_ns is None:
            if status.mode != "running":
                return
            self._started_ns = now_ns
        time_s = self.time_s(now_ns)
        self.stalled = any(stall.at <= time_s < stall.until for stall in self._stalls)
        while self._schedule and self._schedule[0][0] <= time_s:
            _, action, service = self._schedule.pop(0)
            yield action, service
        if self._overloads:
            yield from self._overload(time_s)

    def _overload(self, time_s: float) -> Iterator[tuple[ProcessAction, str]]:
        """On an overloaded computer, each service waits for a share of the time, at random."""
        share = max((f.size for f in self._overloads if f.at <= time_s < f.until), default=0.0)
        for name, (until_s, waits) in self._time_slices.items():
            if time_s >= until_s and (waits or share):
                part = 1 - share if waits else share
                self._time_slices[name] = (
                    time_s + self._random.uniform(0, 2 * part * _OVERLOAD_PERIOD_S),
                    not waits,
                )
                yield "thaw" if waits else "freeze", name
