"""Progress through a number of runs, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn


@contextmanager
def counting(what: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and elsewhere a line for each twentieth."""
    console = Console(stderr=True)
    if not console.is_terminal:

        def say(done: int, total: int) -> None:
            if done % max(1, total // 20) == 0 or done == total:
                print(f"{what}: {done} of {total}", file=sys.stderr, flush=True)

        yield say
        return
    columns = what, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    # It has no thread that redraws it, as a program with threads cannot fork safely.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
