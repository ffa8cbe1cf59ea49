"""Checking rule 9: driven by hand, the robot stops when the commands do."""

from math import dist

from tokay.rehearsal.rules.checker import Checker
from tokay_schemas.messages import Reference
from tokay_schemas.rehearsal import ScriptedCommand
from tokay_schemas.topics import REFERENCE


class ManualRule(Checker):
    """It adds up the reference's way since the last twist."""

    def _begin(self) -> None:
        self._last: Reference | None = None
        self._unbidden = 0.0
        self._stack.observe(REFERENCE, self._reference)
        self._stack.command_observers.append(self._command)

    def _command(self, scripted: ScriptedCommand) -> None:
        if scripted.twist is not None:
            self._unbidden = 0.0

    def _reference(self, now: Reference) -> None:
        last, self._last, tolerances = self._last, now, self._witness.tolerances
        if not self._witness.by_hand:
            self._unbidden = 0.0
        elif last and any(last.velocity) and any(now.velocity):
            self._unbidden += dist((last.x, last.y), (now.x, now.y))
            text = f"it is led on for {1000 * self._unbidden:.0f} mm after the last command"
            # The rest of the distance is for how far the robot is from its reference.
            self._require(self._unbidden <= tolerances.run_on - tolerances.tracking, 9, text)
