"""Does the search find bugs? Each of these takes a fix out again: `make planted-bugs`."""

import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from tokay.errors import PlanError
from tokay.planner.guidance import Guidance
from tokay.planning.safety.coasting import Coasting
from tokay.rehearsal.draws.jobs import Given, checked_plan, key_of
from tokay.rehearsal.scenario import Scenario
from tokay.rehearsal.search import repeated, search
from tokay.servo_bridge.bus import ServoBus


def drive_unread_servos():
    """A servo that cannot be read keeps getting its last torque."""
    write = ServoBus.write

    def write_blindly(bus, torques):
        if not bus._unread and bus.complete:
            bus.standing_in = torques
        bus.standing = getattr(bus, "standing_in", torques)
        bus._left_alone_until_ns = [0] * 8
        return write(bus, torques)

    return patch.object(ServoBus, "write", write_blindly)


def let_wheels_cancel():
    """The load along the wheels is summed with its signs."""

    def signed_sum(coasting, holding, thrust, angles, rates, doubt, hanging=0.0):
        heading, steer = angles[:, :1], angles[:, 1:]
        weights = np.array(holding.masses) * holding.downhill
        forward, left = thrust[:, None] - weights * np.cos(heading), weights * np.sin(heading)
        cos, sin = (f(steer).mean(axis=1, keepdims=True) for f in (np.cos, np.sin))
        return np.abs(forward * cos + left * sin).max(axis=1) * (not coasting._servos_hold)

    return patch.object(Coasting, "rolling_forces", signed_sum)


def pass_for_near_enough():
    """A robot that cannot go back to its plan goes on as if it were there."""

    def go_on(guide, here, time_s, cause):
        guide.state = guide.playback.plan.at(time_s)
        if guide.playback.has_arrived:
            guide._check_arrival(guide.state, 1.0, 0.0)

    return patch.object(Guidance, "_give_up", go_on)


BUGS = {bug.__name__: bug for bug in (drive_unread_servos, let_wheels_cancel, pass_for_near_enough)}


def is_safe(scenario, out):
    """Whether the stack as it is refuses this mission, or keeps every rule in it."""
    try:
        checked_plan(scenario.job, scenario.robot)
    except PlanError:
        return True
    return not repeated(scenario, out).breach


def first_failure(name, runs=2000):
    """How many drawn branches it takes, and the first that fails only with the bug."""
    seeds = [seed for seed in range(runs) if key_of(seed, Given()).kind == "short"]
    with TemporaryDirectory() as out, closing(search(Given(), seeds, Path(out))) as trials:
        for count in range(1, len(seeds) + 1):
            with BUGS[name]():  # The trunks are forked while the next trial is awaited.
                trial = next(trials)
            if trial.breach and is_safe(Scenario.load(Path(trial.folder)), Path(out)):
                return count, trial
    return None


if __name__ == "__main__":
    missed = False
    for name in sys.argv[1:] or BUGS:
        if found := first_failure(name):
            print(name, f"after {found[0]} branches: seed {found[1].seed}, {found[1].breach}")
        else:
            missed = True
            print(name, "NOT FOUND")
    sys.exit(missed)
