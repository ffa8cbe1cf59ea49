"""Every tolerance that follows the robot: the safety rules', the stack's and the checks'.

Each figure was established on robots like the paper's, and holds as it stands for them. For any
other robot it follows two things:

- Size. About half of a position error comes from the tracker and the gears, which are the same on
  every robot. The rest is an angle times the wheels' reach, and grows with that.
- The stopping distance, d = v·delay + v²/2a. The robot may cover it without feedback, and then
  strays by the error of its steering. The motors, the mass and the surface's friction limit a.
"""

from dataclasses import dataclass
from math import cos, hypot, radians, sin

from tokay.model.dynamics import BREAKAWAY, Dynamics
from tokay.model.envelope import Envelope
from tokay.model.holding import GRAVITY, OVERLOADED_SHARE, Holding
from tokay.model.kinematics import Kinematics
from tokay_schemas.base import Section
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot
from tokay_schemas.work_area import CLEARANCE

UNCHECKED_S = 0.22  # for which a last torque may act: the watchdog, and giving up on a noisy bus
BRAKING_FACTOR = 3.0  # times the planned acceleration, when a lower layer has to stop the robot
STEERING_DOUBT = radians(3)  # between a planned angle and a real one: the zeros, and feedback

# The robots that count as like the paper's.
_USUAL_REACH = 0.125, 0.215  # m
_USUAL_WHEEL_RADIUS = 0.022, 0.034  # m
USUAL_SPEED = 0.1, 0.17  # m/s
_USUAL_BRAKING = 0.25  # m/s², at least

_FIXED_SHARE = 0.5  # of an error, which does not depend on the size
_OFF_PATH = 0.025  # m

# Times the file's friction: gears that are twice as stiff, before their binding has been learned.
_STIFFEST_GEARS = 2.3
_PRESSED_SHARE = 0.3  # of the friction, which grows with the force that presses the wheel down
_GEAR_LOSS = 0.25  # of the load on a gearbox, which its friction adds
_SCRUB = 0.1  # of the tyres' grip, which wheels of unequal size and direction lose to each other
_MOST_RAISED = 10.0  # which is within the bounds of both keys that `with_own_limits` raises


@dataclass(frozen=True)
class Tolerances:
    """For one robot on one surface. Distances are in m.

    Attributes:
        top_speed: Of a wheel's rim, m/s.
        braking: The deceleration of a planned stop, m/s².
        coasting: The least deceleration on a floor once the servo bus is lost, m/s².
        extra_stopping: By how much it needs more room to stop than any robot like the paper's.
        size_scale: The factor on a distance at rest. It is 1 for a robot like the paper's.
        wheel_scale: Likewise, on a distance that comes from the play of the drive gears.
    """

    top_speed: float
    braking: float
    coasting: float
    extra_stopping: float
    size_scale: float
    wheel_scale: float

    @classmethod
    def of(cls, robot: Robot, surface: Surface) -> "Tolerances":
        """From the robot file and the mission's surface."""
        envelope, motor, radius = Envelope.of(robot, surface), robot.motor, Dynamics(robot).radius
        speed = min(envelope.wheel_speed, motor.no_load_speed * radius)
        braking = min(envelope.acceleration, envelope.grip / 2)
        usual = _stopping_distance(USUAL_SPEED[1], min(_USUAL_BRAKING, envelope.grip / 2))
        friction = max((1 - motor.friction_tolerance) * motor.dry_friction, 1e-3)
        coasting = friction * radius / Dynamics(robot).drive_inertia
        return cls(
            top_speed=speed,
            braking=braking,
            coasting=braking if robot.adhesion.watchdog_holds else coasting,
            extra_stopping=max(0.0, _stopping_distance(speed, braking) - usual),
            size_scale=_error_scale(Kinematics(robot.geometry).reach, _USUAL_REACH),
            wheel_scale=_error_scale(radius, _USUAL_WHEEL_RADIUS),
        )

    @property
    def speed_scale(self) -> float:
        """The factor on a speed, or on the distance that the robot covers in a fixed time."""
        return _beyond(self.top_speed, USUAL_SPEED)

    @property
    def path_scale(self) -> float:
        """The factor on a distance from the path, in motion."""
        return self.size_scale + STEERING_DOUBT * self.extra_stopping / _OFF_PATH

    # The safety rules.

    @property
    def off_path(self) -> float:
        """Rule 1: how far a fault may take the robot from its path."""
        return _OFF_PATH * self.path_scale

    @property
    def off_path_coasting(self) -> float:
        """Rule 1, if the bridge or the servo bus is lost. Plans are slowed to keep it."""
        return 0.05 * self.path_scale

    @property
    def creep(self) -> float:
        """Rule 2: how far a robot that has braked may move."""
        return 0.002 * self.wheel_scale

    def stopping_s(self, coasts: bool) -> float:
        """Rule 2: the time after which it counts as braked, whether or not it stands."""
        return max(4.0, 1 + self.top_speed / (self.coasting if coasts else self.braking))

    @property
    def reached(self) -> float:
        """Rule 6: how far the robot may truly be from a mark or the goal that counts."""
        return 0.01 * self.size_scale

    @property
    def clearance(self) -> float:
        """Rule 8: the default clearance, which is a little more than `off_path`."""
        return CLEARANCE * self.path_scale

    @property
    def run_on(self) -> float:
        """Rule 9: how far it goes on after the last command. Driving is slowed to keep it."""
        return 0.05 * self.path_scale

    @property
    def home(self) -> float:
        """Rule 10: how far from where it was attached a retreat may end."""
        return 0.05 * self.size_scale

    @property
    def unseen_drift(self) -> float:
        """A drift of the fixes, in m/s, that is within the odometry's error at top speed."""
        return 0.007 * self.speed_scale

    # The stack's own distances.

    @property
    def tracking(self) -> float:
        """The most that a healthy robot is off its reference. Beyond it, the plan waits."""
        return 0.005 * self.path_scale

    @property
    def arrival(self) -> float:
        """A robot that is measured to be this near to a place needs no corrective move."""
        return 0.003 * self.size_scale

    @property
    def widest_arrival(self) -> float:
        """What `arrival` widens to if no move helps. The rest of `reached` is for the pose."""
        return 0.008 * self.size_scale

    @property
    def skid_drift(self) -> float:
        """How far a skidding turn may drift before the robot stops and goes back."""
        return 0.012 * self.size_scale

    @property
    def stray(self) -> float:
        """How far beside its path the robot stops and goes back. The rest is for braking."""
        return 0.6 * self.off_path

    @property
    def look_ahead_s(self) -> float:
        """The stretch of the plan that the robot needs to notice an edge, and to brake."""
        return 0.6 + self.extra_stopping / self.top_speed


