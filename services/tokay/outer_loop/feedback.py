"""The paper's virtual kinematic controller: u = Rᵀ·ṗ_d + k·e, and ω = ω_d + k_θ·e_θ."""

from math import sqrt
from operator import sub

from tokay.model.frames import between, to_body
from tokay.model.kinematics import Kinematics
from tokay_schemas.messages import Planar, Pose, Reference
from tokay_schemas.robot import Robot

_HALF_GAIN_JITTER = 0.002  # m of jitter in the position, at which the position gain is halved
_LEAST_LAG_GAIN = 0.2  # of the position gain, which the cap leaves to a robot that is far behind


def error_of(reference: Reference, pose: Pose) -> Planar:
    """e, in the body frame, at the moment of the pose."""
    lead = (pose.stamp_ns - reference.stamp_ns) / 1e9
    vx, vy, turn_rate = reference.velocity
    target = reference.x + vx * lead, reference.y + vy * lead, reference.heading + turn_rate * lead
    return between((pose.x, pose.y, pose.heading), target)


def lag_of(reference: Reference, error: Planar, kinematics: Kinematics) -> float:
    """The part of the error that lies along the planned motion, in m of wheel travel."""
    planned = to_body(reference.velocity, reference.heading)
    return kinematics.dot(planned, error) / speed if (speed := kinematics.speed(planned)) else 0.0


def feedforward_and_correction(
    reference: Reference, pose: Pose, robot: Robot, kinematics: Kinematics
) -> tuple[Planar, Planar]:
    """The law's two terms as body twists. Noisy fixes lower the position gain.

    The correction is capped: with the steering rate limited, it would set up a limit cycle.
    Catching up needs no steering, so a large lag adds to the speed beyond the cap.
    """
    gains, most = robot.gains, robot.control.max_correction
    e_x, e_y, e_heading = error_of(reference, pose)
    k = gains.position / (1 + pose.jitter / _HALF_GAIN_JITTER)
    correction = k * e_x, k * e_y, gains.heading * e_heading
    if kinematics.speed(correction) > most:
        correction = _capped(correction, reference, robot, kinematics)
    # The heading has moved on since the pose was taken.
    turned = reference.velocity[2] * (reference.stamp_ns - pose.stamp_ns) / 1e9
    return to_body(reference.velocity, pose.heading + turned), correction


def _capped(twist: Planar, reference: Reference, robot: Robot, kinematics: Kinematics) -> Planar:
    planned, most = to_body(reference.velocity, reference.heading), robot.control.max_correction
    excess = max(0.0, lag_of(reference, twist, kinematics) - most / _LEAST_LAG_GAIN)
    excess *= robot.control.reference_waits  # In a study, nothing makes up for a law's lag.
    ahead = [excess and excess * part / kinematics.speed(planned) for part in planned]
    rest = [*map(sub, twist, ahead)]
    scale = most / sqrt(kinematics.dot(rest, rest))
    x, y, turn = (scale * own + _LEAST_LAG_GAIN * more for own, more in zip(rest, ahead))
    return x, y, turn
