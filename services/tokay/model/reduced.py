"""The paper's reduced model, in which the wheels steer in parallel pairs and share one speed.

With v = (v_w, ω_f, ω_r), and all three matrices diagonal:

    q̇ = J(q)·v        M̃(q)·v̇ + C̃(q, q̇)·v = B̃(q)·τ − f̃

The steering channels are constant, with M̃ = 2·I_δ, C̃ = 0 and B̃ = 2. The methods give the drive
channel, from the front and rear steering angles δ_f and δ_r.
"""

from collections.abc import Sequence
from math import cos, radians, sin

from tokay.model.dynamics import Dynamics
from tokay.model.kinematics import Kinematics
from tokay_schemas.messages import Planar
from tokay_schemas.robot import Robot

SKID_ANGLE = radians(70)  # The tyres skid where γ = (δ_f − δ_r)/2 is larger.
MOST_GAMMA_ON_A_SLOPE = radians(15)
_CRAB_ANGLE = radians(70)  # of β = (δ_f + δ_r)/2, beyond which γ hardly turns the robot
_SCRUB_ANGLE = 0.075  # rad; beyond it they scrub enough to load the drives.


def scrubs(robot: Robot, steer_angles: Sequence[float]) -> bool:
    """Whether symmetric steering is in a turn, where its tyres scrub by design."""
    front, rear = pairs(steer_angles)
    return robot.control.steering == "symmetric" and abs(front - rear) / 2 > _SCRUB_ANGLE


def skids(robot: Robot, steer_angles: Sequence[float]) -> bool:
    """Whether symmetric steering turns on the spot, or nearly so. All four tyres slide then."""
    front, rear = pairs(steer_angles)
    return robot.control.steering == "symmetric" and abs(front - rear) / 2 > SKID_ANGLE


def crabs(robot: Robot, steer_angles: Sequence[float]) -> bool:
    """Whether symmetric steering goes sideways, or nearly so. It cannot hold its heading then."""
    front, rear = pairs(steer_angles)
    return robot.control.steering == "symmetric" and abs(front + rear) / 2 > _CRAB_ANGLE


def pairs(per_wheel: Sequence[float]) -> tuple[float, float]:
    """The mean of the front wheels' values, and of the rear wheels'."""
    return (per_wheel[0] + per_wheel[3]) / 2, (per_wheel[1] + per_wheel[2]) / 2


class ReducedModel:
    """The attributes are the paper's r, m, I, I_φ, I_δ and A."""

    def __init__(self, robot: Robot, rotor_inertia: float | None = None) -> None:
        """I_φ and I_δ include the servo's rotor. For the paper's table, give 0."""
        rotor = robot.motor.rotor_inertia if rotor_inertia is None else rotor_inertia
        self._kinematics = Kinematics(robot.geometry)
        self._half_length = robot.geometry.half_length
        self.radius = robot.geometry.wheel_radius
        self.mass = robot.body.mass
        self.yaw_inertia = Dynamics(robot).yaw_inertia
        self.wheel_inertia = robot.body.wheel_inertia + rotor
        self.steer_inertia = robot.body.steer_inertia + rotor
        self.turning = self._half_length / (2 * self._kinematics.reach**2)

    def direction(self, front: float, rear: float) -> Planar:
        """The body twist for each m/s of v_w: the top of J's first column, at θ = 0."""
        return (
            (cos(front) + cos(rear)) / 2,
            (sin(front) + sin(rear)) / 2,
            self.turning * (sin(front) - sin(rear)),
        )

    def direction_rate(self, front: float, rear: float, rates: tuple[float, float]) -> Planar:
        """How `direction` changes at these steering rates."""
        front_rate, rear_rate = rates
        return (
            -(sin(front) * front_rate + sin(rear) * rear_rate) / 2,
            (cos(front) * front_rate + cos(rear) * rear_rate) / 2,
            self.turning * (cos(front) * front_rate - cos(rear) * rear_rate),
        )

    def wheel_speed(self, twist: Planar, front: float, rear: float) -> float:
        """The v_w that comes nearest to a twist. Unless the steering saturates, it is v_t/cos γ."""
        direction, dot = self.direction(front, rear), self._kinematics.dot
        return dot(twist, direction) / dot(direction, direction)

    def inertia(self, front: float, rear: float) -> float:
        """M̃₁₁, kg."""
        return (
            4 * self.wheel_inertia / self.radius**2
            + self.mass / 2 * (1 + cos(front - rear))
            + self.yaw_inertia * self.turning**2 * (sin(front) - sin(rear)) ** 2
        )

    def coriolis(self, front: float, rear: float, rates: tuple[float, float]) -> float:
        """C̃₁₁, kg/s."""
        front_rate, rear_rate = rates
        yawing = (sin(front) - sin(rear)) * (cos(front) * front_rate - cos(rear) * rear_rate)
        spreading = sin(front - rear) * (front_rate - rear_rate)
        return self.yaw_inertia * self.turning**2 * yawing - self.mass / 4 * spreading

    def input_gain(self, front: float, rear: float) -> float:
        """B̃₁₁ as printed, 1/m. It is 8/r with straight wheels, twice what virtual work gives."""
        yawing = 2 * self._half_length * self.turning * (sin(front) - sin(rear)) ** 2
        return (2 * (1 + cos(front - rear)) + yawing + 4) / self.radius
