"""Feed `pose_fix` with nothing but `zenoh`, from a computer whose clock is not the robot's.

    your-tracker | python feed_pose_fix.py [ROBOT [CLIENT.json5]]

Each line of input is `TIME X Y HEADING`: when the pose was measured, in seconds since 1970 by this
computer's clock, and then metres and radians.
"""

import json
import sys
import time
from collections import deque

import zenoh

LOCAL = """{mode: "client", connect: {endpoints: ["tcp/127.0.0.1:7447"]},
            scouting: {multicast: {enabled: false}}}"""


def main(robot: str = "robot", config_file: str = "") -> None:
    config = zenoh.Config.from_file(config_file) if config_file else zenoh.Config.from_json5(LOCAL)
    # The robot's clock minus ours. Each answer is late by its trip, so the largest is the best.
    offsets_ns: deque[int] = deque(maxlen=20)

    def note_clock(reply: zenoh.Reply) -> None:
        if reply.ok:
            stamp_ns = json.loads(reply.ok.payload.to_string())["stamp_ns"]
            offsets_ns.append(stamp_ns - time.time_ns())

    with zenoh.open(config) as session:
        asked = 0.0
        for line in sys.stdin:
            if time.monotonic() > asked + 0.2:  # again and again, because clocks drift
                asked = time.monotonic()
                session.get(f"tokay/{robot}/clock", note_clock, timeout=1)
            measured_s, x, y, heading = map(float, line.split())
            if offsets_ns:
                stamp_ns = round(measured_s * 1e9) + max(offsets_ns.copy())
                fix = {"stamp_ns": stamp_ns, "x": x, "y": y, "heading": heading}
                session.put(f"tokay/{robot}/pose_fix", json.dumps(fix))


if __name__ == "__main__":
    main(*sys.argv[1:])
