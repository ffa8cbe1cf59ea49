"""The pose, from odometry, an IMU if there is one, and fixes that come late, seldom or never."""

from math import radians, sqrt

import numpy as np
from pydantic import BaseModel

from tokay.model.frames import between, compose, wrap
from tokay.model.kinematics import Kinematics
from tokay.model.odometry import SCRUB_DEADBAND
from tokay.model.pose_errors import CREEP_CORRELATION, ROLLING_CREEP, START_SIGMAS, STEERING_CREEP
from tokay.model.tolerances import CheckTolerances
from tokay.outer_loop.estimation import kalman as k
from tokay.outer_loop.estimation.fixes import Fixes
from tokay.outer_loop.estimation.history import GAP_S, History
from tokay.outer_loop.estimation.inertial import Inertial
from tokay_schemas.messages import Imu, Odometry, Planar, Pose, PoseFix, Site
from tokay_schemas.robot import Robot

_CARRIED_WALK = 0.003  # m of random walk in a second, while the robot is carried
_LEAST_CREEP = 0.02  # of the most, by which steering moves a robot that carries no load
_SCRUB_CREEP = 0.3  # of the scrub, which keeps one direction, as when a wheel is dragged
_LATE_WHEELS_S = 0.045
_RECENT_TRAVEL = 0.05  # m of travel, within which the last fix's heading is still trusted
_LATE_FIX_S = 0.05  # after the robot is placed, in which a fix may still show the old place


class Saved(BaseModel):
    """The filter's state at one pose by odometry, since the robot was placed for that run."""

    by_odometry: Planar
    mean: list[float]
    sigmas: list[float]
    fix_count: int
    last_fix_ns: int | None
    unfixed_travel: float
    is_aligned: bool
    fix_sigma: float | None = None
    placed_for: str | None = None
    accepted: int = 0


