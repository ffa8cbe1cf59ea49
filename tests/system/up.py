"""A stack as `tokay up` starts it, in lockstep, operated through its gateway."""

from contextlib import closing, contextmanager

import pytest

from tokay.launch.lockstep import Lockstep
from tokay.launch.setup import prepare
from tokay_schemas.rehearsal import Rehearsal
from tokay_schemas.robot import Bus, Robot
from tokay_schemas.topics import REPLY

WALL = {"tilt_deg": 90}


def goto(x, y=0.0, **more):
    return {"steps": [{"goto": {"x": x, "y": y}}], **more}


class Up(Lockstep):
    """`attended` makes the supervisor treat the simulated robot as a real one."""

    def __init__(self, setup, attended):
        super().__init__(setup)
        self.replies = []
        self.observe(REPLY, self.replies.append)
        supervisor = self.members["supervisor"].core
        supervisor._monitor.hardware = attended

    def go(self, seconds):
        end_ns = self.now_ns + seconds * 1e9
        while self.now_ns < end_ns:
            self.step()

    def until(self, condition, seconds=16):
        for _ in range(25 * seconds):
            if condition():
                return
            self.go(0.04)
        pytest.fail(f"it never happened: {self.status}")

    def post(self, action, **fields):
        self.request(action=action, **fields)
        self.go(0.012)

    def ask(self, action, **fields):
        self.replies.clear()
        self.post(action, **fields)
        self.until(lambda: self.replies)
        return self.replies[0]

    def complete(self, mission):
        reply = self.ask("send", mission=mission)
        assert reply.accepted, reply.reason
        self.until(lambda: self.status.outcome)
        assert (self.status.run, self.status.outcome) == (reply.run, "completed")
        return self.setup.folder / reply.run

    def detach(self):
        assert self.ask("detach").accepted
        self.until(lambda: self.status.mode == "detached")

    @property
    def position(self):
        return self.simulator.world.pose()[:2]


@contextmanager
def up(folder, attended=False, faults=(), **robot):
    rehearsal = Rehearsal(faults=list(faults))
    robot = Robot(bus={"tested_wiring": Bus().wiring if attended else None}, **robot)
    with (
        prepare(robot, None, folder, 0, 0, {"robot.yaml": "{}"}, rehearsal) as setup,
        closing(Up(setup, attended)) as stack,
    ):
        yield stack
