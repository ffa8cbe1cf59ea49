"""Drawing an inspection: triggers for a mission, and the probe that answers them."""

from random import Random
from typing import Any

from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot

_SCANNING_SHARE = 0.7  # of the missions that have a `path` or a `raster`


def with_triggers(job: Job, source: Random) -> Job:
    """The same mission, perhaps with `every` on each step that can have it."""
    fields = job.model_dump(mode="json", exclude_unset=True)
    if source.random() < _SCANNING_SHARE:
        for step in fields["mission"]["steps"]:
            if scan := step.get("path") or step.get("raster"):
                scan["every"] = source.choice((0.001, 0.005, 0.02))
    return Job.model_validate(fields)


def with_probe(robot: Robot, source: Random, skips: bool) -> Robot:
    """One that may be slow, or name its triggers. One that `skips` says nothing over a pit."""
    simulated: dict[str, Any] = {
        "sends_index": source.random() < 0.5,
        "over_a_pit": "nothing" if skips else source.choice(("no_echo", "reading")),
    }
    probe = robot.probe.model_copy(update={"delay_s": source.choice((0, 0, 0.05, 0.3))})
    gauge = robot.simulation.probe.model_copy(update=simulated)
    simulation = robot.simulation.model_copy(update={"probe": gauge})
    return robot.model_copy(update={"probe": probe, "simulation": simulation})
