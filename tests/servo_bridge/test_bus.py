"""The bridge's bus, with real packets, against the emulated servos."""

import os
import time
from math import tau
from types import SimpleNamespace

import pytest

from tests.servo_bridge.table import Table
from tokay.errors import DeviceError
from tokay.runtime.link import SerialLink
from tokay.servo_bridge.bus import ServoBus
from tokay.servo_bridge.registers import Register
from tokay.servo_bridge.sdk import Packets, Port, broadcast
from tokay.servo_bridge.wire import Wire
from tokay_schemas.fault import Fault


@pytest.fixture
def table():
    table = Table()
    table.bus.connect()
    return table


@pytest.mark.parametrize("model", ["XH430-W210", "XH430-V210", "XM430-W210", "XM430-W350"])
@pytest.mark.parametrize(("firmware", "read"), [(47, 0x8A), (44, 0x82)])
def test_scaling_signs_and_the_fall_back(model, firmware, read):
    table = Table(servo_model=model, firmware=firmware)
    table.bus.connect()
    torques = [0.2] * 4 + [0.15, -0.15, 0.15, -0.15]
    table.cycle(30, torques)
    assert table.instructions[-2:] == [read, 0x83]
    assert [servo.torque for servo in table.servos] == pytest.approx(torques, abs=0.003)
    assert table.bus.efforts == pytest.approx(torques, abs=0.003)
    assert table.bus.angles == pytest.approx(table.simulator.shafts.angles, abs=0.005)
    assert min(table.bus.angles[:4]) > 0.02


def test_connecting_moves_nothing_and_arms_the_watchdog(table):
    table.cycle(20)
    assert table.simulator.shafts.angles == pytest.approx([0] * 8, abs=0.003)
    assert {servo.memory["bus_watchdog"] for servo in table.servos} == {8}


def test_reconnecting_never_drops_the_torque(table):
    table.cycle(4, [0.05] * 8)
    seen = []
    table.tamper = lambda replies: seen.extend(s.torque for s in table.servos) or replies
    ServoBus(table.link, table.robot).connect()
    assert min(seen) > 0.04


def test_the_torque_is_limited(table):
    table.cycle(3, [50] * 4 + [-50] * 4)
    assert table.bus.efforts == pytest.approx([1] * 4 + [-1] * 4, abs=0.006)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda replies: [],
        lambda replies: [(at, data[:-20]) for at, data in replies],
        lambda replies: [(at, data[:30] + b"\x5a" + data[31:]) for at, data in replies],
    ],
    ids=["lost", "cut short", "corrupt"],
)
def test_a_bad_reply_costs_under_5_ms_and_is_never_used(table, tamper):
    table.tamper, before_ns = tamper, table.link.clock_ns
    assert table.bus.read() is None
    assert table.link.clock_ns - before_ns < 5_000_000
    table.tamper = lambda replies: replies
    assert table.cycle(1) and table.bus.lost_reads == 1 and not table.bus.faults()


def test_a_late_reply_is_not_taken_for_the_next(table):
    table.cycle(2)
    table.tamper = lambda replies: [(at + 5_000_000, data) for at, data in replies]
    assert table.bus.read() is None
    table.tamper = lambda replies: []
    assert table.bus.read() is None
    assert table.bus.lost_reads == 2


def test_a_reply_that_is_later_still_keeps_the_time_of_its_sample(table):
    table.cycle(2)
    asked_ns = table.link.now_ns()
    table.tamper = lambda replies: [(at + 9_500_000, data) for at, data in replies]
    assert table.bus.read() is None
    table.tamper = lambda replies: []
    assert table.bus.read() is None
    assert table.bus.read() == pytest.approx(asked_ns, abs=1_500_000)
    table.tamper = lambda replies: replies
    assert table.cycle(5) and table.bus.lost_reads == 2


def test_a_request_that_was_held_up_gives_a_reading_with_a_later_stamp(table, monkeypatch):
    table.cycle(2)
    link = table.bus._link
    exchange, asked_ns = link._exchange, link.now_ns()
    with monkeypatch.context() as patch:
        patch.setattr(
            link, "_exchange", lambda data, now, baud: exchange(data, now + 3_000_000, baud)
        )
        assert table.bus.read() == pytest.approx(asked_ns + 3_000_000, abs=1_000_000)
    assert table.cycle(5) and table.bus.lost_reads == 0


@pytest.mark.parametrize("late_ns", range(700_000, 1_700_000, 100_000))
def test_the_reply_after_one_that_was_a_little_late_is_not_lost(table, monkeypatch, late_ns):
    link = table.bus._link
    exchange = link._exchange
    for _ in range(10):
        table.cycle(1)
        link.clock_ns += 130_000
        with monkeypatch.context() as patch:
            patch.setattr(link, "_exchange", lambda data, now, b: exchange(data, now + late_ns, b))
            table.bus.read()
    assert table.bus.lost_reads == 0


