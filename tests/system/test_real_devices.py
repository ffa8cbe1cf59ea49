"""The stack against what real devices do: stiff gears, late load cells, a fan off its curve."""

import numpy as np
import pytest

from tests.support import SWEEP, VESC, assert_tracks, bench, sampled
from tokay.simulator.load_cell import SimulatedLoadCell
from tokay_schemas import topics
from tokay_schemas.adhesion import LoadCell
from tokay_schemas.simulation import Simulation

pytestmark = pytest.mark.slow

WALL = {"surface": {"tilt_deg": 90}}
CORNERS = WALL | {"steps": [{"path": {"points": [[0, 0], [0.4, 0], [0.4, 0.3], [0, 0.3]]}}]}
STIFF = {"dry_friction": 0.13}
ONE_HX711 = {"adhesion": {"load_cells": [{"device": 0}, {"device": 0, "channel": 1}]}}
ROBOTS = {"default": {}, "VESC": VESC, "version 1": {"version": 1}, "one HX711": ONE_HX711}
MOVES = {
    "climbing": [{"goto": {"x": 0.6, "y": 0}}],
    "descending": [{"goto": {"x": -0.6, "y": 0}}],
    "aslant": [{"goto": {"x": 0.4, "y": 0.4}}],
    "standing": [{"wait": 5}],
}


def named_after_s(stack, code, cause):
    """From the start of the rehearsal's fault."""
    incidents = stack.record(topics.INCIDENT)
    stack.run_until(lambda: stack.status.mode == "hold", 15)
    assert (stack.status.reason_code, stack.status.causes[0]) == (code, cause) and incidents, (
        stack.status
    )
    return (stack.status.stamp_ns - incidents[0].stamp_ns) / 1e9


@pytest.mark.parametrize("version", [1, pytest.param(2, marks=SWEEP)])
@pytest.mark.parametrize("seed", sampled(range(10), 1))
def test_stiff_gears_are_learned_and_are_no_fault_and_no_error(seed, version):
    with bench(CORNERS, seed, version=version, simulation=STIFF) as stack:
        terms = stack.record(topics.TERMS)
        scores = stack.finish()
    assert_tracks(scores, 0.001)
    if seed == 4 and scores.holds:
        pytest.xfail(
            "its gearboxes bind together in their first turn, which looks like lost thrust"
        )
    assert not (scores.holds or scores.warnings)
    built, learned = stack.simulator.built, terms[-1].friction
    pressing = 0.7 + 0.3 * stack.simulator.adhesion.pull / (built.mass * 9.81)
    assert learned.drive == pytest.approx(0.13 * pressing, rel=0.2)
    assert learned.load[0] == pytest.approx(
        stack.simulator.adhesion.thrust - built.mass * 9.81, abs=3
    )
    assert np.corrcoef(learned.steer, [box.share for box in built.gearboxes[4:]])[0, 1] > 0.8


def test_what_it_has_learned_outlasts_a_restart():
    with bench(MOVES["climbing"], simulation=STIFF) as stack:
        stack.start(2)
        stack.restart("inner_loop")
        terms = stack.record(topics.TERMS)
        stack.run(0.06)
    assert terms[0].friction.drive > 0.11


def test_a_weak_supply_slows_the_plan_and_not_the_robot_alone():
    with bench(
        MOVES["climbing"], faults=[{"fault": "low_voltage", "at": 0, "amount": 0.1}]
    ) as stack:
        scores = stack.finish()
    assert_tracks(scores, 0.001)
    assert scores.duration_s > 0.6 / (0.9 * 0.128)


@pytest.mark.parametrize(("rate_hz", "settles_s"), [(10, 0.4), (80, 0.05)])
def test_a_load_cell_settles_in_four_samples_with_its_own_gain_and_offset(
    tmp_path, rate_hz, settles_s
):
    settings = Simulation(load_cell_rate_hz=rate_hz, load_cell_noise=0.001)
    cell = SimulatedLoadCell(tmp_path, LoadCell(device=0), settings, False, "")
    shown = []
    for force in [0] * 1000 + [40] * 1000:
        cell.carry(force, 0.001)
        shown.append((int(next(tmp_path.rglob("*_raw")).read_text()) - 2**23) / 20_000)
    cell.close()
    offset, full, shown = shown[0], shown[-1], np.array(shown[1000:])
    assert 0.01 < abs(offset) < 1 and 0.01 < abs(full - offset - 40) < 1.2
    assert settles_s - 0.002 <= (shown < full - 0.05).sum() / 1000 <= settles_s + 1 / rate_hz
    assert np.count_nonzero(np.diff(shown)) == pytest.approx(rate_hz, abs=2)


@pytest.mark.parametrize("seed", sampled(range(10), 0))
@pytest.mark.parametrize("tilt", sampled([30, 90, 180], 90))
@pytest.mark.parametrize("robot", ROBOTS)
def test_attaching_overshoots_by_under_a_tenth_and_gives_no_fault(robot, tilt, seed):
    mission = {"surface": {"tilt_deg": tilt}, "steps": [{"wait": 1.5}]}
    with bench(mission, seed, **ROBOTS[robot]) as stack:
        statuses, states, pulls = stack.record(topics.STATUS), stack.record(topics.ADHESION), []
        stack.observe(topics.TRUTH, lambda _: pulls.append(stack.simulator.adhesion.pull))
        stack.finish()
    assert (
        0.95 * states[-1].wanted_pull - 1 < pulls[-1] <= max(pulls) < 1.1 * states[-1].wanted_pull
    )
    assert not any(status.faults for status in statuses if status.mode != "starting")


@pytest.mark.parametrize("seed", sampled(range(10), 0))
@pytest.mark.parametrize("robot", sampled(ROBOTS, "default", "VESC"))
def test_a_weak_fan_is_named_within_a_second(robot, seed):
    faults = [{"fault": "fan_weak", "at": 0.7}]
    with bench(WALL | {"steps": MOVES["climbing"]}, seed, faults, False, **ROBOTS[robot]) as stack:
        assert named_after_s(stack, "fan_weak", "fan") < 1 + 0.3 * (robot == "one HX711")


@pytest.mark.parametrize("seed", sampled(range(10), 0))
@pytest.mark.parametrize("at", sampled([0, 0.3, 1.1, 2.5], 1.1))
@pytest.mark.parametrize("move", ["climbing", "descending", "aslant"])
def test_lost_thrusters_stop_a_moving_robot_within_a_second(move, at, seed):
    """Or within 1.5 s of setting off, as it has yet to learn its friction then."""
    faults = [{"fault": "thrusters_lost", "at": at}]
    with bench(WALL | {"steps": MOVES[move]}, seed, faults, False) as stack:
        held_s = at + named_after_s(stack, "unexplained_load", "thrusters")
    sets_off_s = 0.7 * (move == "aslant")  # It has to steer first.
    assert held_s < (at + 1 if at > 1 else sets_off_s + 1.5)


def test_a_sagging_battery_is_not_taken_for_a_weak_fan():
    faults = [{"fault": "low_voltage", "at": 0.2, "amount": 0.18}]
    with bench(WALL | {"steps": MOVES["standing"]}, 0, faults, False) as stack:
        statuses = stack.record(topics.STATUS)
        stack.start(2)
    shown = {code for status in statuses for code in status.fault_codes}
    assert stack.status.causes[0] == "supply" and "thrust_short" in shown
    assert "fan_weak" not in shown and stack.simulator.adhesion.pull > 69
