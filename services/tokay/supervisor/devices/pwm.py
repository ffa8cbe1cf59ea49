"""A speed controller on a Linux sysfs PWM channel."""

import os
from bisect import bisect_left
from math import sqrt
from pathlib import Path

from tokay_schemas.robot import Propeller

_PERIOD_NS = 20_000_000
_ZERO_NS, _FULL_NS = 1_000_000, 2_000_000


class SpeedController:
    """1000-2000 µs pulses at 50 Hz. The kernel keeps them going when this process ends."""

    def __init__(self, sysfs: Path, settings: Propeller) -> None:
        self.throttle = 0.0
        self.fault = "has not been opened"
        self._chip = sysfs / f"class/pwm/pwmchip{settings.chip}"
        self._number = settings.channel
        self._channel = self._chip / f"pwm{settings.channel}"
        self._throttles = [throttle for throttle, _ in settings.curve]
        # Force goes with the square of the throttle, so its root interpolates well.
        self._roots = [sqrt(force) for _, force in settings.curve]
        self._opened = False
        self._pulse_ns = 0

    @property
    def force(self) -> float:
        """What the calibration curve gives for the present throttle, in N."""
        return _interpolate(self.throttle, self._throttles, self._roots) ** 2

    def open(self) -> bool:
        """Start the pulses at zero throttle, or adopt those of a channel that is running.

        An exported channel's files appear a moment later, so call it until it returns true.
        """
        if self._opened:
            return True
        try:
            if not self._channel.exists():
                _write(self._chip / "export", self._number)
            if self._read("enable") == "1" and self._read("period") == str(_PERIOD_NS):
                self._pulse_ns = int(self._read("duty_cycle"))
                self.throttle = min(
                    1.0, max(0.0, (self._pulse_ns - _ZERO_NS) / (_FULL_NS - _ZERO_NS))
                )
            else:
                self._start()
        except (OSError, ValueError) as error:
            self._note(error)
            return False
        self.fault, self._opened = "", True
        return True

    def command(self, force: float) -> None:
        """Ask for a force in N. If the write fails, the last pulse goes on."""
        throttle = _interpolate(sqrt(force), self._roots, self._throttles) if force > 0 else 0.0
        pulse_ns = round(_ZERO_NS + throttle * (_FULL_NS - _ZERO_NS), -2)
        if pulse_ns == self._pulse_ns and not self.fault:
            return
        try:
            _write(self._channel / "duty_cycle", int(pulse_ns))
        except OSError as error:
            self._note(error)
        else:
            self.throttle, self._pulse_ns, self.fault = throttle, int(pulse_ns), ""

    def _start(self) -> None:
        # The kernel refuses a duty cycle above the period, and some chips refuse a change of
        # polarity while enabled. Inverted, zero throttle would be a pulse of 19 ms.
        _write(self._channel / "period", _PERIOD_NS)
        _write(self._channel / "duty_cycle", _ZERO_NS)
        if self._read("polarity") != "normal":
            _write(self._channel / "enable", 0)
            _write(self._channel / "polarity", "normal")
        _write(self._channel / "enable", 1)
        self._pulse_ns = _ZERO_NS

    def _read(self, name: str) -> str:
        return (self._channel / name).read_text().partition("\n")[0]

    def _note(self, error: Exception) -> None:
        self.fault = f"cannot use {self._channel}: {getattr(error, 'strerror', None) or error}"


def _write(path: Path, value: int | str) -> None:
    descriptor = os.open(path, os.O_WRONLY)  # sysfs takes one value in one write
    try:
        os.write(descriptor, f"{value}\n".encode())
    finally:
        os.close(descriptor)


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    right = min(max(bisect_left(xs, x), 1), len(xs) - 1)
    part = min(1.0, max(0.0, (x - xs[right - 1]) / (xs[right] - xs[right - 1])))
    return ys[right - 1] + part * (ys[right] - ys[right - 1])
