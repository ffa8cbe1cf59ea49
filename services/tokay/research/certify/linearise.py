"""The outer law and the inner loop as matrices, by differentiating the code that runs.

The inner loop is put into a state, as a replay does, and takes one step. So the matrices have its
observers, its shared integral, its parking spring and the law, whoever wrote that.
"""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from tokay.errors import ControllerError
from tokay.files.robot_writer import changed
from tokay.inner_loop.controllers import Law, controller_of
from tokay.inner_loop.core import InnerLoop
from tokay.inner_loop.demand import demands_of
from tokay.inner_loop.friction import Learned
from tokay.inner_loop.parking import DEADBAND
from tokay.inner_loop.state import Channel, Milestone, State
from tokay.model.kinematics import Kinematics
from tokay.outer_loop.core import STEERINGS
from tokay.outer_loop.feedback import feedforward_and_correction
from tokay.planning.arrays import Floats
from tokay.research.certify.cases import Case
from tokay.runs.replay.feed import Given
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Joints, Pose, Reference, Setpoint, Torque
from tokay_schemas.robot import Robot

# The inputs: the joints' angles and efforts, the pose's error, and the reference's change of speed
# and its acceleration. All but the first two are the outer loop's.
INPUTS = 21
_OUTER = slice(16, INPUTS)
_STEP = 1e-6
_NOW_NS = 1_000_000_000
_PUSHED = 2  # dead bands of the spring


class Linear(NamedTuple):
    """x⁺ = a·x + b·u, and the eight torques are c·x + d·u."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats


def linearise(robot: Robot, case: Case, law: Law | None = None) -> Linear:
    """Dry friction is left out, together with the feedforward that cancels it.

    Raises:
        ControllerError: If the law fails, or remembers something outside its state.
    """
    step = _Step(changed(robot, {"motor": {"dry_friction": 0}}), case, law)
    point, count = np.zeros(step.size + INPUTS), step.size
    first = step(point)
    slopes = jacobian(step, len(point))
    if not np.array_equal(first, step(point)):
        raise ControllerError(
            f"the controller {robot.control.controller!r} answers the same input differently; "
            "keep all that it remembers in `integral` and `state`"
        )
    return Linear(
        slopes[:count, :count],
        slopes[:count, count:],
        slopes[count:, :count],
        slopes[count:, count:],
    )


def jacobian(function: Callable[[Floats], Floats], size: int) -> Floats:
    """At zero, by central differences."""
    changes = [function(step) - function(-step) for step in _STEP * np.eye(size)]
    return np.column_stack(changes) / (2 * _STEP)


def joint_speeds(robot: Robot, case: Case) -> Floats:
    """The drives' in rad/s, at a drive speed of 1 m/s."""
    if robot.control.steering == "symmetric":
        return np.ones(4) / robot.geometry.wheel_radius
    rolling = Kinematics(robot.geometry).rolling_speeds(case.direction, case.steer_angle)
    return np.divide(rolling, robot.geometry.wheel_radius).astype(float)


class _Step:
    """From deviations of the state and the inputs, to the next state and the torques."""

    def __init__(self, robot: Robot, case: Case, law: Law | None) -> None:
        self._robot, self._case, self._kinematics = robot, case, Kinematics(robot.geometry)
        with TemporaryDirectory() as folder:
            self._loop = InnerLoop(robot, StateFile(Path(folder, "state")), law)
        self._dt_ns, zero = round(1e9 / robot.bus.rate_hz), (0.0, 0.0, 0.0, 0.0)
        learned = Learned.from_file(robot)
        self._milestone = Milestone(pose=(0, 0, 0), drive=zero, steer=zero, learned=learned)
        steady = self._setpoint(np.zeros(5), _NOW_NS)
        demand = demands_of(robot).of(steady, steady, zero, zero)
        speeds, band = np.array(demand.drive_speed), DEADBAND / robot.geometry.wheel_radius
        held = np.full(4, _PUSHED * band * case.is_pushed)
        self._parked_at = None if case.speed else tuple((-held).tolist())
        drives = -speeds * self._dt_ns / 1e9, speeds, zero, zero
        steering = demand.steer_angle, zero, zero, zero
        own = controller_of(robot, law).state
        spring = np.maximum(0, held - band)
        state = np.concatenate([*drives, *steering, zero, spring, own, np.zeros(5)])
        inputs = np.concatenate([zero, demand.steer_angle, demand.drive_load, zero, np.zeros(5)])
        self.size, self._steady = len(state), np.concatenate([state, inputs])

    def __call__(self, deviation: Floats) -> Floats:
        state, inputs = np.split(self._steady + deviation, [self.size])
        before = self._setpoint(state[-5:], last_ns := _NOW_NS - self._dt_ns)
        self._loop.restore(last_ns, self._state(state, before))
        drive, steer, drive_effort, steer_effort = map(tuple, inputs[:16].reshape(4, 4).tolist())
        reading = Joints(
            stamp_ns=_NOW_NS,
            drive_position=drive,
            steer_position=steer,
            drive_effort=drive_effort,
            steer_effort=steer_effort,
        )
        given = Given(reading, self._setpoint(inputs[_OUTER], _NOW_NS))
        torque, after = next(self._loop.react(_NOW_NS, given)), self._loop.state(self._milestone)
        assert isinstance(torque, Torque)
        if after.failure or len(after.law) != self.size - 45:
            failure = after.failure or "changes the length of its state"
            raise ControllerError(f"the controller {self._robot.control.controller!r} {failure}")
        joints = [values for channel in (after.drive, after.steer) for _, values in channel]
        rest = after.steer_friction, after.brake_deflection, after.law, inputs[_OUTER]
        return np.concatenate([*joints, *rest, torque.drive, torque.steer])

    def _state(self, values: Floats, setpoint: Setpoint) -> State:
        rows = values[:40].reshape(10, 4).tolist()
        drive, steer = (
            Channel(**dict(zip(Channel.model_fields, part))) for part in (rows[:4], rows[4:8])
        )
        return State(
            first=False,
            milestone=self._milestone,
            setpoint=setpoint,
            before=setpoint,
            drive=drive,
            steer=steer,
            steer_friction=rows[8],
            parked_at=self._parked_at,
            brake_deflection=rows[9],
            deadlines_ns=[],
            law=values[40:-5].tolist(),
        )

    def _setpoint(self, outer: Floats, stamp_ns: int) -> Setpoint:
        """The outer loop's, for a robot whose pose is off the reference by that error."""
        case, robot = self._case, self._robot
        x, y, heading, faster, acceleration = outer.tolist() if case.speed else [0.0] * 5
        (forward, left, turn), speed = case.direction, case.speed + faster
        inwards = speed**2 * turn
        reference = Reference.model_construct(
            stamp_ns=stamp_ns,
            x=0.0,
            y=0.0,
            heading=0.0,
            velocity=(speed * forward, speed * left, speed * turn),
            acceleration=(
                acceleration * forward - inwards * left,
                acceleration * left + inwards * forward,
                acceleration * turn,
            ),
            steer_angle=case.steer_angle,
            steer_rate=(0.0, 0.0, 0.0, 0.0),
        )
        pose = Pose.model_construct(stamp_ns=stamp_ns, x=x, y=y, heading=heading)
        terms = feedforward_and_correction(reference, pose, robot, self._kinematics)
        setpoint = STEERINGS[robot.control.steering](robot).setpoint(reference, *terms)
        setpoint.seq = 1
        return setpoint
