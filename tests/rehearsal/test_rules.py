"""The checkers find each of these planted bugs, and pass the same scenario without it."""

from contextlib import contextmanager
from math import pi, sin
from typing import NamedTuple
from unittest.mock import patch

import pytest

from tests.support import job_of, sampled
from tokay.planner import core as planner
from tokay.planner.fence import Fence
from tokay.planner.playback import Playback
from tokay.planner.scan import Scan
from tokay.rehearsal.scenario import Scenario
from tokay.rehearsal.search import repeated
from tokay.simulator.world import World
from tokay.supervisor.adhesion.demand import Demand
from tokay.supervisor.checks.gate import Gate

pytestmark = pytest.mark.slow


def swerve(from_s, width, seconds=4):
    """The reference leaves the plan sideways, and comes back."""
    advance = Playback.advance

    def astray(playback, dt, rate):
        state = advance(playback, dt, rate)
        (x, y, heading), phase = state.pose, (playback.time_s - from_s) / seconds
        aside = width * sin(pi * phase) ** 2 if 0 < phase < 1 else 0
        return state._replace(pose=(x, y + aside, heading))

    return lambda: patch.object(Playback, "advance", astray)


def creep(speed, from_s):
    """The chassis creeps, as on tyres that do not hold."""
    step = World.step

    def creeping(world, torques):
        world.data.qpos[1] += speed * world.model.opt.timestep * (world.data.time > from_s)
        return step(world, torques)

    return lambda: patch.object(World, "step", creeping)


def blind_to(*codes):
    update = Gate.update
    return lambda: patch.object(
        Gate, "update", lambda gate, seen: update(gate, (f for f in seen if f.code not in codes))
    )


@contextmanager
def no_fence():
    with (
        patch.object(Fence, "refusal", lambda *_: ""),
        patch.object(planner, "room_left", lambda *_: (None, 0.0)),
    ):
        yield


def no_grip():
    return patch.object(Demand, "grip_here", lambda _: None)


def forget_a_missed_trigger():
    return patch.object(Scan, "_miss", lambda *_: None)


class Case(NamedTuple):
    rule: int
    bug: object
    mission: dict
    faults: list
    until: float
    commands: tuple = ()
    robot: tuple = ()

    def scenario(self):
        fields = {key: getattr(self, key) for key in ("faults", "until", "commands")}
        return Scenario(job=job_of(self.mission), robot=dict(self.robot), **fields)


def fault(kind, at=0.5, **details):
    return [{"fault": kind, "at": at, **details}]


WALL = {"surface": {"tilt_deg": 90}}
LINE = {"steps": [{"wait": 0.5}, {"goto": {"x": 0.8, "y": 0}}]}
CLIMB, WAIT = WALL | LINE, WALL | {"start": {"x": 1}, "steps": [{"wait": 30}]}
SIDEWAYS = WAIT | {"start": {"heading_deg": 90}}
LANES = {"steps": [{"raster": {"corner": [0, 0], "size": [0.9, 0.08], "pitch": 0.04}}]}
BY_HAND = {"work_area": {"x": [-0.2, 0.25], "y": [-1, 1]}, "steps": [{"manual": {}}]}
SCAN = {"steps": [{"path": {"points": [[0, 0], [0.15, 0]], "every": 0.01}}]}
ICE = fault("slippery", 0.1, amount=1, duration=0.1)
FORWARDS = [{"at": 0.5 + tick / 20, "twist": {"forward": 0.1}} for tick in range(50)]
UWB = {"position_noise": 0.1, "rate_hz": 10, "has_heading": False}
ON_UWB = {"simulation": {"pose_fix": UWB, "imu": {"rate_hz": 100}}}
SHAFTS = {"shaft_radial_load": 100, "shaft_axial_load": 50}
STRONG = {
    "adhesion": SHAFTS | {"fan": {"curve": [[0, 0], [1, 240]]}},
    "simulation": {"fan_force": 240},
}
PAUSE, STOP = ([{"at": 0.1, "action": action}] for action in ("pause", "stop"))
ASTRAY = blind_to("pose_disagreement", "tracking")

CASES = {
    "an excuse ends with its cause": Case(1, swerve(2, 0.04), LINE, ICE, 6),
    "an excuse leaves rule 8 on": Case(8, no_fence, BY_HAND, ICE, 3, FORWARDS),
    "the fan could have stopped the slide": Case(
        1, no_grip, SIDEWAYS, fault("slippery", amount=0.63), 8, robot=STRONG
    ),
    "a drift at rest": Case(7, ASTRAY, WAIT, fault("fixes_drift", amount=0.006), 8),
    "a drift of UWB": Case(7, ASTRAY, WAIT, fault("fixes_drift", amount=0.2), 7, robot=ON_UWB),
    "a lost packet is no lost bus": Case(
        1, swerve(2, 0.04), LINE, fault("packet_loss", 0.1, duration=0.3), 6
    ),
    "the next lane is not its path": Case(1, swerve(2, 0.04), LANES, [], 6),
    "slow creep adds up": Case(2, creep(0.00017, 3), LINE, [], 17, PAUSE),
    "creep while idle": Case(2, creep(0.001, 3), LINE, [], 6, STOP),
    "a weak fan": Case(
        7, blind_to("fan_weak", "pull_short"), WAIT, fault("fan_weak", amount=0.4), 4
    ),
    "lost thrusters": Case(7, blind_to("unexplained_load"), CLIMB, fault("thrusters_lost", 1), 4),
    "a stuck cell": Case(7, blind_to("load_cell"), WAIT, fault("load_cell_stuck"), 3),
    "a slide": Case(7, ASTRAY, SIDEWAYS, fault("slippery", amount=1, duration=0.08), 3),
    "frozen fixes": Case(
        7, blind_to("fixes_frozen", "fixes_lost"), CLIMB, fault("fixes_frozen"), 3
    ),
    "zero fixes": Case(7, blind_to("fixes_zeros", "fixes_lost"), WAIT, fault("fixes_zero"), 3),
    "a lost reading": Case(
        11, forget_a_missed_trigger, SCAN, fault("probe_silent", 0.6, duration=0.3), 8
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_planted_bug_breaks_its_rule(tmp_path, name):
    with CASES[name].bug():
        breach = repeated(CASES[name].scenario(), tmp_path).breach
    assert breach and breach.rule == CASES[name].rule


@pytest.mark.parametrize("name", sampled(CASES, "the fan could have stopped the slide", "a slide"))
def test_without_the_bug_no_rule_is_broken(tmp_path, name):
    assert repeated(CASES[name].scenario(), tmp_path).breach is None
