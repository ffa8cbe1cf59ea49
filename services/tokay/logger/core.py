"""The logger service."""

import json
from pathlib import Path

from tokay.logger.mcap_file import McapFile
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox, Journal
from tokay_schemas.messages import Message
from tokay_schemas.topics import TOPICS

_FLUSH_EVERY_NS = 250_000_000  # A kill loses what is not yet written, so this bounds the loss.


class Logger(Core):
    """Writes each topic to a JSON channel with its schema. A message's log time is its stamp."""

    def __init__(self, path: Path, metadata: dict[str, str], attachments: dict[str, bytes]) -> None:
        self._file = McapFile(path, metadata, attachments)
        self._channels = {
            topic: self._file.add_channel(
                topic.name, f"tokay.{topic.type.__name__}", _schema(topic.type)
            )
            for topic in TOPICS
        }
        self._entries: list[tuple[int, int, int, bytes]] = []
        self._flushed_ns = 0

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Write what has arrived."""
        assert isinstance(inbox, Journal)
        channels = self._channels
        self._entries += [(channels[t], m.seq, m.stamp_ns, data) for t, m, data in inbox.entries]
        inbox.entries.clear()
        if now_ns - self._flushed_ns >= _FLUSH_EVERY_NS:
            self._flushed_ns = now_ns
            self._file.write(self._entries)
            self._entries = []
        return ()

    def close(self) -> None:
        """Write the rest, and the index."""
        self._file.write(self._entries)
        self._file.close()


def _schema(kind: type[Message]) -> bytes:
    return json.dumps(kind.model_json_schema()).encode()
