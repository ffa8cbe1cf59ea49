"""What every checker needs to know of a run: its mission, and where the robot truly is."""

from contextlib import suppress
from math import cos, dist, radians, sin

from tokay.errors import PlanError
from tokay.launch.lockstep import Lockstep
from tokay.model.frames import between
from tokay.model.holding import GRAVITY
from tokay.model.kinematics import Kinematics
from tokay.model.tolerances import Tolerances
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import Plan, at_rest
from tokay.runtime.mission_store import MissionStore
from tokay_schemas.messages import Assignment, Planar, Progress, Reference, Status, Truth
from tokay_schemas.mission import Job
from tokay_schemas.topics import ASSIGNMENT, PROGRESS, REFERENCE, STATUS, TRUTH

SAMPLE_S = 1 / (TRUTH.rate_hz or 1)
_MAX_STEP = 0.003  # m per sample, times the speed scale; more means that it is carried


class Witness:
    """It hears each message before the checkers do.

    Attributes:
        plan: The present mission's, as the witness has planned it for itself.
        step: The robot's true motion since the sample before, in its own frame.
        moved: How far that has taken its wheels, and `rolled` how far its centre has gone in all.
        is_in_hand: Whether it is detached, so that its home is wherever it is put.
        jobs: The missions that the stack has accepted.
    """

    def __init__(self, stack: Lockstep, job: Job, plan: Plan) -> None:
        self._stack, self.kinematics = stack, Kinematics(stack.robot.geometry)
        self.job, self.plan, self.surface = job, plan, job.mission.surface
        self.tolerances = Tolerances.of(stack.robot, self.surface)
        self.jobs: list[Job] = []
        self.run, self._has_origin = "", False
        self.pose: Planar = job.mission.start.pose
        self.step: Planar = 0.0, 0.0, 0.0
        self.moved = self.rolled = 0.0
        self.fell = self.by_hand = self.retreats = self.by_wheels = self.drags = False
        self.is_in_hand = True
        self.reference: Reference | None = None
        stack.observe(TRUTH, self._truth)
        stack.observe(STATUS, self._status)
        stack.observe(PROGRESS, self._progress)
        stack.observe(ASSIGNMENT, self._assignment)
        stack.observe(REFERENCE, lambda message: setattr(self, "reference", message))

    @property
    def weight(self) -> tuple[float, float]:
        """Its parts down the slope and onto the surface, in N."""
        weight, tilt = self._stack.simulator.built.mass * GRAVITY, radians(self.surface.tilt_deg)
        along, _, away = self._stack.simulator.tether_force
        return weight * sin(tilt) - along, weight * cos(tilt) - away

    @property
    def load(self) -> tuple[float, float]:
        """Gravity and thrust along the surface, in the body frame."""
        downhill, heading = self.weight[0], self.pose[2]
        thrust = self._stack.simulator.adhesion.thrust
        return thrust - downhill * cos(heading), downhill * sin(heading)

    def _truth(self, truth: Truth) -> None:
        last, self.pose = self.pose, (truth.x, truth.y, truth.heading)
        self.step = between(last, self.pose)
        self.moved = self.kinematics.speed(self.step)
        self.rolled += min(_MAX_STEP * self.tolerances.speed_scale, dist(last[:2], self.pose[:2]))
        self.fell |= self._stack.simulator.fell

    def _status(self, status: Status) -> None:
        if status.run == self.run:
            return
        if self.run:
            self.job = MissionStore(self._stack.setup.workspace).job(status.run)
            self.plan, _ = plan_mission(self.job, self._stack.robot)
        self.run, self._has_origin, self.surface = status.run, False, self.job.mission.surface
        self.tolerances = Tolerances.of(self._stack.robot, self.surface)
        self.jobs.append(self.job)

    def _assignment(self, assignment: Assignment) -> None:
        self.by_wheels, self.drags = assignment.by_wheels, assignment.dragged is not None
        self.is_in_hand = not (assignment.engaged or assignment.detaching)

    def _progress(self, progress: Progress) -> None:
        """The way through a work area can depend on the very pose that the planner starts from."""
        is_current = progress.run == self.run
        self.by_hand = progress.manual and is_current
        self.retreats = bool(progress.retreat) and is_current
        if is_current and progress.origin and not self._has_origin:
            self._has_origin = True
            if self.plan.area and progress.origin != self.plan.passes.origin:
                start = at_rest(progress.origin, (0.0, 0.0, 0.0, 0.0))
                with suppress(PlanError):  # The plan may depend on the steering too.
                    self.plan, _ = plan_mission(self.job, self._stack.robot, start)
