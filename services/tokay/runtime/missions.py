"""The missions that are sent to a running stack.

One can be megabytes long, so it travels as a file in the workspace, and messages only name it.
"""

import hashlib
import shutil
import uuid
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Command
from tokay_schemas.mission import Job

_MOST_WAITING = 4


class Order(Job):
    """A mission as it was sent, and the text of its file if it had one."""

    source: str | None = None


def ticket_of(command_id: str | None) -> str:
    """A name for an order that is safe in a path, and the same for a repeated delivery."""
    if command_id is None:
        return uuid.uuid4().hex
    return hashlib.sha256(command_id.encode(errors="replace")).hexdigest()[:32]


def _encode(fields: dict[str, Any]) -> bytes:
    """NaN stays NaN, and what cannot be written becomes no mission: the planner refuses both."""
    try:
        return to_json(fields, inf_nan_mode="constants")  # ten times as quick as `json`
    except PydanticSerializationError:
        return b'{"mission": null}'


class Missions:
    """The gateway leaves orders here. The planner turns each into a run's files, or refuses it."""

    def __init__(self, workspace: Path) -> None:
        self._orders, self._runs = workspace / "orders", workspace / "runs"

    def leave(self, ticket: str, command: Command) -> None:
        """Store a `send` command's mission, and forget the oldest that nobody has taken."""
        self._orders.mkdir(exist_ok=True)
        if self.has_order(ticket):
            return
        waiting = sorted(self._orders.glob("*.json"), key=lambda path: path.stat().st_mtime_ns)
        for path in waiting[:-_MOST_WAITING]:
            path.unlink(missing_ok=True)
        fields = {name: value for name in Order.model_fields if (value := getattr(command, name))}
        draft = self._orders / "draft"
        draft.write_bytes(_encode(fields))
        draft.replace(self._order(ticket))

    def has_order(self, ticket: str) -> bool:
        """Whether it has been left, and not yet taken."""
        return self._order(ticket).exists()

    def take(self, ticket: str) -> Order:
        """Read an order once, so that one which kills its reader cannot do so again."""
        text = self._order(ticket).read_bytes()
        self._order(ticket).unlink()
        return Order.model_validate_json(text)

    def keep(self, run: str, order: Order, name: str) -> None:
        """Save what the run's log embeds, and what a restarted planner needs."""
        inputs = self._runs / run / "inputs"
        inputs.mkdir(parents=True)
        (inputs.parent / "name").write_text(name, "utf-8")
        (inputs / "job.json").write_text(order.model_dump_json(exclude={"source"}), "utf-8")
        text = order.source or order.mission.model_dump_json(indent=2, exclude_unset=True)
        (inputs / "mission.yaml").write_text(text, "utf-8")

    def forget_all_but(self, *runs: str) -> None:
        """Make room."""
        for folder in self._runs.glob("*"):
            if folder.name not in runs:
                shutil.rmtree(folder, ignore_errors=True)

    def name(self, run: str) -> str:
        """The name of the run's mission."""
        return (self._runs / run / "name").read_text("utf-8")

    def job(self, run: str) -> Job:
        """The run's mission."""
        return Job.model_validate_json((self._runs / run / "inputs/job.json").read_bytes())

    def attachments(self, run: str) -> dict[str, bytes]:
        """The files that its log embeds."""
        return {path.name: path.read_bytes() for path in sorted(self._runs.glob(f"{run}/inputs/*"))}

    def bookmark(self, run: str) -> StateFile:
        """The planner's place in that mission."""
        return StateFile(self._runs / run / "planner.state_file")

    def _order(self, ticket: str) -> Path:
        return self._orders / f"{ticket}.json"
