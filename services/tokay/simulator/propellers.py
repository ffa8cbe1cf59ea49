"""The fan and the thrusters: what force a throttle gives."""

import random
from math import exp

from tokay_schemas.simulation import Simulation

# Assumed:
_FAN_LAG_S, _THRUSTER_LAG_S = 0.3, 0.15


class Propeller:
    """Its speed goes with throttle and voltage, and its force with about the square of that."""

    def __init__(self, full_force: float, lag_s: float, exponent: float = 2.0) -> None:
        self.force, self.full_force = 0.0, full_force
        self.lag_s, self._exponent = lag_s, exponent

    @property
    def load(self) -> float:
        """Its force as a share of the full one."""
        return self.force / (self.full_force or 1)

    def spin(self, throttle: float, supply: float, dt: float) -> float:
        """The force `dt` seconds on, in N. `supply` is a share of the nominal voltage."""
        target: float = self.full_force * throttle**self._exponent * supply**2
        self.force = target + (self.force - target) * exp(-dt / self.lag_s)
        return self.force


def draw_propellers(settings: Simulation, source: random.Random) -> tuple[Propeller, Propeller]:
    """The fan, with its hidden errors, and the thrusters."""
    curve = settings.fan_curve_error
    gain, lag, bend = (1 + source.uniform(-e, e) for e in (curve, settings.fan_lag_error, curve))
    fan = Propeller(gain * settings.fan_force, lag * _FAN_LAG_S, 2 * bend)
    return fan, Propeller(settings.thruster_force, _THRUSTER_LAG_S)
