"""The outer loop service."""

from collections.abc import Callable
from math import dist, hypot

from tokay.model.holding import Holding
from tokay.model.kinematics import Kinematics
from tokay.model.standing import standing_setpoint
from tokay.model.tether import Tether
from tokay.model.tolerances import Tolerances
from tokay.outer_loop.estimation.estimator import Estimator, Saved
from tokay.outer_loop.feedback import error_of, feedforward_and_correction, lag_of
from tokay.outer_loop.independent import IndependentSteering
from tokay.outer_loop.setpoints import Steering
from tokay.outer_loop.site_fixes import SiteFixes
from tokay.outer_loop.symmetric import SymmetricSteering
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Assignment, Odometry, Setpoint
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ADHESION, ASSIGNMENT, IMU, ODOMETRY, POSE_FIX, REFERENCE, SITE_FIX

STEERINGS: dict[str, Callable[[Robot], Steering]] = {
    "independent": IndependentSteering,
    "symmetric": SymmetricSteering,
}
_SAVE_EVERY = 10  # ticks
_LOAD_STEP = 1.0  # N, by which the load of a robot that stands may change without a setpoint


class OuterLoop(Core):
    """Publishes the pose while it has odometry, and a setpoint while it also has a reference."""

    def __init__(self, robot: Robot, state_file: StateFile) -> None:
        self._robot, self._state_file = robot, state_file
        self._kinematics, self._estimator = Kinematics(robot.geometry), Estimator(robot)
        self._saved = state_file.load(Saved)
        self._placed_for: str | None = None
        self._thrust: float | None = None
        self._setpoint: Setpoint | None = None
        self._odometry: Odometry | None = None
        self._dragged: int | None = None
        self._is_inherited = self._retreats = False
        self._ticks = self._accepted = 0
        self._site_fixes, self._y, self._fix_sigma = SiteFixes(robot), 0.0, 0.0

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Estimate, then correct. It is silent until it knows the surface."""
        estimator, site_fixes, odometry = self._estimator, self._site_fixes, inbox.latest(ODOMETRY)
        if odometry and (assignment := inbox.latest(ASSIGNMENT)):
            self._follow(assignment)
        for fix in inbox.drain(POSE_FIX):
            estimator.add_fix(site_fixes.unwrapped(fix, self._y))
        for measured in inbox.drain(SITE_FIX):
            if placed := site_fixes.on_the_surface(measured, self._y, self._fix_sigma):
                estimator.add_fix(placed)
        site_fixes.forget_before(now_ns)
        for sample in inbox.drain(IMU):
            estimator.add_imu(sample)
        if odometry is None or self._placed_for is None:
            return ()
        pose = estimator.add_odometry(odometry)
        if self._ticks % _SAVE_EVERY == 0:
            saved = estimator.save()
            saved.placed_for, saved.accepted = self._placed_for, self._accepted
            self._state_file.save(saved)
        self._ticks, self._y = self._ticks + 1, pose[1]
        holding = self._holding.carrying(self._tether.hanging(*pose[:2]))
        if adhesion := inbox.latest(ADHESION):
            self._thrust = thrust = adhesion.thrust
            estimator.grip_used = holding.grip_used(pose[2], adhesion.wanted_pull, thrust)
        estimate = estimator.report(odometry.stamp_ns, now_ns)
        estimate.fix_height, estimate.unplaced = site_fixes.height, site_fixes.are_unplaced
        self._fix_sigma = estimate.fix_sigma or 0.0
        thrust = holding.best_thrust(pose[2]) if self._thrust is None else self._thrust
        # The thrust of a fan that was found running is taken to carry the robot.
        load = (0.0, 0.0) if self._is_inherited else holding.load(pose[2], thrust)
        before, self._odometry = self._odometry, odometry
        if (reference := inbox.latest(REFERENCE)) is None:
            return *self._reloading(load, before, odometry), estimate
        estimate.tracking_error = hypot(reference.x - pose[0], reference.y - pose[1])
        estimate.lag = lag_of(reference, error_of(reference, estimate), self._kinematics)
        feedforward, correction = feedforward_and_correction(
            reference, estimate, self._robot, self._kinematics
        )
        feedforward = estimator.twist_for(feedforward)
        is_awaited = self._retreats and estimate.lag - estimate.position_sigma > self._near
        self._setpoint = self._steering.setpoint(
            reference, feedforward, correction, load, is_awaited
        )
        self._setpoint.dragged = self._dragged
        return self._setpoint, estimate

    def _reloading(
        self, load: tuple[float, float], before: Odometry | None, now: Odometry
    ) -> list[Setpoint]:
        """Without a reference the inner loop keeps its last load, so tell it when that changes.

        A servo that cannot be read is driven with that load, and a carried robot's wheels spin.
        """
        last, is_carried = self._setpoint, self._estimator.is_carried
        if not (last and before) or (not is_carried and dist(load, last.load) < _LOAD_STEP):
            return []
        has_moved = (before.x, before.y, before.heading) != (now.x, now.y, now.heading)
        stands = now.stamp_ns > before.stamp_ns and not has_moved
        if not (stands or is_carried):  # It would cut the inner loop's braking short.
            return []
        setpoint = standing_setpoint(now.stamp_ns, last.steer_angle)
        setpoint.load = (0.0, 0.0) if is_carried else load
        self._setpoint = None if is_carried else setpoint
        return [setpoint]

    def _follow(self, assignment: Assignment) -> None:
        """Learn where the robot has been placed, and whether it may be in somebody's hands."""
        estimator, robot = self._estimator, self._robot
        estimator.is_carried = not (assignment.engaged or assignment.detaching)
        self._dragged, self._is_inherited = assignment.dragged, assignment.inherited
        self._retreats = bool(assignment.retreat)
        if self._placed_for != assignment.placed_for:
            if saved := self._saved:  # What it has learned of the robot holds on any surface.
                estimator.place(assignment.site)
                estimator.restore(saved)
                self._placed_for, self._accepted = saved.placed_for, saved.accepted
            if self._placed_for != assignment.placed_for:
                saved = None
                estimator.place(assignment.site)
            self._placed_for, self._saved = assignment.placed_for, None
            self._steering: Steering = STEERINGS[robot.control.steering](robot)
            self._holding = Holding(robot, assignment.site.surface)
            self._tether = Tether.of(robot, assignment.site.surface, assignment.site.anchor)
            self._site_fixes.place(assignment.site, (saved and saved.fix_sigma) or 0.0)
            self._y = estimator.pose[1]
            self._near = Tolerances.of(robot, assignment.site.surface).tracking
            self._thrust, self._ticks = None, 0
        if self._accepted != assignment.accepted:
            self._accepted, self._ticks = assignment.accepted, 0
            estimator.accept()