def test_a_silent_bus_is_surveyed_once_and_comes_back(table, monkeypatch):
    surveys, survey = [], table.bus._survey
    monkeypatch.setattr(table.bus, "_survey", lambda: surveys.append(survey()))
    table.tamper = lambda replies: []
    table.cycle(60)
    assert (table.bus.faults(), len(surveys)) == ([Fault("bus_silent")], 1)
    assert table.bus.lost_reads == 60
    table.tamper = lambda replies: replies
    assert table.cycle(400) and table.bus.complete


@pytest.mark.parametrize("silent_ms", range(10, 170, 8))
def test_a_bus_that_comes_back_during_the_survey_has_no_servo_blamed(table, silent_ms):
    back_ns = table.link.clock_ns + silent_ms * 1_000_000
    table.tamper = lambda replies: replies if table.link.clock_ns > back_ns else []
    table.cycle(8)
    assert table.bus.faults() in ([], [Fault("bus_silent")])
    assert table.bus.complete or silent_ms > 120


def test_the_last_servo_to_return_from_a_failure_of_several_is_not_blamed(table):
    for servo in table.servos[2:5]:
        servo.unplugged = True
        servo.apply()
    table.cycle(20)
    for servo in table.servos:
        servo.unplugged = False
        servo.apply()
    faults = {tuple(table.bus.faults()) for _ in range(400) if table.cycle(1)}
    assert () in faults and len(faults) == 4
    assert {fault.code for seen in faults for fault in seen} == {"bus_lossy"}


def test_an_alert_in_the_error_byte_is_reported(table):
    table.servos[5].memory["hardware_error"] = 0x08
    table.servos[5].apply()
    table.cycle(1)
    assert table.bus.faults() == [
        Fault("servo_alert", "servo 6 (back-left steering)", detail="encoder")
    ]


def test_a_supply_that_reads_zero_is_not_taken_for_a_reboot(table):
    table.servos[0].memory["hardware_error"], table.servos[0].memory["present_voltage"] = 0x01, 0
    table.servos[0].apply()
    table.cycle(1)
    assert table.bus.faults() == [
        Fault("servo_alert", "servo 1 (front-left drive)", detail="input voltage")
    ]


def test_a_rebooted_servo_is_named_and_rejoins_on_the_right_turn(table):
    table.cycle(900, [0.12] * 4 + [0] * 4)
    table.cycle(400)
    assert table.bus.angles[2] > tau
    table.servos[2].reboot(table.link.clock_ns)
    table.cycle(10)
    assert table.bus.faults() == [Fault("servo_silent", "servo 3 (back-right drive)")]
    assert table.cycle(1)  # The others are still read.
    table.cycle(250)
    assert table.bus.complete
    assert table.bus.angles == pytest.approx(table.simulator.shafts.angles, abs=0.005)


@pytest.mark.parametrize(
    ("register", "value", "message"),
    [("id", 9, "servo 4 .front-right drive. does not answer"), ("model_number", 1060, "1060")],
)
def test_connecting_names_what_is_wrong(register, value, message):
    table = Table()
    table.servos[3].memory[register] = value
    table.servos[3].apply()
    with pytest.raises(DeviceError, match=message):
        table.bus.connect()


def test_stuffing_works_both_ways():
    table = Table()
    wire, offset = Wire(table.link), Register("Homing Offset", 20, 4)
    wire.write(1, offset, -131073)
    assert table.servos[0].memory["homing_offset"] == -131073
    awkward = int.from_bytes(b"\xff\xff\xfd\xff\xfd\xfd", "little")
    wire.write(1, Register("Indirect Data", 224, 6), awkward)
    assert wire.read(1, Register("Indirect Data", 224, 6)) == awkward


def test_an_exception_in_a_transaction_does_not_block_the_port(table):
    table.tamper = lambda replies: 1 / 0
    with pytest.raises(ZeroDivisionError):
        table.bus.write([0] * 8)
    table.tamper = lambda replies: replies
    table.cycle(3, [0.03] * 8)
    assert table.servos[0].torque > 0.02


def test_the_serial_port_is_exclusive_sleeps_and_survives_unplugging(tmp_path):
    master, slave = os.openpty()
    link = SerialLink(os.ttyname(slave), 4_500_000)
    with pytest.raises(DeviceError, match="another program has it open"):
        SerialLink(os.ttyname(slave), 4_500_000)
    used_s = time.thread_time()
    assert link.receive(time.monotonic_ns() + 300_000_000) == b""
    assert time.thread_time() - used_s < 0.1
    os.close(master)
    os.close(slave)
    assert link.receive(time.monotonic_ns()) == b""
    with pytest.raises(DeviceError, match="No such file"):
        SerialLink(str(tmp_path / "ttyUSB0"), 4_500_000)


@pytest.mark.parametrize("data", [b"\x01\x10\x00", b"\x01\xff\xff\xfd\x00\x00"])
def test_the_bridges_own_sync_write_is_the_sdks(data):
    sent = []
    port = Port(SimpleNamespace(baud=1, now_ns=lambda: 0, send=sent.append))
    Packets().syncWriteTxOnly(port, 102, 2, list(data), len(data))
    assert sent == [broadcast(b"\x83\x66\x00\x02\x00" + data)]
