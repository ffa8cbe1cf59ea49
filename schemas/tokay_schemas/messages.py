"""Every message on the bus. SI units and radians; four values are one for each wheel."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Quad = tuple[float, float, float, float]
Planar = tuple[float, float, float]
"""Along x, along y and about z."""

Mode = Literal["starting", "idle", "running", "paused", "stopping", "hold"]
Outcome = Literal["completed", "stopped", "fault"]
Phase = Literal["waiting", "planning", "playing", "halted", "finished", "refused"]
Action = Literal["pause", "resume", "stop"]


class Message(BaseModel):
    """`seq` counts from 1 on each topic. `stamp_ns` is the robot computer's monotonic clock."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    seq: Annotated[int, Field(ge=0, lt=2**63)] = 0
    stamp_ns: Annotated[int, Field(ge=0, lt=2**63)]


class PlanarPose(Message):
    """A position and heading in the surface's plane."""

    x: float
    y: float
    heading: float


class Reference(PlanarPose):
    """Where the robot should be. Its heading is continuous, not wrapped."""

    velocity: Planar
    acceleration: Planar
    steer_angle: Quad
    steer_rate: Quad


class Progress(Message):
    """How far the planner is through the mission."""

    phase: Phase
    time_s: float = 0.0
    duration_s: float = 0.0
    reason: str = ""


class Mark(PlanarPose):
    """A `mark` step was reached, at this estimated pose."""

    label: str


class PoseFix(PlanarPose):
    """A pose from an outside tracker, stamped with the moment of measurement."""

    x: Annotated[float, Field(ge=-1e6, le=1e6)]
    y: Annotated[float, Field(ge=-1e6, le=1e6)]
    heading: Annotated[float, Field(ge=-1e6, le=1e6)]


class Pose(PlanarPose):
    """The estimated pose: odometry, corrected by pose fixes. The error is the distance to
    the reference, if there is one.
    """

    fix_age_s: float | None
    rejected_fixes: int
    tracking_error: float | None


class Setpoint(Message):
    """The motion that the outer loop asks for. The twist is in the body frame."""

    twist: Planar
    twist_rate: Planar
    steer_angle: Quad
    steer_rate: Quad


class Odometry(PlanarPose):
    """The pose by dead reckoning, from where the robot stood at `origin_ns`."""

    origin_ns: int


class Joints(Message):
    """One reading of all eight servos. Efforts are the measured currents, in N·m."""

    drive_position: Quad
    steer_position: Quad
    drive_effort: Quad
    steer_effort: Quad
    holding: bool = False


class Torque(Message):
    """The inner loop's answer to one reading, in N·m, with the inputs that it used."""

    drive: Quad
    steer: Quad
    joints_seq: int
    setpoint_seq: int | None


class ChannelTerms(BaseModel):
    """The parts of four servos' torques before saturation, in N·m, and the observed speeds."""

    model_config = Message.model_config

    proportional: Quad
    integral: Quad
    feedforward: Quad
    speed: Quad


class Terms(Message):
    """The control law's P, I and feedforward terms."""

    drive: ChannelTerms
    steer: ChannelTerms


class Servos(Message):
    """The state of the servo bus. Lists hold the drive servos, then the steering servos."""

    fault: str
    holding: bool
    steer_position: Quad
    fast_read: bool
    lost_reads: int
    voltage: list[float]
    temperature_c: list[int]
    latencies_us: list[int]


class Status(Message):
    """The supervisor's mode, how the mission ended if it has, and why."""

    mode: Mode
    outcome: Outcome | None = None
    reason: str = ""


class Command(Message):
    """An operator's request. Each action is safe to repeat."""

    action: Action


class Health(Message):
    """One process's heartbeat, with its counts since it started."""

    missed_ticks: int
    dropped: dict[str, int]


class Truth(PlanarPose):
    """The simulated robot's real pose. Only the logger and the gateway receive it."""
