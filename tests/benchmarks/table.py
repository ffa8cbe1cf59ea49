"""Each performance figure beside its baseline, measured in one run. Use a quiet computer."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import timeit
from math import hypot
from pathlib import Path
from statistics import mean, median
from unittest.mock import patch

import mujoco
import numpy as np

from tests.benchmarks import branching, loop, sensitivity, servo_cycle
from tests.benchmarks.floor import RATE_HZ
from tests.benchmarks.results import HEADING, Line, at_most, within_points, within_ratio
from tests.benchmarks.watched import bundled, watch
from tests.support import bench, busy_programs

FULL_S = 60
_STOLEN = 7  # its column in /proc/stat
_US, _TICKS = "{:.0f} µs", "{:.2f} ticks"
_REAL_READ_US, _REAL_SPLIT_PERCENT = 1190, 50  # published for an FT232H with eight X servos


def latency(seconds):
    """Against a bare Zenoh round trip."""
    stack, bare = loop.measure(seconds)
    ours, floor = stack.latency_us(50), bare.latency_us(50)
    yield within_ratio("reading decoded → torque written, bus free, p50", ours, _US, floor, 2.5)
    yield Line("    p99", stack.latency_us(99), _US, bare.latency_us(99))


def missed(seconds):
    """Against a bare sleep loop."""
    stack, bare = loop.measure(seconds)
    yield within_points("missed ticks", stack.missed_percent(), bare.missed_percent(), 0.5)
    yield Line("    holds", stack.holds, "{}")


def cycle(seconds):
    """Against the stock SDK's group classes."""
    quick, slow = (servo_cycle.cpu_us(reply_us, seconds / 10) for reply_us in (0, 1000))
    yield within_ratio("bridge CPU for one servo cycle", quick["bridge"], _US, quick["sdk"], 0.5)
    yield Line("    against the SDK, made to sleep", quick["bridge"], _US, quick["sleeping sdk"])
    yield Line("    rustypot", quick["rustypot"], _US, quick["sdk"])
    more = {name: slow[name] - quick[name] for name in slow}
    name, met = "more CPU when the reply takes 1 ms", more["bridge"] <= 200
    yield Line(name, more["bridge"], _US, more["sdk"], "≤ 200 µs", met)
    yield Line("    rustypot", more["rustypot"], _US, more["sdk"])


def cpu(seconds):
    """Of one core, against the two processes of the bare round trip."""
    ours, floor = (timing.cpu_percent() for timing in loop.measure(seconds))
    yield within_ratio("CPU of the inner loop and bridge", ours, "{:.1f} %", floor, 3)


def lockstep(seconds):
    """With logging and scoring, against MuJoCo's own steps in a second run of the same mission."""
    step, steps_ns = mujoco.mj_step, []

    def timed_step(model, data):
        start_ns = time.perf_counter_ns()
        step(model, data)
        steps_ns.append(time.perf_counter_ns() - start_ns)

    def tick_us():
        with bench("figure-eight") as stack:
            stack.start()
            start_ns, start = stack.now_ns, time.perf_counter()
            stack.run(seconds)
            return (time.perf_counter() - start) * 1e15 / (stack.now_ns - start_ns) / RATE_HZ

    ours = tick_us()
    with patch.object(mujoco, "mj_step", timed_step):
        tick_us()
    yield within_ratio("a lockstep tick", ours, "{:.1f} µs", mean(steps_ns) / 1000, 12)
    yield Line("    simulated time for each second", 1e6 / RATE_HZ / ours, "{:.1f} s")


def branches(seconds):
    """The CPU time of 200 faults on a 20-minute cover, against driving that once."""
    yield from branching.measure(seconds / FULL_S)


def start(seconds):
    """From starting `tokay run` until the simulated robot has moved half a millimetre."""
    stack, _ = loop.measure(seconds)
    yield at_most("start to first motion, median", median(stack.starts_s), "{:.2f} s", 3)


def memory(seconds):
    """The peak of resident memory."""
    for name, peak_mb in loop.measure(seconds)[0].peak_mb.items():
        yield at_most(f"memory of the {name.replace('_', ' ')}", peak_mb, "{:.0f} MB", 80)


