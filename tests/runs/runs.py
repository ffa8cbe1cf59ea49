"""Run folders to look at. Each is made once, and a test gets a copy."""

from contextlib import closing
from functools import cache

from tests.support import ROOT, bench
from tokay.logger.writer import LogWriter
from tokay.runs.log import RunLog
from tokay.runtime.mailbox import Journal
from tokay_schemas.topics import TOPICS

TINY = ROOT / "tests/files/version_1/run"
NAME = '</title><script>alert("name")</script> $x$ & 壁'
LABEL = '"></text><img src=x onerror=alert(1)>, =1+1\nsecond line'


def record(mission, seconds=60, **options):
    """The files of a lockstep run by name, and the scores that were taken as it ran."""
    with bench(mission, **options) as stack:
        stack.run(seconds)
        stack.close()
        stack.members.clear()
        return {p.name: p.read_bytes() for p in stack.folder.glob("*.mcap")}, stack.scorer.scores()


@cache
def eventful():
    """On a wall, with a hold, a mark and awkward words."""
    steps = [{"goto": {"x": 0.1, "y": 0.03}}, {"mark": LABEL}]
    faults = [{"fault": "freeze", "service": "inner_loop", "at": 0.5, "duration": 0.5}]
    return record({"name": NAME, "surface": {"tilt_deg": 90}, "steps": steps}, faults=faults)


def unpack(files, folder):
    folder.mkdir(exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder


def rewritten(folder, keep=lambda topic, message: True, **metadata):
    """The tiny run, written again with only some of its messages, or with other metadata."""
    log, journal = RunLog(TINY), Journal()
    for topic, message in log.messages(TOPICS):
        if keep(topic, message):
            journal.put(topic, message, message.model_dump_json().encode())
    with closing(
        LogWriter(folder / "run.mcap", log.metadata | metadata, log.attachments)
    ) as logger:
        logger.write(journal.entries, 0)
    return folder
