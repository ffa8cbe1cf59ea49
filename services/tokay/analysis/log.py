"""Reading a run's log, whole or cut off."""

import struct
from collections.abc import Collection, Iterator
from pathlib import Path

from mcap.exceptions import McapError
from mcap.records import Channel, McapRecord, Message
from mcap.stream_reader import StreamReader
from zstandard import ZstdError


def records(path: Path) -> Iterator[McapRecord]:
    """Every record up to the end, or up to where the file was cut off.

    The file is read as a stream, because a killed logger leaves no index.
    """
    try:
        with path.open("rb") as file:
            yield from StreamReader(file).records
    except (McapError, ZstdError, struct.error, FileNotFoundError):
        return


def payloads(path: Path, topics: Collection[str]) -> Iterator[tuple[str, bytes]]:
    """The topic and JSON of each message on these topics, in the order of writing."""
    names: dict[int, str] = {}
    for record in records(path):
        if isinstance(record, Message):
            if name := names.get(record.channel_id):
                yield name, record.data
        elif isinstance(record, Channel) and record.topic in topics:
            names[record.id] = record.topic
