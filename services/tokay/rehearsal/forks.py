"""A tree of forked processes that take turns on the cores, each with files of its own."""

import ctypes
import gc
import mmap
import os
import shutil
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fcntl import F_GETFL, fcntl
from multiprocessing import get_context
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile, mkdtemp
from typing import Generic, TypeVar

from tokay.errors import TokayError

Result = TypeVar("Result")

_FORK, _LIBC = get_context("fork"), ctypes.CDLL(None, use_errno=True)
_PR_SET_PDEATHSIG, _MAP_FIXED = 1, 0x10  # Linux
_POLL_S = 0.02
_TRUNKS_PER_CORE = 3  # that may wait for their turn, or for their branches


class Forks(Generic[Result]):
    """Each trunk works in a new temporary folder, and each of its branches in a copy of that.

    So they must name their files by relative paths. At most `jobs` of them run at a time.
    """

    def __init__(self, jobs: int | None = None) -> None:
        self._jobs = jobs or len(os.sched_getaffinity(0))
        self._turns, self._lock = _FORK.Semaphore(self._jobs), _FORK.Lock()
        self._results, self._reports = _FORK.Pipe(duplex=False)
        self._children: list[BaseProcess] = []

    def run(self, trunks: Sequence[Callable[[], None]]) -> Iterator[Result]:
        """Run each trunk in a process of its own. Yields what they and their branches report."""
        waiting = list(reversed(trunks))
        with TemporaryDirectory(prefix="tokay-", ignore_cleanup_errors=True) as self._root:
            try:
                while self._reap() or waiting or self._results.poll():
                    has_room = len(self._children) < _TRUNKS_PER_CORE * self._jobs
                    if waiting and has_room and self._turns.acquire(block=False):
                        self._start(os.chdir, waiting.pop())
                    elif self._results.poll(_POLL_S):
                        yield self._results.recv()
            finally:
                for child in self._children:
                    child.kill()
                    child.join()

    def report(self, result: Result) -> None:
        """Pass a result to `run`, from a trunk or a branch."""
        with self._lock:
            self._reports.send(result)

    def branch(self, task: Callable[[], None]) -> None:
        """Run `task` in a copy of this trunk. The branch gets its turn, and it awaits another."""
        copied = _FORK.Event()

        def enter(folder: str) -> None:
            _move_to_a_copy(Path(folder))
            copied.set()

        self._start(enter, task)
        while not copied.wait(_POLL_S):
            self._reap()
        while not self._turns.acquire(timeout=_POLL_S):
            self._reap()

    def _start(self, enter: Callable[[str], None], task: Callable[[], None]) -> None:
        def live() -> None:
            _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # The first process ends all the others.
            gc.set_threshold(100_000)  # The cores make no cycles, so collecting only costs time.
            self._children = []
            enter(folder := mkdtemp(dir=self._root))
            task()
            shutil.rmtree(folder)
            self._turns.release()
            for child in self._children:
                child.join()
            self._reap()

        (child := _FORK.Process(target=live)).start()
        self._children.append(child)

    def _reap(self) -> bool:
        """Forget the children that have ended. Returns whether any is left."""
        codes = [child.exitcode for child in self._children]
        if failed := next(filter(None, codes), None):
            raise TokayError(f"a process of the rehearsal has died with the status {failed}")
        self._children = [child for child, code in zip(self._children, codes) if code is None]
        return bool(self._children)


def _move_to_a_copy(copy: Path) -> None:
    """Copy the working directory, and let all open and mapped files in it be those of the copy."""
    folder = Path.cwd()
    shutil.copytree(folder, copy, dirs_exist_ok=True)
    os.chdir(copy)
    copies: dict[int, int] = {}  # a descriptor of the copy, for each inode
    for link in list(Path("/proc/self/fd").iterdir()):
        with suppress(FileNotFoundError):  # The listing's own descriptor is closed by now.
            if (path := link.readlink()).is_relative_to(folder):
                descriptor, inode = int(link.name), link.stat().st_ino
                _reopen(descriptor, copy / path.relative_to(folder))
                copies[inode] = descriptor
    for line in Path("/proc/self/maps").read_text().splitlines():
        span, _, offset, _, mapped, *name = line.split(maxsplit=5)
        if name and Path(name[0]).is_relative_to(folder):
            start, end = (int(address, 16) for address in span.split("-"))
            _map_again(start, end - start, copies[int(mapped)], int(offset, 16))


def _reopen(descriptor: int, copy: Path) -> None:
    """Put the copy behind a descriptor, with the same flags and at the same position."""
    flags, position = fcntl(descriptor, F_GETFL), os.lseek(descriptor, 0, os.SEEK_CUR)
    with TemporaryFile(dir=".") as nameless:
        if not copy.exists():  # The file has been deleted, or never had a name.
            copy = Path(f"/proc/self/fd/{nameless.fileno()}")
            shutil.copyfile(f"/proc/self/fd/{descriptor}", copy)
        new = os.open(copy, flags & (os.O_ACCMODE | os.O_APPEND))
    os.lseek(new, position, os.SEEK_SET)
    os.dup2(new, descriptor, inheritable=False)
    os.close(new)


def _map_again(address: int, size: int, descriptor: int, offset: int) -> None:
    """Map another file at the same address, which Python's own `mmap` cannot do."""
    place, flags = ctypes.c_void_p(address), mmap.MAP_SHARED | _MAP_FIXED
    access, length = mmap.PROT_READ | mmap.PROT_WRITE, ctypes.c_size_t(size)
    if _LIBC.mmap(place, length, access, flags, descriptor, ctypes.c_long(offset)) == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
