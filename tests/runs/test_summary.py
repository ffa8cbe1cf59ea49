"""Opening a run folder in any state, and scoring it from its log."""

import pytest
from mcap.reader import SeekingReader
from mcap.writer import CompressionType, Writer

from tests.runs.runs import NAME, TINY, eventful, record, rewritten, unpack
from tokay.errors import InputError
from tokay.runs.log import RunLog
from tokay.runs.scores import Scores
from tokay.runs.summary import UNFINISHED, summary_of
from tokay_schemas.topics import HEALTH, JOINTS, TORQUE, TRUTH

WHOLE = (TINY / "run.mcap").read_bytes()


def test_the_log_alone_gives_the_scores_that_were_taken_live(tmp_path):
    files, live = eventful()
    summary = summary_of(unpack(files, tmp_path))
    assert Scores(**dict(summary)) == live and len(live.holds) == 1
    assert (summary.mission, summary.outcome, summary.runner) == (NAME, "completed", "lockstep")
    assert summary.simulated


def test_messages_and_inputs_are_those_that_the_mcap_library_reads():
    log = RunLog(TINY / "run.mcap")
    with (TINY / "run.mcap").open("rb") as file:
        found = list(SeekingReader(file).iter_messages(log_time_order=False))
    assert [(topic.name, message.seq) for topic, message in log.messages()] == [
        (channel.topic, message.sequence) for _, channel, message in found
    ]
    assert (log.robot().body.mass, log.job().mission.steps[1].mark) == (3.5, "there")


def test_a_log_that_another_tool_has_rewritten_opens(tmp_path):
    with (TINY / "run.mcap").open("rb") as old, (tmp_path / "run.mcap").open("wb") as new:
        reader, channels = SeekingReader(old), {}
        (writer := Writer(new, 9999, CompressionType.NONE, enable_crcs=False)).start()
        for _, channel, message in reader.iter_messages(log_time_order=False):
            if channel.id not in channels:
                channels[channel.id] = writer.register_channel(channel.topic, "json", 0)
            writer.add_message(channels[channel.id], message.log_time, message.data, 0)
        writer.add_metadata("tokay", RunLog(TINY).metadata)
        writer.finish()
    assert Scores(**dict(summary_of(tmp_path))) == Scores(**dict(summary_of(TINY)))


def test_a_hardware_run_has_no_truth(tmp_path):
    simulated = TRUTH, HEALTH["simulator"]
    summary = summary_of(rewritten(tmp_path, lambda topic, _: topic not in simulated))
    assert (summary.simulated, summary.runner, summary.rmse.truth) == (False, "real-time", None)
    assert 0 < summary.rmse.estimate.x < 0.001


def test_ticks_are_missed_against_the_robots_own_rate(tmp_path):
    files, _ = record([{"wait": 0.3}], bus={"rate_hz": 250})
    loop = summary_of(unpack(files, tmp_path)).loop
    assert (loop.rate_hz, loop.missed_ticks) == (250, 0)


def test_a_torque_that_the_logger_missed_is_no_missed_tick(tmp_path):
    folder = rewritten(tmp_path, lambda topic, message: topic is not TORQUE or message.seq % 7)
    assert summary_of(folder).loop.missed_ticks == 0


def test_a_log_that_ends_early_is_never_called_completed(tmp_path):
    summary = summary_of(unpack({"run.mcap": WHOLE[:60_000]}, tmp_path))
    assert (summary.outcome, summary.reason) == ("fault", UNFINISHED)


def test_parts_are_read_in_order_and_other_files_are_not(tmp_path):
    files = {"run.mcap": WHOLE[:60_000], "run.2.mcap": WHOLE[:3], "run.10.mcap": WHOLE}
    log = RunLog(unpack(files | {"run copy.mcap": WHOLE}, tmp_path))
    seqs = [joints.seq for _, joints in log.messages([JOINTS])]
    first = seqs.index(1, 1)
    assert seqs == [*range(1, first + 1), *range(1, len(seqs) - first + 1)] and first < seqs[-1]
    assert log.cut_off == ["run.mcap", "run.2.mcap"]
    assert "goes on in run.2.mcap" in log.warnings()[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (WHOLE[:50_000] + b"rot" + WHOLE[50_003:], "damaged"),
        (WHOLE[:70_000] + bytes(9999), "cut off"),
    ],
    ids=["rotten", "power cut"],
)
def test_damage_costs_only_what_it_touches_and_is_told(tmp_path, data, words):
    log = RunLog(unpack({"run.mcap": data}, tmp_path))
    assert 0 < len([*log.messages()]) < len([*RunLog(TINY).messages()])
    assert words in log.warnings()[0]


def test_what_is_no_run_is_refused(tmp_path):
    def refusal(folder):
        with pytest.raises(InputError) as error:
            summary_of(folder)
        assert str(folder) in str(error.value)
        return str(error.value)

    assert "no such run folder" in refusal(tmp_path / "nowhere")
    assert "holds no run.mcap" in refusal(tmp_path)
    assert "not an MCAP file" in refusal(unpack({"run.mcap": b"steps: []"}, tmp_path / "text"))
    with (unpack({}, tmp_path / "other") / "run.mcap").open("wb") as file:
        (writer := Writer(file)).start()
        writer.finish()
    assert "not the log of a Tokay run" in refusal(tmp_path / "other")
    newer = rewritten(unpack({}, tmp_path / "newer"), format="2", version="9.0")
    assert "format 2, from Tokay 9.0" in refusal(newer)
