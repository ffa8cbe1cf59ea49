"""Finding a fan that an earlier stack has left running. The robot may be hanging on it."""

from pathlib import Path

from tokay.supervisor.devices.pwm import SpeedController
from tokay_schemas.robot import Robot


class _Onlooker(SpeedController):
    """Writes nothing: a robot that only drives on floors may use that channel for other things."""

    def is_turning(self) -> bool:
        return self._channel.exists() and self.open() and self.force > 0

    def _start(self) -> None:
        pass


def fan_is_running(robot: Robot, sysfs: Path) -> bool:
    """Whether the fan's channel is sending a pulse that makes it pull."""
    return _Onlooker(sysfs, robot.adhesion.fan).is_turning()
