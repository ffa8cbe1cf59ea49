"""Checking that the whole robot stays inside a rectangle."""

import numpy as np

from tokay.planning.arrays import Floats
from tokay_schemas.mission import WorkArea
from tokay_schemas.robot import Geometry

_SLACK = 1e-9  # m


def outline(geometry: Geometry) -> list[tuple[float, float]]:
    """The corners of the robot's footprint, in the body frame."""
    a, b = geometry.half_length + geometry.overhang, geometry.half_width + geometry.overhang
    return [(a, b), (-a, b), (-a, -b), (a, -b)]


def first_breach(poses: Floats, area: WorkArea, geometry: Geometry) -> tuple[int, str] | None:
    """The first pose by which the footprint has left the area, and how far it goes in all."""
    heading = poses[:, 2]
    before = np.append(heading[0], heading[:-1])
    least, most = np.minimum(heading, before), np.maximum(heading, before)
    breaches = []
    for axis, name, (low, high) in ((0, "x", area.x), (1, "y", area.y)):
        reach = np.zeros(len(poses))  # the same both ways: the footprint is symmetric
        for x, y in outline(geometry):
            bearing = np.arctan2(y, x) - axis * np.pi / 2
            # A corner reaches furthest as it sweeps past the axis, which may be between poses.
            sweeps = np.ceil((least + bearing) / np.pi) <= np.floor((most + bearing) / np.pi)
            extent = np.where(sweeps, 1, np.abs(np.cos(heading + bearing)))
            reach = np.maximum(reach, np.hypot(x, y) * extent)
        for edge, beyond in ((low, low - poses[:, axis]), (high, poses[:, axis] - high)):
            excess = beyond + reach
            if (outside := excess > _SLACK).any():
                text = (
                    f"{1000 * excess.max():.1f} mm past the work area's edge at {name} = {edge:g}"
                )
                breaches.append((int(outside.argmax()), text))
    return min(breaches, default=None)
