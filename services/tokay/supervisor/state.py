"""The supervisor's state."""

from typing import Self

from pydantic import BaseModel

from tokay.supervisor.adhesion import Demand
from tokay.supervisor.modes import ENGAGED
from tokay_schemas.messages import Action, Mode, Outcome, Site


class State(BaseModel):
    """All that a restarted supervisor needs in order to carry on.

    `automatic` is what it does by itself, in turn, as soon as each is allowed. `run`, `ticket` and
    `placed_for` are those of the missions that were sent, as in `Assignment`.
    """

    site: Site
    demand: Demand
    mode: Mode = "starting"
    outcome: Outcome | None = None
    reason: str = ""
    attached: bool = False
    estopped: bool = False
    automatic: list[Action] = []
    run: str = ""
    ticket: str = ""
    placed_for: str = ""

    @classmethod
    def at(cls, site: Site) -> Self:
        """A robot that has just been put down."""
        return cls(site=site, demand=Demand(heading=site.start.pose[2]))

    @classmethod
    def found_hanging(cls, site: Site) -> Self:
        """A robot whose fan is running before any command: only `detach` may change that."""
        return cls(
            site=site.model_copy(update={"uses_adhesion": True}),
            demand=Demand(heading=site.start.pose[2], inherited=True),
            mode="idle",
            outcome="fault",
            reason="an earlier stack left the fan running; take hold of the robot, and detach it",
            attached=True,
        )

    @property
    def engaged(self) -> bool:
        """Whether the fan is wanted."""
        return self.mode in ENGAGED

    def start_by_itself(self, hardware: bool) -> None:
        """Not a real robot that needs its fan: somebody has to hold it, and to let go of it."""
        if hardware and self.site.uses_adhesion:
            self.automatic = []
        else:
            self.automatic = ["resume"] if self.engaged else ["attach", "resume"]
