"""Writing one run's log, whatever becomes of the disk."""

import json
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from tokay.logger.mcap_file import Entry, McapFile
from tokay.runtime.mailbox import Arrival
from tokay_schemas.topics import TOPICS, Topic

_FLUSH_EVERY_NS = 200_000_000  # A kill loses what is not yet written, so this bounds the loss.
_RETRY_NS = 2_000_000_000


class LogWriter:
    """Writes each topic to a JSON channel with its schema. A message's log time is its stamp.

    It never opens an existing file. After a restart or a failed write it goes on in run.1.mcap,
    run.2.mcap and so on.
    """

    def __init__(self, path: Path, metadata: dict[str, str], attachments: dict[str, bytes]) -> None:
        self._path, self._metadata, self._attachments = path, metadata, attachments
        self._schemas = {t: json.dumps(t.type.model_json_schema()).encode() for t in TOPICS}
        self._channels: dict[Topic[Any], int] = {t: number for number, t in enumerate(TOPICS, 1)}
        self._file: McapFile | None = None
        self._entries: list[Entry] = []
        self.trouble = ""
        self._next_ns = 0
        self._flush()

    def write(self, arrivals: list[Arrival], now_ns: int) -> None:
        """A full disk stops the log and sets `trouble`, but raises nothing."""
        self._entries += [(self._channels[t], m.seq, m.stamp_ns, data) for t, m, data in arrivals]
        if now_ns >= self._next_ns:
            self._flush()
            self._next_ns = now_ns + (_RETRY_NS if self.trouble else _FLUSH_EVERY_NS)

    def close(self) -> None:
        """Write the rest, and the index."""
        self._flush()
        with suppress(OSError):  # Without its index, the file is still read as a stream.
            if self._file:
                self._file.close()

    def _flush(self) -> None:
        entries, self._entries = self._entries, []
        try:
            self._file = self._file or self._open()
            self._file.write(entries)
            self.trouble = ""
        except OSError as error:
            self.trouble = f"the logger cannot write: {str(error.strerror).lower()}"
            if self._file:
                self._file.abandon()
            self._file = None

    def _open(self) -> McapFile:
        parts = (self._path.with_suffix(f".{n}.mcap") if n else self._path for n in count())
        path = next(part for part in parts if not part.exists())
        path.parent.mkdir(parents=True, exist_ok=True)
        file = McapFile(path)
        try:
            file.start(self._metadata, self._attachments)
            for topic, schema in self._schemas.items():
                file.add_channel(topic.name, f"tokay.{topic.type.__name__}", schema)
            file.write([])
        except OSError:
            file.abandon()
            path.unlink()  # It holds no message.
            raise
        return file
