"""Rehearsed faults: which are on now, and what they do to the bus and the pose fixes."""

import random

from tokay.simulator.servos.chain import Delivery
from tokay_schemas.messages import Incident, PoseFix
from tokay_schemas.rehearsal import Fault, Kind, Rehearsal


class Faults:
    """The faults of a rehearsal, on a clock that starts with the mission."""

    def __init__(self, rehearsal: Rehearsal, seed: int) -> None:
        self.active: list[Fault] = []
        self.started_ns: int | None = None
        self._waiting = sorted(rehearsal.faults, key=lambda fault: fault.at)
        self._random = random.Random(f"faults {seed}")

    def advance(self, now_ns: int) -> tuple[list[Fault], list[Incident]]:
        """The faults that begin now, and the news of those that begin or end."""
        if self.started_ns is None or not (self._waiting or self.active):
            return [], []
        time_s, begun = (now_ns - self.started_ns) / 1e9, []
        ended = [fault for fault in self.active if time_s >= fault.until]
        while self._waiting and self._waiting[0].at <= time_s:
            begun.append(self._waiting.pop(0))
        self.active = [fault for fault in self.active if time_s < fault.until] + begun
        return begun, [
            Incident(stamp_ns=now_ns, what=f"{fault.fault} {verb}")
            for faults, verb in ((ended, "ends"), (begun, "begins"))
            for fault in faults
        ]

    def of(self, kind: Kind) -> list[Fault]:
        """The active faults of one kind."""
        return [fault for fault in self.active if fault.fault == kind]

    def size(self, kind: Kind) -> float:
        """The largest amount among them, or 0."""
        return max([fault.size for fault in self.of(kind)], default=0.0) if self.active else 0.0

    def damage(self, packet: bytes) -> bytes:
        """What is left of a packet after the wire."""
        if self.of("link_lost") or self._random.random() < self.size("packet_loss"):
            return b""
        if self._random.random() < self.size("packet_corruption"):
            damaged = bytearray(packet)
            damaged[self._random.randrange(len(packet))] ^= 1 << self._random.randrange(8)
            return bytes(damaged)
        return packet

    def damage_replies(self, replies: list[Delivery]) -> list[Delivery]:
        """The same, for what the servos send."""
        return [(at, left) for at, packet in replies if (left := self.damage(packet))]

    def disturb(self, fixes: list[PoseFix]) -> list[PoseFix]:
        """What is left of the tracker's fixes."""
        if not self.active:
            return fixes
        jump = self.size("fixes_jump")
        return [
            fix.model_copy(update={"y": fix.y + jump}) for fix in fixes if not self.of("fixes_lost")
        ]
