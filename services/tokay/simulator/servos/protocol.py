"""Protocol 2.0 framing, from the servo's side of the wire."""

from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from fastcrc import crc16

BROADCAST = 0xFE
_HEADER = b"\xff\xff\xfd\x00"
_PATTERN, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_STATUS = 0x55
_READS = (0x82, 0x8A)
_PREFIX = Struct("<4sBH")
_MAX_GAP_NS = 1_500_000
_checksum = crc16.umts  # polynomial 0x8005, initial value 0, unreflected


class Error(IntEnum):
    """The low bits of a status packet's error byte."""

    RESULT_FAIL = 1
    INSTRUCTION = 2
    CRC = 3
    RANGE = 4
    LENGTH = 5
    LIMIT = 6
    ACCESS = 7


class Refusal(Exception):
    """A servo answers an instruction with this error."""

    def __init__(self, error: Error) -> None:
        self.error = error


class Request(NamedTuple):
    """An instruction packet. `size` is its length on the wire."""

    target: int
    instruction: int
    parameters: bytes
    intact: bool
    size: int


class Receiver:
    """Cuts a byte stream into instruction packets."""

    def __init__(self) -> None:
        self._pending = b""
        self._last_ns = 0
        self._known: dict[bytes, list[Request]] = {}  # The same group read comes on every cycle.

    def feed(self, data: bytes, now_ns: int) -> list[Request]:
        """The packets that these bytes complete. A pause inside a packet discards it."""
        if now_ns - self._last_ns <= _MAX_GAP_NS:
            data = self._pending + data
        self._last_ns = now_ns
        if not self._pending and (known := self._known.get(data)):
            return known
        whole, requests = data, []
        while (start := data.find(_HEADER)) >= 0 and len(data) >= start + _PREFIX.size:
            _, target, length = _PREFIX.unpack_from(data, start)
            body = start + _PREFIX.size
            end = body + length
            if len(data) < end:
                break
            if length >= 3:
                intact = _checksum(data[start : end - 2]) == data[end - 2] | data[end - 1] << 8
                content = data[body : end - 2].replace(_STUFFED, _PATTERN)
                requests.append(Request(target, content[0], content[1:], intact, end - start))
            data = data[end:]
        self._pending = data[start:] if start >= 0 else data[-3:]
        if (
            len(requests) == 1
            and requests[0].size == len(whole)
            and requests[0].instruction in _READS
        ):
            self._known = {whole: requests}
        return requests


def status_packet(servo_id: int, error: int, data: bytes) -> bytes:
    """One servo's reply."""
    content = (bytes((_STATUS, error)) + data).replace(_PATTERN, _STUFFED)
    packet = _PREFIX.pack(_HEADER, servo_id, len(content) + 2) + content
    return packet + _checksum(packet).to_bytes(2, "little")


def fast_status_packet(segments: list[bytes], data_bytes: int, servos: int) -> bytes:
    """The one reply to a fast read, from each servo's error, ID and data.

    It is not stuffed, and each segment ends in the CRC of all before it. Its length field
    counts every servo that was asked, so a silent one leaves it cut short.
    """
    packet = _PREFIX.pack(_HEADER, BROADCAST, 1 + data_bytes + 4 * servos) + b"\x55"
    for segment in segments:
        packet += segment
        packet += _checksum(packet).to_bytes(2, "little")
    return packet


def collide(first: bytes, second: bytes) -> bytes:
    """What arrives when two servos talk at once. A low bit wins, and one lags by a bit's time."""
    if not (first and second):
        return first or second
    size = max(len(first), len(second))
    early, late = (int.from_bytes(data.ljust(size, b"\xff"), "little") for data in (first, second))
    return (early & (late << 1 | 1)).to_bytes(size, "little")
