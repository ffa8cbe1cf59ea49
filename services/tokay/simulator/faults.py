"""Rehearsed faults: which are on now, and what they do to the servo bus."""

import random
from math import inf

from tokay.simulator.servos.chain import Delivery
from tokay_schemas.messages import Incident
from tokay_schemas.rehearsal import Fault, Kind, Rehearsal

# A real adapter's replies came 2 ms late on a busy computer, and once 51 ms.
_MAX_DELAY_NS, _DELAY_SPREAD = 51_000_000, 25


class Faults:
    """The faults of a rehearsal, on a clock that starts with the mission or the stack."""

    def __init__(self, rehearsal: Rehearsal, seed: int) -> None:
        self.active: list[Fault] = []
        self.started_ns: int | None = None
        self._first_ns = 0
        self._waiting: list[Fault] = []
        self._random = random.Random(f"faults {seed}")
        for fault in rehearsal.faults:
            self.add(fault)

    def add(self, fault: Fault) -> None:
        """Let a further fault come at its time."""
        self._waiting = sorted([*self._waiting, *fault.parts], key=lambda each: each.at)

    def advance(self, now_ns: int) -> tuple[list[Fault], list[Incident]]:
        """The faults that begin now, and an incident for each that begins or ends."""
        self._first_ns = self._first_ns or now_ns
        if not (self._waiting or self.active):
            return [], []
        ended = [f for f in self.active if f.at + self.lasted_s(f, now_ns) >= f.until]
        begun = [fault for fault in self._waiting if self.lasted_s(fault, now_ns) >= 0]
        self._waiting = [fault for fault in self._waiting if fault not in begun]
        self.active = [fault for fault in self.active if fault not in ended] + begun
        return begun, [
            Incident(stamp_ns=now_ns, what=f"{fault.fault} {verb}")
            for faults, verb in ((ended, "ends"), (begun, "begins"))
            for fault in faults
        ]

    def lasted_s(self, fault: Fault, now_ns: int) -> float:
        """The time since the fault began, which is negative before it begins."""
        zero_ns = self._first_ns if fault.clock == "stack" else self.started_ns
        return -inf if zero_ns is None else (now_ns - zero_ns) / 1e9 - fault.at

    def of(self, kind: Kind) -> list[Fault]:
        """The active faults of one kind."""
        return [fault for fault in self.active if fault.fault == kind]

    def size(self, kind: Kind) -> float:
        """The largest size among the active faults of one kind, or 0."""
        return max([fault.size for fault in self.of(kind)], default=0.0) if self.active else 0.0

    def damage(self, packet: bytes) -> bytes:
        """The packet after any injected loss or corruption. A lost one is empty."""
        if self.of("link_lost") or self._random.random() < self.size("packet_loss"):
            return b""
        if self._random.random() < self.size("packet_corruption"):
            damaged = bytearray(packet)
            damaged[self._random.randrange(len(packet))] ^= 1 << self._random.randrange(8)
            return bytes(damaged)
        return packet

    def damage_replies(self, replies: list[Delivery]) -> list[Delivery]:
        """Damage or delay the servos' replies. A late one holds up those behind it."""
        if (share := self.size("replies_late")) and self._random.random() < share:
            late_ns = round(_MAX_DELAY_NS * _DELAY_SPREAD ** -self._random.random())
            replies = [(at + late_ns, packet) for at, packet in replies]
        return [(at, left) for at, packet in replies if (left := self.damage(packet))]