def with_own_limits(robot: Robot) -> Robot:
    """The robot, with its own `tracking_error` and `max_correction` where its file states none.

    A fast robot runs past the default error in a stall that is too short for a hold, and the
    default correction would hardly steer it. Neither shrinks for a small robot, as stalls and the
    tracker's errors do not either.
    """
    tolerances = Tolerances.of(robot, Surface())
    limits = _raised(robot.limits, "tracking_error", tolerances.path_scale)
    control = _raised(robot.control, "max_correction", tolerances.speed_scale)
    is_usual = limits is robot.limits and control is robot.control
    return robot if is_usual else robot.model_copy(update={"limits": limits, "control": control})


def _raised(section: Section, key: str, scale: float) -> Section:
    if scale <= 1 or key in section.model_fields_set:
        return section
    return section.model_copy(update={key: min(_MOST_RAISED, scale * getattr(section, key))})


class CheckTolerances:
    """What the checks let pass before they report a symptom, for one robot on one surface.

    Attributes:
        jump: The largest sudden offset of the fixes that may be the robot's own motion, m.
        slip: How far the fixes and the wheels may part at once, beyond their uncertainty, m.
        slide: The furthest that the estimate follows a slide without an operator's word, m.
        slow_drift: What healthy wheels can seem to drift by while they move, m/s. The real
            robot's logs show up to two thirds of it.
    """

    def __init__(self, robot: Robot, surface: Surface) -> None:
        self._robot, self._surface, self.holding = robot, surface, Holding(robot, surface)
        self._weight = robot.body.mass * GRAVITY
        rules = Tolerances.of(robot, surface)
        self.jump = rules.skid_drift
        self.slip = rules.arrival
        self.slide = 3 * rules.off_path_coasting
        self.slow_drift = 0.0006 * rules.speed_scale
        self._drift = rules.widest_arrival

    def parting(self, span_s: float, uncertainty: float) -> float:
        """How far the fixes and the wheels may part in this time, m: by up to a `jump` a second.

        On a floor a slip drops nothing, so there it must also be enough to lose the path by.
        """
        tolerated = min(self._drift, max(self.slip, self.jump * span_s)) + uncertainty
        return tolerated if self._surface.tilt_deg else max(tolerated, self.jump)

    def most_friction(self, pull: float) -> float:
        """The most that healthy drive gears take on average under the fan's `pull`, N·m."""
        return _STIFFEST_GEARS * self._robot.motor.dry_friction * self._stiffening(pull)

    def turnable_pull(self, friction: float, pull: float) -> float:
        """The most pull under which a servo breaks away, if it has this `friction` at `pull`."""
        spare = OVERLOADED_SHARE * self._robot.motor.stall_torque / max(BREAKAWAY * friction, 1e-3)
        return pull + self._weight * self._stiffening(pull) * (spare - 1) / _PRESSED_SHARE

    def spare_torque(self, pull: float, load: tuple[float, float], acceleration: float) -> float:
        """What a wheel may take that no model predicts, N·m. `acceleration` is in rad/s²."""
        motor, grip = self._robot.motor, self._surface.friction * self._pressing(pull)
        force = _SCRUB * grip + _GEAR_LOSS * hypot(*load)
        downhill = self._weight * sin(radians(self._surface.tilt_deg))
        force += self._robot.adhesion.mass_tolerance * downhill
        inertia = (motor.rotor_inertia_spread[1] - 1) * motor.rotor_inertia
        return force * self._robot.geometry.wheel_radius / 4 + inertia * acceleration

    def _stiffening(self, pull: float) -> float:
        """The factor by which this pull raises the gears' friction."""
        return 1 + _PRESSED_SHARE * max(0.0, self._pressing(pull) / self._weight - 1)

    def _pressing(self, pull: float) -> float:
        return max(0.0, pull + self._weight * cos(radians(self._surface.tilt_deg)))


def _stopping_distance(speed: float, braking: float) -> float:
    """Counted from the start of a fault."""
    return speed * UNCHECKED_S + speed**2 / (2 * braking)


def _beyond(value: float, usual: tuple[float, float]) -> float:
    """The value over the nearest usual one."""
    return value / min(max(value, usual[0]), usual[1])


def _error_scale(length: float, usual: tuple[float, float]) -> float:
    return _FIXED_SHARE + (1 - _FIXED_SHARE) * _beyond(length, usual)
