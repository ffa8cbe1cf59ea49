"""The fault matrix in lockstep, and a campaign of single faults at random times."""

import random
import sys
from concurrent.futures import ProcessPoolExecutor

from tests.support import bench
from tests.system.matrix import ROWS, WALL, distance_from_path
from tokay_schemas import topics


def rehearse(name, at=1.0, seed=0, seconds=30):
    """Returns the stack, its statuses, and the furthest that the robot got from its path."""
    row = ROWS[name]
    with bench(WALL, seed, [row.fault | {"at": at}], simulation=row.simulation) as stack:
        statuses, truth = stack.record(topics.STATUS), stack.record(topics.TRUTH)
        stack.run(seconds)
    return stack, statuses, distance_from_path([(pose.x, pose.y) for pose in truth])


def random_fault(seed):
    """Returns the row, its time, whether the robot fell, the outcome and the distance."""
    source = random.Random(seed)
    name = source.choice(list(ROWS))
    at = source.uniform(0, 6)
    stack, _, distance = rehearse(name, at, seed)
    return name, at, stack.simulator.fell, stack.status.outcome, distance


def table_row(name):
    stack, statuses, distance = rehearse(name)
    holds = stack.scorer.scores().holds
    seen = next((status.faults[0] for status in statuses if status.faults), "")
    answer = f"hold after {holds[0].time_s - 1:.1f} s: {holds[0].reason}" if holds else seen
    outcome = "fell" if stack.simulator.fell else stack.status.outcome
    return f"{name:24} {1000 * distance:5.1f} mm  {outcome}  {len(holds)}  {answer}"


def main(runs=200):
    with ProcessPoolExecutor() as pool:
        if not runs:
            print(*pool.map(table_row, ROWS), sep="\n")
            return
        results = list(pool.map(random_fault, range(runs)))
    for seed, (name, at, fell, outcome, distance) in enumerate(results):
        if fell or outcome != "completed" or distance > ROWS[name].within:
            print(
                f"seed {seed}: {name} at {at:.2f} s: {fell=}, {outcome}, {1000 * distance:.0f} mm"
            )
    falls, done = sum(r[2] for r in results), sum(r[3] == "completed" for r in results)
    furthest = 1000 * max(result[4] for result in results)
    print(f"{runs} runs: {falls} falls, {done} completed, at most {furthest:.1f} mm off the path")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
