"""Noticing a reversed or swapped servo from how the robot rolls.

Wiring does not change during a run. So each possible mistake is suspected only until the robot has
rolled in a way that would have shown it, and a bump or a slip later on is not blamed on it.
"""

from collections.abc import Sequence
from math import degrees, dist, exp, radians

from tokay.model.dynamics import Dynamics
from tokay.model.holding import GRAVITY
from tokay.model.kinematics import Kinematics
from tokay.supervisor.wiring.mistakes import (
    BACKWARDS,
    MIRRORED,
    NO_MISTAKE,
    TWO_DRIVES,
    Chassis,
    Mistake,
    likely_mistakes,
    servo_name,
)
from tokay.supervisor.wiring.segment import FRESH_FIX_S, Reading, Segment, mean_speed
from tokay_schemas.messages import Pose, Servos, Terms
from tokay_schemas.robot import Robot

_PAST_THE_STOP_DEG = 15  # beyond all that feedback may steer
_ROLLING = 0.004  # m/s
_SEGMENT, _SEGMENT_READINGS = 0.005, 3  # m, and at least so many; each is judged by itself
_LONGEST_GAP_S, _FIX_LATENCY_S = 0.16, 0.08
_HOLDING_NS = 1_500_000_000  # in which the robot stops; `resume` may then try again
_PROVING = 0.03  # m for which the fixes must agree with the wheels
# As shares of `weight_torque`. On a floor, one reversed drive servo makes the four drag by 0.4,
# and two by 0.6-0.8. The mass and the friction may be wrong, so drag alone proves less than that.
_CALM, _DRAGGING, _LOPSIDED, _VERY_LOPSIDED = 0.1, 0.2, 0.46, 0.75
_JAMMED = 1.5  # more lopsided than any gearbox that still lets its wheel roll
_STIFFEST = 8.0  # times the mean friction: the worst gearbox, at rest where it binds, on a wall
_SATURATED = 0.75  # of the most torque that is commanded
_SKIDDING, _ALL_SKIDDING, _SKIDDING_ON_A_SLOPE = 0.48, 0.75, 1.3
_PRESSED = 1.7  # times the weight: about the tyres' grip on a slope, at the usual pull
_TYRE_FRICTION, _BEST_TYRES = 0.8, 1.25
# A wrong inertia shows as drag and as an error of the observed speed, until the observer settles.
_UNKNOWN_INERTIA, _SPEED_LAG_S, _SETTLING_S = 0.018, 0.02, 0.15  # kg·m², s, s
# As shares of the travel:
_ASTRAY = 0.2  # by which the fixes part from the wheels; as-built errors give up to 0.04
_TRUE, _TRUE_FOR = 0.1, 3  # within which they prove the wiring, after so many segments in a row
_OBVIOUS = 0.3  # that the tyres would have to skid, for a mistake to show
_NEARER = 0.4  # of the way from a mistake's motion to ours; wheels that only spin are at a half
_SYMMETRIC_TURN = 0.15  # rad between the front and the rear wheels
_ADVICE = "`tokay identify` tests the wiring"


def weight_torque(robot: Robot) -> float:
    """A quarter of the robot's weight at a wheel's rim, in N·m: the scale of a tyre's grip."""
    return robot.body.mass * GRAVITY * robot.geometry.wheel_radius / 4


def scrubs_by_design(robot: Robot, steer_angles: Sequence[float]) -> bool:
    """Whether these are the angles of a turn with symmetric steering."""
    turns = max(steer_angles) - min(steer_angles) > _SYMMETRIC_TURN
    return turns and robot.control.steering == "symmetric"


def beyond_its_stops(robot: Robot, steer_angles: Sequence[float]) -> str:
    """What is wrong with a steering servo that reports an angle which it cannot have, or ""."""
    limits = robot.limits
    most = radians(limits.steer_range_deg + limits.steer_margin_deg + _PAST_THE_STOP_DEG)
    for wheel, angle in enumerate(steer_angles):
        if abs(angle) > most:
            return (
                f"{servo_name(robot.bus, 4 + wheel)} reads {degrees(angle):.0f}°, beyond the "
                "steering's range: it is a drive servo (bus.steer_ids and bus.drive_ids), or its "
                "centre is wrong (bus.steer_centre)"
            )
    return ""


