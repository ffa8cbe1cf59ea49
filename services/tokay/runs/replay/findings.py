"""Where replayed outputs differ from the logged ones."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from tokay_schemas.messages import Message
from tokay_schemas.topics import TOPIC_OF_TYPE


class Place(BaseModel):
    """One value. The time counts from the service's first logged output."""

    time_s: float
    seq: int
    field: str
    logged: float
    replayed: float


class Output(BaseModel):
    """One topic's messages: how many were compared, and how many differ."""

    compared: int = 0
    differing: int = 0
    first: Place | None = None
    largest: Place | None = None


class Findings(BaseModel):
    """What `tokay replay --json` prints.

    A tick is `skipped` if the log lacks its inputs, or the state that it started from. Without
    `tolerances`, every number must be the same to the last bit.
    """

    service: str
    tolerances: dict[str, float] = {}
    skipped: int = 0
    outputs: dict[str, Output] = {}

    @property
    def same(self) -> bool:
        """Whether nothing differs."""
        return not any(output.differing for output in self.outputs.values())

    def compare(self, logged: Message, replayed: Message, start_ns: int) -> None:
        """Count one pair."""
        output = self.outputs.setdefault(TOPIC_OF_TYPE[type(logged)].name, Output())
        output.compared += 1
        replayed.seq = logged.seq
        if logged.__dict__ == replayed.__dict__:
            return
        time_s = (logged.stamp_ns - start_ns) / 1e9
        fields = set(self.tolerances) or None
        before, after = (dict(_numbers(m.model_dump(include=fields))) for m in (logged, replayed))
        places = [
            Place(time_s=time_s, seq=logged.seq, field=field, logged=old, replayed=after[field])
            for field, old in before.items()
            if abs(after.get(field, old) - old) > self.tolerances.get(field.partition("[")[0], 0)
        ]
        if places:
            output.differing += 1
            output.first = output.first or max(places, key=_size)
            output.largest = max([*places, output.largest or output.first], key=_size)


def _size(place: Place) -> float:
    return abs(place.replayed - place.logged)


def _numbers(value: Any, name: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _numbers(part, f"{name}.{key}" if name else key)
    elif isinstance(value, tuple | list):
        for index, part in enumerate(value):
            yield from _numbers(part, f"{name}[{index}]")
    elif isinstance(value, int | float):
        yield name, value
