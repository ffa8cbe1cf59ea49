"""The table of faults, and the gate that applies it."""

import re

import pytest

from tests.support import ROOT
from tokay.rehearsal.faults import cause_of, signs_of
from tokay.supervisor.checks.causes import Cause
from tokay.supervisor.checks.gate import Gate
from tokay.supervisor.checks.row import Response
from tokay.supervisor.checks.table import TABLE, sentence
from tokay_schemas.fault import Fault
from tokay_schemas.rehearsal import Fault as Injected
from tokay_schemas.rehearsal import Kind

TICKS_A_SECOND = 25


def run(gate, seconds, *codes):
    """Returns the codes that count after the checks have seen these for so long."""
    for _ in range(round(seconds * TICKS_A_SECOND)):
        gate.update(Fault(code) for code in codes)
    return [fault.code for fault in gate.faults]


def test_every_code_in_the_source_has_a_row_and_every_row_a_sentence():
    source = "".join(path.read_text() for path in (ROOT / "services").rglob("*.py"))
    used = set(re.findall(r'\bFault\(\s*"(\w+)"', source))
    assert len(used) > 30 and used <= set(TABLE)
    assert all("{" not in sentence(Fault(code, "it", 1, 2, "so")) for code in TABLE)


def test_no_fault_invalidates_an_input_that_its_own_check_needs():
    assert all(row.needs < row.invalidates for row in TABLE.values() if row.invalidates)


def test_a_fault_that_keeps_other_checks_from_looking_holds_on_a_slope():
    assert all(row.slope >= Response.HOLD for row in TABLE.values() if row.invalidates)


def test_no_response_is_milder_on_a_slope_and_every_hold_has_a_cause():
    assert all(row.slope >= row.floor for row in TABLE.values())
    assert all(row.causes for row in TABLE.values() if row.slope >= Response.HOLD)


@pytest.mark.parametrize("kind", Kind.__args__)
def test_the_search_expects_only_codes_and_causes_that_exist(kind):
    service = "planner" if kind in ("kill", "freeze") else None
    fault = Injected(fault=kind, at=0, service=service, moment=float(kind == "push"))
    assert {sign.code for sign in signs_of(fault)} <= set(TABLE) and Cause(cause_of(fault))


def test_a_fault_counts_after_its_debounce_and_is_suspected_at_once():
    gate = Gate(on_slope=True)
    assert run(gate, 2.56, "servo_straining") == [] and gate.suspected
    assert run(gate, 0.04, "servo_straining") == ["servo_straining"]
    assert run(gate, 0.04) == []


@pytest.mark.parametrize(("seen_s", "counts"), [(0.04, False), (0.12, True)])
def test_the_debounce_counts_up_and_down(seen_s, counts):
    gate, shown = Gate(on_slope=True), []
    for _ in range(100):
        shown += run(gate, seen_s, "servo_overloaded") + run(gate, 0.04)
    assert bool(shown) == counts


def test_checks_abstain_during_a_fault_of_their_input_and_its_settling_time_and_then_start_anew():
    gate = Gate(on_slope=True)
    run(gate, 1.5, "servo_overloaded")
    assert run(gate, 1, "bus_silent", "servo_overloaded", "fan_weak") == ["fan_weak", "bus_silent"]
    assert run(gate, 0.4, "servo_overloaded") == ["bus_silent"] and gate.valid_for_s == 0
    assert run(gate, 1.2, "servo_overloaded") == []
    assert gate.valid_for_s == pytest.approx(1.1, abs=0.05)
    assert run(gate, 0.6, "servo_overloaded") == ["servo_overloaded"]


def test_of_a_silent_chain_only_the_first_link_is_named():
    chain = "outer_loop_silent", "inner_loop_silent", "bridge_silent"
    assert run(Gate(on_slope=False), 1, *chain) == ["bridge_silent"]


def test_the_response_follows_the_surface():
    for on_slope, response in ((False, Response.WARN), (True, Response.HOLD)):
        run(gate := Gate(on_slope), 0.2, "fixes_lost", "wheels_only")
        assert gate.response(gate.faults[0]) == response and len(gate.faults) == 1 + on_slope


def test_what_only_waits_is_no_fault():
    assert run(gate := Gate(on_slope=True), 1, "arming") == []
    assert gate.suspected == [Fault("arming")]
