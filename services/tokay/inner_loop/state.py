"""What the inner loop saves: a little for a restart, and everything for a replay."""

from pydantic import BaseModel

from tokay.inner_loop.friction import Learned
from tokay_schemas.messages import Planar, Quad, Setpoint


class Milestone(BaseModel):
    """What survives a restart: the odometry's pose, its joint angles, and the friction estimates.

    With the angles, the new process can add the wheels' travel since the pose was saved.
    """

    pose: Planar
    drive: Quad
    steer: Quad
    learned: Learned | None = None


class Channel(BaseModel):
    """Four joints' observer and integral."""

    angles: list[float]
    speeds: list[float]
    unknown: list[float]
    integral: list[float]


class State(BaseModel):
    """The content of a checkpoint. `first` marks the one from a process's first reading.

    `law` is the controller's own state.
    """

    first: bool
    milestone: Milestone
    setpoint: Setpoint
    before: Setpoint
    drive: Channel
    steer: Channel
    steer_friction: list[float]
    steer_left_over: list[float] = [0.0] * 4
    parked_at: Quad | None = None
    brake_deflection: list[float] = [0.0] * 4
    deadlines_ns: list[int]
    law: list[float] = []
    runaway: list[float] = [0.0] * 8
    failure: str = ""
