"""Where the probe was at each moment of a run, how surely, and on which pass."""

from array import array
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tokay.model.pairing import LONGEST_GAP_NS, has_pose
from tokay.planning.area.footprint import probe_at
from tokay.planning.arrays import Flags, Floats, Ints
from tokay_schemas import topics as t
from tokay_schemas.messages import Pose, Progress
from tokay_schemas.robot import Robot

_NEAR_A_PASS_NS = 2e9 / (t.PROGRESS.rate_hz or 1)  # A pass begins and ends between two reports.
_BASELINE = 0.03  # m of a pass that give its direction, which the pose's noise must not turn


class Track:
    """A stretch is a part of one pass that was driven and logged without a break.

    Attributes:
        progress: The planner's last word on its route, if it has had one.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.progress: Progress | None = None
        self._pose_rows, self._pass_rows = array("d"), array("d")
        self._has_fixes = self._has_headings = self._has_imu = False
        self.observers: dict[t.Topic[Any], Callable[[Any], None]] = {
            t.POSE: self._note_pose,
            t.PROGRESS: self._note_progress,
        }

    @property
    def source(self) -> str:
        """What the pose was estimated from."""
        own = "the wheels and an IMU" if self._has_imu else "the wheels"
        if not self._has_fixes:
            return f"{own} alone, with no tracker"
        return f"a tracker’s fixes{' of position and heading' * self._has_headings}, with {own}"

    def has_pose(self, stamps: Floats) -> Flags:
        """Whether the log has a pose shortly before and after each stamp."""
        return has_pose(self._poses[:, 0], stamps)

    def probe(self, stamps: Floats) -> Floats:
        """Where it was: (n, 2)."""
        return probe_at(self._robot, np.column_stack([self._at(stamps, i) for i in (1, 2, 3)]))

    def heading(self, stamps: Floats) -> Floats:
        """The robot's, continuous."""
        return self._at(stamps, 3)

    def sigma(self, stamps: Floats) -> Floats:
        """The root mean square of the probe's distance from its estimated place."""
        return self._at(stamps, 4)

    def stretch_at(self, stamps: Floats) -> Ints:
        """The number of the stretch, or -1 between passes."""
        times, _, _, numbers = self._passes.T
        if not len(times):
            return np.full(len(stamps), -1)
        row = np.rint(np.interp(stamps, times, np.arange(len(times)))).astype(int)
        return np.where(abs(times[row] - stamps) <= _NEAR_A_PASS_NS, numbers[row], -1).astype(int)

    @cached_property
    def stretches(self) -> list[Floats]:
        """The rows of (stamp, travel, pitch) of each. Travel is that of the wheels, in m."""
        starts = np.flatnonzero(np.diff(self._passes[:, 3], prepend=-1))
        return np.split(self._passes[:, :3], starts)[1:]

    def pitch(self, stamps: Floats) -> Floats:
        """The distance to the next lane. It is 0 on a `path`, and between passes."""
        pitches: Floats = np.array([*(rows[0, 2] for rows in self.stretches), 0.0])
        return pitches[self.stretch_at(stamps)]

    def direction(self, stamps: Floats) -> Floats:
        """The angle of the pass from +x, and 0 between passes."""
        angles, numbers = np.zeros(len(stamps)), self.stretch_at(stamps)
        if (on := numbers >= 0).any():
            times, travel = self._passes[:, :2].T
            first, last = np.array([rows[[0, -1], 1] for rows in self.stretches])[numbers[on]].T
            here = np.clip(np.interp(stamps[on], times, travel), first, last)
            behind, ahead = (
                self.probe(np.interp(np.clip(here + step, first, last), travel, times))
                for step in (-_BASELINE / 2, _BASELINE / 2)
            )
            dx, dy = (ahead - behind).T
            angles[on] = np.arctan2(dy, dx)
        return angles

    def _note_pose(self, pose: Pose) -> None:
        probe = self._robot.probe
        variance = pose.position_sigma**2 + pose.heading_sigma**2 * (probe.x**2 + probe.y**2)
        self._pose_rows.extend((pose.stamp_ns, pose.x, pose.y, pose.heading, variance**0.5))
        self._has_fixes |= pose.fix_age_s is not None
        self._has_headings |= pose.fix_has_heading
        self._has_imu |= pose.gravity is not None

    def _note_progress(self, progress: Progress) -> None:
        if progress.origin:
            self.progress = progress
        if progress.origin or progress.retreat:
            pitch = np.nan if progress.swath is None else progress.swath
            self._pass_rows.extend((progress.stamp_ns, progress.done_m, pitch))

    @cached_property
    def _poses(self) -> Floats:
        poses = np.frombuffer(self._pose_rows).reshape(-1, 5).copy("F")  # for np.interp
        poses[:, 3] = np.unwrap(poses[:, 3])
        return poses

    @cached_property
    def _passes(self) -> Floats:
        """Rows of (stamp, travel, pitch, stretch). The travel never falls, as `done_m` can."""
        stamps, done, pitch = np.frombuffer(self._pass_rows).reshape(-1, 3).T
        pitch = np.where(self.has_pose(stamps), pitch, np.nan)
        waited, gone, widened = (np.diff(v, prepend=np.nan) for v in (stamps, done, pitch))
        on = ~np.isnan(pitch)
        goes_on = ((waited <= LONGEST_GAP_NS) & (gone >= 0) & (widened == 0))[on]
        travel = np.cumsum(np.where(goes_on, gone[on], 1.0))
        return np.column_stack([stamps[on], travel, pitch[on], np.cumsum(~goes_on) - 1])

    def _at(self, stamps: Floats, column: int) -> Floats:
        if not len(stamps):
            return np.empty(0)
        values: Floats = np.interp(stamps, self._poses[:, 0], self._poses[:, column])
        return values
