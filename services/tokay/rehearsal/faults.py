"""Every kind of fault: how often it is drawn, and what the status may show of it."""

from collections.abc import Iterable
from typing import NamedTuple

from tokay_schemas.rehearsal import Fault, Kind, missing_device
from tokay_schemas.robot import Robot


class Sign(NamedTuple):
    """A fault on the status. Without a `subject`, it stands for any."""

    code: str
    subject: str = ""

    def is_among(self, signs: Iterable["Sign"]) -> bool:
        """A servo's subject begins with its ID, and goes on with its place."""
        name = self.subject.partition(" (")[0]
        return any(self.code == code and subject in ("", name) for code, subject in signs)


class _Row(NamedTuple):
    """The status may show the codes in `seen`, and must suggest the `cause`.

    It must show a fault that has been in evidence for `evident_s`, at a size over `evident`.
    `rules/evidence.py` says when that is. The search draws faults in proportion to their `weight`.
    """

    weight: float
    cause: str = ""
    seen: str = ""
    evident_s: float | None = None
    evident: float = -1.0


_BUS = "bus_silent bus_lossy bus_watchdog bus_slow packets_lost"
_SERVO = "servo_silent servo_rebooted servo_stopped servo_alert servo_warm servo_hot"
_STALLED = "supervisor_frozen bus_watchdog"
_STARVED = (
    f"{_STALLED} {_BUS} late_wakeups bridge_starved loop_slow bridge_silent inner_loop_silent "
    "outer_loop_silent planner_silent logger_silent gateway_silent readings_unlogged"
)
_WEAK = "fan_weak fan_spin_up pull_short"
_UNTHRUST = "thruster unexplained_load"
_BOARD = "board load_cell unexplained_load pull_short"
_SAGGING = f"servo_voltage servo_alert {_WEAK} thrust_short {_UNTHRUST} battery_reserve fan_cut_off"
_ASTRAY = "pose_disagreement tracking"
# The tyres that still grip beside a patch carry the whole load.
_SLIPPING = f"{_ASTRAY} unexplained_load servo_overloaded imu_gyro wheels_only"
_BLIND = "unfixed_travel"
_MISTIMED = f"pose_disagreement fixes_lost {_BLIND} messages_mistimed"
TABLE: dict[Kind, _Row] = {
    "kill": _Row(3, "service", "", 0),
    "freeze": _Row(3, "service", "", 2),
    "computer_stall": _Row(3, "computer_stall", _STALLED, 0.4),
    "computer_overload": _Row(1.5, "computer_overload", _STARVED, 2.5),
    "link_lost": _Row(4, "bus_cable", _BUS, 0.4),
    "packet_loss": _Row(4, "bus_noise", _BUS, 0.5, 0.05),
    "packet_corruption": _Row(1, "bus_noise", _BUS, 0.5, 0.05),
    "replies_late": _Row(1, "bus_noise", _BUS, 0.5, 0.1),
    "servo_silent": _Row(1.5, "servo", _SERVO, 0.3),
    "servo_mute": _Row(1, "servo", _SERVO, 0.3),
    "servo_reboot": _Row(1, "servo", _SERVO, 0),
    "servo_overload": _Row(1, "servo", _SERVO, 0),
    "servo_overheat": _Row(0.7, "servo", _SERVO, 3.5),
    "low_voltage": _Row(1, "supply", _SAGGING, 0.6, 0.17),
    "fan_weak": _Row(1.5, "fan", _WEAK, 1.5),
    "fan_overheat": _Row(1.5, "fan_heat", f"fan_warm fan_hot fan_error {_WEAK}", 6),
    "fan_cooling_lost": _Row(0.3, "fan_heat", f"fan_warm fan_hot fan_error {_WEAK}"),
    "fan_link_lost": _Row(2, "speed_controller", "fan_output fan_timeout", 1),
    "fan_limited": _Row(1, "speed_controller", f"fan_limited {_WEAK}", 4, 0.35),
    "fan_kill_switch": _Row(0, "speed_controller", f"fan_error {_WEAK}", 0.3),  # It drops a robot.
    "thrusters_lost": _Row(1.5, "thrusters", _UNTHRUST, 1),
    "propeller_lost": _Row(2, "thrusters", _UNTHRUST, 1),
    "thruster_silent": _Row(2, "thrusters", "thruster", 1),
    "board_link_lost": _Row(3, "board", _BOARD, 0.7),
    "board_reset": _Row(3, "board", _BOARD, 0),
    "board_unplugged": _Row(3, "board", _BOARD, 0),
    "load_cells_silent": _Row(1, "load_cell", "load_cell", 0.6),
    "load_cell_stuck": _Row(0.7, "load_cell", "load_cell", 0.6),
    "slippery": _Row(3, "slip", _SLIPPING, 0.5),
    "push": _Row(0, "obstacle", f"{_ASTRAY} unexplained_load"),  # It is only ever scripted.
    "fixes_lost": _Row(1, "tracker_lost", f"fixes_lost {_BLIND}", 2),
    "fixes_jump": _Row(1.5, "tracker_frame", _ASTRAY, 0.6),
    "fixes_frozen": _Row(1, "tracker_lost", f"fixes_frozen {_BLIND}", 0.5),
    "fixes_drift": _Row(1.5, "tracker_drift", _ASTRAY, 1),
    "fixes_zero": _Row(0.7, "tracker_lost", f"fixes_zeros {_BLIND}", 0.5),
    "fixes_millimetres": _Row(0.5, "tracker_frame", _ASTRAY),
    "fixes_degrees": _Row(0.5, "tracker_frame", _ASTRAY),
    "fixes_flipped": _Row(0.5, "tracker_frame", _ASTRAY, 0.6),
    "fixes_mirrored": _Row(0.7, "tracker_frame", _ASTRAY),
    "fixes_late": _Row(1, "tracker_timing", _MISTIMED),
    "fixes_backdated": _Row(0.7, "tracker_timing", _MISTIMED),
    "imu_lost": _Row(2, "imu", "imu_silent wheels_only", 1.5),
    "probe_silent": _Row(0, "probe", "probe_silent"),
    "disk_full": _Row(0, "disk", "log_unwritable readings_unlogged", 2),
    "usb_hub_lost": _Row(2),
    "sensor_supply_lost": _Row(1),
    "base_station_lost": _Row(1),
}
_OF_A_SERVICE = {
    "servo_bridge": "bridge_silent bus_watchdog",
    "supervisor": "supervisor_restarted supervisor_frozen",
    "logger": "logger_silent readings_unlogged",
}
LIES = tuple(kind for kind in TABLE if kind.startswith("fixes_") and kind != "fixes_lost")
RUNNING_LOW = [Sign(code) for code in ("battery_reserve", "thrust_short", "servo_voltage")]
UNREAD = [Sign("readings_missing"), Sign("probe_silent")]


