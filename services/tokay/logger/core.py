"""The logger service."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from pathlib import Path
from typing import Any

from tokay.logger.disk import Disk
from tokay.logger.ledger import Ledger
from tokay.logger.writer import LogWriter
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Arrival, Inbox, Journal, of_topic
from tokay_schemas.fault import Fault
from tokay_schemas.messages import Incident, Receipt, Result, Status
from tokay_schemas.sensors import Probe
from tokay_schemas.topics import INCIDENT, PROGRESS, STATUS

_IDLE_RECEIPT_NS = 300_000_000
_TAIL_NS = 300_000_000  # Logging goes on for this long after the mission's end.

Complete = Callable[[Path], dict[str, Any] | None]
"""Scores a run folder, writes its summary and report, and returns the summary."""


class Logger(Core):
    """Each run gets a folder in `runs`, from the first status that names it to just after its end.

    If it is given a `log`, everything goes into that, and the caller completes the run folder.
    """

    def __init__(
        self,
        runs: Path,
        open_log: Callable[[str], LogWriter],
        complete: Complete,
        executor: Executor,
        log: LogWriter | None,
        disk: Disk,
        probe: Probe,
    ) -> None:
        self._disk, self._probe, self._ledger = disk, probe, Ledger(probe.delay_s)
        self._receipt_ns = self._needed_bytes = 0
        self._runs, self._open_log, self._complete = runs, open_log, complete
        self._executor, self._log, self._given_log = executor, log, log
        self._run = ""
        self._end_ns: int | None = None
        self._completions: dict[Future[dict[str, Any] | None], str] = {}
        self._is_retreating = False

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Write what has arrived, and announce each folder that is complete."""
        assert isinstance(inbox, Journal)
        events = (m for topic, m, _ in list(inbox.entries) if topic is STATUS or topic is INCIDENT)
        for message in () if self._given_log else events:
            if isinstance(message, Status) and message.run != self._run:
                self._switch_run(message, now_ns, inbox)
            if isinstance(message, Status):
                self._follow_retreat(message)
            fell = isinstance(message, Incident) and message.fell
            if fell or (
                isinstance(message, Status) and message.outcome and not self._is_retreating
            ):
                self._end_ns = self._end_ns or message.stamp_ns + _TAIL_NS
        for progress in of_topic(PROGRESS, inbox.entries):
            if progress.log_bytes != self._needed_bytes:
                self._needed_bytes, self._receipt_ns = progress.log_bytes, 0  # Answer at once.
        written = self._log.write(inbox.entries, now_ns) if self._log else None
        receipts = self._receipts(written, now_ns)
        inbox.entries.clear()
        if self._end_ns and now_ns >= self._end_ns:
            self._finish()
        done = [completion for completion in self._completions if completion.done()]
        return [*receipts, *(self._result(completion, now_ns) for completion in done)]

    def own_faults(self) -> list[Fault]:
        """The open log's write error, if it has one."""
        error = self._log.write_error if self._log else ""
        return [Fault("log_unwritable", detail=error)] if error else []

    def close(self) -> None:
        """Leave every folder complete."""
        self._finish()
        wait(self._completions)

    def _receipts(self, written: list[Arrival] | None, now_ns: int) -> list[Receipt]:
        """One for each write. Without any, it still tells whether the disk has room."""
        if written is None and now_ns < self._receipt_ns + _IDLE_RECEIPT_NS:
            return []
        self._receipt_ns = now_ns
        triggers, answered = self._ledger.enter(written or [])
        free_bytes = self._disk.free_bytes() if self._needed_bytes else 0
        receipt = Receipt(
            stamp_ns=now_ns,
            is_written=written is not None,
            free_bytes=free_bytes if free_bytes < self._needed_bytes else None,
            triggers=triggers,
            answered=answered,
        )
        return [receipt]

    def _switch_run(self, status: Status, now_ns: int, inbox: Journal) -> None:
        if self._log:
            self._log.write([e for e in inbox.entries if e[1].stamp_ns < status.stamp_ns], now_ns)
        self._finish()
        inbox.entries = [entry for entry in inbox.entries if entry[1].stamp_ns >= status.stamp_ns]
        self._run, self._end_ns, self._ledger = status.run, None, Ledger(self._probe.delay_s)
        # After a restart the run may be over, and its folder complete.
        if status.run and not (status.outcome and any(self._runs.glob(f"{status.run}/*.json"))):
            self._log = self._open_log(status.run)

    def _follow_retreat(self, status: Status) -> None:
        """A retreat belongs to the last run. If that is over, its log gets a further part."""
        if status.mode == "retreating" and not self._is_retreating:
            self._is_retreating, self._end_ns = True, None
            self._log = self._log or self._open_log(status.run)
        self._is_retreating &= status.mode not in ("idle", "detaching", "detached")

    def _finish(self) -> None:
        log, self._log = self._log, None
        if log:
            log.close()
        if log and (run := self._run):
            self._completions[self._executor.submit(self._complete, self._runs / run)] = run

    def _result(self, completion: Future[dict[str, Any] | None], now_ns: int) -> Result:
        run, summary = self._completions.pop(completion), completion.result()
        return Result(stamp_ns=now_ns, run=run, folder=str(self._runs / run), summary=summary)
