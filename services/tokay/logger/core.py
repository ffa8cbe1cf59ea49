"""The logger service."""

import json
from pathlib import Path
from typing import Any

from mcap.writer import Writer

from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox, Journal
from tokay_schemas.topics import TOPICS, Topic

_FLUSH_EVERY_NS = 250_000_000  # A kill loses the open chunk, so this bounds the loss.


class Logger(Core):
    """Writes each topic to a JSON channel with its schema. A message's log time is its stamp."""

    def __init__(self, path: Path, metadata: dict[str, str], attachments: dict[str, bytes]) -> None:
        self._file = path.open("xb")
        self._writer = writer = Writer(self._file)
        writer.start()
        writer.add_metadata("tokay", metadata)
        for name, data in attachments.items():
            writer.add_attachment(0, 0, name, f"application/{name.rpartition('.')[2]}", data)
        schemas = {
            kind: writer.register_schema(
                f"tokay.{kind.__name__}",
                "jsonschema",
                json.dumps(kind.model_json_schema()).encode(),
            )
            for kind in dict.fromkeys(topic.type for topic in TOPICS)
        }
        self._channels: dict[Topic[Any], int] = {
            topic: writer.register_channel(topic.name, "json", schemas[topic.type])
            for topic in TOPICS
        }
        self._flushed_ns = 0

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Write what has arrived."""
        assert isinstance(inbox, Journal)
        add, channels = self._writer.add_message, self._channels
        for topic, message, payload in inbox.entries:
            stamp_ns = message.stamp_ns
            add(channels[topic], stamp_ns, payload, stamp_ns, message.seq & 0xFFFFFFFF)
        inbox.entries.clear()
        if now_ns - self._flushed_ns >= _FLUSH_EVERY_NS:
            self._flushed_ns = now_ns
            self._writer.flush()  # type: ignore[no-untyped-call]
        return ()

    def close(self) -> None:
        """Write the index."""
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]