class WiringMonitor:
    """Accuses when two segments of rolling in a row look wrong, or one that also slips."""

    def __init__(self, robot: Robot, on_slope: bool) -> None:
        self.accusation = ""
        self._robot, self._on_slope = robot, on_slope
        self._kinematics, self._chassis = Kinematics(robot.geometry), Chassis(robot.geometry)
        self._weight = weight_torque(robot)
        self._grip, self._friction = self._weight, Dynamics(robot).friction
        self._suspects = likely_mistakes(robot.bus)
        self._readings: list[Reading] = []
        self._wrong_at_start: str | None = None
        self._last = ""
        self._terms_ns = self._accused_ns = self._true_segments = 0
        self._travel = self._agreed = self._unsteady = 0.0
        self._goes_forwards = self._fixes_jumped = False

    def out_of_range(self, servos: Servos) -> str:
        """An impossible first angle is kept, as steering towards the range would soon hide it."""
        text = beyond_its_stops(self._robot, servos.steer_position)
        if self._wrong_at_start is None:
            self._wrong_at_start = text and f"{text}; fix that, and start again"
        return self._wrong_at_start or text

    def holds(self, now_ns: int) -> bool:
        """Whether the accusation is new. It then stays as a warning, until rolling refutes it."""
        return bool(self.accusation) and now_ns - self._accused_ns < _HOLDING_NS

    def doubt(self) -> str:
        """Other checks may hold first. This is what to add to their reason."""
        patience = _PROVING if self._agreed else 3 * _PROVING  # Refused fixes hide the mistake.
        doubtful = self._last or 0 < self._travel < patience
        return f"; or a servo is miswired; {_ADVICE}" if doubtful else ""

    def update(self, servos: Servos, terms: Terms, pose: Pose, pull: float = 0.0) -> None:
        """Take the latest messages, and the fan's pull in N."""
        if terms.stamp_ns == self._terms_ns or terms.friction is None:
            return
        self._terms_ns, radius = terms.stamp_ns, self._robot.geometry.wheel_radius
        pulled = _TYRE_FRICTION * pull * radius / 4
        self._grip = (
            max(_PRESSED * self._weight, pulled) if self._on_slope else self._weight + pulled
        )
        speeds, time = [radius * speed for speed in terms.drive.speed], terms.stamp_ns / 1e9
        readings = self._readings
        if servos.fault or servos.holding or mean_speed(speeds) < _ROLLING:
            self._fixes_jumped = pose.rejected_fixes > 0
            self._readings, self._last = [], ""
            return
        if readings and time - readings[-1].time > _LONGEST_GAP_S:
            readings.clear()
        # Not against what has been learned, which would soon take a fight for friction.
        loads = [t - self._friction(w) for t, w in zip(terms.friction.met, terms.drive.speed)]
        readings.append(Reading(time, speeds, loads, servos.steer_position, pose))
        travel = (time - readings[0].time) * mean_speed(speeds)
        # Between fixes the pose only follows the wheels, so a segment ends at a fresh one.
        waits = _FIX_LATENCY_S < (pose.fix_age_s or 0.0) < FRESH_FIX_S
        waits &= time - readings[0].time < FRESH_FIX_S
        if len(readings) >= _SEGMENT_READINGS and travel >= _SEGMENT and not waits:
            self._travel += travel
            self._judge(Segment(readings, self._kinematics), pose)
            del readings[:-1]

    def _judge(self, segment: Segment, pose: Pose) -> None:
        if self.holds(self._terms_ns):
            return
        fading = exp(-segment.duration / _SETTLING_S)
        self._unsteady = max(abs(segment.acceleration), fading * self._unsteady)
        finding = self._stalled(segment) or self._fighting(segment) or self._astray(segment, pose)
        if finding and (self._last or (segment.slips and not self._on_slope)):
            self.accusation, self._accused_ns = f"{finding}; {_ADVICE}", self._terms_ns
        elif not finding and not self._last and self._agreed >= _PROVING:
            self.accusation = ""
        self._last = finding

    def _stalled(self, segment: Segment) -> str:
        """A steering servo that is taken for a drive servo soon meets its hard stop.

        At a crawl, stiff gears stall their wheel too. But they give way as the torque rises.
        """
        motor = self._robot.motor
        least = max(_SKIDDING * self._weight, _STIFFEST * motor.dry_friction)
        least = min(least, _SATURATED * motor.max_torque)
        twist = self._kinematics.twist(segment.speeds, segment.angles)
        for wheel, due in enumerate(self._kinematics.rolling_speeds(twist, segment.angles)):
            stands = abs(segment.speeds[wheel]) < abs(due) / 3 and abs(due) > segment.speed / 2
            if stands and segment.loads[wheel] * due / abs(due) > least:
                return (
                    f"{servo_name(self._robot.bus, wheel)} stalls while the others roll: it is "
                    "jammed, or is a steering servo at its stop (bus.drive_ids and bus.steer_ids)"
                )
        return ""

    def _fighting(self, segment: Segment) -> str:
        robot, drag = self._robot, segment.drag
        if scrubs_by_design(robot, segment.angles):
            return ""
        if robot.control.steering == "symmetric":  # A gentle turn costs a little too.
            drag -= 2 * self._grip * self._quarrel(NO_MISTAKE, segment)
        inertia = _UNKNOWN_INERTIA * self._unsteady / robot.geometry.wheel_radius
        astray = dist(segment.seen, segment.motion(self._chassis, NO_MISTAKE))
        lopsided = segment.lopsided() / self._grip
        # Uneven gearboxes load the wheels unevenly too, but without the drag of a skidding tyre.
        rolls = lopsided < (_LOPSIDED if segment.drag < _DRAGGING * self._grip else _DRAGGING)
        is_true = segment.has_fixes and astray < _TRUE * segment.speed and rolls
        self._true_segments = self._true_segments + 1 if is_true else 0
        if segment.drag + inertia / 4 < _CALM * self._weight or self._true_segments >= _TRUE_FOR:
            self._suspects = [m for m in self._suspects if self._quarrel(m, segment) < _OBVIOUS]
        if drag < _DRAGGING * self._grip:  # A skidding tyre drags as hard as it grips.
            return ""
        if segment.has_fixes:  # A stiff gearbox drags too, but leads the robot nowhere else.
            confirmed = astray > _ASTRAY * segment.speed + _SPEED_LAG_S * self._unsteady
            confirmed |= segment.slips or (lopsided > _JAMMED and drag > _LOPSIDED * self._grip)
        elif segment.has_coarse_fixes:  # They take longer to see that, and then call it a slip.
            confirmed = segment.slips
        else:
            skidding = (_SKIDDING_ON_A_SLOPE if self._on_slope else _ALL_SKIDDING) * self._weight
            confirmed = drag - inertia > max(skidding, 1.5 * robot.motor.dry_friction)
        # On a floor, a stiff gearbox can skid its wheel. There the fixes will show a reversed one.
        is_watched = segment.has_fixes or segment.has_coarse_fixes
        least = _VERY_LOPSIDED if is_watched and not self._on_slope else _LOPSIDED
        confirmed |= min(lopsided, drag / self._grip) > least
        return self._blame(segment) if confirmed else ""

    def _blame(self, segment: Segment) -> str:
        """The loads seldom tell a drive's mistake from the steering's, so name the best of each."""
        most = _BEST_TYRES * self._grip  # Any more is a stiff gearbox's own friction.
        evidence = segment.speeds, segment.angles, [max(-most, min(most, t)) for t in segment.loads]
        possible = [m for m in self._suspects if self._quarrel(m, segment) >= _OBVIOUS]
        misfits = {mistake.text: self._chassis.misfit(mistake, *evidence) for mistake in possible}
        possible.sort(key=lambda mistake: misfits[mistake.text])
        texts: dict[bool, str] = {}
        for mistake in possible:  # Any two drives that fight the others skid alike.
            pair = mistake.drive_signs.count(-1) == 2
            texts.setdefault(mistake.of_steering, TWO_DRIVES if pair else mistake.text)
        return f"the wheels fight, as if {' or '.join(texts.values())}" if texts else ""

    def _astray(self, segment: Segment, pose: Pose) -> str:
        """Some mistakes leave the wheels in agreement, so only the fixes can see them."""
        if not segment.is_sharp:
            return ""
        expected = segment.motion(self._chassis, NO_MISTAKE)
        agrees = dist(segment.seen, expected) < segment.speed / 2 and not pose.rejected_fixes
        just_fixed = pose.fix_age_s is not None and pose.fix_age_s < segment.duration
        self._goes_forwards |= agrees and just_fixed and self._agreed >= _PROVING
        self._agreed = self._agreed + segment.speed * segment.duration if agrees else 0.0
        possible = [] if self._goes_forwards else [BACKWARDS]
        possible += [MIRRORED] if MIRRORED in self._suspects else []
        matches = []
        for mistake in possible:
            apart = dist(wrong := segment.motion(self._chassis, mistake), expected)
            # A pose that catches up with its fixes overshoots.
            off, gone = dist(segment.seen, wrong), dist(segment.seen, expected)
            if apart > _OBVIOUS * segment.speed and off < _NEARER * max(apart, gone):
                matches.append(mistake.text)
        if matches:
            return f"the robot goes the wrong way, as if {' or '.join(matches)}"
        # Late fixes are so far out by then that the estimator refuses them.
        furthest = 2 * (self._travel + _SEGMENT)  # that rolling the wrong way could explain
        self._fixes_jumped |= pose.rejected_fixes > 0 and pose.rejected_offset > furthest
        excused = self._goes_forwards or self._fixes_jumped or self._on_slope
        if pose.fix_trouble in ("jump", "mirrored") and not excused:
            texts = " or ".join(mistake.text for mistake in possible)
            return f"the pose fixes part from the wheels as soon as they roll, as if {texts}"
        return ""

    def _quarrel(self, mistake: Mistake, segment: Segment) -> float:
        return self._chassis.quarrel(mistake.velocities(segment.speeds, segment.angles))
