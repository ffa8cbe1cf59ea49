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


def parts(folder: Path) -> list[Path]:
    """run.mcap, and the files in which a restarted logger went on, in order."""
    return sorted(folder.glob("run*.mcap"), key=lambda path: (len(path.name), path.name))


def payloads(folder: Path, topics: Collection[str]) -> Iterator[tuple[str, bytes]]:
    """The topic and JSON of each message of a run on these topics, in the order of writing."""
    for path in parts(folder):
        names: dict[int, str] = {}
        for record in records(path):
            if isinstance(record, Message):
                if name := names.get(record.channel_id):
                    yield name, record.data
            elif isinstance(record, Channel) and record.topic in topics:
                names[record.id] = record.topic
