"""The inner loop service: one torque command for each joint reading."""

from collections.abc import Iterator, Sequence
from operator import add, sub

from tokay.inner_loop import integral
from tokay.inner_loop.controller import Tick
from tokay.inner_loop.controllers import Law
from tokay.inner_loop.demand import Demand, demands_of
from tokay.inner_loop.dragging import unsteered_rim_speed
from tokay.inner_loop.friction import FrictionLearner, Learned
from tokay.inner_loop.observer import Observer
from tokay.inner_loop.parking import ParkingBrake
from tokay.inner_loop.running_law import RunningLaw
from tokay.inner_loop.state import Channel, Milestone, State
from tokay.model.dynamics import Dynamics
from tokay.model.kinematics import Kinematics
from tokay.model.odometry import DeadReckoning
from tokay.model.reduced import skids
from tokay.model.standing import standing_setpoint
from tokay.model.tolerances import BRAKING_FACTOR
from tokay.runtime.core import Core
from tokay.runtime.mailbox import Inbox
from tokay.runtime.pacer import Pacer
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import (
    ChannelTerms,
    Checkpoint,
    Friction,
    Joints,
    Message,
    Odometry,
    Setpoint,
    Terms,
    Torque,
)
from tokay_schemas.robot import Robot
from tokay_schemas.topics import CHECKPOINT, JOINTS, ODOMETRY, SETPOINT, TERMS

_MAX_GAP_S = 0.1  # A longer gap between readings resets the observers.
_MAX_STEP_S = 0.01  # The integrators' dt is capped, so that a stall cannot wind them up.
_MAX_EXTRAPOLATION_S = 0.04
_NO_LOADS = [0.0] * 8
_STEER_RATE_HEADROOM = 1.5  # feedback may steer this much faster than a plan


