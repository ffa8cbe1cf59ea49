"""What no software could have prevented, and by how much that may have displaced the robot.

No rule is ever switched off. Each cause adds only the distance that it accounts for, and that
lapses once the robot is back on its plan.
"""

from cmath import rect
from math import dist, hypot, sin

from tokay.launch.lockstep import Lockstep
from tokay.model.holding import Holding
from tokay.model.tolerances import CheckTolerances
from tokay.rehearsal.rules.witness import SAMPLE_S, Witness
from tokay.simulator.core import FALL_TEST_S
from tokay_schemas.messages import DRIVING, Joints, Truth
from tokay_schemas.topics import JOINTS, REFERENCE, TORQUE, TRUTH

_NOISE_SIGMAS = 1.5  # standard deviations of a fix, added to the position tolerances
_HIDING_SIGMAS = 4  # in which a slide or a drift can hide
_ODOMETRY_DRIFT = 0.05  # share of the distance rolled without fixes
_LOAD_IMBALANCE = 1.2  # The wheels do not share a load evenly.
_FOUND_AGAIN_S = 3.0  # in a station's sight, in which the robot gets back on its path
_NOTICING_S = 0.5  # from a slide that the fixes show, to the fan's full throttle
_OVERLOAD = 0.3  # of the stall torque
_SLIDING = 0.005  # m/s
_AIRBORNE = 0.002  # m off the surface, where the tyres can do nothing
_STANDING = 0.001  # m/s, or ten times as many rad/s of the steering
_LEARNING_S = 5.0  # on a course, after which a new drift stands out from the wheels' own error
_LOADED_TYRES = 0.1  # of their grip, from which they creep
_ON_THE_AXIS, _ALONG_THE_AXIS = 0.01, 0.05  # m, rad

SLIDES = "the tyres have less grip than the load takes"
_ROLLS = "the servos have too little voltage to carry the load"
_MIRRORED = "the robot is on the mirrored axis, where the fixes look like a slip"


