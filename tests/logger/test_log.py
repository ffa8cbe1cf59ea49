"""The log, as the `mcap` library's own readers see it."""

import json

import jsonschema
import pytest
from mcap.reader import NonSeekingReader, SeekingReader

from tests.support import logged, tokay


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("log")
    (home / "m.yaml").write_text("steps: [{goto: {x: 0.1, y: 0}}, {mark: there}]")
    assert tokay("run", "m.yaml", "--fast", "--seed", 4, "--out", "run", cwd=home).returncode == 0
    return home / "run"


@pytest.mark.parametrize("reader", [SeekingReader, NonSeekingReader])
def test_every_message_is_there_and_fits_its_schema(folder, reader):
    counts = {}
    with (folder / "run.mcap").open("rb") as file:
        for schema, channel, message in reader(file, validate_crcs=True).iter_messages():
            data = json.loads(message.data)
            counts[channel.topic] = counts.get(channel.topic, 0) + 1
            assert data["seq"] == message.sequence == counts[channel.topic]
            assert data["stamp_ns"] == message.log_time
            if data["seq"] == 1:
                jsonschema.validate(data, json.loads(schema.data))
    assert {"reference", "pose", "sim/truth", "joints", "status", "mark", "terms"} <= set(counts)


def test_the_index_finds_topics_and_what_is_embedded(folder):
    with (folder / "run.mcap").open("rb") as file:
        reader = SeekingReader(file)
        assert len(list(reader.iter_messages(topics=["mark"]))) == 1
        assert reader.get_summary().statistics.message_count == len(list(reader.iter_messages()))
        attachments = {attachment.name: attachment.data for attachment in reader.iter_attachments()}
        (metadata,) = reader.iter_metadata()
    assert attachments["mission.yaml"] == (folder.parent / "m.yaml").read_bytes()
    assert json.loads(attachments["robot.json"])["body"]["mass"] == 3.5
    assert metadata.metadata["seed"] == "4" and metadata.metadata["format"] == "1"


def test_a_log_that_was_cut_off_is_read_up_to_the_cut(folder, tmp_path):
    whole, counts = (folder / "run.mcap").read_bytes(), []
    for part in (0, 0.001, 0.4, 0.7, 0.99):
        (tmp_path / "run.mcap").write_bytes(whole[: int(part * len(whole))])
        counts.append(len(logged(tmp_path, "joints")))
    assert 0 == counts[0] == counts[1] < counts[2] < counts[3] < counts[4]
