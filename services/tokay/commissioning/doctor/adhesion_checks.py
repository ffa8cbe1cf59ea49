"""Whether the fan's and the thrusters' PWM channels and the load cells are there. It only reads."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from tokay.commissioning.doctor.findings import Check, Finding
from tokay.commissioning.doctor.port_checks import INSTALL_RULE
from tokay.supervisor.devices.load_cell import LoadCellReader
from tokay_schemas.robot import AdhesionSettings, LoadCell

PWM, LOAD_CELLS = Check("PWM"), Check("load cells")

_FLOOR = "on a robot without a fan, pass --floor"
_POLLS, _POLL_S = 15, 0.04
_ZERO_TOLERANCE_N = 2.5  # The supervisor does not arm with twice this on both together.


def check_pwm(adhesion: AdhesionSettings) -> Iterator[Finding]:
    """Exporting a channel is a write, so one that is not exported is judged by its chip."""
    for name, propeller in (("fan", adhesion.fan), ("thrusters", adhesion.thrusters)):
        chip = Path(adhesion.sysfs, f"class/pwm/pwmchip{propeller.chip}")
        channel = chip / f"pwm{propeller.channel}"
        files = [channel / file for file in ("period", "duty_cycle", "enable")]
        if not os.access(chip / "export", os.F_OK):
            yield PWM.failed(
                f"{name}: there is no {chip}",
                f"enable the board's PWM overlay, or correct adhesion.{name}.chip; {_FLOOR}",
            )
        elif not _has_channel(chip, propeller.channel):
            found = f"{name}: {chip} has no channel {propeller.channel}"
            yield PWM.failed(found, f"correct adhesion.{name}.channel")
        elif not all(
            os.access(file, os.W_OK, effective_ids=True)
            for file in (files if channel.exists() else [chip / "export"])
        ):
            found = f"{name}: you may not write to {channel}"
            yield PWM.failed(found, f"{INSTALL_RULE}, and join the group that owns its files")
        else:
            yield PWM.ok(f"{name}: {channel}")


def check_load_cells(adhesion: AdhesionSettings) -> Iterator[Finding]:
    """Read them as the supervisor does. With the fan off, each should show no force."""
    executor, cells = ThreadPoolExecutor(2), adhesion.load_cells
    readers = [LoadCellReader(Path(adhesion.sysfs), cell, executor) for cell in cells]
    polls = []
    for _ in range(_POLLS):
        polls.append([reader.poll() for reader in readers])
        time.sleep(_POLL_S)
    executor.shutdown(wait=False)
    for index, (cell, reader, polled) in enumerate(zip(cells, readers, zip(*polls))):
        forces = [force for force in polled if force is not None]
        if reader.fault or not forces:
            yield LOAD_CELLS.failed(
                f"cell {index + 1} {reader.fault}",
                f"check its wires, the hx711 driver and adhesion.load_cells; {_FLOOR}",
            )
        else:
            yield _judge_force(index, cell, median(forces))


def _judge_force(index: int, cell: LoadCell, force: float) -> Finding:
    found = f"cell {index + 1} shows {round(force, 1) + 0.0} N"
    if abs(force) <= _ZERO_TOLERANCE_N:
        return LOAD_CELLS.ok(found)
    raw = round(cell.zero + force * cell.counts_per_newton)
    return LOAD_CELLS.failed(
        f"{found} with the fan off", f"set adhesion.load_cells[{index}].zero: {raw}"
    )


def _has_channel(chip: Path, channel: int) -> bool:
    try:
        return channel < int((chip / "npwm").read_text())
    except (OSError, ValueError):
        return True
