"""All the checkers of one stack, and running that stack for as long as it keeps the rules."""

import traceback
from collections.abc import Callable
from pathlib import Path

from tokay.launch.lockstep import Lockstep
from tokay.planning.plan import Plan
from tokay.rehearsal.rules.allowance import Allowance
from tokay.rehearsal.rules.arrival import ArrivalRule
from tokay.rehearsal.rules.checker import Breach, Checker
from tokay.rehearsal.rules.commands import CommandRules
from tokay.rehearsal.rules.manual import ManualRule
from tokay.rehearsal.rules.path import PathRules
from tokay.rehearsal.rules.readings import ReadingRule
from tokay.rehearsal.rules.retreat import RetreatRule
from tokay.rehearsal.rules.standing import StandingRule
from tokay.rehearsal.rules.status import StatusRule
from tokay.rehearsal.rules.unread_servos import UnreadServoRule
from tokay.rehearsal.rules.witness import Witness
from tokay_schemas.mission import Job

_SILENCE_NS = 13_000_000_000  # after which a stalled computer has shown all that it will


class Referee:
    """Make it before the first mission, `job`, is sent."""

    def __init__(self, stack: Lockstep, job: Job, plan: Plan) -> None:
        self.stack, self.witness = stack, Witness(stack, job, plan)
        self.allowance = Allowance(stack, self.witness)
        seen = stack, self.witness, self.allowance
        self.path, self.standing = PathRules(*seen), StandingRule(*seen)
        self.commands, self.status = CommandRules(*seen), StatusRule(*seen)
        self.retreat, self.readings = RetreatRule(*seen), ReadingRule(*seen)
        self._crash: Breach | None = None
        self._checkers: list[Checker] = [
            *(self.path, self.standing, UnreadServoRule(*seen), ArrivalRule(*seen)),
            *(self.commands, self.status, ManualRule(*seen), self.retreat, self.readings),
        ]

    @property
    def breach(self) -> Breach | None:
        """The rule that was broken, if one was."""
        return next((checker.breach for checker in self._checkers if checker.breach), self._crash)

    @property
    def is_over(self) -> bool:
        """Whether a rule is broken, the robot has fallen, or the computer will never wake up."""
        is_silent = self.stack.now_ns - self.stack.status.stamp_ns > _SILENCE_NS
        return bool(self.breach) or self.witness.fell or is_silent

    def wait(self, is_done: Callable[[], object], seconds: float) -> bool:
        """Run the stack. Returns whether it was done in that time, before the run was over."""
        done = False

        def stops() -> bool:
            nonlocal done
            return self.is_over or (done := bool(is_done()))

        try:
            self.stack.run_until(stops, seconds)
        except Exception as error:  # In real time the process would be restarted, and hold.
            file, line, *_ = traceback.extract_tb(error.__traceback__)[-1]
            text = f"a service has crashed at {Path(file).name}:{line} with {error!r}"
            self._crash = Breach(rule=7, time_s=self.stack.now_ns / 1e9, text=text)
        return done
