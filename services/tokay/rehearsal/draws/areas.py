"""Draws a random small work area with a keep-out, and a mission that must avoid it."""

from cmath import rect
from math import hypot, radians, tau
from random import Random
from typing import Any

from tokay.model.tolerances import Tolerances
from tokay.planning.area.footprint import footprint
from tokay_schemas.mission import Start, Surface
from tokay_schemas.robot import Robot


def draw_area(
    source: Random, robot: Robot, surface: Surface, start: Start, scale: float
) -> dict[str, Any]:
    """A mission's `work_area` and `steps`, with room to move `scale` times a few decimetres."""
    corner = complex(*footprint(robot)[0]) + Tolerances.of(robot, surface).clearance * (1 + 1j)
    length, width = (round(scale * source.uniform(0.1, 0.22), 3) for _ in range(2))
    flip = source.choice((1, -1)), source.choice((1, -1))

    def placed(spot: complex) -> tuple[float, float]:
        spot = complex(flip[0] * spot.real, flip[1] * spot.imag) * rect(
            1, radians(start.heading_deg)
        )
        return round(start.x + spot.real, 4), round(start.y + spot.imag, 4)

    # The robot's centre has a box to move in, which a keep-out at its far corner cuts into.
    low, high = -corner - 0.005 * (1 + 1j), corner + complex(length, width)
    outline = [low, complex(high.real + source.uniform(0, 0.05), low.imag), high]
    outline.append(complex(low.real, high.imag + source.uniform(0, 0.05)))
    bite = high - complex(length * source.uniform(0.5, 0.8), width * source.uniform(0.5, 0.8))
    radius, sides = scale * source.uniform(0.01, 0.04), source.choice((3, 4, 4, 6))
    centre, turn = bite + radius * (1 + 1j), source.choice((tau / 8, source.uniform(0, tau)))
    keep_out = [centre + rect(radius, turn + tau * k / sides) for k in range(sides)]
    area = {"outline": [*map(placed, outline)], "keep_out": [[*map(placed, keep_out)]]}
    if source.random() < 0.5:
        ends = complex(0.95 * length, 0), complex(0, 0.95 * width)
        steps: list[dict[str, Any]] = [{"goto": dict(zip("xy", placed(end)))} for end in ends]
    else:
        pitch = round(source.uniform(0.5, 1) * hypot(length, width), 2)
        cover = {"pitch": pitch, "every": round(0.02 * scale, 3)}
        steps = [{"cover": cover | {"one_way": source.random() < 0.2}}]
    return {"work_area": area, "steps": steps}