class InnerLoop(Core):
    """Tracks the setpoint. Without one it brakes, and then holds the wheels where they are.

    Its only time is the readings' stamps, and each torque names the inputs that it came from.
    """

    def __init__(self, robot: Robot, state_file: StateFile, law: Law | None = None) -> None:
        """Without a `law`, it is the one that the robot file names."""
        self._robot, self._state_file = robot, state_file
        self._kinematics = Kinematics(robot.geometry)
        self._demands = demands_of(robot)
        self._running = RunningLaw(robot, law)
        dynamics, gains = Dynamics(robot), self._running.law.gains
        self._unlearned = None if robot.control.friction_learning else Learned.from_file(robot)
        self._friction = dynamics.friction
        self._steer_friction, self._left_over, self._loads = [0.0] * 4, [0.0] * 4, _NO_LOADS
        self._drive_observer = Observer(dynamics.drive_inertia, gains["drive_observer"])
        self._steer_observer = Observer(dynamics.steer_inertia, gains["steer_observer"])
        self._observers = self._drive_observer, self._steer_observer
        self._brake, self._steer_angle_gain = ParkingBrake(robot), gains["steer_angle"]
        self._steer_rate_limit = _STEER_RATE_HEADROOM * robot.limits.steer_rate
        self._stamp_ns, self._was_complete = 0, True
        self._stale_wheel: int | None = None  # whose angles were stale at the last odometry
        self._demand: Demand  # This and the odometry start from the first reading.

    def react(self, now_ns: int, inbox: Inbox) -> Iterator[Message]:
        """Answer a joint reading, and only then work out the reports."""
        joints = inbox.latest(JOINTS)
        if joints is None or joints.stamp_ns <= self._stamp_ns:
            return
        stamp_ns = joints.stamp_ns
        dt = (stamp_ns - self._stamp_ns) / 1e9
        if not self._stamp_ns:
            self._start(stamp_ns, self._state_file.load(Milestone) or _first_milestone(joints))
            standing = self._standing(stamp_ns, joints.steer_position)
            self._update_demand(standing, standing)
        # The angles of servos that were not read jump when they are read again.
        is_complete_again = joints.complete and not self._was_complete
        self._was_complete = joints.complete
        interrupted = not self._stamp_ns or dt > _MAX_GAP_S or is_complete_again
        if dt > 2 * _MAX_STEP_S or joints.holding:  # They may have any speed by now.
            self._learner.learned.wanted_speed = 0.0
        if interrupted:
            self._start_observers(joints)
            dt = _MAX_STEP_S
        self._stamp_ns = stamp_ns

        demand = self._demand
        self._drive_observer.update(
            joints.drive_position, joints.drive_effort, demand.drive_load, dt
        )
        self._steer_observer.update(
            joints.steer_position, joints.steer_effort, self._steer_friction, dt
        )

        setpoint, running = inbox.latest(SETPOINT), self._running
        if setpoint is None:
            self._apply_setpoint(self._braking(stamp_ns, reset=interrupted or joints.holding))
        elif setpoint is not demand.setpoint:
            self._apply_setpoint(setpoint)
            if not demand.setpoint.seq:  # The integral held the load, which is now fed forward.
                self._shift_integral(running.law.integral, demand.carrying)
        if setpoint is None or not (self._demand.shares or any(setpoint.steer_rate)):
            integral.relax(running.law.integral, self._planned_loads, self._robot.motor, dt)
            integral.shed(running.law.integral, self._left_over, dt)
        else:
            self._left_over = running.law.integral[4:]
        if joints.holding:  # Bumpless transfer from the bridge's own hold
            self._shift_integral(joints.drive_effort, (0, 0, 0, 0))
            running.law.integral[4:] = self._left_over = [*joints.steer_effort]
            running.restart()
        loads, held = self._planned_loads, running.law.integral
        if self._demand.shares or joints.holding or interrupted:
            self._brake.parked_at = None
        else:
            damper = self._brake.hold(joints.drive_position, held, running.damping, dt)
            loads = [*map(add, loads, damper)]
        dragged = joints.missing if joints.missing == self._demand.setpoint.dragged else None
        a, b, c, d, e, f, g, h = self._torques(joints, loads, min(dt, _MAX_STEP_S), dragged)
        yield Torque(
            stamp_ns=stamp_ns,
            drive=(a, b, c, d),
            steer=(e, f, g, h),
            standing=self._demand.carrying,
            joints_seq=joints.seq,
            setpoint_seq=setpoint.seq if setpoint else None,
            dragged=dragged,
        )
        if stamp_ns >= self._odometry_pacer.deadline_ns:
            yield from self._reports(joints)

    def restore(self, stamp_ns: int, state: State) -> None:
        """Resume from the state after the reading with this stamp."""
        self._stamp_ns, running = stamp_ns, self._running
        if state.failure:
            running.fail(state.failure)
        self._start(stamp_ns, state.milestone)
        self._steer_friction, self._was_complete = state.steer_friction, True
        self._left_over = [*state.steer_left_over]
        self._brake.parked_at, self._brake.deflection = state.parked_at, [*state.brake_deflection]
        for pacer, deadline_ns in zip(self._pacers, state.deadlines_ns):
            pacer.deadline_ns = deadline_ns
        for observer, saved in zip(self._observers, (state.drive, state.steer)):
            observer.angles, observer.speeds = [*saved.angles], [*saved.speeds]
            observer.unknown = [*saved.unknown]
        running.law.integral = state.drive.integral + state.steer.integral
        running.law.state, running.runaway = [*state.law], [*state.runaway]
        self._update_demand(state.setpoint, state.before)

    def state(self, milestone: Milestone) -> State:
        """All that decides its next torques."""
        running, held = self._running, self._running.law.integral
        drive, steer = (
            Channel(angles=o.angles, speeds=o.speeds, unknown=o.unknown, integral=own)
            for o, own in zip(self._observers, (held[:4], held[4:]))
        )
        return State(
            first=self._stamp_ns == self._started_ns,
            milestone=milestone,
            setpoint=self._demand.setpoint,
            before=self._before,
            drive=drive,
            steer=steer,
            steer_friction=self._steer_friction,
            steer_left_over=self._left_over,
            parked_at=self._brake.parked_at,
            brake_deflection=self._brake.deflection,
            deadlines_ns=[pacer.deadline_ns for pacer in self._pacers],
            law=running.law.state,
            runaway=running.runaway,
            failure=running.failure,
        )

    def _torques(
        self, joints: Joints, loads: list[float], dt: float, dragged: int | None
    ) -> Sequence[float]:
        demand, (drives, steers), running = self._demand, self._observers, self._running
        setpoint, limit, gain = demand.setpoint, self._steer_rate_limit, self._steer_angle_gain
        age = min((joints.stamp_ns - setpoint.stamp_ns) / 1e9, _MAX_EXTRAPOLATION_S)
        desired, angles = [0.0] * 8, steers.angles
        for i, planned in enumerate(setpoint.steer_rate):
            desired[i] = demand.drive_speed[i] + demand.acceleration[i] * age
            # At a standstill nothing steers, and the next move corrects the error.
            if planned or demand.shares:
                # The paper's first-order steering law: ω_d = δ̇_d − k_δ·(δ − δ_d).
                rate = planned - gain * (angles[i] - demand.steer_angle[i] - planned * age)
                desired[4 + i] = limit if rate > limit else -limit if rate < -limit else rate
        self._steer_friction = demand.steer_friction
        if running.has_loads and demand.shares:
            # A correction must overcome the friction too, or the wheels stick and the robot weaves.
            dry = self._assumed.steering_at(steers.speeds, desired[4:])
            self._steer_friction = [*map(self._friction, desired[4:], dry)]
            loads = demand.drive_load + self._steer_friction
        speeds, inertial = drives.speeds + steers.speeds, demand.inertial
        if dragged is not None:
            wheel, loads, inertial = dragged % 4, [*loads], [*inertial]
            loads[wheel] = inertial[wheel] = 0.0
            desired[dragged] = speeds[dragged]
            if dragged < 4:
                running.law.integral[wheel] = 0.0
            else:
                angle = angles[wheel] + self._demands.steer_zeros[wheel]
                rim_speed = unsteered_rim_speed(self._kinematics, setpoint.twist, wheel, angle)
                desired[wheel] = rim_speed / self._robot.geometry.wheel_radius
        self._loads, planned_terms = loads, (demand.acceleration, inertial, setpoint)
        tick = Tick(dt, drives.angles + angles, speeds, desired, *planned_terms, joints)
        return running.torques(tick, loads)

    def _apply_setpoint(self, setpoint: Setpoint) -> None:
        before = self._demand.setpoint
        self._update_demand(setpoint, before)
        # Skidding wheels do not push each other along, so a stiff one needs an integral of its own.
        if self._demand.shares and not skids(self._robot, setpoint.steer_angle):
            elapsed = max(0, setpoint.stamp_ns - before.stamp_ns) / 1e9
            dragged = None if setpoint.dragged is None else setpoint.dragged % 4
            integral.share(self._running.law.integral, self._demand.shares, elapsed, dragged)

    def _update_demand(self, setpoint: Setpoint, before: Setpoint) -> None:
        self._assumed = assumed = self._unlearned or self._learner.learned
        rolling = assumed.drives_at(self._drive_observer.angles)
        self._demand = demand = self._demands.of(setpoint, before, rolling, assumed.steering)
        self._before, has_loads = before, self._running.has_loads
        self._planned_loads = demand.drive_load + demand.steer_friction if has_loads else _NO_LOADS

    def _shift_integral(self, held: Sequence[float], carried: Sequence[float]) -> None:
        """Make the drives' integral `held`, less what is fed forward now and was not `carried`."""
        fed, now = self._running.has_loads, self._demand.carrying
        self._running.law.integral[:4] = [
            i + fed * (old - new) for i, old, new in zip(held, carried, now)
        ]

    def _braking(self, stamp_ns: int, reset: bool) -> Setpoint:
        """The last setpoint, slowed along its own arc with the steering left where it is.

        `reset` says that the joints have moved outside this loop's control. The setpoint is then
        at rest, at their present angles.
        """
        last = self._demand.setpoint
        speed = self._kinematics.speed(last.twist)
        elapsed = min(max(stamp_ns - last.stamp_ns, 0) / 1e9, _MAX_STEP_S)
        loss = BRAKING_FACTOR * self._robot.limits.wheel_acceleration * elapsed
        kept = 1 - loss / speed if speed > loss and not reset else 0.0
        twist = kept * last.twist[0], kept * last.twist[1], kept * last.twist[2]
        standing = self._standing(stamp_ns, self._steer_observer.angles)
        angles = standing.steer_angle if last.seq or reset else last.steer_angle
        return standing.model_copy(
            update={"twist": twist, "load": last.load, "steer_angle": angles}
        )

    def _standing(self, stamp_ns: int, readings: Sequence[float]) -> Setpoint:
        a, b, c, d = (angle + zero for angle, zero in zip(readings, self._demands.steer_zeros))
        return standing_setpoint(stamp_ns, (a, b, c, d))

    def _start(self, stamp_ns: int, mark: Milestone) -> None:
        self._started_ns = stamp_ns
        self._learner = FrictionLearner(self._robot, mark.learned, self._running.damping)
        self._odometry = DeadReckoning(self._robot, mark.drive, mark.steer, mark.pose)
        # Half a tick early, so that jitter does not decide which reading is reported.
        self._pacers = [
            Pacer(topic.rate_hz or 1, stamp_ns - 1_000_000)
            for topic in (ODOMETRY, TERMS, CHECKPOINT)
        ]
        self._odometry_pacer, self._terms_pacer, self._checkpoint_pacer = self._pacers

    def _start_observers(self, joints: Joints) -> None:
        unexplained = [e - load for e, load in zip(joints.drive_effort, self._demand.drive_load)]
        self._drive_observer.start(joints.drive_position, unexplained)
        self._steer_observer.start(joints.steer_position, joints.steer_effort)

    def _reports(self, joints: Joints) -> list[Message]:
        stamp_ns, drive, steer = joints.stamp_ns, joints.drive_position, joints.steer_position
        self._odometry_pacer.due(stamp_ns)
        if not joints.complete and joints.missing is None:  # Too many angles are stale.
            return []
        stale = None if joints.missing is None else joints.missing % 4
        without, self._stale_wheel = self._stale_wheel if stale is None else stale, stale
        x, y, heading = pose = self._odometry.update(drive, steer, without)
        scrub, steered = self._odometry.scrub, self._odometry.steered
        if stamp_ns == self._started_ns:  # A replay cannot reproduce motion from before a restart.
            scrub = steered = 0.0
        reports: list[Message] = [
            Odometry(stamp_ns=stamp_ns, x=x, y=y, heading=heading, scrub=scrub, steered=steered)
        ]
        if self._terms_pacer.due(stamp_ns):
            friction = self._learn(joints)
            learned = self._learner.learned
            milestone = Milestone(pose=pose, drive=drive, steer=steer, learned=learned)
            self._state_file.save(milestone)
            reports.append(self._terms(friction))
            if self._checkpoint_pacer.due(stamp_ns):
                state = self.state(milestone).model_dump()
                reports.append(Checkpoint(stamp_ns=stamp_ns, joints_seq=joints.seq, state=state))
        return reports

    def _learn(self, joints: Joints) -> Friction:
        demand, learner, dt = self._demand, self._learner, 1 / (TERMS.rate_hz or 1)
        parts = zip(demand.drive_load, demand.carrying, self._drive_observer.unexplained())
        a, b, c, d = (load - carried - extra for load, carried, extra in parts)
        met, drag = (a, b, c, d), None
        if joints.complete and not joints.holding:
            acceleration = max(map(abs, demand.acceleration[:4]))
            learner.note_demand(demand.drive_speed, acceleration, dt)
            drag = learner.learn_drives(joints, self._drive_observer.speeds, met, acceleration, dt)
            if demand.shares and self._running.has_loads:
                speeds = self._drive_observer.speeds, demand.drive_speed
                learner.learn_skids(*speeds, joints.drive_effort, dt)
            learner.learn_steering(self._steer_observer, self._steer_friction, dt)
            # A replay starts with what is saved.
            self._update_demand(demand.setpoint, self._before)
        return learner.report(joints.drive_position, met, drag)

    def _terms(self, friction: Friction) -> Terms:
        running, law = self._running, self._running.law
        parts = {
            "proportional": [*map(sub, running.output, law.feedforward)],
            "integral": law.integral,
            "feedforward": [*map(add, law.feedforward, self._loads)],
        }
        drive, steer = (
            ChannelTerms.model_validate(
                {name: values[first : first + 4] for name, values in parts.items()}
                | {"speed": observer.speeds, "unexplained": observer.unexplained()}
            )
            for first, observer in zip((0, 4), self._observers)
        )
        terms = Terms(stamp_ns=self._stamp_ns, drive=drive, steer=steer, friction=friction)
        terms.state, terms.failure = [*law.state], running.failure
        return terms


def _first_milestone(joints: Joints) -> Milestone:
    return Milestone(pose=(0, 0, 0), drive=joints.drive_position, steer=joints.steer_position)
