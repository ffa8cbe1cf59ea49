"""When a service's process may end."""

import os
import time

import structlog

from tokay.launch.ending import STILL_ATTACHED
from tokay.launch.processes import PROCESSES
from tokay.launch.setup import Setup
from tokay.launch.workspace import is_current
from tokay.runtime.core import Core
from tokay.runtime.signals import StopSignals

_LOOK_EVERY_S = 0.25
_LONGEST_BRAKING = 12  # looks, for which a mission may take to stop
# Health checks that a service may miss: as it starts, with priority, without, and as it ends.
_STARTING, _VITAL, _ORDINARY, _CLOSING = 12, 1, 3, 60


class Shutdown:
    """No signal ends a service while a real robot may hang on it, nor an orphan while any does."""

    def __init__(self, name: str, setup: Setup, signals: StopSignals, launcher: int) -> None:
        self.core: Core | None = None
        self._setup, self._signals, self._launcher = setup, signals, launcher
        self._patience = _VITAL if PROCESSES[name].priority else _ORDINARY
        self._at_once = not (setup.hardware or setup.host)  # Its launcher has stopped the robot.
        self._next_look = 0.0
        self._looks = self._looks_asked = self._looks_quiet = 0
        pulse = setup.host and setup.host.pulse
        self._pulse = os.open(pulse, os.O_WRONLY | os.O_CREAT, 0o600) if pulse else None
        self._show_pulse(_STARTING)

    def is_due(self) -> bool:
        """Called on every pass of the service's loop."""
        if self._signals.count and self._at_once:
            return True
        if time.monotonic() < self._next_look:
            return False
        self._next_look = time.monotonic() + _LOOK_EVERY_S
        self._show_pulse(self._patience if self.core else _STARTING)
        setup = self._setup
        if self._signals.count and self._has_wound_down():
            return True
        if setup.host:
            return not is_current(setup.workspace) and not setup.must_stay()
        return os.getppid() != self._launcher and not setup.fan_may_run()

    def close(self) -> None:
        """The loop has ended, and finishing may take a while."""
        self._show_pulse(_CLOSING)

    def _has_wound_down(self) -> bool:
        """One more look after the mission's end lets the logger hear of it."""
        if self.core:
            self.core.wind_down()
        self._looks_asked += 1
        if self._looks_asked == 1 and self._setup.must_stay():
            structlog.get_logger().warning(STILL_ATTACHED)
        braking = self._setup.mission_is_on() and self._looks_asked < _LONGEST_BRAKING
        self._looks_quiet = 0 if braking or self._setup.must_stay() else self._looks_quiet + 1
        return self._looks_quiet > 1

    def _show_pulse(self, patience: int) -> None:
        """The line that deploy/health-check reads."""
        if self._pulse is not None:
            self._looks += 1
            os.pwrite(self._pulse, b"%8d %3d %12d\n" % (os.getpid(), patience, self._looks), 0)
