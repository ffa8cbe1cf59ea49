"""The faults of the fan, the thrusters and the load cells."""

from collections import deque
from collections.abc import Iterator

from tokay.supervisor.adhesion import AdhesionControl, Demand
from tokay.supervisor.devices.vesc import VescOutput
from tokay.supervisor.responses import Fault, Response
from tokay.supervisor.state import State
from tokay.supervisor.thrust import ThrustMonitor
from tokay.supervisor.wiring.monitor import scrubs_by_design
from tokay_schemas.messages import Servos, Terms
from tokay_schemas.robot import Robot

FAN_WARM_C, _FAN_HOT_C = 15, 8  # below where the VESC derates
_WEAK_FAN = 0.8  # of its curve, or of its usual pull if that is more
_CURVE_DOUBT = 2.0  # N; a curve is least sure at its low end
_SAGGING = 0.97  # of the nominal voltage
# In ticks:
_RECOVERING = 100  # for which a low voltage can be the cause of what is still seen
_OPENING = 12  # in which an output opens and answers
_SPINNING_UP = 40  # for which a fan that is slower than its file says may seem weak
_HEAT_HOLDING = 50


class AdhesionFaults:
    """Looks at the adhesion on each tick."""

    def __init__(self, robot: Robot, on_slope: bool) -> None:
        self._robot, self._on_slope, self._thrust = robot, on_slope, ThrustMonitor(robot)
        self._supplies = deque([1.0], maxlen=_RECOVERING)
        self._hot_ticks = 0

    def faults(
        self,
        adhesion: AdhesionControl,
        state: State,
        servos: Servos | None,
        terms: Terms | None,
        wiring_doubt: str,
    ) -> Iterator[Fault]:
        """`wiring_doubt` is added where a miswired servo would look the same."""
        if servos:
            self._supplies.append(servos.least_supply)
        lowest = min(self._supplies)
        sag = f" on {lowest:.0%} of the nominal voltage" if lowest < _SAGGING else ""
        yield from _devices(adhesion)
        if adhesion.vesc and not adhesion.vesc.fault:
            yield from self._vesc(adhesion.vesc)
        if state.demand.wanted_pull > 0 and (weak := _weakness(adhesion, state.demand)):
            ticks = weak[1] if state.attached else _SPINNING_UP
            yield Fault("fan", Response.GRIP, weak[0] + sag, ticks)
        hanging = self._on_slope and state.attached  # Until then, hands take part of the load.
        if servos and terms and not servos.holding:
            angles = servos.steer_position  # Tyres that scrub load the wheels as lost thrust does.
            shows = hanging and not scrubs_by_design(self._robot, angles)
            load = adhesion.load(state.demand)
            short = self._thrust.shortfall(adhesion.thrust, load, angles, terms, shows)
            if short and hanging:
                text = f"the thrusters are at least {short:.0f} N short{sag}"
                text += f", or the robot is blocked{wiring_doubt}"
                yield Fault("thrusters", Response.GRIP, text)

    def _vesc(self, vesc: VescOutput) -> Iterator[Fault]:
        """Holding cools nothing. So the heat holds once, and the operator can then come down."""
        if vesc.hazard:
            text = f"the fan's VESC {vesc.hazard}, so a restart would drop the robot"
            text += "; `tokay doctor` has the fix (if simulated: simulation.vesc_timeout_ms: 0)"
            yield Fault("fan timeout", Response.HOLD, text, _OPENING)
        if (values := vesc.values) is None:
            return
        if values.fault_code:
            yield Fault("fan code", Response.HOLD, f"the fan's VESC reports {values.fault}")
        spare_c = vesc.settings.derates_at_c - values.temperature_c
        if spare_c > FAN_WARM_C:
            self._hot_ticks = 0
            return
        self._hot_ticks += bool(self._hot_ticks or spare_c <= _FAN_HOT_C)
        text = (
            f"the fan's VESC is overheating at {values.temperature_c:.0f} °C, and limits the fan "
            f"from {vesc.settings.derates_at_c:.0f} °C; take the robot down, and let it cool"
        )
        holds = 0 < self._hot_ticks <= _HEAT_HOLDING
        yield Fault("fan temperature", Response.HOLD if holds else Response.WARN, text)


def _devices(adhesion: AdhesionControl) -> Iterator[Fault]:
    fan = "the fan's VESC" if adhesion.vesc else "the fan output"
    for check, name, output in (
        ("fan output", fan, adhesion.fan),
        ("thrusters output", "the thrusters output", adhesion.thrusters),
    ):
        if output.fault:
            yield Fault(check, Response.HOLD, f"{name} {output.fault}", _OPENING)
    for number, cell in enumerate(adhesion.cells, 1):
        if cell.fault:
            yield Fault(f"load cell {number}", Response.HOLD, f"load cell {number} {cell.fault}")
    if adhesion.cells_disagree:
        yield Fault("load cells", Response.HOLD, "the load cells disagree", 15)


def _weakness(adhesion: AdhesionControl, demand: Demand) -> tuple[str, int] | None:
    """What to say of a weak fan, and after how many ticks."""
    weak = _WEAK_FAN * max(1.0, demand.usual_efficiency) - _CURVE_DOUBT / demand.wanted_pull
    if demand.efficiency < weak:
        share = demand.efficiency / max(1.0, demand.usual_efficiency)
        return f"the fan gives only {share:.0%} of its pull", 2
    if short := adhesion.shortfall(demand):
        text = "the fan gives only {:.0f} N at full throttle, and the margin needs {:.0f} N"
        return text.format(*short), 8
    return None
