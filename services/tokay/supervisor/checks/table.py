"""The one table of faults. Responses, the status and the safety page derive from it.

The rows run from the computer outwards, so that a fault stands before its consequences.
"""

from dataclasses import asdict

from tokay.supervisor.checks.causes import Cause as C
from tokay.supervisor.checks.row import Clears, Input, Response, Row, Way
from tokay_schemas.fault import Fault

SETTLING_S = 0.5
"""An input stays invalid for this long after its fault has gone."""

NONE, WAIT, WARN, SLOW, HOLD, GRIP = Response
_, COMPUTER, BUS, SERVOS, ODOMETRY, FIXES = Input

_SILENT_S = 0.12  # beyond the topic's own maximum age
_BRIEF_S = 0.08  # two ticks, so that one odd message is no fault
_STEADY_S = 0.2  # four reports of the bridge or the inner loop, which outlast a jolt
_DEVICE_S = 0.48  # in which a device opens and answers
_PLACING_S = 2.0  # for which a robot that is being put in place only fails its pre-arm check
_RESTART_S = 0.8  # in which the others find a service that has been restarted
_OVERLOADED_S = 1.6  # for which a servo may be overloaded, and for which it then rests
_NEWS_S = 2.0  # for which something that is over stays on the status

_PROCESS = C.SERVICE, C.OVERLOAD, C.STALL
_LINE = C.BUS_CABLE, C.BUS_NOISE, C.OVERLOAD
_ONE_SERVO = C.SERVO, C.BUS_NOISE, C.BUS_CABLE, C.OVERLOAD
_ASTRAY = C.SLIP, C.OBSTACLE, C.WIRING, C.OVERLOAD
_PULL = C.FAN, C.SUPPLY, C.LOAD_CELL, C.FAN_HEAT, C.SPEED_CONTROLLER

