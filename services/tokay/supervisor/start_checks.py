"""Whether the robot is where its mission was checked from, and on the surface that it says."""

from math import degrees, dist, hypot, radians

from tokay.model.frames import wrap
from tokay.model.gravity import angle_between, felt_at_rest, tilt_and_heading
from tokay.model.holding import GRAVITY
from tokay.model.tracker_mistakes import AS_IF, likely_mistake
from tokay_schemas.messages import Planar, Pose
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Limits

_TURN = radians(15)
_SIGMAS = 3
_CARRIED = 3.0  # m
_WEIGHT = 0.2  # share of g, by which an accelerometer at rest may be out
_STEEP = radians(10)  # from level, beyond which gravity shows a heading


def start_problem(pose: Pose, start: Planar, left_at: Planar | None, limits: Limits) -> str:
    """Why the pose is not at the mission's start, or "".

    A robot that a mission has `left_at` a place on a floor goes on from where it is. It may have
    been carried about since, but not far.
    """
    near = limits.start_error + _SIGMAS * max(pose.x_sigma, pose.y_sigma)
    aligned = _TURN + _SIGMAS * pose.heading_sigma
    distance, turn = dist((pose.x, pose.y), start[:2]), abs(wrap(pose.heading - start[2]))
    if distance <= near and turn <= aligned:
        return ""
    if left_at and min(distance, dist((pose.x, pose.y), left_at[:2])) <= _CARRIED + near:
        return ""
    mistake = likely_mistake(pose.x, pose.y, pose.heading, start, near, aligned)
    # Near the origin, or near a heading of 0, any pose fits once it is scaled down.
    is_empty = {"millimetres": hypot(*start[:2]) < near, "degrees": abs(start[2]) < aligned}
    hint = f", as if {AS_IF[mistake]}" if mistake and not is_empty.get(mistake) else ""
    return (
        f"the pose fixes put the robot {distance:.2f} m and {degrees(turn):.0f}° from the "
        f"mission's start{hint}; put it there, or check the tracker's origin and units; "
        "to start from where it is, `tokay accept`"
    )


def tilt_problem(pose: Pose, surface: Surface, limits: Limits) -> str:
    """How what the IMU feels differs from the mission, or ""."""
    if (felt := pose.gravity) is None or pose.imu_trouble == "silent":
        return ""
    if abs(hypot(*felt) / GRAVITY - 1) > _WEIGHT:
        advice = "keep the robot still, or check the IMU's unit"
        return f"the IMU feels {hypot(*felt):.1f} m/s² and not {GRAVITY}; {advice}"
    expected = felt_at_rest(radians(surface.tilt_deg), pose.heading)
    if degrees(angle_between(felt, expected)) <= limits.tilt_error_deg:
        return ""
    tilt, heading = tilt_and_heading(felt)
    found, due = f"a tilt of {degrees(tilt):.0f}°", f"{surface.tilt_deg:g}°"
    if min(hypot(*felt[:2]), hypot(*expected[:2])) > GRAVITY * _STEEP:
        found += f" and a heading of {degrees(heading):z.0f}°"
        due += f" and {degrees(pose.heading):z.0f}°"
    return (
        f"the IMU finds {found}, where {due} should be; put the robot at the mission's start, "
        "or correct the mission's `surface` or the robot file's `imu`"
    )
