"""What a mission will do, without moving."""

import numpy as np
from pydantic import BaseModel

from tokay.errors import PlanError
from tokay.files.document import field_name
from tokay.files.inputs import MissionFile
from tokay.planning.delays import Explanation
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import POSE, Plan
from tokay_schemas.robot import Robot

_MOST_PLACES = 20


class Slowdown(BaseModel):
    """One step's slow-downs or stops for one cause, and the first places where they happen."""

    step: str
    line: int | None
    cause: str
    stops: bool
    count: int
    lost_s: float
    places: list[tuple[float, float]]


class PlannedMark(BaseModel):
    """When a mark will be reached."""

    label: str
    time_s: float


class Adhesion(BaseModel):
    """The least margin after the worst single fault, that fault, and the pull that it takes."""

    least_margin: float
    worst_fault: str
    pull_n: tuple[float, float]


class Check(BaseModel):
    """What `tokay check --json` prints. `seconds_at` is the time for which each limit binds."""

    mission: str
    duration_s: float
    length_m: float
    binding_limit: str | None
    seconds_at: dict[str, float]
    adhesion: Adhesion | None
    slowdowns: list[Slowdown]
    marks: list[PlannedMark]
    preview: str | None = None


def plan_or_refuse(mission: MissionFile, robot: Robot) -> tuple[Plan, Explanation]:
    """The plan from the mission's own start, or an error with the file and line."""
    try:
        return plan_mission(mission.job, robot)
    except PlanError as error:
        raise mission.source.error(error.location, str(error)) from None


def describe(mission: MissionFile, plan: Plan, explanation: Explanation) -> Check:
    """A plan in figures."""
    seconds_at = dict(sorted(explanation.seconds_at.items(), key=lambda item: -item[1]))
    steps = np.diff(plan.knots[:, POSE][:, :2], axis=0)
    grip = explanation.grip
    return Check(
        mission=mission.name,
        duration_s=plan.duration_s,
        length_m=float(np.hypot(*steps.T).sum()),
        binding_limit=next(iter(seconds_at), None),
        seconds_at=seconds_at,
        adhesion=None
        if grip is None
        else Adhesion(
            least_margin=grip.margin,
            worst_fault=grip.fault,
            pull_n=(grip.least_pull, grip.most_pull),
        ),
        slowdowns=[
            Slowdown(
                step=field_name(delay.step),
                line=mission.source.line(delay.step),
                cause=delay.cause,
                stops=delay.is_stop,
                count=len(delay.places),
                lost_s=delay.lost_s,
                places=delay.places[:_MOST_PLACES].round(4).tolist(),
            )
            for delay in explanation.delays
        ],
        marks=[PlannedMark(label=label, time_s=time_s) for time_s, label in plan.marks],
    )
