"""Lockstep against real time, beside MuJoCo alone and a plain loop that rates the computer."""

import time
import timeit

from tests.support import bench


def main():
    with bench("figure-eight") as stack:
        start_ns, start = stack.now_ns, time.monotonic()
        stack.finish()
        whole = (stack.now_ns - start_ns) / 1e9 / (time.monotonic() - start)
        step_s = timeit.timeit(lambda: stack.simulator.world.step([0.1] * 4 + [0] * 4), number=5000)
    loop_us = timeit.timeit("sum(i * i for i in range(1000))", number=3000) / 3000 * 1e6
    print(f"lockstep {whole:.1f} × real time; its physics alone {10 / step_s:.1f} ×")
    print(f"this computer sums 1,000 squares in {loop_us:.0f} µs")


if __name__ == "__main__":
    main()
