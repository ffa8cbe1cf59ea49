"""Giving a drawn robot a battery that suits its mission."""

from random import Random

from tokay.errors import PlanError
from tokay.files.robot_writer import changed
from tokay.model.power import Power
from tokay.planning.plan import Plan
from tokay.planning.safety.energy import Departure, check_energy
from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot

_ENDLESS_WH = 1e5
_SPARE_S = 300.0  # at full power, for a run's holds and its later missions on any surface
_GAUGE_DOUBT = 0.08  # about what the supervisor takes off a charge that it has only just read


def with_battery(robot: Robot, job: Job, plan: Plan, source: Random, runs_low: bool) -> Robot:
    """`check` accepts the mission with it. A robot that no battery could feed keeps its cable.

    On a slope, one that `runs_low` is small, part full and perhaps worn. It often reaches its
    reserve during the mission. That is the run's one fault, as it lasts only for the way down.
    Any other is full, and must never reach its reserve.
    """
    sag, surface = round(source.uniform(0.02, 0.06), 3), job.mission.surface
    fitted = changed(robot, {"battery": {"capacity_wh": _ENDLESS_WH, "sag": sag}})
    try:
        energy = check_energy(plan, job.mission, fitted, Departure())
    except PlanError:
        return robot
    if energy is None or energy.least_capacity_wh > _ENDLESS_WH:
        return robot
    power = Power(fitted, surface)
    way = power.way_down(job.mission.start.pose[2])
    capacity = energy.least_capacity_wh * source.uniform(1.02, 1.3)
    if runs_low and surface.tilt_deg:
        at_the_start, at_worst = way.joules(0) / 3600, energy.used_wh + energy.way_down_wh
        reserve = at_the_start + source.uniform(0.3, 0.7) * (at_worst - at_the_start)
        hidden = {
            "charge": round(way.flat_charge(sag) + _GAUGE_DOUBT + reserve / capacity, 3),
            "health": source.choice((1, round(source.uniform(0.7, 1), 2))),
        }
    else:
        capacity += _SPARE_S * power.at_speeds(1, 1, 0) / 3600
        hidden = {}
    battery = {"capacity_wh": min(_ENDLESS_WH, round(capacity + 0.1, 1))}
    return changed(fitted, {"battery": battery, "simulation": {"battery": hidden}})
