"""Rationing, on simulated time."""

import json
from collections import Counter

import pytest

from tokay.gateway.intake import Intake
from tokay_schemas.topics import COMMAND, POSE_FIX

SECOND = 1_000_000_000


def command(action, id=None, size=0):
    return json.dumps({"action": action, "id": id}).encode() + b" " * size


def taken(intake, now_ns=0, moving=False):
    return [(message.action, message.id) for message in intake.take(now_ns, moving, Counter())]


def test_no_flood_crowds_out_an_estop():
    intake = Intake()
    intake.offer(COMMAND, command("estop", "mine"))
    for count in range(1000):
        intake.offer(COMMAND, command("pause", str(count)))
        intake.offer(COMMAND, b'{"action": "estop", "junk": 1}')
        intake.offer(COMMAND, command("estop", size=5000))
    admitted = taken(intake, moving=True)
    assert admitted[0] == ("estop", "mine") and len(admitted) == 1 + 4 + 4
    assert len(list(intake.refusals(0))) <= 4


def test_commands_keep_their_order_across_lanes():
    intake, actions = Intake(), ["estop", "reset", "estop", "stop", "reset", "estop"]
    for action in actions:
        intake.offer(COMMAND, command(action))
    assert [action for action, _ in taken(intake)] == actions


def test_a_large_command_waits_its_turn():
    intake = Intake()
    intake.offer(COMMAND, command("stop", "first", size=10_000_000))
    assert taken(intake) == [("stop", "first")]
    intake.offer(COMMAND, command("stop", "second", size=5000))
    assert taken(intake, SECOND) == []
    assert taken(intake, 5 * SECOND) == [("stop", "second")]


def test_while_the_robot_moves_a_large_command_is_refused_unless_it_is_a_repeat():
    intake = Intake()
    for moving in (False, True):
        intake.offer(COMMAND, command("stop", "first", size=5000))
        assert taken(intake, moving=moving) == [("stop", "first")]
    intake.offer(COMMAND, command("stop", "second", size=5000))
    assert taken(intake, 9 * SECOND, moving=True) == []
    (reply,) = intake.refusals(0)
    assert (reply.id, reply.accepted) == ("second", False) and "busy" in reply.reason


def test_a_given_stamp_is_kept():
    intake = Intake()
    intake.offer(POSE_FIX, b'{"x": 0, "y": 0, "heading": 0, "stamp_ns": 5}')
    intake.offer(POSE_FIX, b'{"x": 0, "y": 0, "heading": 0}')
    given, stamped = intake.take(0, False, Counter())
    assert given.stamp_ns == 5 < stamped.stamp_ns


@pytest.mark.parametrize(
    "payload",
    [
        *(b"", b"[]", b"7", b"null", b"\xff\xfe", b"[" * 4000, b'{"action": "fly"}'),
        *(b'{"action": "stop", "id": "\\ud800"}', b'{"action": "stop", "id": 5}'),
        *(b'{"action": "stop", "\\ud800": 1}', b'{"action": "stop", "id": "\\q"}'),
        command("stop", "x" * 65),
        command("stop", size=16_000_000),
    ],
    ids=lambda payload: repr(payload[:40]),
)
def test_rubbish_is_counted_and_goes_no_further(payload):
    intake, dropped = Intake(), Counter()
    intake.offer(COMMAND, payload)
    assert intake.take(0, False, dropped) == []
    assert dropped == {"command: invalid": 1}
    assert all(not json.loads(r.model_dump_json())["accepted"] for r in intake.refusals(0))


@pytest.mark.parametrize(
    "rest", ['"id": 7', '"junk": 1', '"stamp_ns": -1', f'"id": "{"x" * 200}"', '"id": "a",']
)
def test_an_estop_is_admitted_whatever_else_is_wrong_with_it(rest):
    intake = Intake()
    intake.offer(COMMAND, b'{"action": "estop", %s}' % rest.encode())
    assert [action for action, _ in taken(intake)] == ["estop"]


def test_what_waited_for_a_frozen_gateway_counts_as_that_old():
    now_ns = SECOND
    intake = Intake(lambda: now_ns)
    intake.take(now_ns, False, Counter())
    now_ns += 7 * SECOND
    intake.offer(COMMAND, command("detach"))
    intake.offer(POSE_FIX, b'{"x": 0, "y": 0, "heading": 0}')
    assert [message.stamp_ns for message in intake.take(now_ns, False, Counter())] == [SECOND]
    for _ in range(10):
        now_ns += SECOND // 10
        intake.take(now_ns, False, Counter())
    intake.offer(COMMAND, command("detach"))
    assert intake.take(now_ns, False, Counter())[0].stamp_ns == now_ns
