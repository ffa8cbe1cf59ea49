"""A core's inbox, which validates messages, and its outbox, which numbers and encodes them."""

from collections import Counter, defaultdict
from typing import Any

from pydantic import ValidationError

from tokay_schemas.messages import Message
from tokay_schemas.topics import M, Topic

# Every process reads the same clock, so a stamp further ahead than this is wrong.
_MAX_LEAD_NS = 5_000_000

Arrival = tuple[Topic[Any], Any, bytes]


def of_topic(topic: Topic[M], arrivals: list[Arrival]) -> list[M]:
    """The messages on one topic. `isinstance` is slow on pydantic's models."""
    return [message for own, message, _ in arrivals if own is topic]


class Inbox:
    """A service's inputs. An invalid, non-finite or stale message is counted and dropped."""

    def __init__(self) -> None:
        self.now_ns = 0
        self.dropped: Counter[str] = Counter()
        self._latest: dict[Topic[Any], Any] = {}
        self._queues: defaultdict[Topic[Any], list[Any]] = defaultdict(list)

    def receive(self, topic: Topic[Any], payload: bytes) -> None:
        """Take a message from the wire."""
        try:
            message = topic.type.model_validate_json(payload)
        except ValidationError:
            self.dropped[f"{topic.name}: invalid"] += 1
            return
        if topic.queued or self.is_fresh(topic, message):
            self.put(topic, message, payload)

    def put(self, topic: Topic[M], message: M, payload: bytes) -> None:
        """Take a message that is known to be valid."""
        if topic.queued:
            self._queues[topic].append(message)
        else:
            self._latest[topic] = message

    def latest(self, topic: Topic[M]) -> M | None:
        """The newest message, if it is fresh."""
        message: M | None = self._latest.get(topic)
        if message is None or self.is_fresh(topic, message):
            return message
        del self._latest[topic]
        return None

    def drain(self, topic: Topic[M]) -> list[M]:
        """The fresh messages of a queued topic since the last call."""
        return [m for m in self.drain_all(topic) if self.is_fresh(topic, m)]

    def drain_all(self, topic: Topic[M]) -> list[M]:
        """Like `drain`, but with the stale ones, for a reader that checks each one's age itself."""
        return self._queues.pop(topic, [])

    def clear(self) -> None:
        """Forget all that has arrived."""
        self._latest.clear()
        self._queues.clear()

    def is_fresh(self, topic: Topic[M], message: M) -> bool:
        """Whether it is within its topic's maximum age. One that is not counts as dropped."""
        age_ns = self.now_ns - message.stamp_ns
        if -_MAX_LEAD_NS <= age_ns <= topic.max_age_s * 1e9:
            return True
        self.dropped[f"{topic.name}: {'stale' if age_ns > 0 else 'from the future'}"] += 1
        return False


class Journal(Inbox):
    """The inbox of a service that wants every valid message as it was sent, however late."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Arrival] = []

    def put(self, topic: Topic[M], message: M, payload: bytes) -> None:
        """Keep the message with its JSON."""
        self.entries.append((topic, message, payload))

    def clear(self) -> None:
        """Forget all that has arrived."""
        self.entries.clear()

    def is_fresh(self, topic: Topic[M], message: M) -> bool:
        return True


class Outbox:
    """Numbers a publisher's messages and encodes them."""

    def __init__(self) -> None:
        self._sent: defaultdict[Topic[Any], int] = defaultdict(int)

    def seal(self, topic: Topic[Any], message: Message) -> bytes:
        """Give the message its `seq`, and return its JSON."""
        # Straight into its fields: pydantic's own assignment is ten times as slow.
        self._sent[topic] = message.__dict__["seq"] = self._sent[topic] + 1
        return message.__pydantic_serializer__.to_json(message)
