"""`tokay status --watch`: follow a robot, through its gateway's comings and goings."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from queue import Queue
from threading import Thread

from rich.console import Console
from rich.live import Live

from tokay.cli.live_view import SHOWN, one_line, screen
from tokay.client.operator import Operator
from tokay.client.telemetry import Telemetry
from tokay.errors import InputError, TokayError
from tokay.runtime.signals import StopSignals

_REDRAW_S = 0.2
_REDRAWS_A_LINE = 5
_RETRY_S = 0.5
_DEPTH = 8
_GONE = "the gateway has gone; trying again"


def watch_status(connect: Callable[[], Operator]) -> None:
    """Redraw a terminal, or else print a line a second, until a signal to stop."""
    console = Console()
    with StopSignals() as signals:
        updates = follow(connect, lambda: signals.count > 0)
        if console.is_terminal and not console.is_dumb_terminal:
            with Live(console=console, screen=True, auto_refresh=False) as live:
                for seen in updates:
                    live.update(screen(seen, time.monotonic()), refresh=True)
        else:
            for count, seen in enumerate(updates, 1):
                if count % _REDRAWS_A_LINE == 0:
                    print(one_line(seen, time.monotonic()), flush=True)


def follow(connect: Callable[[], Operator], should_stop: Callable[[], bool]) -> Iterator[Telemetry]:
    """What is known, for each redraw. While there is no link, the last of it stays."""
    seen = Telemetry(problem="connecting")
    while not should_stop():
        attempt = _attempt(connect)
        while attempt.empty():
            if should_stop():
                return
            yield seen
            time.sleep(_REDRAW_S)
        if isinstance(result := attempt.get(), InputError):
            raise result
        if isinstance(result, TokayError):
            seen.problem = _GONE if seen.name else str(result)
            continue
        with closing(result) as operator:
            seen = Telemetry(operator.name, operator.where)
            subscriptions = [operator.subscribe(topic, _DEPTH) for topic in SHOWN]
            while operator.is_linked() and not should_stop():
                time.sleep(_REDRAW_S)
                for subscription in subscriptions:
                    for message in subscription.messages():
                        seen.add(subscription.topic, message, time.monotonic())
                yield seen
            seen.problem = _GONE


def _attempt(connect: Callable[[], Operator]) -> "Queue[Operator | TokayError]":
    """Connect in a thread: a frozen gateway makes it wait, and the view must go on ageing."""
    outcome: Queue[Operator | TokayError] = Queue()

    def run() -> None:
        try:
            outcome.put(connect())
        except TokayError as error:
            time.sleep(_RETRY_S)
            outcome.put(error)

    Thread(target=run, daemon=True).start()
    return outcome
