"""What is fitted, how far each value may be expected to move, and the words for combinations."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tokay.commissioning.calibration.recording import Array
from tokay_schemas.base import WHEELS
from tokay_schemas.calibration import Calibration


@dataclass(frozen=True)
class Group:
    """Values of one kind.

    Attributes:
        keys: In the robot file: one with a value for each wheel, or two with one each.
        prior: The standard deviation about the robot file's values, in the keys' unit.
        patterns: Combinations of the values, each with the words that name it.
        optional: It moves only if that clearly improves the fit.
    """

    keys: tuple[str, ...]
    prior: float
    patterns: list[tuple[str, tuple[int, ...]]]
    optional: bool


def _per_wheel(what: str) -> list[tuple[str, tuple[int, ...]]]:
    return [
        (f"the mean of the {what}", (1, 1, 1, 1)),
        (f"the {what} on the left against those on the right", (1, 1, -1, -1)),
        (f"the {what} at the front against those at the back", (1, -1, -1, 1)),
        (f"the {what} on one diagonal against those on the other", (1, -1, 1, -1)),
    ]


def _ripple(key: str) -> Group:
    patterns = [("part of the steering encoders' ripple", signs) for _, signs in _per_wheel("")]
    return Group((key,), 0.25, patterns, optional=True)


GROUPS = (
    Group(("wheel_radius_scale",), 0.02, _per_wheel("wheel radii"), optional=False),
    Group(("steer_zero_deg",), 1.5, _per_wheel("steering zeros"), optional=False),
    _ripple("steer_ripple_sin_deg"),
    _ripple("steer_ripple_cos_deg"),
    Group(
        ("half_length_scale", "half_width_scale"),
        0.02,
        [("the wheelbase's size", (1, 1)), ("the wheelbase's length against its width", (1, -1))],
        optional=True,
    ),
    Group(
        ("tracker_x", "tracker_y"),
        0.05,
        [
            ("how far ahead the tracked point is", (1, 0)),
            ("how far left the tracked point is", (0, 1)),
        ],
        optional=True,
    ),
)
SLOTS = [
    (group, key, wheel)
    for group in GROUPS
    for key in group.keys
    for wheel in (WHEELS if len(group.keys) == 1 else (None,))
]
"""The order of the fit's vectors. They hold offsets from the robot file, in units of the prior."""
PRIORS = np.array([group.prior for group, _, _ in SLOTS])


def members(group: Group) -> list[int]:
    """A group's places in the vector."""
    return [index for index, slot in enumerate(SLOTS) if slot[0] is group]


def values_of(calibration: Calibration) -> Array:
    """In the robot file's units."""
    return np.hstack([getattr(calibration, key) for group in GROUPS for key in group.keys])


def as_keys(values: Array) -> dict[str, Any]:
    """The reverse of `values_of`."""
    keys: dict[str, Any] = {}
    for (_, key, wheel), value in zip(SLOTS, values.tolist()):
        keys[key] = [*keys.get(key, ()), value] if wheel else value
    return keys


def combinations() -> Iterator[tuple[str, Array]]:
    """The words and the unit vector of each pattern."""
    for group in GROUPS:
        for words, pattern in group.patterns:
            vector = np.zeros(len(SLOTS))
            vector[members(group)] = pattern
            yield words, vector / np.linalg.norm(vector)
