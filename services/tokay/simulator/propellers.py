"""The fan, the thrusters and the load cells, behind the files that Linux would give them."""

import os
import random
from math import exp
from pathlib import Path

from tokay_schemas.robot import LoadCell, Propeller

_ARMING_S = 0.5  # of zero throttle, assumed
_ZERO_NS, _FULL_NS, _ARMING_NS = 1_000_000, 2_000_000, 1_050_000
_PERIODS_NS = range(2_500_000, 25_000_001)
_DEFAULTS = {"period": 0, "duty_cycle": 0, "polarity": "normal", "enable": 0}


class SimulatedPropeller:
    """A speed controller that arms only at zero throttle, and stops without a valid pulse."""

    def __init__(self, sysfs: Path, wiring: Propeller, full_force: float, lag_s: float) -> None:
        self.force = 0.0
        self._full_force, self._lag_s = full_force, lag_s
        self._chip, self._number = sysfs / f"class/pwm/pwmchip{wiring.chip}", wiring.channel
        self._chip.mkdir(parents=True, exist_ok=True)
        (self._chip / "export").touch()
        self._files: dict[str, int] = {}
        self._zero_s = self._target = 0.0

    def listen(self, dt: float) -> bool:
        """Read the pulse that the files describe. False while the channel is not exported."""
        if not self._files and not self._export():
            return False
        period, pulse, polarity, enable = (
            os.pread(file, 32, 0).partition(b"\n")[0] for file in self._files.values()
        )
        valid = enable == b"1" and polarity == b"normal" and int(period) in _PERIODS_NS
        self._target = 0.0
        if not valid or not 0.8 * _ZERO_NS < int(pulse) < 1.2 * _FULL_NS:
            self._zero_s = 0.0
        elif self._zero_s < _ARMING_S:
            self._zero_s = self._zero_s + dt if int(pulse) <= _ARMING_NS else 0.0
        else:
            throttle = min(1.0, max(0.0, (int(pulse) - _ZERO_NS) / (_FULL_NS - _ZERO_NS)))
            self._target = self._full_force * throttle**2
        return True

    def spin(self, dt: float) -> float:
        """The force `dt` seconds on, in N."""
        self.force = self._target + (self.force - self._target) * exp(-dt / self._lag_s)
        return self.force

    def close(self) -> None:
        """Close the files."""
        for file in self._files.values():
            os.close(file)

    def _export(self) -> bool:
        if (self._chip / "export").read_text().partition("\n")[0] != str(self._number):
            return False
        staging = self._chip / f".pwm{self._number}"
        staging.mkdir()
        for name, value in _DEFAULTS.items():
            (staging / name).write_text(f"{value}\n")
            self._files[name] = os.open(staging / name, os.O_RDONLY)
        staging.rename(self._chip / f"pwm{self._number}")
        return True


class SimulatedLoadCell:
    """An HX711's raw file: 24 bits, with noise."""

    def __init__(self, sysfs: Path, wiring: LoadCell, noise: float, seed: str) -> None:
        self._wiring, self._noise, self._random = wiring, noise, random.Random(seed)
        device = sysfs / f"bus/iio/devices/iio:device{wiring.device}"
        device.mkdir(parents=True, exist_ok=True)
        self._file = os.open(device / f"in_voltage{wiring.channel}_raw", os.O_WRONLY | os.O_CREAT)
        self.show(0.0)

    def show(self, force: float) -> None:
        """Convert a new reading."""
        measured = self._random.gauss(force, self._noise)
        raw = round(self._wiring.zero + measured * self._wiring.counts_per_newton)
        os.pwrite(self._file, b"%8d\n" % min(max(raw, 0), 2**24 - 1), 0)

    def close(self) -> None:
        """Close the file."""
        os.close(self._file)
