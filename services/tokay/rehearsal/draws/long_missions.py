"""Drawing the missions of real work, which last for minutes."""

from math import ceil, sqrt
from random import Random
from typing import Any

from tokay.model.kinematics import Kinematics
from tokay.model.tolerances import Tolerances
from tokay_schemas.mission import Mission, Surface
from tokay_schemas.robot import Robot

_AT_SPEED = 0.6  # of the time that such a mission takes, which its lanes would take at top speed
_TALL_M, _TALL_AT_SPEED = (5.0, 10.0), 0.8


def draw_long_mission(source: Random, robot: Robot, surface: Surface, seconds: float) -> Mission:
    """A cover, a raster or a patrol of about this length."""
    speed, reach = Tolerances.of(robot, surface).top_speed, Kinematics(robot.geometry).reach
    travel, pitch = _AT_SPEED * speed * seconds, round(reach * source.uniform(0.4, 1.2), 2)
    height = sqrt(travel * pitch) * source.uniform(0.8, 2)
    size = round(height, 2), round(travel * pitch / height, 2)
    every = source.choice((0.02, 0.05))
    kind = source.choice(("cover", "cover", "raster", "patrol"))
    if kind == "cover":
        return _cover(source, surface, size, reach, {"pitch": pitch, "every": every})
    if kind == "raster":
        raster = {"corner": (0, 0), "size": size, "pitch": pitch, "every": every}
        steps: list[Any] = [{"raster": raster | {"along": source.choice("xxy")}}]
    else:
        corners = (size[0], 0), size, (0, size[1]), (0, 0)
        steps = [s for x, y in corners for s in ({"goto": {"x": x, "y": y}}, {"mark": "corner"})]
        steps = [
            {"repeat": {"times": max(1, ceil(speed * seconds / 2 / sum(size))), "steps": steps}}
        ]
    return Mission.model_validate({"surface": surface, "steps": steps})


def draw_tall_cover(source: Random, robot: Robot, seconds: float) -> Mission:
    """The inspection of a wall that is many metres high."""
    surface = Surface(tilt_deg=90, friction=round(source.uniform(0.8, 1.1), 2))
    speed, reach = Tolerances.of(robot, surface).top_speed, Kinematics(robot.geometry).reach
    height, pitch = source.uniform(*_TALL_M), round(reach * source.uniform(0.6, 1.2), 2)
    size = height, _TALL_AT_SPEED * speed * seconds * pitch / height
    return _cover(source, surface, size, reach, {"pitch": pitch, "every": 0.05})


def _cover(
    source: Random, surface: Surface, size: tuple[float, float], reach: float, step: dict[str, Any]
) -> Mission:
    """The robot starts at the bottom. Its centre has `size` to move in, less some windows."""
    (height, width), edge = size, 1.5 * reach
    windows = []
    for storey in range(1, max(2, int(height / 2))):
        x = height * storey / max(2, int(height / 2))
        y, side = source.uniform(0.5, 1) * width, source.uniform(0.05, 0.2) * min(size)
        windows.append(_rectangle(x, y - side, x + side, y))
    area = {"outline": _rectangle(-edge, -edge, height + edge, width + edge), "keep_out": windows}
    fields = {"surface": surface, "work_area": area, "steps": [{"cover": step}]}
    return Mission.model_validate(fields)


def _rectangle(low_x: float, low_y: float, high_x: float, high_y: float) -> list[Any]:
    corners = (low_x, low_y), (high_x, low_y), (high_x, high_y), (low_x, high_y)
    return [(round(x, 3), round(y, 3)) for x, y in corners]
