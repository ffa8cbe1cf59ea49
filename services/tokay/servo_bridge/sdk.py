"""`dynamixel-sdk`'s port and packet handlers, with their faults fixed.

The SDK's group classes are not used: they discard each servo's error byte, return unsigned
values, and keep old data after a failed read.
"""

from typing import Any

from dynamixel_sdk import PortHandler
from dynamixel_sdk.protocol2_packet_handler import Protocol2PacketHandler
from fastcrc import crc16

from tokay.runtime.link import Link

# Allowed on top of the wire time. The SDK allows 34 ms; a loaded computer was measured at 4.
REPLY_MARGIN_NS = 4_000_000
_BODY = 7  # the index of a packet's instruction byte
_STATUS = 0x55
_PATTERN, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_BROADCAST_HEADER = _PATTERN + b"\x00\xfe"


class Port(PortHandler):  # type: ignore[misc]
    """The SDK's port, on a `Link`.

    The stock one spins while it waits, times out on the wall clock, gives up without a last
    look, and refuses 4.5 Mbaud.
    """

    def __init__(self, link: Link) -> None:
        super().__init__("link")
        self.link = link
        self.margin_ns = REPLY_MARGIN_NS
        self.sent_ns = 0  # just after the last write
        self.heard_ns = 0  # the earliest at which the servos can have heard all of it
        self.defers = False  # A packet waits for `flush`, or leaves in one write with the next.
        self.last_packet = b""
        self._received = self._deferred = b""
        self._deadline_ns = self._sent_bytes = 0
        self._timed_out = False

    def clearPort(self) -> None:
        if not self.defers:
            self._received = b""

    def writePort(self, packet: list[int] | bytes) -> int:
        self.last_packet = data = bytes(packet)
        if self.defers:
            self._deferred = data
        else:
            self._send(self._deferred + data)
        return len(data)

    def flush(self) -> None:
        """Stop deferring, and send the packet that has waited."""
        self.defers = False
        if self._deferred:
            self._send(self._deferred)

    def setPacketTimeout(self, packet_length: int) -> None:
        wire_ns = self._wire_ns(self._sent_bytes + packet_length)
        self._deadline_ns = self.sent_ns + wire_ns + self.margin_ns
        self._timed_out = False

    def readPort(self, length: int) -> bytes:
        if length <= 0:
            return b""
        if not self._received:
            self._received = self.link.receive(self._deadline_ns)
            self._timed_out = not self._received
        data, self._received = self._received[:length], self._received[length:]
        return data

    def await_reply(self, size: int) -> None:
        """Sleep until `size` bytes have arrived or the deadline has passed."""
        while len(self._received) < size and (data := self.link.receive(self._deadline_ns)):
            self._received += data

    def whole(self, size: int) -> bytes | None:
        """The received bytes, if there are exactly `size`. They stay buffered for `readPort`."""
        return self._received if len(self._received) == size else None

    def isPacketTimeout(self) -> bool:
        return self._timed_out

    def _send(self, data: bytes) -> None:
        self.heard_ns = self.link.now_ns() + self._wire_ns(len(data))
        self.link.send(data)
        self.sent_ns, self._sent_bytes, self._deferred = self.link.now_ns(), len(data), b""

    def _wire_ns(self, size: int) -> int:
        return size * 10_000_000_000 // self.link.baud


class Packets(Protocol2PacketHandler):  # type: ignore[misc]
    """The SDK's Protocol 2.0. The stock one loses outgoing stuffing and can corrupt incoming."""

    def txPacket(self, port: Port, txpacket: list[int]) -> Any:
        port.is_using = False  # It stays set after any exception, and would block the port.
        return Protocol2PacketHandler.txPacket(self, port, txpacket)

    def updateCRC(self, crc_accum: int, data: list[int], size: int) -> int:
        return crc16.umts(bytes(data[:size]), crc_accum)

    def addStuffing(self, packet: list[int]) -> list[int]:
        return _substitute(packet, _PATTERN, _STUFFED)

    def removeStuffing(self, packet: list[int]) -> list[int]:
        return _substitute(packet, _STUFFED, _PATTERN)


def broadcast(body: bytes) -> bytes:
    """The packet for an instruction and its parameters. It is quicker than the SDK's."""
    body = body.replace(_PATTERN, _STUFFED)
    packet = _BROADCAST_HEADER + (len(body) + 2).to_bytes(2, "little") + body
    return packet + crc16.umts(packet).to_bytes(2, "little")


def is_intact(packet: bytes) -> bool:
    """Whether these bytes are one status packet with the right checksum."""
    checksum = packet[-2] | packet[-1] << 8
    return packet[_BODY] == _STATUS and crc16.umts(packet[:-2]) == checksum


def _substitute(packet: list[int], old: bytes, new: bytes) -> list[int]:
    """Replace a pattern in a packet's body, in place, and correct its length field."""
    body = bytes(packet[_BODY:-2])
    if old in body:
        body = body.replace(old, new)
        packet[_BODY - 2 : -2] = (len(body) + 2).to_bytes(2, "little") + body
    return packet
