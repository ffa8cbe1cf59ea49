"""Command a mission with nothing but `zenoh`, and follow it to its end.

Start `tokay up`, and then:  python send_mission.py [ROBOT [CLIENT.json5]]
"""

import json
import sys
import time
import uuid

import zenoh

MISSION = {
    "name": "out-and-back",
    "steps": [{"goto": {"x": 0.1, "y": 0}}, {"mark": "far"}, {"goto": {"x": 0, "y": 0}}],
}
LOCAL = """{mode: "client", connect: {endpoints: ["tcp/127.0.0.1:7447"]},
            scouting: {multicast: {enabled: false}}}"""


def send(session: zenoh.Session, prefix: str) -> dict:
    """Repeat the command until it is answered. Its id makes it act once."""
    command = {"action": "send", "id": uuid.uuid4().hex, "mission": MISSION}
    with session.declare_subscriber(f"{prefix}/reply") as replies:
        for _ in range(60):
            session.put(f"{prefix}/command", json.dumps(command))
            time.sleep(0.5)
            while sample := replies.try_recv():
                if (reply := json.loads(sample.payload.to_string()))["id"] == command["id"]:
                    return reply
    sys.exit(f"no answer on {prefix}/reply")


def main(robot: str = "robot", config_file: str = "") -> int:
    config = zenoh.Config.from_file(config_file) if config_file else zenoh.Config.from_json5(LOCAL)
    prefix, shown = f"tokay/{robot}", ""
    with zenoh.open(config) as session:
        if not (reply := send(session, prefix))["accepted"]:
            sys.exit(f"refused: {reply['reason']}")
        with session.declare_subscriber(f"{prefix}/status") as statuses:
            for sample in statuses:
                status = json.loads(sample.payload.to_string())
                if status["mode"] != shown:
                    print(shown := status["mode"], status["reason"], flush=True)
                if status["run"] == reply["run"] and status["outcome"]:
                    break
    print(f"{reply['run']}: {status['outcome']}")
    return 0 if status["outcome"] == "completed" else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
