"""What it costs to rehearse a long job, beside driving it once."""

import resource
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.results import Line, within_ratio
from tests.support import bench, job_of
from tokay.rehearsal.draws.jobs import Given, checked_plan
from tokay.rehearsal.search import search
from tokay_schemas.robot import Robot

FAULTS, HEIGHT_M = 200, 8.0


def pier(height):
    """At its full height, this cover takes about 20 minutes."""
    area = {"x": [-0.2, height + 0.2], "y": [-0.2, 1.67]}
    steps = [{"cover": {"pitch": 0.1, "every": 0.05}}]
    return job_of({"surface": {"tilt_deg": 90}, "work_area": area, "steps": steps})


def cpu_s(whose):
    usage = resource.getrusage(whose)
    return usage.ru_utime + usage.ru_stime


def measure(share):
    """A shortened bench has that `share` of the height and of the faults."""
    job, faults = pier(share * HEIGHT_M), round(share * FAULTS)
    plan, before_s = checked_plan(job, Robot()), cpu_s(resource.RUSAGE_SELF)
    with bench(job) as stack:
        stack.run(2 * plan.duration_s + 10)
        assert stack.status.outcome == "completed"
    plain_s, before_s = cpu_s(resource.RUSAGE_SELF) - before_s, cpu_s(resource.RUSAGE_CHILDREN)
    with TemporaryDirectory() as out:
        trials = list(search(Given(Robot(), job, plan), range(faults), Path(out)))
    name = f"{faults} faults on a job of {plan.duration_s / 60:.1f} minutes, CPU"
    yield within_ratio(name, cpu_s(resource.RUSAGE_CHILDREN) - before_s, "{:.0f} s", plain_s, 10)
    failures = [f"{trial.seed}: {trial.breach.text}" for trial in trials if trial.breach]
    yield Line("    that break a rule", len(failures), "{}")
    yield Line("    that go on to the end", sum(t.ending == "completed" for t in trials), "{}")
    print(*failures, sep="\n", end="\n" * bool(failures))