class Estimator:
    """While the robot `is_carried`, fixes are believed wherever they put it.

    `grip_used` is the share of the tyres' friction that gravity and thrust take.
    """

    def __init__(self, robot: Robot) -> None:
        self._filter = k.PoseFilter(Kinematics(robot.geometry).reach, robot.calibration)
        self._robot, self._history = robot, History()
        self._fixes = Fixes(robot, self._filter, self._history)
        self._inertial = Inertial(robot.imu, self._filter, self._history)
        self._least_scrub = SCRUB_DEADBAND * robot.geometry.wheel_radius
        self._last: Planar | None = None
        self.is_carried, self.grip_used = False, 0.0

    @property
    def pose(self) -> Planar:
        """The pose at the last odometry's stamp. Its heading is not wrapped.

        No stamp is earlier than its measurement. So fixes that seem a little early mean that the
        wheels' readings are late, as in the real robot's logs. Much earlier is a wrong clock.
        """
        pose, early_s = self._filter.pose, -self._filter.fix_delay_s
        if (lead_s := min(early_s, 2 * _LATE_WHEELS_S - early_s)) <= 0 or not self._history.times:
            return pose
        forward, left, turn = self._history.twist_at(self._history.times[-1])
        return compose(pose, (lead_s * forward, lead_s * left, lead_s * turn))

    def place(self, site: Site) -> None:
        """Believe that the robot is at this start, until a fix says where it is."""
        x, y, heading = site.start.pose
        self._filter.reset(k.POSITION, np.array([x, y]), START_SIGMAS[0])
        self._filter.reset(k.HEADING, heading, START_SIGMAS[1])
        self._fixes.restart()
        self._fixes.tolerances = CheckTolerances(self._robot, site.surface)
        times = self._history.times
        self._fixes.lose_sight(round(1e9 * (times[-1] + _LATE_FIX_S)) if times else -1)
        self._inertial.restart(radians(site.surface.tilt_deg))

    def accept(self) -> None:
        """Believe the next fix wherever it is, and do without an IMU that has gone."""
        self._fixes.accept()
        if self._inertial.trouble:
            self._inertial.forgive()

    def save(self) -> Saved:
        """What a restart needs. Call it after `add_odometry`."""
        return Saved(
            by_odometry=self._history.poses[-1],
            mean=self._filter.mean.tolist(),
            sigmas=self._filter.sigmas.tolist(),
            fix_count=self._fixes.count,
            last_fix_ns=self._fixes.believed_ns,
            unfixed_travel=self._fixes.travel,
            is_aligned=self._inertial.is_aligned,
            fix_sigma=self._fixes.sigma,
        )

    def as_reported(self, pose: Pose, odometry: Odometry) -> Saved:
        """Rebuild an earlier estimator's state, as far as its published pose allows."""
        mean, sigmas = self._filter.mean.tolist(), self._filter.sigmas.tolist()
        mean[:3], mean[k.FIX_DELAY] = (pose.x, pose.y, pose.heading), pose.fix_delay_s
        sigmas[:3] = pose.x_sigma, pose.y_sigma, pose.heading_sigma
        return Saved(
            by_odometry=(odometry.x, odometry.y, odometry.heading),
            mean=mean,
            sigmas=sigmas,
            fix_count=pose.fix_age_s is not None,
            last_fix_ns=None,
            unfixed_travel=pose.unfixed_travel,
            is_aligned=False,
        )

    def restore(self, saved: Saved) -> None:
        """Carry on from before a restart. Call it after `place`."""
        self._filter.reset(slice(None), np.array(saved.mean), np.array(saved.sigmas))
        self._last, self._inertial.is_aligned = saved.by_odometry, saved.is_aligned
        fixes = self._fixes
        fixes.count, fixes.believed_ns = saved.fix_count, saved.last_fix_ns
        fixes.travel = saved.unfixed_travel
        fixes.lose_sight(0)

    def add_fix(self, fix: PoseFix) -> None:
        """Queue a fix. It is fused once the odometry has reached its stamp."""
        self._fixes.add(fix)

    def add_imu(self, sample: Imu) -> None:
        """Queue an IMU sample. It is fused once the odometry has reached its stamp."""
        self._inertial.add(sample)

    def add_odometry(self, odometry: Odometry) -> Planar:
        """The pose at this odometry's stamp."""
        time_s, times = odometry.stamp_ns / 1e9, self._history.times
        if times and time_s <= times[-1]:
            return self.pose
        here, dt = (odometry.x, odometry.y, odometry.heading), time_s - times[-1] if times else 0.0
        last, self._last = self._last or here, here
        step = self._filter.step_of((*between(last, here)[:2], here[2] - last[2]))
        scrub, fixes = max(0.0, odometry.scrub - self._least_scrub), self._fixes
        steering, rolling = STEERING_CREEP * odometry.steered, ROLLING_CREEP * step[3]
        usual_creep = self.grip_used * (steering + rolling)
        usual_creep += _LEAST_CREEP * steering + _SCRUB_CREEP * scrub
        # The filter learns a rolling creep as a scale, so it counts twice once the robot reverses.
        slack = scrub + steering + 2 * self.grip_used * rolling
        fixes.roll(step, slack, usual_creep, odometry.steered, dt)
        creep = (STEERING_CREEP * self.grip_used) ** 2 * CREEP_CORRELATION * odometry.steered
        self._filter.predict(step, scrub, odometry.steered, dt, creep)
        if dt > GAP_S:
            fixes.lose_sight(odometry.stamp_ns)
        if self.is_carried and fixes.count:
            self._filter.widen(k.POSITION, _CARRIED_WALK * sqrt(dt))
        self._history.add(time_s, here)
        if fixes.fuse(self.is_carried):
            self._inertial.restart()
        is_used = not (fixes.trouble or fixes.disagreement) and fixes.travel < _RECENT_TRAVEL
        has_headings = fixes.has_headings and is_used
        self._inertial.fuse(self.is_carried, bool(fixes.count), has_headings)
        return self.pose

    def twist_for(self, wanted: Planar) -> Planar:
        """The twist to command, so that the robot really makes the `wanted` one."""
        forward, left, turn = self._filter.really(self._filter.step_of(wanted))
        return 2 * wanted[0] - forward, 2 * wanted[1] - left, 2 * wanted[2] - turn

    def report(self, stamp_ns: int, now_ns: int) -> Pose:
        """The estimate as a message, without the fields that depend on the reference."""
        fixes, (x, y, heading) = self._fixes, self.pose
        x_sigma, y_sigma, heading_sigma = self._filter.sigmas[:3].tolist()
        slip = fixes.disagreement
        return Pose(
            stamp_ns=stamp_ns,
            x=x,
            y=y,
            heading=wrap(heading),
            x_sigma=x_sigma,
            y_sigma=y_sigma,
            heading_sigma=heading_sigma,
            tracking_error=None,
            fix_age_s=None if fixes.believed_ns is None else (now_ns - fixes.believed_ns) / 1e9,
            fix_sigma=fixes.sigma,
            fix_count=fixes.count,
            fix_has_heading=fixes.has_headings,
            fix_delay_s=self._filter.fix_delay_s,
            fix_trouble=fixes.trouble,
            unfixed_travel=fixes.travel,
            rejected_fixes=fixes.rejected,
            rejected_offset=fixes.offset,
            rejected_turn=fixes.turn,
            test_ratio=fixes.test_ratio,
            slip_speed=slip.speed if slip else 0.0,
            slip_distance=slip.distance if slip else 0.0,
            may_be_timing=fixes.may_be_timing,
            gravity=self._inertial.gravity,
            tilt=self._inertial.inclinometer.tilt,
            imu_trouble=self._inertial.trouble,
        )
