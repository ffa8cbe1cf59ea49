import re

from tests.support import ROOT
from tokay.runtime.pacer import Pacer


def test_after_a_stall_it_skips_ahead_and_keeps_its_grid():
    pacer = Pacer(500, 0)
    times = [*range(0, 4_000_000, 100_000), *range(44_300_000, 50_000_000, 100_000)]
    assert [t / 1e6 for t in times if pacer.due(t)] == [0, 2, 44.3, 46, 48]
    assert pacer.missed == 20


def test_nothing_keeps_time_by_the_wall_clock():
    sources = list((ROOT / "services").rglob("*.py"))
    assert sources
    readers = [path.name for path in sources if re.search(r"time\.time(_ns)?\b", path.read_text())]
    assert readers == ["shell.py"]  # which only reports its steps
