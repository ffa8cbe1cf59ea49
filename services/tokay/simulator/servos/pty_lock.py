"""Making a pty's exclusive mode end with its holder, as a real adapter's does."""

import fcntl
import termios
from contextlib import suppress

_TIOCGEXCL = 0x80045440  # Linux


def free_if_abandoned(terminal: int) -> None:
    """A holder also has the advisory lock, which Linux does release when it is killed."""
    if any(fcntl.ioctl(terminal, _TIOCGEXCL, bytes(4))):
        with suppress(BlockingIOError):
            fcntl.flock(terminal, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.ioctl(terminal, termios.TIOCNXCL)
            fcntl.flock(terminal, fcntl.LOCK_UN)
