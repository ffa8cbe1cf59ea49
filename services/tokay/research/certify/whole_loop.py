"""The linearised code, closed round eight rigid joints and the chassis' kinematics.

Each joint has its rotor and its quarter of the chassis, and the chassis makes the twist that fits
its four wheels best. The pose reaches the outer law through a lag.
"""

from dataclasses import dataclass
from functools import cached_property
from math import expm1, pi

import numpy as np

from tokay.model.dynamics import Dynamics
from tokay.model.kinematics import Kinematics
from tokay.planning.arrays import Floats
from tokay.research.certify import linearise as code
from tokay.research.certify.cases import Case, cases_of
from tokay.research.joint_loop import DELAY_S, OUTER_LAG_S, Response, delay_line, rotor_inertias
from tokay_schemas.robot import Robot

# The inputs: the commands as they reach the motors; torques that disturb the joints; errors of the
# chassis' twist and of the estimated pose; and the reference's acceleration.
COMMANDS, TORQUES, TWIST, ESTIMATE, ACCELERATION = (
    *(slice(8), slice(8, 16), slice(16, 19), slice(19, 22), slice(22, 23)),
)
_INPUTS = 23
GROUPS = {"drive": slice(4), "steering": slice(4, 8)}
# Some poles lie at 1, such as a standing robot's place. Differentiating moves them a little.
_MOST_GROWTH = 0.02  # 1/s
_SLOWEST, _FREQUENCIES = 0.2, 700  # rad/s


@dataclass(frozen=True)
class WholeLoop:
    """x⁺ = a·x + b·inputs, broken at the motors. The commands are `torque`·x + `direct`·inputs.

    `measured` is how they enter the state as currents, which `a` includes.
    """

    a: Floats
    b: Floats
    torque: Floats
    direct: Floats
    measured: Floats
    pose_error: Floats
    dt: float

    def closed(self) -> tuple[Floats, Floats]:
        """`a` and `b` with the commands reaching the motors."""
        feeds = self.b[:, COMMANDS]
        return self.a + feeds @ self.torque, self.b + feeds @ self.direct

    @cached_property
    def pole_radius(self) -> float:
        """The largest closed-loop pole. Errors grow by this factor on each tick."""
        return float(np.abs(np.linalg.eigvals(self.closed()[0])).max())

    def is_stable(self) -> bool:
        """Whether no error grows."""
        return self.pole_radius < 1 + _MOST_GROWTH * self.dt

    def loci(self, on_the_bus: bool = False) -> tuple[Floats, dict[str, Response]]:
        """Frequencies in rad/s, and the eigenvalues of each group's loop with the other closed.

        A delay lies `on_the_bus`, and so also holds up the current that the observers see.
        """
        from scipy.linalg import schur  # It is slow to import.

        cut = on_the_bus * self.measured
        a, b = self.a - cut @ self.torque, self.b[:, COMMANDS] + cut
        frequencies = np.geomspace(_SLOWEST, pi / self.dt, _FREQUENCIES)
        z, (upper, basis) = np.exp(1j * frequencies * self.dt), schur(a, output="complex")
        driven = basis.conj().T @ b
        states = np.zeros((len(upper), len(z), 8), complex)
        for row in reversed(range(len(upper))):
            later = np.tensordot(upper[row, row + 1 :], states[row + 1 :], 1)
            states[row] = (driven[row] + later) / (z - upper[row, row])[:, None]
        loop, loci = np.tensordot(self.torque @ basis, states, 1).transpose(1, 0, 2), {}
        for (name, own), other in zip(GROUPS.items(), reversed(GROUPS.values())):
            through = np.linalg.solve(np.eye(4) - loop[:, other, other], loop[:, other, own])
            loci[name] = np.linalg.eigvals(loop[:, own, own] + loop[:, own, other] @ through)
        return frequencies, {name: values.astype(complex) for name, values in loci.items()}


