"""The outer loop service."""

from math import hypot

from tokay.model.frames import wrap
from tokay.model.holding import Holding
from tokay.model.kinematics import Kinematics
from tokay.outer_loop.estimator import Anchor, Estimator
from tokay.outer_loop.feedback import feedforward_and_correction
from tokay.outer_loop.steering import steering_of
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Planar, Pose
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ADHESION, ODOMETRY, POSE_FIX, REFERENCE

_SAVE_EVERY = 10  # ticks


class OuterLoop(Core):
    """Publishes the pose while it has odometry, and a setpoint while it also has a reference."""

    def __init__(
        self, robot: Robot, surface: Surface, start: Planar, state_file: StateFile
    ) -> None:
        self._gains = robot.gains
        self._kinematics = Kinematics(robot.geometry)
        self._estimator = Estimator(
            start, self._kinematics.reach, state_file.load(Anchor), robot.calibration.tracker
        )
        self._steering = steering_of(robot)
        self._holding = Holding(robot, surface)
        self._state_file = state_file
        self._thrust: float | None = None
        self._ticks = 0

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Estimate, then correct."""
        estimator = self._estimator
        for fix in inbox.drain(POSE_FIX):
            estimator.add_fix(fix)
        if (odometry := inbox.latest(ODOMETRY)) is None:
            return ()
        pose, last_fix_ns = estimator.add_odometry(odometry), estimator.last_fix_ns
        self._ticks += 1
        if self._ticks % _SAVE_EVERY == 1:
            self._state_file.save(estimator.anchor())
        if adhesion := inbox.latest(ADHESION):
            self._thrust = adhesion.thrust
        reference = inbox.latest(REFERENCE)
        estimate = Pose(
            stamp_ns=odometry.stamp_ns,
            x=pose[0],
            y=pose[1],
            heading=wrap(pose[2]),
            fix_age_s=None if last_fix_ns is None else (now_ns - last_fix_ns) / 1e9,
            unfixed_travel=estimator.unfixed_travel,
            rejected_fixes=estimator.rejected,
            slip_speed=estimator.slip_speed,
            tracking_error=hypot(reference.x - pose[0], reference.y - pose[1])
            if reference
            else None,
        )
        if reference is None:
            return (estimate,)
        feedforward, correction = feedforward_and_correction(
            reference, pose, odometry.stamp_ns, self._gains, self._kinematics
        )
        thrust = self._holding.best_thrust(pose[2]) if self._thrust is None else self._thrust
        load = self._holding.load(pose[2], thrust)
        return self._steering.setpoint(reference, feedforward, correction, load), estimate
