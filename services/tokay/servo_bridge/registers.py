"""The servo registers that the bridge uses, and the models that it knows."""

from struct import Struct
from typing import NamedTuple


class Register(NamedTuple):
    """A place in the control table."""

    name: str
    address: int
    size: int


MODEL_NUMBER = Register("Model Number", 0, 2)
FIRMWARE = Register("Firmware Version", 6, 1)
RETURN_DELAY = Register("Return Delay Time", 9, 1)
DRIVE_MODE = Register("Drive Mode", 10, 1)
OPERATING_MODE = Register("Operating Mode", 11, 1)
CURRENT_LIMIT = Register("Current Limit", 38, 2)
TORQUE_ENABLE = Register("Torque Enable", 64, 1)
HARDWARE_ERROR = Register("Hardware Error Status", 70, 1)
BUS_WATCHDOG = Register("Bus Watchdog", 98, 1)
GOAL_CURRENT = Register("Goal Current", 102, 2)
REALTIME_TICK = Register("Realtime Tick", 120, 1)  # its low byte is enough
PRESENT_CURRENT = Register("Present Current", 126, 2)
PRESENT_POSITION = Register("Present Position", 132, 4)
VOLTAGE = Register("Present Input Voltage", 144, 2)
TEMPERATURE = Register("Present Temperature", 146, 1)

CURRENT_MODE = 0
REVERSE_BIT = 0x01
ALERT_BIT = 0x80
WATCHDOG_TRIPPED = 0xFF
WATCHDOG_UNIT_S = 0.02
COUNTS_PER_TURN = 4096
FAST_READ_FIRMWARE = 45
VOLTAGE_ERROR = 0x01
HARDWARE_ERRORS = {
    VOLTAGE_ERROR: "input voltage",
    0x04: "overheating",
    0x08: "encoder",
    0x10: "electrical shock",
    0x20: "overload",
}


class Sample(NamedTuple):
    """What each servo reports on every cycle, in its own units."""

    position: int
    current: int
    tick: int
    torque_enable: int
    watchdog: int
    hardware_error: int
    temperature: int
    voltage: int


# The sample's registers lie far apart, so indirect addresses gather them into one short read.
# A reboot clears that map, and the sample then reads as zeros: torque off.
_GATHERED = (PRESENT_POSITION, PRESENT_CURRENT, REALTIME_TICK, TORQUE_ENABLE, BUS_WATCHDOG,
             HARDWARE_ERROR, TEMPERATURE, VOLTAGE)  # fmt: skip
SAMPLE_FORMAT = "ihBBBBBH"
SAMPLE = Register("Indirect Data", 224, Struct("<" + SAMPLE_FORMAT).size)
SAMPLE_MAP = Register("Indirect Address", 168, 2 * SAMPLE.size)
SAMPLE_MAP_VALUE = int.from_bytes(
    b"".join((r.address + i).to_bytes(2, "little") for r in _GATHERED for i in range(r.size)),
    "little",
)


class Model(NamedTuple):
    """A servo model's name, the torque of one count of current in N·m, and its nominal voltage."""

    name: str
    torque_per_count: float
    volts: float = 12


# Amperes a count × stall torque / stall current, from the ROBOTIS e-Manual.
MODELS = {
    1010: Model("XH430-W210", 0.00269 * 2.5 / 1.3),
    1050: Model("XH430-V210", 0.00134 * 2.6 / 0.7, 24),
    1030: Model("XM430-W210", 0.00269 * 3.0 / 2.3),
    1020: Model("XM430-W350", 0.00269 * 4.1 / 2.3),
}