def whole_loop(
    robot: Robot, case: Case, linear: code.Linear, rotor: float, outer_gain: float = 1.0
) -> WholeLoop:
    """`outer_gain` is the share of the outer law's correction that its cap leaves.

    Each variable is a row, which gives its dependence on the state and on the inputs.
    """
    dt, (a, b, c, d) = 1 / robot.bus.rate_hz, linear
    kept, early_s = delay_line(DELAY_S, dt)
    sizes = 8, 8, 3, 3, 1, len(a), 8 * kept, 8 * kept
    *states, inputs = np.split(np.eye(sum(sizes) + _INPUTS), np.cumsum(sizes))
    angle, speed, pose, seen, faster, own, sent, on_the_way = states
    # The servos measure the current of the command that has just arrived.
    read = np.vstack([angle, sent[:8], outer_gain * seen, faster, inputs[ACCELERATION]])
    torque, on_the_way = c @ own + d @ read, np.vstack([on_the_way, inputs[COMMANDS]])

    before, inertias = angle, _inertias(robot, case, rotor)[:, None]
    for command, seconds in ((on_the_way[:8], early_s), (on_the_way[8:16], dt - early_s)):
        net = command + inputs[TORQUES] - robot.motor.viscous_friction * speed
        gained = net / inertias * seconds
        angle, speed = angle + (speed + gained / 2) * seconds, speed + gained

    by_speeds, by_angles = _kinematics(robot, case)
    forward, left, turn = case.speed * np.array(case.direction)
    carried = np.array([[0, turn, -left], [-turn, 0, forward], [0, 0, 0]])
    twist = by_angles @ angle[4:] + inputs[TWIST] - np.array(case.direction)[:, None] * faster
    # The second-order term keeps a pure rotation from growing.
    turned = dt * carried + (dt * carried) @ (dt * carried) / 2
    moved = pose + turned @ pose + by_speeds @ (angle - before)[:4] + dt * twist
    lagged = seen - (pose + inputs[ESTIMATE] - seen) * expm1(-dt / OUTER_LAG_S)
    sped = faster + dt * inputs[ACCELERATION]
    lines = sent[8:], torque, on_the_way[8:]
    rows = np.vstack([angle, speed, moved, lagged, sped, a @ own + b @ read, *lines])
    count = len(rows)
    parts = rows[:, :count], rows[:, count:], torque[:, :count], torque[:, count:]
    return WholeLoop(*parts, sent[-8:, :count].T, pose[:, :count], dt)


def instability(robot: Robot) -> tuple[str, float] | None:
    """The first case that is unstable in the robot's steering mode, and at which rotor inertia."""
    for case in cases_of(robot):
        linear = code.linearise(robot, case)
        for rotor in rotor_inertias(robot):
            if not whole_loop(robot, case, linear, rotor).is_stable():
                return case.name, rotor
    return None


def _inertias(robot: Robot, case: Case, rotor: float) -> Floats:
    dynamics, (forward, left, turn) = Dynamics(robot), case.direction
    chassis = dynamics.mass * (forward**2 + left**2) + dynamics.yaw_inertia * turn**2
    drive = robot.body.wheel_inertia + chassis * dynamics.radius**2 / 4
    return np.repeat([drive + rotor, robot.body.steer_inertia + rotor], 4)


def _kinematics(robot: Robot, case: Case) -> tuple[Floats, Floats]:
    """How the chassis' twist changes with the drives' speeds, and with the steering angles."""
    kinematics, radius = Kinematics(robot.geometry), robot.geometry.wheel_radius
    steady = np.concatenate([case.speed * code.joint_speeds(robot, case), case.steer_angle])

    def twist(change: Floats) -> Floats:
        speeds, angles = np.split(steady + change, 2)
        return np.array(kinematics.twist((radius * speeds).tolist(), angles.tolist()))

    slopes = code.jacobian(twist, 8)
    return slopes[:, :4], slopes[:, 4:]
