"""How far a sampled loop is from instability."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from tokay.paper.sampled import JointLoop

_MOST_DB, _MOST_MS = 30.0, 50.0  # Margins beyond these are reported as these.
_STEP = 0.5  # dB or ms
_FINE_FREQUENCIES = 3000


class Margins(BaseModel):
    """The gain margin is the smaller of those up and down."""

    gain_db: float
    phase_deg: float | None
    delay_ms: float
    sensitivity_peak: float


def margins(loop: JointLoop) -> Margins:
    """Of a stable loop, cut open at the joint's torque."""

    def amplified(decibels: float) -> JointLoop:
        gain = 10 ** (decibels / 20)
        return replace(loop, inertia=loop.inertia / gain, damping=loop.damping / gain)

    _, plant, controller = loop.responses(_FINE_FREQUENCIES)
    opened = plant * controller  # It is +1, and not −1, that the loop must keep away from.
    above = np.abs(opened) > 1
    phases = np.abs(np.angle(opened[1:][above[1:] != above[:-1]], deg=True))
    return Margins(
        gain_db=min(_room(amplified, _MOST_DB), _room(lambda db: amplified(-db), _MOST_DB)),
        phase_deg=float(phases.min()) if len(phases) else None,
        delay_ms=_room(lambda ms: replace(loop, delay_s=loop.delay_s + ms / 1000), _MOST_MS),
        sensitivity_peak=float(np.abs(1 / (1 - opened)).max()),
    )


def _room(changed: Callable[[float], JointLoop], most: float) -> float:
    """How far a change can go, up to `most`. Past the first instability there can be stability."""
    steps = np.arange(0, most, _STEP).tolist()
    return next((step for step in steps if not changed(step + _STEP).is_stable()), most)
