import json
import threading
from math import tau

import pytest
import rustypot

from tests.simulator.servos.rig import BAUD, Rig, packet
from tests.support import outside_data
from tokay.simulator.servos.links import PtyServer

COUNT = tau / 4096


def arrange(name):
    """The servos in the state that the manual's example describes."""
    if name.startswith("ping"):
        return Rig((1, 2), "XM430-W210", firmware=38)
    rig = Rig((1, 2, 3, 7, 4))
    rig.shafts.angles = [count * COUNT for count in (166, 2079, 166, 2079, 1023)]
    rig.servos[1].memory["present_voltage"] = 119
    rig.servos[2].memory["present_temperature"] = 36
    rig.servos[4].memory["present_temperature"] = 31
    rig.servos[7].torque = 2.5 * 421 / 885
    if name.startswith("derived"):
        rig.shafts.angles = [100 * COUNT] * 5
        rig.shafts.history[0] = [-3 * 0.229 * tau / 60] * 5
        rig.servos[1].torque = rig.servos[2].torque = -0.00517
    if name == "action":
        rig.send(packet(1, 4, b"\x41\x00\x01"))
    if name == "backup_restore":
        rig.send(packet(1, 0x20, b"\x01CTRL"))
    return rig


def test_every_exchange_of_the_manual():
    vectors = json.loads(outside_data("protocol2_vectors.json").read_text())
    assert len(vectors) >= 19
    for vector in vectors:
        reply = arrange(vector["name"]).send(bytes.fromhex(vector["request"]))
        assert reply == bytes.fromhex(" ".join(vector["replies"])), vector["name"]


@pytest.mark.parametrize("fast", [False, True])
def test_rustypot_reads_and_writes_over_the_pty(tmp_path, fast):
    rig = Rig((1, 2, 3))
    rig.shafts.angles = [100 * COUNT, -131073 * COUNT, 7 * COUNT]  # The second needs stuffing.
    server, done = (
        PtyServer(rig.chain.exchange, lambda _: None, tmp_path / "pty"),
        threading.Event(),
    )

    def serve():
        while not done.is_set():
            server.serve(0.01)

    (thread := threading.Thread(target=serve)).start()
    try:
        client = rustypot.Xl430PyController(str(tmp_path / "pty"), BAUD, 5.0)
        client.set_fast_sync_read(fast)
        client.sync_write_raw_data([1, 3], 65, [[1], [1]])
        leds = client.sync_read_raw_data([1, 2, 3], 65, 1)
        positions = client.sync_read_raw_data([1, 2, 3], 132, 4)
    finally:
        done.set()
        thread.join()
        server.close()
    assert [led[0] for led in leds] == [1, 0, 1]
    assert [int.from_bytes(p, "little", signed=True) for p in positions] == [100, -131073, 7]


def test_a_silent_servo_silences_the_later_ones():
    rig = Rig((1, 3))
    assert rig.send(packet(254, 0x82, b"\x84\x00\x04\x00\x01\x02\x03")) == rig.send(
        packet(1, 2, b"\x84\x00\x04\x00")
    )


@pytest.mark.parametrize(
    "request_",
    [
        packet(1, 1),
        packet(254, 1),
        packet(254, 0x82, b"\x84\x00\x04\x00\x01"),
        packet(254, 0x8A, b"\x84\x00\x04\x00\x01"),
    ],
    ids=["ping", "broadcast", "sync read", "fast read"],
)
def test_servos_that_share_an_id_both_obey_and_garble_each_other(request_):
    rig = Rig((1, 2))
    rig.servos[2].memory["id"] = 1
    rig.servos[2].apply()
    reply, alone = rig.send(request_), Rig().send(request_)
    assert len(reply) == len(alone) and reply[:4] != alone[:4]
    rig.write(65, 1)
    assert [servo.memory["led"] for servo in rig.servos.values()] == [1, 1]


def test_replies_take_their_wire_time_and_return_delay():
    rig = Rig(range(1, 9))
    request = packet(254, 0x82, bytes([126, 0, 10, 0, *range(1, 9)]))
    ((ready_ns, reply),) = rig.chain.exchange(request, 0, BAUD)
    assert (len(request), len(reply)) == (22, 168)
    assert ready_ns == (22 + 168) * 2500 + 4_000_000


def test_usb_delivers_in_pieces_on_its_cadence():
    rig = Rig(range(1, 9), usb_latency_ms=1)
    request = packet(254, 0x8A, bytes([126, 0, 10, 0, *range(1, 9)]))
    pieces = rig.chain.exchange(request, 980_000, BAUD)
    assert [ready_ns for ready_ns, _ in pieces] == [2_000_000, 3_000_000]
    assert sum(len(piece) for _, piece in pieces) == 120


def test_damaged_packets():
    rig, ping = Rig(), packet(1, 1)
    assert rig.send(ping[:-1] + b"\0")[8] == 3
    assert rig.send(ping, baud=57_600) == b""
    assert rig.send(b"\x17\xff" + ping[:5]) + rig.send(ping[5:]) == rig.send(ping)
    rig.send(ping[:5])
    rig.spin(0.002)
    assert rig.send(ping[5:]) == b""
