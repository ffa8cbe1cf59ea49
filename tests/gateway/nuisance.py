"""A client that has gone wrong, as a process of its own: `python nuisance.py KIND PORT`."""

import itertools
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import zenoh

KINDS = ("frozen", "commands", "garbage", "torques", "queries", "huge")


@contextmanager
def nuisance(kind, port):
    command = [sys.executable, __file__, kind, str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"begun\n"
            yield process
            assert process.poll() is None
        finally:
            process.kill()


def main(kind, port):
    config = zenoh.Config()
    config.insert_json5("mode", '"client"')
    config.insert_json5("connect/endpoints", f'["tcp/127.0.0.1:{port}"]')
    config.insert_json5("scouting/multicast/enabled", "false")
    config.insert_json5("transport/shared_memory/enabled", "false")
    session = zenoh.open(config)

    def put(topic, payload):
        key = f"tokay/robot/{topic}"
        session.put(key, payload, congestion_control=zenoh.CongestionControl.BLOCK)

    if kind == "frozen":  # with its subscription open, and more answers due than a socket holds
        session.declare_subscriber("tokay/**", lambda _: None)
        session.liveliness().declare_subscriber("tokay/**", lambda _: None)
        for _ in range(2000):
            session.get("tokay/**", lambda _: None)
        print("begun", flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)
    mission = b'{"action": "send", "mission": {"steps": [' + b"0.5, " * 3_000_000 + b"0]}}"
    torque = '{"drive": [7,7,7,7], "steer": [7,7,7,7], "joints_seq": 0, "setpoint_seq": 0}'
    for count in itertools.count():
        if kind == "commands":
            put("command", json.dumps({"action": "attach", "id": str(count)}))
        elif kind == "garbage":
            put("command", '{"action": "pause", "x": 1}')
            put("pose_fix", '{"x": NaN}')
        elif kind == "torques":
            put("torque", torque)
        elif kind == "queries":
            session.get("tokay/**", zenoh.handlers.Callback(lambda _: None, indirect=False))
        elif kind == "huge":
            put("command", mission)
            put("pose_fix", mission)
        if count == 0:
            print("begun", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