def signs_of(fault: Fault) -> list[Sign]:
    """All that the status may show of this fault."""
    if service := fault.service:
        codes = _OF_A_SERVICE.get(service, f"{service}_silent").split()
        return [Sign("service_restarted", service.replace("_", " ")), *map(Sign, codes)]
    return [Sign(code, _subject(p)) for p in fault.parts for code in TABLE[p.fault].seen.split()]


def cause_of(fault: Fault) -> str:
    """The code of the cause that the status must suggest. Of several parts, it is the first's."""
    return TABLE[fault.parts[0].fault].cause


def spares_the_essentials(fault: Fault) -> bool:
    """Whether the bus, the computer and the fan are sound, without which there is no way down."""
    return not cause_of(fault).startswith(("service", "computer", "bus", "fan", "speed_controller"))


def can_have(robot: Robot, kind: Kind) -> bool:
    """Whether the robot has the device."""
    fixes = robot.simulation.pose_fix
    if kind in ("fixes_degrees", "fixes_flipped") and not fixes.has_heading:
        return False
    if kind.startswith(("fixes_", "imu_", "base_station")):
        return bool((robot.simulation.imu if kind == "imu_lost" else fixes).rate_hz)
    if kind == "usb_hub_lost":
        return bool(robot.adhesion.serial_devices)
    return not missing_device(kind, robot.adhesion)


def _subject(part: Fault) -> str:
    if part.fault == "load_cell_stuck":
        return f"load cell {part.cell}"
    return f"servo {part.servo}" if part.fault.startswith("servo_") else ""
