"""The state machine: every mode, and every event that leaves it."""

from typing import Literal

from tokay_schemas.messages import Action, Mode, Outcome

Event = Action | Literal["ready", "finished", "at rest", "fault"]

# (mode, event): (the next mode, how the mission has ended if it has). Other pairs change nothing.
TRANSITIONS: dict[tuple[Mode, Event], tuple[Mode, Outcome | None]] = {
    ("starting", "ready"): ("running", None),
    ("starting", "stop"): ("idle", "stopped"),
    ("running", "finished"): ("idle", "completed"),
    ("running", "pause"): ("paused", None),
    ("running", "stop"): ("stopping", None),
    ("running", "fault"): ("hold", None),
    ("paused", "resume"): ("running", None),
    ("paused", "stop"): ("stopping", None),
    ("paused", "fault"): ("hold", None),
    ("stopping", "at rest"): ("idle", "stopped"),
    ("stopping", "fault"): ("hold", None),
    ("hold", "at rest"): ("hold", "fault"),
}
