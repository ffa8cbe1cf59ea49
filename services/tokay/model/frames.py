"""Poses in the plane, as (x, y, heading)."""

from math import cos, remainder, sin, tau

from tokay_schemas.messages import Planar


def wrap(angle: float) -> float:
    """The same angle within ±π."""
    return remainder(angle, tau)


def to_body(vector: Planar, heading: float) -> Planar:
    """A world-frame velocity or offset, as seen by a body with this heading."""
    x, y, turn = vector
    c, s = cos(heading), sin(heading)
    return c * x + s * y, c * y - s * x, turn


def compose(pose: Planar, offset: Planar) -> Planar:
    """Where an offset in the frame of `pose` leads."""
    x, y, turn = to_body(offset, -pose[2])
    return pose[0] + x, pose[1] + y, pose[2] + turn


def between(pose: Planar, target: Planar) -> Planar:
    """`target` in the frame of `pose`: the paper's (e_x, e_y, e_θ), with e_θ wrapped."""
    return to_body((target[0] - pose[0], target[1] - pose[1], wrap(target[2] - pose[2])), pose[2])
