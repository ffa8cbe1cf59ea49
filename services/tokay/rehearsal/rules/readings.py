"""Checking rule 11: every planned reading is in the log, or the run says that it is missing."""

from tokay.rehearsal.rules.checker import Checker
from tokay.runs.log import RunLog, parts
from tokay.runs.survey import Survey
from tokay_schemas.messages import Progress, Reading, Status
from tokay_schemas.topics import PROGRESS, READING, STATUS


class ReadingRule(Checker):
    """The simulated probe knows which trigger each reading answers, whatever the stack makes of it.

    Attributes:
        missing: How many readings the last run with triggers lacks, once that has been judged.
    """

    def _begin(self) -> None:
        stack = self._stack
        self.missing: int | None = None
        self._planned: dict[str, int] = {}
        self._completed: set[str] = set()
        self._triggers: dict[tuple[int, float | None], set[int]] = {}
        stack.simulator.probe.on_measuring = self._note_reading
        stack.observe(PROGRESS, self._progress)
        stack.observe(STATUS, self._status)

    def finish(self) -> None:
        """Judge each run by its log. Call it once the stack is closed."""
        for run, planned in self._planned.items():
            self.missing = missing = planned - len(self._read_in(run))
            text = f"it is `completed`, and its log lacks {missing} of {planned} readings"
            self._require(not (missing and run in self._completed), 11, text)
            if parts(folder := self._stack.folder / run):
                said = len(Survey(RunLog(folder)).read().missing)
                text = f"its log lacks {missing} readings, and its summary says {said}"
                self._require(said >= missing, 11, text)
                text = f"it is `completed`, and its summary says that {said} readings are missing"
                self._require(not (said and run in self._completed), 11, text)

    def _read_in(self, run: str) -> set[int]:
        """The triggers whose readings are in its log, or in those of the runs that it resumes."""
        if not parts(folder := self._stack.folder / run):
            return set()
        log = RunLog(folder)
        job, logged = log.job(), log.messages([READING])
        read = {i for _, each in logged for i in self._triggers[each.stamp_ns, each.value]}
        return read | self._read_in(job.resumes.runs[-1]) if job and job.resumes else read

    def _note_reading(self, index: int, reading: Reading) -> None:
        self._triggers.setdefault((reading.stamp_ns, reading.value), set()).add(index)

    def _progress(self, progress: Progress) -> None:
        if progress.triggers and not self._stack.robot.probe.recorded_elsewhere:
            self._planned[progress.run] = progress.triggers

    def _status(self, status: Status) -> None:
        if status.outcome == "completed":
            self._completed.add(status.run)
