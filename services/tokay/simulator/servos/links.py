"""The ways to reach the emulated servos: a pty, a socket across containers, memory in lockstep."""

import fcntl
import os
import select
import socket
import struct
import time
import tty
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tokay.simulator.servos.chain import Delivery
from tokay.simulator.servos.pty_lock import free_if_abandoned

Exchange = Callable[[bytes, int, int], list[Delivery]]

_TCGETS2 = 0x802C542A  # Linux; unlike tcgetattr, it reports a rate such as 4.5 M
_TERMIOS2 = struct.Struct("40xI")


class MemoryLink:
    """A serial line on simulated time. Waiting for a reply moves its clock."""

    def __init__(self, exchange: Exchange, baud: int, now_ns: int) -> None:
        self.baud = baud
        self.clock_ns = now_ns
        self._exchange = exchange
        self._replies: deque[Delivery] = deque()

    def now_ns(self) -> int:
        """The simulated time."""
        return self.clock_ns

    def send(self, data: bytes) -> None:
        """Discard what has arrived unread, and write."""
        while self._replies and self._replies[0][0] <= self.clock_ns:
            self._replies.popleft()
        self._replies += self._exchange(data, self.clock_ns, self.baud)

    def receive(self, deadline_ns: int) -> bytes:
        """The next bytes to arrive by the deadline, or none."""
        if self._replies and self._replies[0][0] <= deadline_ns:
            deadline_ns, data = self._replies.popleft()
        else:
            data = b""
        if deadline_ns > self.clock_ns:
            self.clock_ns = deadline_ns
        return data

    def close(self) -> None:
        """There is nothing to release."""


class PtyServer:
    """A pseudo-terminal that stands in for the USB adapter, reachable at `path`."""

    def __init__(self, exchange: Exchange, catch_up: Callable[[int], None], path: Path) -> None:
        """`catch_up` runs the physics while no reply is waiting, so that it delays none."""
        self._exchange, self._catch_up = exchange, catch_up
        self._path = path
        self._replies: deque[Delivery] = deque()
        self._ends: tuple[int, int] | None = None
        self.plug(True)

    def plug(self, plugged: bool) -> None:
        """Plug the adapter in, or pull it out."""
        if plugged and not self._ends:
            # Keeping the client's end open too stops reads from failing between clients.
            self._ends = master, slave = os.openpty()
            tty.setraw(slave)
            os.set_blocking(master, False)
            self._path.symlink_to(os.ttyname(slave))
        elif self._ends and not plugged:
            self._path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None
            self._replies.clear()

    def serve(self, duration_s: float) -> None:
        """Answer packets for this long. Each reply is held back until its wire time has passed."""
        if not self._ends:
            time.sleep(duration_s)
            return
        master, slave = self._ends
        free_if_abandoned(slave)
        end_ns = time.monotonic_ns() + round(duration_s * 1e9)
        while True:
            wake_ns = min(end_ns, self._replies[0][0]) if self._replies else end_ns
            wait_s = max(0.0, (wake_ns - time.monotonic_ns()) / 1e9)
            if select.select([master], [], [], wait_s)[0]:
                now_ns = time.monotonic_ns()
                data = os.read(master, 4096)
                (baud,) = _TERMIOS2.unpack(fcntl.ioctl(slave, _TCGETS2, bytes(44)))
                self._replies += self._exchange(data, now_ns, baud or 9600)
            now_ns = time.monotonic_ns()
            while self._replies and self._replies[0][0] <= now_ns:
                with suppress(BlockingIOError):  # Nobody reads: the adapter's buffer overflows.
                    os.write(master, self._replies.popleft()[1])
            if not self._replies:
                self._catch_up(now_ns)
            if now_ns >= end_ns:
                return

    def close(self) -> None:
        """Pull the adapter out."""
        self.plug(False)


class SocketServer:
    """A unix socket at `path` in the adapter's place. The newest client has the line."""

    def __init__(
        self, exchange: Exchange, catch_up: Callable[[int], None], path: Path, baud: int
    ) -> None:
        self._exchange, self._catch_up, self._baud = exchange, catch_up, baud
        self._replies: deque[Delivery] = deque()
        self._clients: list[socket.socket] = []
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(path))
        self._listener.listen()

    def serve(self, duration_s: float) -> None:
        """Answer packets for this long. Each reply is held back until its wire time has passed."""
        end_ns = time.monotonic_ns() + round(duration_s * 1e9)
        while True:
            wake_ns = min(end_ns, self._replies[0][0]) if self._replies else end_ns
            wait_s = max(0.0, (wake_ns - time.monotonic_ns()) / 1e9)
            if ready := select.select([self._listener, *self._clients], [], [], wait_s)[0]:
                self._hear(ready[0])
            now_ns = time.monotonic_ns()
            while self._replies and self._replies[0][0] <= now_ns:
                reply = self._replies.popleft()[1]
                with suppress(OSError):  # Nobody reads.
                    self._clients[0].send(reply, socket.MSG_DONTWAIT)
            if not self._replies:
                self._catch_up(now_ns)
            if now_ns >= end_ns:
                return

    def close(self) -> None:
        """Stop listening."""
        self._hang_up()
        self._listener.close()

    def _hear(self, source: socket.socket) -> None:
        if source is self._listener:
            self._hang_up()
            self._clients.append(source.accept()[0])
            return
        now_ns = time.monotonic_ns()
        try:
            data = source.recv(4096)
        except OSError:
            data = b""
        if data:
            self._replies += self._exchange(data, now_ns, self._baud)
        else:
            self._hang_up()

    def _hang_up(self) -> None:
        self._replies.clear()
        while self._clients:
            self._clients.pop().close()
