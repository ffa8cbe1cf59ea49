"""What a stock client sees and can do on loopback."""

import json
from contextlib import closing

import jsonschema
import pytest
import zenoh

from tests.gateway.rig import alive, client, gateway, get, until, watch
from tokay.client.operator import Operator
from tokay.errors import InputError
from tokay_schemas.topics import POSE_FIX, TOPICS, TRUTH

POSE = {"x": 1.0, "y": 2.0, "heading": 0.5}


@pytest.fixture
def inside():
    with gateway("gecko") as stand_in:
        yield stand_in


@pytest.fixture
def session(inside):
    with client(inside.port) as opened:
        until(lambda: get(opened, "tokay/gecko/status"))
        yield opened


def settle(inside, session):
    """Return once all that the session has written has arrived, or been dropped."""
    session.put("tokay/gecko/command", '{"action": "reset"}')
    until(lambda: "reset" in inside.actions())


def test_get_gives_the_status_the_configuration_and_every_schema(session):
    answers = get(session, "tokay/**")
    assert answers["tokay/gecko/status"]["mode"] == "idle"
    assert answers["tokay/gecko/config"]["name"] == "gecko"
    assert "gateway" not in answers["tokay/gecko/config"]
    assert {f"tokay/gecko/schema/{topic.name}" for topic in TOPICS} < set(answers)
    jsonschema.validate(answers["tokay/gecko/status"], answers["tokay/gecko/schema/status"])


def test_a_silent_supervisor_gives_an_error_and_not_its_last_status(inside, session):
    inside.mode = None
    (error,) = until(lambda: [r.err for r in session.get("tokay/gecko/status") if r.err])
    assert "no fresh value" in error.payload.to_string()


@pytest.mark.slow
def test_tokens_follow_the_heartbeats(inside, session):
    both = {f"tokay/gecko/alive/{name}" for name in ("gateway", "supervisor")}
    until(lambda: alive(session) == both | {"tokay/gecko/alive/planner"})
    inside.beating.remove("planner")
    until(lambda: alive(session) == both)
    inside.beating.add("planner")
    until(lambda: len(alive(session)) == 3)


def test_a_stream_is_read_from_the_mesh_only_while_it_is_watched(inside, session):
    inside.repeated[TRUTH] = POSE
    assert TRUTH not in inside.core._network._copied
    with session.declare_subscriber("tokay/gecko/sim/truth") as subscriber:
        sample = until(subscriber.try_recv)
    assert sample.encoding == zenoh.Encoding.APPLICATION_JSON
    assert json.loads(sample.payload.to_bytes()).items() >= POSE.items()
    until(lambda: TRUTH not in inside.core._network._copied)


def test_fixes_from_inside_and_outside_are_each_shown_once(inside, session):
    seen = watch(session, "tokay/gecko/pose_fix")
    inside.repeated[POSE_FIX] = POSE
    until(lambda: seen)
    with client(inside.port) as tracker:
        tracker.put("tokay/gecko/pose_fix", '{"x": 7, "y": 0, "heading": 0}')
        settle(inside, tracker)
    count = len(seen)
    until(lambda: len(seen) > count + 3)
    assert [json.loads(payload)["x"] for _, payload in seen].count(7) == 1


def test_no_internal_topic_can_be_written_nor_faked_to_another_client(inside, session):
    seen = watch(session, "tokay/**")
    until(lambda: seen)
    with client(inside.port) as writer:
        for topic in TOPICS:
            if topic.publisher != "outside":
                writer.put(topic.key("gecko"), '{"forged": 1}')
        writer.declare_queryable("tokay/gecko/config", lambda q: q.reply(q.key_expr, "0"))
        token = writer.liveliness().declare_token("tokay/gecko/alive/forged")
        settle(inside, writer)
        assert str(alive(session)).count("forged") == 0 and token
        replies = session.get("tokay/gecko/config", consolidation=zenoh.ConsolidationMode.NONE)
        assert len(list(replies)) == 1
    assert inside.received("torque") == []
    assert not [key for key, payload in seen if b"forged" in payload]


@pytest.mark.parametrize("key", ["tokay/skink/command", "**", "tokay/gecko/*"])
def test_no_other_key_commands(inside, session, key):
    session.put(key, '{"action": "detach"}')
    settle(inside, session)
    assert inside.actions() == ["reset"]


def test_a_robot_that_is_alone_on_loopback_answers_to_a_star(inside, session):
    session.put("tokay/*/command", '{"action": "pause"}')
    settle(inside, session)
    assert inside.actions() == ["pause", "reset"]


def test_an_invalid_command_is_refused_with_the_reason(inside, session):
    seen = watch(session, "tokay/gecko/reply")
    session.put("tokay/gecko/command", '{"action": "pause", "id": "a1", "speed": 3}')
    reply = json.loads(until(lambda: seen)[0][1])
    assert (reply["id"], reply["accepted"]) == ("a1", False) and "speed" in reply["reason"]
    assert inside.actions() == []


def test_an_operator_learns_the_name_and_is_answered(inside):
    with closing(Operator(inside.port)) as operator:
        assert (operator.name, operator.status().mode) == ("gecko", "idle")
        assert operator.command("pause").accepted
        with pytest.raises(InputError, match="16,000,000"):
            operator.command("pause", source="x" * 16_000_000)
    assert set(inside.actions()) == {"pause"}
