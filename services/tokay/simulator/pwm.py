"""A PWM channel behind the files that Linux would give it, with a speed controller on its pin."""

import os
import random
from pathlib import Path

from tokay_schemas.adhesion import Propeller

_ARMING_S = 0.5  # of zero throttle, assumed
_ZERO_NS, _FULL_NS, _ARMING_NS = 1_000_000, 2_000_000, 1_050_000
_PERIODS_NS = range(2_500_000, 25_000_001)
_DEFAULTS = {"period": 0, "duty_cycle": 0, "polarity": "normal", "enable": 0}


class PwmChannel:
    """The speed controller arms only at zero throttle, and stops without a valid pulse.

    As on a Jetson, the chip rounds the duty to its steps, and a new one abandons the running
    period. If that cuts a pulse short, the speed controller is taken to coast for one period.
    """

    def __init__(self, sysfs: Path, wiring: Propeller, source: random.Random) -> None:
        self.throttle = 0.0
        self._chip, self._number = sysfs / f"class/pwm/pwmchip{wiring.chip}", wiring.channel
        self._steps, self._random = 1 << wiring.duty_bits, source
        self._chip.mkdir(parents=True, exist_ok=True)
        self._exported = os.open(self._chip / "export", os.O_RDONLY | os.O_CREAT, 0o666)
        self._files: dict[str, int] = {}
        self._zero_s, self._duty = 0.0, b""

    def listen(self, dt: float) -> bool:
        """Take the `throttle` for the next `dt` seconds. False while it is not exported."""
        if not self._files and not self._export():
            return False
        period, duty, polarity, enable = (
            os.pread(file, 32, 0).partition(b"\n")[0] for file in self._files.values()
        )
        self.throttle = pulse_ns = 0.0
        if enable == b"1" and polarity == b"normal" and (period_ns := int(period)) in _PERIODS_NS:
            pulse_ns = round(int(duty) * self._steps / period_ns) * period_ns / self._steps
        if not 0.8 * _ZERO_NS < pulse_ns < 1.2 * _FULL_NS:
            self._zero_s = 0.0
        elif self._zero_s < _ARMING_S:
            self._zero_s = self._zero_s + dt if pulse_ns <= _ARMING_NS else 0.0
        else:
            self.throttle = min(1.0, max(0.0, (pulse_ns - _ZERO_NS) / (_FULL_NS - _ZERO_NS)))
            if duty != self._duty and dt and self._random.random() < pulse_ns / period_ns:
                self.throttle *= max(0.0, 1 - period_ns / 1e9 / dt) ** 0.5
        self._duty = duty
        return True

    def close(self) -> None:
        """Close the files."""
        for file in (self._exported, *self._files.values()):
            os.close(file)

    def _export(self) -> bool:
        if os.pread(self._exported, 32, 0).partition(b"\n")[0] != b"%d" % self._number:
            return False
        staging = self._chip / f".pwm{self._number}"
        staging.mkdir()
        for name, value in _DEFAULTS.items():
            (staging / name).write_text(f"{value}\n")
            self._files[name] = os.open(staging / name, os.O_RDONLY)
        staging.rename(self._chip / f"pwm{self._number}")
        return True