class Allowance:
    """Distances are in m.

    Attributes:
        excuse: Why nothing can keep the robot in place just now, or "". `excused` is the first.
            It lasts until the simulator has next tested for a fall.
        displaced: How far that has taken its wheels from where they were told to go.
        misled: How far the fixes have drifted, as far as that could not be seen.
        drifted: How far they have really drifted.
        has_fixes: Whether it has a tracker, and that has it in sight.
        coasts: Whether the bridge or the bus has been lost.
        noise: The error that the fixes' noise makes unavoidable, and `hiding` what it can hide.
    """

    def __init__(self, stack: Lockstep, witness: Witness) -> None:
        self._stack, self._witness = stack, witness
        fixes = stack.robot.simulation.pose_fix
        self.has_fixes = self._has_a_tracker = fixes.rate_hz > 0
        self.noise = _NOISE_SIGMAS * fixes.position_noise * self.has_fixes
        self.hiding = _HIDING_SIGMAS * fixes.position_noise * self.has_fixes
        self.excuse = self.excused = ""
        self.displaced = self.misled = self.drifted = 0.0
        self.coasts = self.fixes_have_failed = False
        self._shift, self._turn = 0j, 0.0
        self._rolled_hidden = self._in_sight_s = 0.0
        self._rolled_blind = self._unseen_drift = self._moving_s = 0.0
        self._noticed_s = self._could_pull = self._lapsed_s = self._top_speed = 0.0
        self._unexplained_s = 0.0
        self._is_slow_to_find = False
        self._steering = [0.0] * 4
        self._read_ns: int | None = None
        stack.observe(TRUTH, self._truth)
        stack.observe(JOINTS, self._joints)

    @property
    def doubt(self) -> float:
        """The position error that the robot's source of pose makes unavoidable."""
        rolled = self._rolled_blind if self._has_a_tracker else self._witness.rolled
        return self.noise + self.misled + _ODOMETRY_DRIFT * (rolled + self._rolled_hidden)

    @property
    def unseen(self) -> float:
        """The doubt, with as much of a displacement as the fixes cannot show."""
        is_blind = not self.has_fixes or self.noise > self._witness.tolerances.reached
        return self.doubt + self.displaced * (is_blind or self.excused == _MIRRORED)

    @property
    def is_too_weak_to_drag(self) -> bool:
        """Whether a dead servo has locked a wheel, whose drag overloads those that oppose it."""
        simulator, witness = self._stack.simulator, self._witness
        dead = [joint for joint, servo in enumerate(simulator.servos) if servo.is_cut_off]
        if not (dead and (dead[0] >= 4 or simulator.servos[dead[0]].holds_on_watchdog)):
            return False
        robot, pressing = self._stack.robot, simulator.adhesion.pull + witness.weight[1]
        force = witness.surface.friction * pressing / 4 / 2 + hypot(*witness.load) / 3
        force += simulator.built.mass * robot.limits.wheel_acceleration / 3
        torque = force * robot.geometry.wheel_radius + simulator.built.motor.dry_friction
        return torque > _OVERLOAD * robot.motor.stall_torque

    def lapse(self) -> None:
        """Call it while the robot is on its path. If it also follows its reference, all is well."""
        witness, reference = self._witness, self._witness.reference
        if self.excuse or not reference or self._stack.status.mode not in DRIVING:
            return
        near = witness.tolerances.tracking + self.noise
        is_near = dist(witness.pose[:2], (reference.x, reference.y)) < near
        if is_near or not self.has_fixes:
            self.coasts = False
        if is_near and self.has_fixes:
            self.displaced, self._shift, self._turn = 0.0, 0j, 0.0
            self.misled *= bool(self.drifted)

    def _joints(self, joints: Joints) -> None:
        if joints.complete or joints.missing is not None:
            self._read_ns = joints.stamp_ns

    def _truth(self, _: Truth) -> None:
        stack, witness = self._stack, self._witness
        faults = stack.simulator.faults
        if self._read_ns and stack.now_ns - self._read_ns > TORQUE.max_age_s * 1e9:
            self.coasts = True
        self.fixes_have_failed |= any(f.fault.startswith("fixes_") for f in faults.active)
        self._rolled_blind += witness.moved * (witness.by_wheels and self.fixes_have_failed)
        self._follow_the_line_of_sight()
        self._follow_drift()
        if not (faults.active or self.excuse) or stack.simulator.world.held:
            self.excuse = ""
            return
        cause = self._lacks_grip() or self._lacks_torque() or self._is_mirrored()
        if cause or self.excuse:
            speed = self._add_displacement()
            self._lapsed_s = 0.0 if cause else self._lapsed_s + SAMPLE_S
            # A robot that has gained speed needs a moment to lose it again.
            if self._lapsed_s <= SAMPLE_S:  # A sample shows the motion just before it.
                self._top_speed = max(speed, self._top_speed * bool(self.excuse))
            slides_on = _SLIDING < speed < self._top_speed + _SLIDING
            slides_on |= stack.simulator.world.height() > _AIRBORNE
            slides_on &= self._lapsed_s < witness.tolerances.stopping_s(False)
            self._unexplained_s = 0.0 if cause or slides_on else self._unexplained_s + SAMPLE_S
            self.excuse = cause or self.excuse * (self._unexplained_s <= FALL_TEST_S)
            if self.displaced > witness.tolerances.creep / 2 or witness.fell:
                self.excused = self.excused or self.excuse

    def _follow_the_line_of_sight(self) -> None:
        witness = self._witness
        is_hidden = self._stack.simulator.on_site.hides(witness.pose)
        self.has_fixes = self._has_a_tracker and not is_hidden
        self._in_sight_s = 0.0 if is_hidden else self._in_sight_s + SAMPLE_S
        self._rolled_hidden += witness.moved * is_hidden
        self._rolled_hidden *= self._in_sight_s < _FOUND_AGAIN_S

    def _add_displacement(self) -> float:
        """Add the last sample's motion that the reference did not ask for. Returns its speed."""
        witness, reference = self._witness, self._witness.reference
        is_fresh = reference and self._stack.now_ns - reference.stamp_ns < REFERENCE.max_age_s * 1e9
        x, y, turn = reference.velocity if reference and is_fresh else (0.0, 0.0, 0.0)
        shift = rect(1, witness.pose[2]) * complex(*witness.step[:2]) - complex(x, y) * SAMPLE_S
        turned = witness.kinematics.reach * (witness.step[2] - turn * SAMPLE_S)
        self._shift, self._turn = self._shift + shift, self._turn + turned
        self.displaced = max(self.displaced, abs(self._shift) + abs(self._turn))
        return (abs(shift) + abs(turned)) / SAMPLE_S

    def _lacks_grip(self) -> str:
        """With the pull that the fan could have reached since the fixes showed the slide.

        A loss within the robot file's own allowance is never an excuse.
        """
        witness, robot, simulator = self._witness, self._stack.robot, self._stack.simulator
        adhesion, (slickest, second, *_) = simulator.adhesion, sorted(simulator.grips)
        # Any two tyres must carry their half, as wheels that roll cannot resist the moment.
        friction = witness.surface.friction * (slickest + second) / 2
        needed = _LOAD_IMBALANCE * hypot(*witness.load)
        needed += simulator.built.mass * 2 * robot.limits.wheel_acceleration
        is_beyond = adhesion.fan_loss > robot.adhesion.fan_loss
        is_beyond |= 1 - slickest > robot.adhesion.grip_loss
        if not is_beyond or (adhesion.pull + witness.weight[1]) * friction >= needed:
            self._noticed_s = self._could_pull = 0.0
            return ""
        is_seen = self.displaced > witness.tolerances.skid_drift + self.hiding
        if self.has_fixes and is_seen and adhesion.pull:
            self._noticed_s += SAMPLE_S
        left = adhesion.full_pull * (1 - adhesion.fan_loss)
        self._could_pull = max(min(self._could_pull, left), adhesion.pull)
        if self._noticed_s > _NOTICING_S:
            bearable = Holding(robot, witness.surface).most_pull(witness.pose[2], adhesion.thrust)
            most = min(bearable, left)
            self._could_pull += (most - self._could_pull) * SAMPLE_S / adhesion.fan.lag_s
        return SLIDES * ((self._could_pull + witness.weight[1]) * friction < needed)

    def _lacks_torque(self) -> str:
        robot, left = self._stack.robot, 1 - self._stack.simulator.faults.size("low_voltage")
        torque = _LOAD_IMBALANCE * hypot(*self._witness.load) * robot.geometry.wheel_radius / 4
        return _ROLLS * (robot.adhesion.watchdog_holds and left * robot.motor.stall_torque < torque)

    def _is_mirrored(self) -> str:
        (_, y, heading), fixes = self._witness.pose, self._stack.robot.simulation.pose_fix
        is_along = abs(sin(heading)) < _ALONG_THE_AXIS or not fixes.has_heading
        is_on = (is_along and abs(y) < _ON_THE_AXIS + self.noise) or self.excuse == _MIRRORED
        return _MIRRORED * bool(is_on and self._stack.simulator.faults.of("fixes_mirrored"))

    def _follow_drift(self) -> None:
        """A drift hides in the wheels' own error, so only while those roll or steer."""
        stack, witness = self._stack, self._witness
        simulator, tolerances = stack.simulator, witness.tolerances
        before, self._steering = self._steering, simulator.world.angles[4:]
        rolls = witness.moved > _STANDING * SAMPLE_S
        self._moving_s = self._moving_s + SAMPLE_S if rolls else 0.0
        if not (speed := simulator.faults.size("fixes_drift")):
            self.drifted = self._unseen_drift = 0.0
            return
        if not self.drifted:
            self._is_slow_to_find = self._moving_s < _LEARNING_S
        self._is_slow_to_find &= rolls or not self._unseen_drift
        self.drifted += speed * SAMPLE_S
        grip = witness.surface.friction * (simulator.adhesion.pull + witness.weight[1])
        is_loaded = hypot(*witness.load) > _LOADED_TYRES * grip
        steers = is_loaded and dist(before, self._steering) > 10 * _STANDING * SAMPLE_S
        if not stack.status.attached:  # Nothing can tell it from being carried.
            self._unseen_drift += speed * SAMPLE_S
        elif (rolls or steers) and (is_loaded or self._is_slow_to_find):
            self._unseen_drift += min(speed, tolerances.unseen_drift) * SAMPLE_S
        elif rolls:
            slow_drift = CheckTolerances(stack.robot, witness.surface).slow_drift
            self._unseen_drift += min(speed, slow_drift) * SAMPLE_S
        self.misled = min(self.drifted, self._unseen_drift + self.hiding)
