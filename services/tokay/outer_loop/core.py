"""The outer loop service."""

from math import hypot

from tokay.model.frames import wrap
from tokay.model.kinematics import Kinematics
from tokay.outer_loop.estimator import Estimator
from tokay.outer_loop.feedback import feedforward_and_correction
from tokay.outer_loop.independent import IndependentSteering
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay_schemas.messages import Planar, Pose
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ODOMETRY, POSE_FIX, REFERENCE


class OuterLoop(Core):
    """Publishes the pose while it has odometry, and a setpoint while it also has a reference."""

    def __init__(self, robot: Robot, start: Planar) -> None:
        self._gains = robot.gains
        self._kinematics = Kinematics(robot.geometry)
        self._estimator = Estimator(start, self._kinematics.reach)
        self._steering = IndependentSteering(robot)

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Estimate, then correct."""
        estimator = self._estimator
        for fix in inbox.drain(POSE_FIX):
            estimator.add_fix(fix)
        if (odometry := inbox.latest(ODOMETRY)) is None:
            return ()
        pose, last_fix_ns = estimator.add_odometry(odometry), estimator.last_fix_ns
        reference = inbox.latest(REFERENCE)
        estimate = Pose(
            stamp_ns=odometry.stamp_ns,
            x=pose[0],
            y=pose[1],
            heading=wrap(pose[2]),
            fix_age_s=None if last_fix_ns is None else (now_ns - last_fix_ns) / 1e9,
            rejected_fixes=estimator.rejected,
            tracking_error=hypot(reference.x - pose[0], reference.y - pose[1])
            if reference
            else None,
        )
        if reference is None:
            return (estimate,)
        feedforward, correction = feedforward_and_correction(
            reference, pose, odometry.stamp_ns, self._gains, self._kinematics
        )
        return self._steering.setpoint(reference, feedforward, correction), estimate