def _behind_usb(seconds, cpu_percent, points):
    for baud in (3_000_000, 4_500_000):
        stack, bare = loop.behind_usb(seconds, baud, cpu_percent)
        name = f"USB at {baud / 1e6:g} Mbaud, {stack.cpu_percent():.0f} % of the core: missed ticks"
        yield within_points(name, stack.missed_percent(), bare.missed_percent(), points)
        age = np.percentile(stack.ages_us, 99) * RATE_HZ / 1e6
        yield at_most("    age of a reading when its torque is written, p99", age, _TICKS, 2)
        yield Line("    lost replies", 100 * stack.lost / stack.ticks, "{:.3f} %")


def usb(seconds):
    """With a 1 ms latency timer, against a bare sleep loop."""
    return _behind_usb(seconds, 0, 0.5)


def slow(seconds):
    """The same, with busy work between each reading and its torque."""
    return _behind_usb(seconds, 75, 1)


def emulator(seconds):
    """A read through the emulated adapter, against the time that is modelled for it."""
    modelled = median(us for us, _ in servo_cycle.usb_reads(seconds / 10, "memory"))
    yield Line("USB: a modelled read, p50", modelled, _US, _REAL_READ_US)
    for link, user in (("socket", "the simulator"), ("pty", "tokay emulate")):
        reads = servo_cycle.usb_reads(seconds / 10, link)
        yield Line(f"    on the {link} of {user}", median(us for us, _ in reads), _US, modelled)
        split = 100 * mean(pieces > 1 for _, pieces in reads)
        yield Line("        replies in pieces", split, "{:.0f} %", _REAL_SPLIT_PERCENT)


def loaded(seconds):
    """`wall-eight` with two busy programs on every core. A shortened bench stops it early."""
    whole = seconds >= FULL_S
    with busy_programs(2), tempfile.TemporaryDirectory() as home:
        summary = watch(Path(home), bundled("wall-eight"), 180 if whole else seconds + 3).summary
    error = 1000 * hypot(summary.rmse.truth.x, summary.rmse.truth.y)
    met = error <= 3 and summary.outcome == ("completed" if whole else "stopped")
    name = f"loaded: wall-eight {summary.outcome}, position RMSE"
    yield Line(name, error, "{:.2f} mm", None, "≤ 3 mm", met)
    yield at_most("loaded: holds", len(summary.holds), "{}", 0)
    yield Line("loaded: loop rate", summary.loop.rate_hz, "{:.1f} Hz", RATE_HZ)


ROWS = {row.__name__: row for row in (latency, missed, cycle, cpu, lockstep, start, memory)}
ROWS |= {row.__name__: row for row in (usb, slow, emulator, loaded, branches)}
ROWS |= {"rate": sensitivity.against_rate, "delay": sensitivity.against_delay}


def computer():
    ask = "import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(70))"
    refused = subprocess.run([sys.executable, "-c", ask], capture_output=True).returncode
    loop_us = min(timeit.repeat("sum(i * i for i in range(1000))", number=300)) / 300 * 1e6
    cores = len(os.sched_getaffinity(0))
    return (
        f"{cores} {platform.machine()} cores, load {os.getloadavg()[0]:.1f}, "
        f"Python {platform.python_version()}, {'without' if refused else 'with'} real-time "
        f"priority; 1,000 squares are summed in {loop_us:.0f} µs. The robot is simulated."
    )


def cpu_times():
    return np.array(Path("/proc/stat").read_text().split()[1 : _STOLEN + 2], float)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.table", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; else all")
    parser.add_argument("--seconds", type=float, default=FULL_S, help="of each measurement")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; the rows are {', '.join(ROWS)}")
    if not 2 <= arguments.seconds <= 3600:
        parser.error("--seconds must be from 2 to 3600")
    print(computer(), HEADING, sep="\n", flush=True)
    for name in arguments.rows or ROWS:
        before = cpu_times()
        for line in ROWS[name](arguments.seconds):
            print(line, flush=True)
        spent = cpu_times() - before
        if spent[_STOLEN] > max(0.002 * spent.sum(), 5):
            print(
                f"    (this virtual machine's host took {spent[_STOLEN] / spent.sum():.1%} of it)"
            )


if __name__ == "__main__":
    main()
