"""The logger tells the planner of exactly those triggers whose readings it has written."""

import pytest

from tokay.logger.ledger import Ledger
from tokay_schemas.messages import Pose, Reading, Trigger
from tokay_schemas.topics import POSE, READING, TRIGGER

MS = 1_000_000
# As a robot sends them that sets off, and then keeps its pace.
SENT_MS = [1000, 1400, *range(1600, 9000, 40)]


def answered(stated_ms, true_ms, lost, sends_index=False, blind_ms=()):
    stamps = (ms * MS for ms in range(0, 12_000, 10) if ms not in blind_ms)
    messages = [(POSE, Pose.model_construct(stamp_ns=stamp_ns)) for stamp_ns in stamps]
    for index, sent_ms in enumerate(SENT_MS):
        messages.append((TRIGGER, Trigger(stamp_ns=sent_ms * MS, index=index, x=0, y=0, heading=0)))
        fields = {"stamp_ns": (sent_ms + 5 + true_ms) * MS, "index": index if sends_index else None}
        if index not in lost:
            messages.append((READING, Reading(channel="mm", value=1, **fields)))
    messages.sort(key=lambda pair: pair[1].stamp_ns)
    ledger, triggers, read = Ledger(stated_ms / 1000), [], set()
    for write in range(60):
        written = [(t, m, b"") for t, m in messages if m.stamp_ns // (200 * MS) == write]
        indices, channels = ledger.enter(written)
        triggers += indices
        read.update(channels.get("mm", ()))
    assert blind_ms or triggers == list(range(len(SENT_MS)))
    return read


@pytest.mark.parametrize("lost", [(), (0, 1, 2), range(90, 99), range(180, 187)])
@pytest.mark.parametrize(("stated_ms", "true_ms", "index"), [(0, 0, 0), (300, 300, 0), (0, 900, 1)])
def test_a_lost_reading_is_laid_to_its_own_trigger(stated_ms, true_ms, index, lost):
    assert answered(stated_ms, true_ms, lost, index) == {*range(len(SENT_MS))} - {*lost}


def test_a_probe_that_is_slower_than_its_robot_file_says_has_no_gaps():
    assert answered(0, 150, ()) == {*range(len(SENT_MS))}


@pytest.mark.parametrize("index", [False, True])
def test_a_reading_does_not_count_if_the_log_has_no_pose_to_place_it_by(index):
    placeless = {i for i, ms in enumerate(SENT_MS) if 2970 < ms <= 3500}
    assert answered(0, 0, (), index, range(3000, 3500)) == {*range(len(SENT_MS))} - placeless