# fmt: off
TABLE: dict[str, Row] = {
    # The computer and the services
    "supervisor_restarted": Row("the supervisor was restarted", HOLD, HOLD, _PROCESS, linger_s=_RESTART_S, invalidates=COMPUTER),
    "supervisor_frozen": Row("the supervisor was frozen for {value:.1f} s", HOLD, HOLD, _PROCESS, invalidates=COMPUTER),
    "bridge_starved": Row("the servo bridge waits up to {value:.0f} ms to run", HOLD, HOLD, (C.OVERLOAD,), invalidates=COMPUTER),
    "loop_slow": Row("the inner loop runs at only {value:.0f} Hz", HOLD, HOLD, (C.OVERLOAD,), invalidates=COMPUTER),
    "late_wakeups": Row("the loops woke late {value:.0f} times in 2 s", WARN, WARN, (C.OVERLOAD,)),
    "bridge_silent": Row("the servo bridge is silent", HOLD, HOLD, _PROCESS, _SILENT_S, needs=COMPUTER, invalidates=BUS),
    "inner_loop_silent": Row("the inner loop is silent", HOLD, HOLD, _PROCESS, _SILENT_S, needs=SERVOS, invalidates=ODOMETRY),
    "controller_failed": Row("your controller {detail}; the Lyapunov law has taken over, to stand and retreat", HOLD, HOLD, (C.CONTROLLER,), way=Way.AS_USUAL),
    "outer_loop_silent": Row("the outer loop is silent", HOLD, HOLD, _PROCESS, _SILENT_S, needs=ODOMETRY, invalidates=FIXES),
    "planner_silent": Row("the planner is silent", HOLD, HOLD, _PROCESS, _SILENT_S, needs=COMPUTER),
    "launcher_silent": Row("the launcher is silent", HOLD, HOLD, _PROCESS, _SILENT_S, needs=COMPUTER, way=Way.AS_USUAL),
    "logger_silent": Row("the logger is silent", WARN, WARN, _PROCESS, _SILENT_S, needs=COMPUTER, bars_attaching=True),
    "gateway_silent": Row("the gateway is silent", WARN, WARN, _PROCESS, _SILENT_S, needs=COMPUTER),
    "service_restarted": Row("the {subject} was restarted", WARN, WARN, _PROCESS, linger_s=_RESTART_S),
    "log_unwritable": Row("the logger cannot write: {detail}", WARN, WARN, (C.DISK,)),
    "router_lost": Row("the gateway has no link to the router at {detail}", WARN, WARN, (C.NETWORK,)),
    "clock_stepped": Row("the wall clock stepped by {value:+.0f} s, which changes nothing", WARN, WARN),
    "messages_dropped": Row("the {subject} drops {detail}", WARN, WARN, (C.SENDER,)),
    "messages_mistimed": Row("the {subject} drops wrongly stamped messages on {detail}", WARN, WARN, (C.TRACKER_TIMING, C.IMU, C.OVERLOAD), needs=ODOMETRY),

    # The servo bus and the servos
    "bus_silent": Row("the servo bus is silent", HOLD, HOLD, _LINE, needs=COMPUTER, invalidates=BUS),
    "bus_lossy": Row("the servo bus loses the replies of {detail}", HOLD, HOLD, (C.BUS_NOISE, *_ONE_SERVO), needs=COMPUTER, invalidates=BUS),
    "bus_watchdog": Row("the servo bus was interrupted, so the watchdog stopped the servos", HOLD, HOLD, (*_LINE, *_PROCESS), needs=COMPUTER, invalidates=BUS),
    "bus_slow": Row("the servo bus goes up to {value:.0f} ms without a reading", HOLD, HOLD, (C.BUS_NOISE, *_LINE), needs=COMPUTER, invalidates=BUS),
    "servo_silent": Row("{subject} does not answer", HOLD, HOLD, _ONE_SERVO, needs=BUS, invalidates=SERVOS, way=Way.DRAGGING),
    "servo_rebooted": Row("{subject} has rebooted", HOLD, HOLD, (C.SERVO, C.SUPPLY), needs=BUS, invalidates=SERVOS, way=Way.DRAGGING),
    "servo_stopped": Row("{subject} {detail}", HOLD, HOLD, (C.SERVO, C.OBSTACLE, C.SUPPLY), needs=BUS, invalidates=SERVOS, way=Way.DRAGGING),
    "servo_miscounts": Row("{subject} {detail}", HOLD, HOLD, (C.SERVO,), needs=BUS, invalidates=SERVOS),
    "servo_voltage": Row("{subject} has {value:.0%} of its nominal voltage", HOLD, HOLD, (C.SUPPLY, C.SERVO), _STEADY_S, needs=BUS, way=Way.LOW_VOLTAGE),
    "servo_alert": Row("{subject} raises an alert: {detail}", HOLD, HOLD, (C.SERVO, C.SUPPLY), needs=BUS, way=Way.LOW_VOLTAGE),
    "servo_hot": Row("{subject} is overheating at {value:.0f} °C", HOLD, HOLD, (C.SERVO,), needs=BUS, way=Way.IN_STAGES),
    "servo_warm": Row("{subject} is warm at {value:.0f} °C", SLOW, SLOW, (C.SERVO,), needs=BUS, way=Way.IN_STAGES),
    # A stiff servo takes almost as long as these debounces to steer right round.
    "servo_overloaded": Row("{subject} is overloaded at {value:.2f} N·m", HOLD, HOLD, (C.OBSTACLE, C.SERVO, C.WIRING, C.SLIP, C.OVERLOAD), _OVERLOADED_S, _OVERLOADED_S, needs=SERVOS, way=Way.IN_STAGES),
    "servo_straining": Row("{subject} is straining at {value:.2f} N·m", SLOW, SLOW, (C.OBSTACLE, C.THRUSTERS, C.SERVO), 2.6, needs=SERVOS),
    "packets_lost": Row("the servo bus lost {value:.0f} replies in 2 s", WARN, WARN, (C.BUS_NOISE, *_LINE), needs=SERVOS),
    "steering_range": Row("{subject} reads {value:.0f}°, beyond the steering's range; check bus.steer_ids, bus.drive_ids and bus.steer_centre", HOLD, HOLD, (C.WIRING,), needs=SERVOS),

    # The supply
    "battery_reserve": Row("the battery is down to its reserve, and has {value:.0%} left; bring the robot down, and change it", WARN, HOLD, (C.BATTERY, C.SUPPLY), way=Way.LOW_VOLTAGE, worsens=True),
    "supply_falling": Row("the supply keeps falling, and is at {value:.0%} of its nominal voltage", WARN, HOLD, (C.SUPPLY,), way=Way.LOW_VOLTAGE, worsens=True),

    # The adhesion
    "fan_output": Row("{subject} {detail}", HOLD, HOLD, (C.SPEED_CONTROLLER,), _DEVICE_S, way=Way.AS_USUAL),
    "thruster_output": Row("the thrusters output {detail}", HOLD, HOLD, (C.SPEED_CONTROLLER,), _DEVICE_S, way=Way.WITHOUT_THRUST),
    "board": Row("the thruster board {detail}", HOLD, HOLD, (C.BOARD,), _STEADY_S, way=Way.WITHOUT_BOARD),
    "thruster": Row("{subject} {detail}", HOLD, HOLD, (C.THRUSTERS, C.SUPPLY, C.BOARD), _STEADY_S, _NEWS_S, way=Way.WITHOUT_THRUST),
    "fan_timeout": Row("the fan's VESC {detail}, so a restart would drop the robot; `tokay doctor` has the fix (if simulated: simulation.vesc_timeout_ms: 0)", HOLD, HOLD, (C.SPEED_CONTROLLER,), _DEVICE_S, way=Way.AS_USUAL),
    "fan_hot": Row("the fan's VESC is overheating at {value:.0f} °C, and limits the fan from {limit:.0f} °C; let it cool", HOLD, HOLD, (C.FAN_HEAT,), way=Way.LESS_PULL, worsens=True),
    "fan_warm": Row("the fan's VESC is warm at {value:.0f} °C, and limits the fan from {limit:.0f} °C", WARN, WARN, (C.FAN_HEAT,), bars_attaching=True, way=Way.LESS_PULL),
    "fan_error": Row("the fan's VESC reports {detail}", HOLD, HOLD, (C.SPEED_CONTROLLER, C.SUPPLY, C.FAN_HEAT), way=Way.LESS_PULL),
    "fan_cut_off": Row("the fan's VESC has {value:.1f} V, and cuts the fan below {limit:.1f} V", HOLD, HOLD, (C.BATTERY, C.SUPPLY, C.SPEED_CONTROLLER), _DEVICE_S, _NEWS_S, way=Way.LOW_VOLTAGE, worsens=True),
    "fan_limited": Row("the fan's VESC allows only {value:.0f} N at {detail}, and plans count on {limit:.0f} N; raise that limit, or end adhesion.fan.curve there", HOLD, HOLD, (C.SPEED_CONTROLLER, C.FAN), _DEVICE_S, _NEWS_S, way=Way.LESS_PULL),
    "load_cell": Row("{subject} {detail}", HOLD, HOLD, (C.LOAD_CELL,), way=Way.BY_FAN_CURVE),
    "load_cells_disagree": Row("the load cells disagree", HOLD, HOLD, (C.LOAD_CELL, C.FAN), 0.6, way=Way.BY_FAN_CURVE),
    "fan_weak": Row("the fan gives only {value:.0%} of its pull", GRIP, GRIP, _PULL, _BRIEF_S, way=Way.LESS_PULL),
    "fan_spin_up": Row("the fan gives only {value:.0%} of its pull as it spins up", GRIP, GRIP, _PULL, 1.6, way=Way.LESS_PULL),
    "pull_short": Row("the fan gives only {value:.0f} N at full throttle, and the margin needs {limit:.0f} N", GRIP, GRIP, _PULL, 0.32, way=Way.LESS_PULL),
    "thrust_short": Row("the thrusters give only {value:.0f} N of {limit:.0f} N at this voltage, so the robot could roll if the servo bus failed", WARN, WARN, (C.SUPPLY,), 0.32, _NEWS_S),

    # The pose
    "fixes_frozen": Row("the pose fixes are frozen: the tracker repeats one pose while the wheels roll", WARN, HOLD, (C.TRACKER_LOST, C.SLIP), needs=ODOMETRY, invalidates=FIXES, way=Way.BY_WHEELS),
    "fixes_zeros": Row("the pose fixes are all zeros", WARN, HOLD, (C.TRACKER_LOST,), _STEADY_S, needs=ODOMETRY, invalidates=FIXES, way=Way.BY_WHEELS),
    "pose_disagreement": Row("the pose fixes and the wheels disagree by {value:.0f} mm{detail}; if the fixes are right, `tokay accept`, and the robot will move that far on `resume`", HOLD, GRIP, (C.SLIP, C.TRACKER_DRIFT, C.WIRING, C.TRACKER_FRAME, C.TRACKER_TIMING, C.FAN, C.SPEED_CONTROLLER), needs=ODOMETRY, invalidates=FIXES, way=Way.BY_WHEELS),
    "fixes_off_surface": Row("the site fixes lie {value:.3f} m above the surface, and not at the pose_fix.height of {limit:.3f} m, so they are not believed", WARN, WARN, (C.TRACKER_FRAME, C.PLACEMENT), _STEADY_S, bars_attaching=True),
    "fixes_unplaced": Row("the site fixes cannot be used, as the mission has no control_points", WARN, WARN, (C.TRACKER_FRAME,), _STEADY_S, bars_attaching=True),
    "fixes_lost": Row("the pose fixes have stopped", WARN, HOLD, (C.TRACKER_LOST, C.TRACKER_TIMING, C.OVERLOAD), needs=FIXES, way=Way.BY_WHEELS),
    "unfixed_travel": Row("the robot has rolled {value:.2f} m without its pose fixes", HOLD, HOLD, (C.TRACKER_LOST, C.TRACKER_TIMING), needs=ODOMETRY, way=Way.BY_WHEELS),
    "imu_silent": Row("the IMU has stopped", WARN, WARN, (C.IMU, C.OVERLOAD), _SILENT_S, needs=ODOMETRY),
    "imu_gyro": Row("the IMU's gyro disagrees with the wheels", WARN, WARN, (C.IMU, C.SLIP, C.WIRING), needs=ODOMETRY),
    "imu_gravity": Row("the IMU finds gravity where it cannot be", WARN, WARN, (C.IMU, C.SLIP, C.PLACEMENT), needs=ODOMETRY),
    "wheels_only": Row("the robot has no pose fixes and cannot use its IMU; to go on by its wheels alone, `tokay accept`", NONE, HOLD, (C.IMU, C.SLIP), _SILENT_S, needs=ODOMETRY, way=Way.BY_WHEELS),

    # The load, and the mission
    "unexplained_load": Row("the wheels carry {value:.0f} N that nothing explains", HOLD, GRIP, (C.WIRING, C.OBSTACLE, C.SLIP, C.THRUSTERS, C.SUPPLY), _STEADY_S, _NEWS_S, needs=ODOMETRY, way=Way.WITHOUT_THRUST),
    "tracking": Row("the robot is {value:.0f} mm off its reference", HOLD, HOLD, _ASTRAY, _BRIEF_S, clears=Clears.WITH_THE_MISSION, needs=ODOMETRY),
    "work_area": Row("the robot is off its path, and about to leave its work area", HOLD, HOLD, _ASTRAY, clears=Clears.WITH_THE_MISSION),
    "pose_uncertain": Row("the pose is too uncertain to go on: {detail}", HOLD, HOLD, (C.DEAD_RECKONING, C.TRACKER_LOST, C.IMU, C.STALL, C.SERVICE, C.BUS_NOISE), clears=Clears.WITH_THE_MISSION, needs=ODOMETRY),
    "no_plan": Row("{detail}", HOLD, HOLD, (C.SLIP, C.PLACEMENT), clears=Clears.WITH_THE_MISSION),

    # The readings
    "readings_unlogged": Row("the readings do not reach the log", HOLD, HOLD, (C.DISK, *_PROCESS), clears=Clears.WITH_THE_MISSION, needs=COMPUTER),
    "probe_silent": Row("the probe does not answer its triggers; if it never should, set probe.recorded_elsewhere", HOLD, HOLD, (C.PROBE, C.SENDER, C.NETWORK), linger_s=_NEWS_S, way=Way.AS_USUAL),
    "readings_missing": Row("{value:,.0f} of the {limit:,.0f} readings are missing; `--resume` goes back for them", WARN, WARN, (C.PROBE, C.DISK, C.SLIP)),

    # Before it attaches or sets off
    "start": Row("the pose fixes put the robot {detail}; put it there, or check the tracker's origin and units; to start from where it is, `tokay accept`", HOLD, HOLD, (C.PLACEMENT, C.TRACKER_FRAME), _PLACING_S, needs=ODOMETRY, way=Way.AS_USUAL),
    "tilt": Row("the IMU {detail}", HOLD, HOLD, (C.PLACEMENT, C.IMU), _PLACING_S, needs=ODOMETRY, way=Way.AS_USUAL),
    "wiring_untested": Row("the robot file has no record that this wiring has passed `tokay identify --hardware`, which a slope needs", NONE, WAIT),
    "fix_awaited": Row("no pose fix has been believed lately", NONE, WAIT, way=Way.BY_WHEELS),
    "pose_budget": Row("the pose's uncertainty: {detail}", WAIT, WAIT, way=Way.AS_USUAL),
    "disk_short": Row("the log needs {limit:,.0f} MB, and its disk has only {value:,.0f} MB free", WAIT, WAIT, way=Way.AS_USUAL),
    "plan": Row("the planner is loading the mission", WAIT, WAIT),
    "arming": Row("the speed controllers are arming at zero throttle", WAIT, WAIT),
    "curve_supply": Row("the supply is {value:.0%} of the voltage at which the fan's and the thrusters' curves hold; correct it, or adhesion.curve_supply", WAIT, WAIT),
    "load_cells": Row("the load cells have given no reading", WAIT, WAIT),
    "load_cell_zero": Row("the load cells show {value:.0f} N with the fan off", WAIT, WAIT),
}
# fmt: on

# A robot that drives in one of these ways must expect the faults of the others.
_BRINGS = {
    Way.LOW_VOLTAGE: (Way.LESS_PULL, Way.WITHOUT_THRUST),
    Way.DRAGGING: (Way.WITHOUT_THRUST, Way.IN_STAGES),
    Way.WITHOUT_BOARD: (Way.WITHOUT_THRUST, Way.BY_FAN_CURVE),
}


def allowances(fault: Fault) -> list[str]:
    """What a robot accepts by driving in spite of a fault. The first is the fault's own kind."""
    way = TABLE[fault.code].way
    if way is Way.NONE:
        return []
    own = {Way.AS_USUAL: fault.code, Way.DRAGGING: fault.subject}.get(way, way.name)
    return [own, *(other.name for other in _BRINGS.get(way, ()))]


def sentence(fault: Fault) -> str:
    """What to tell people of a fault."""
    return TABLE[fault.code].sentence.format(**asdict(fault))


def pre_arm_refusal(fault: Fault) -> str:
    """Why the robot may not attach or set off."""
    return f"pre-arm check '{fault.code}': {sentence(fault)}"
