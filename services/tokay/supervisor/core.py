"""The supervisor service."""

from typing import Any

from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.supervisor.modes import TRANSITIONS, Event
from tokay_schemas.messages import Mode, Outcome, Status
from tokay_schemas.robot import Robot
from tokay_schemas.topics import COMMAND, HEALTH, POSE, PROGRESS, SERVOS, TERMS, Topic

# In the order in which each depends on the one before, so the first silent one is the cause.
_VITAL: tuple[Topic[Any], ...] = (SERVOS, TERMS, POSE, PROGRESS)
_PATIENCE = 3  # ticks; counting ticks and not time rides out a stall of the whole computer
_SETTLING = 6  # ticks from all being well to the start, for the first pose fixes
_BRAKING = 12  # ticks in which any motion ends, whoever has to end it


class Supervisor(Core):
    """Starts the mission when the stack is ready, and ends it on a command or a fault."""

    def __init__(self, robot: Robot) -> None:
        self._tracking_limit = robot.limits.tracking_error
        self._mode: Mode = "starting"
        self._outcome: Outcome | None = None
        self._reason = ""
        self._ticks = self._troubled_ticks = 0

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the status on every tick, so that a lost message changes nothing."""
        self._ticks += 1
        for command in inbox.drain(COMMAND):
            self._fire(command.action, f"an operator asked to {command.action}")
        trouble = self._trouble(inbox)
        self._troubled_ticks = self._troubled_ticks + 1 if trouble else 0
        progress = inbox.latest(PROGRESS)
        if self._mode == "starting":
            waiting = trouble or ("" if inbox.latest(HEALTH["logger"]) else "the logger is silent")
            if waiting:
                self._reason, self._ticks = waiting, 0
            elif self._ticks >= _SETTLING:
                self._fire("ready", "")
        elif self._troubled_ticks >= _PATIENCE:
            self._fire("fault", trouble)
        elif progress and progress.phase == "finished":
            self._fire("finished", "")
        if self._ticks >= _BRAKING and not (progress and progress.phase == "playing"):
            self._fire("at rest", self._reason)
        return (
            Status(stamp_ns=now_ns, mode=self._mode, outcome=self._outcome, reason=self._reason),
        )

    def _fire(self, event: Event, reason: str) -> None:
        if transition := TRANSITIONS.get((self._mode, event)):
            self._mode, self._outcome = transition
            self._reason, self._ticks = reason, 0

    def _trouble(self, inbox: Inbox) -> str:
        if (servos := inbox.latest(SERVOS)) and servos.fault:
            return servos.fault
        for topic in _VITAL:
            if inbox.latest(topic) is None:
                return f"the {topic.publisher.replace('_', ' ')} is silent"
        if (progress := inbox.latest(PROGRESS)) and progress.phase == "refused":
            return f"the mission cannot be planned from here: {progress.reason}"
        pose = inbox.latest(POSE)
        if pose and pose.tracking_error and pose.tracking_error > self._tracking_limit:
            return f"the robot is {1000 * pose.tracking_error:.0f} mm off its reference"
        return ""
