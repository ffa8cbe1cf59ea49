"""The faults of the pose: its sources, slip, and the distance from the reference."""

from collections.abc import Iterator
from math import inf

from tokay.model.tracker_mistakes import AS_IF
from tokay.supervisor.responses import Fault, Response
from tokay_schemas.messages import FixTrouble, ImuTrouble, Pose
from tokay_schemas.robot import Limits
from tokay_schemas.topics import STATUS

_REJECTED_FIXES = 5
_SIGMAS = 3
_SLOW_SLIP = 0.015  # m/s; tyres seldom slip so steadily
_FLOOR_SLIP = 0.012  # m, beyond which a robot on a floor no longer knows where it is
_IMU_GAP_TICKS = 10
_JUMPED = "have jumped away from the odometry"
_ACCEPT = "; if they are right, `tokay accept`"
_FIXES: dict[FixTrouble, str] = {
    **{mistake: f"{_JUMPED}, as if {words}{_ACCEPT}" for mistake, words in AS_IF.items()},
    "jump": _JUMPED + _ACCEPT,
    "start": f"are far from where the mission's start and the wheels put the robot{_ACCEPT}",
    "drift": f"drift away from the wheels, or the robot keeps sliding{_ACCEPT}",
    "frozen": "are frozen: the tracker repeats one pose while the wheels roll",
    "zeros": "are all zeros, as from a tracker that cannot see the robot",
}
_IMU: dict[ImuTrouble, str] = {
    "silent": "the IMU has stopped",
    "gyro": "the IMU's gyro disagrees with the wheels: they skid, or its unit or mounting is wrong",
    "gravity": "the IMU finds gravity where it cannot be; is it loose, or the surface curved?",
}


class PoseFaults:
    """The estimator says what its sources do. This says what follows from that."""

    def __init__(self, limits: Limits, on_slope: bool) -> None:
        self._limits, self._on_slope = limits, on_slope
        self._least_error = inf
        self._doubted_for: FixTrouble | None = None

    def forgive_tracking_error(self) -> None:
        """After a hold, the robot may start as far from its reference as it then is."""
        self._least_error = inf

    def faults(
        self, pose: Pose, engaged: bool, pose_ticks: int, wiring_doubt: str = ""
    ) -> Iterator[Fault]:
        """There has been a pose for `pose_ticks` in a row."""
        yield from self._sources(pose, pose_ticks)
        if pose.slip_speed:
            yield self._slip(pose, wiring_doubt)
        if not engaged:  # It may be carried, and its reference is the last mission's.
            self.forgive_tracking_error()
        elif (error := pose.tracking_error) is not None:
            self._least_error = min(self._least_error, error)
            most = self._limits.tracking_error + _SIGMAS * pose.position_sigma
            if error > self._least_error + most:
                text = f"the robot is {1000 * error:.0f} mm off its reference"
                yield Fault("tracking", Response.HOLD, text, 2)

    def _sources(self, pose: Pose, pose_ticks: int) -> Iterator[Fault]:
        limits, trouble = self._limits, pose.fix_trouble
        astray = self._on_slope or pose.unfixed_travel > limits.unfixed_travel
        lost = Response.HOLD if astray or trouble in ("drift", "start") else Response.WARN
        is_old = pose.fix_age_s is not None and pose.fix_age_s > limits.pose_fix_timeout_s
        is_sure = trouble in ("drift", "frozen") or pose.rejected_fixes >= _REJECTED_FIXES
        # Fixes that have come right again take a moment to be believed, and have not stopped.
        self._doubted_for = trouble or (self._doubted_for if pose.rejected_fixes else None)
        if trouble and (is_sure or is_old):
            yield Fault("pose fixes", lost, f"the pose fixes {_FIXES[trouble]}")
        elif is_old and not pose.may_be_timing:
            # No fix is used while there is no pose, so the timeout runs again from its return.
            timeout = round(limits.pose_fix_timeout_s * (STATUS.rate_hz or 1))
            ticks = 1 if pose_ticks > timeout else timeout
            what = _FIXES[self._doubted_for] if self._doubted_for else "have stopped"
            yield Fault("pose fixes", lost, f"the pose fixes {what}", ticks)
        if pose.imu_trouble:
            is_needed = self._on_slope and pose.fix_age_s is None
            text = _IMU[pose.imu_trouble] + "; to go on without it, `tokay accept`" * is_needed
            ticks = 1 if pose_ticks > _IMU_GAP_TICKS else _IMU_GAP_TICKS
            yield Fault("IMU", Response.HOLD if is_needed else Response.WARN, text, ticks)

    def _slip(self, pose: Pose, wiring_doubt: str) -> Fault:
        speed = f"{1000 * pose.slip_speed:.0f} mm/s"
        if pose.may_be_timing:
            text = f"the wheels slip at {speed}, or the pose fixes have become late"
        elif pose.slip_speed < _SLOW_SLIP:
            text = f"the pose fixes drift at {speed}, or the wheels slip"
        else:
            text = f"the wheels slip at {speed}"
        if self._on_slope:
            return Fault("slip", Response.GRIP, text + wiring_doubt, 2)
        # A miswired servo is about to be named, which helps more.
        if pose.slip_distance > _FLOOR_SLIP * (4 if wiring_doubt else 1):
            return Fault("slip", Response.HOLD, text + wiring_doubt, 2)
        return Fault("slip", Response.WARN, text, 2)
