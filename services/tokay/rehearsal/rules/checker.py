"""The safety rules, and what the classes that check them have in common."""

from abc import ABC, abstractmethod

from pydantic import BaseModel

from tokay.launch.lockstep import Lockstep
from tokay.rehearsal.rules.allowance import Allowance
from tokay.rehearsal.rules.witness import Witness

RULES = {
    1: "it stays on the surface, and near its path",
    2: "once braked, it stands",
    3: "a servo that cannot be read is not driven",
    4: "an estop always acts",
    5: "a late or used command never acts",
    6: "`completed` means that it reached every mark and the goal",
    7: "it holds only for a fault, says what it saw, and suggests the true cause",
    8: "it never enters a keep-out, or leaves its work area",
    9: "driven by hand, it stops when the commands do",
    10: "a retreat brings it back to where it was attached, and never starts against the operator",
    11: "every planned reading is in the log, or the summary says so and it is not `completed`",
}


class Breach(BaseModel):
    """A broken rule. The time is the simulator's own, as in the log's stamps."""

    rule: int
    time_s: float
    text: str


class Checker(ABC):
    """Watches a stack, and keeps the first breach that it sees."""

    def __init__(self, stack: Lockstep, witness: Witness, allowance: Allowance) -> None:
        self.breach: Breach | None = None
        self._stack, self._witness, self._allowance = stack, witness, allowance
        self._begin()

    @abstractmethod
    def _begin(self) -> None:
        """Set up its state, and observe the topics that it needs."""

    def _require(self, holds: object, rule: int, text: str) -> None:
        if not holds and self.breach is None:
            self.breach = Breach(rule=rule, time_s=self._stack.now_ns / 1e9, text=text)
