"""The outer loop of a stack that stays up, whose robot may be carried to another surface."""

from pydantic import BaseModel

from tokay.outer_loop.core import OuterLoop
from tokay.outer_loop.estimator import Anchor
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Assignment, Odometry, Planar, Pose
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ASSIGNMENT, ODOMETRY


class _Placement(BaseModel):
    run: str


class Placing(Core):
    """Starts a new `OuterLoop` each time that the robot is put down."""

    def __init__(self, robot: Robot, state_file: StateFile, placement: StateFile) -> None:
        self._robot, self._state_file, self._placement = robot, state_file, placement
        self._placed = placement.load(_Placement)
        self._loop: OuterLoop | None = None
        self._fixed_at: Planar | None = None

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """It is silent until it knows the surface, as its setpoints carry the weight."""
        assignment, odometry = inbox.latest(ASSIGNMENT), inbox.latest(ODOMETRY)
        if assignment and odometry:
            self._follow(assignment, odometry)
        outputs = self._loop.tick(now_ns, inbox) if self._loop else ()
        if assignment and not assignment.engaged:
            for pose in outputs:
                if not isinstance(pose, Pose):
                    continue
                if pose.rejected_fixes or (assignment.settling and pose.fix_age_s is not None):
                    self._fixed_at = pose.x, pose.y, pose.heading
        return outputs

    def _follow(self, assignment: Assignment, odometry: Odometry) -> None:
        site = assignment.site
        # A detached robot may be carried. While it settles, and after a jump, the next fix is
        # believed afresh.
        believed, self._fixed_at = None if assignment.engaged else self._fixed_at, None
        if self._placed is None or self._placed.run != assignment.placed_for:
            believed, self._placed = site.start.pose, _Placement(run=assignment.placed_for)
        if believed:
            here = odometry.x, odometry.y, odometry.heading
            self._state_file.save(Anchor(by_odometry=here, in_world=believed, has_fixes=False))
            self._placement.save(self._placed)
        if believed or self._loop is None:
            self._loop = OuterLoop(self._robot, site.surface, site.start.pose, self._state_file)
