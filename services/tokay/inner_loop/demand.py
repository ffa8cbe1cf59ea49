"""A setpoint in joint terms: the paper's v_d, and the model's feedforward for it."""

from dataclasses import dataclass

from tokay.model.dynamics import Dynamics
from tokay.model.kinematics import Kinematics
from tokay_schemas.messages import Setpoint

_AT_REST = 1e-9


@dataclass(slots=True)
class Demand:
    """Joint speeds in rad/s and torques in N·m. `shares` are the g_i, and empty at rest.

    `carrying` is the part of `drive_load` that holds against gravity and thrust.
    """

    setpoint: Setpoint
    shares: list[float]
    drive_speed: list[float]
    drive_acceleration: list[float]
    carrying: list[float]
    drive_load: list[float]
    drive_feedforward: list[float]
    steer_friction: list[float]
    steer_feedforward: list[float]

    @classmethod
    def of(
        cls, setpoint: Setpoint, before: Setpoint, kinematics: Kinematics, dynamics: Dynamics
    ) -> "Demand":
        """The feedforward is M̃(q_d)·v̇_d + C̃(q_d, q̇_d)·v_d, plus friction and the load."""
        twist, rate, angles = setpoint.twist, setpoint.twist_rate, setpoint.steer_angle
        radius, speed = dynamics.radius, kinematics.speed(twist)
        rolling = kinematics.rolling_speeds(twist, angles)
        accelerations = [a / radius for a in kinematics.rolling_speeds(rate, angles)]
        drive_speed = [v / radius for v in rolling]
        shares, force = [], 0.0
        if speed > _AT_REST:
            shares = [v / speed for v in rolling]
            direction = twist[0] / speed, twist[1] / speed, twist[2] / speed
            force = dynamics.drive_force(direction, rate)
        # Gravity and thrust act at the centre, so each wheel meets a quarter of them.
        carrying = [-f * radius / 4 for f in kinematics.rolling_speeds((*setpoint.load, 0), angles)]
        drive_load = [dynamics.friction(w) + torque for w, torque in zip(drive_speed, carrying)]
        drive_feedforward = [
            dynamics.drive_torque(share, force, acceleration) + load
            for share, acceleration, load in zip(shares or rolling, accelerations, drive_load)
        ]
        steer_friction = [dynamics.friction(w) for w in setpoint.steer_rate]
        inertia_rate = dynamics.steer_inertia / max(
            0.01, (setpoint.stamp_ns - before.stamp_ns) / 1e9
        )
        steer_feedforward = [
            inertia_rate * (new - old) + friction
            for new, old, friction in zip(setpoint.steer_rate, before.steer_rate, steer_friction)
        ]
        return cls(
            setpoint,
            shares,
            drive_speed,
            accelerations,
            carrying,
            drive_load,
            drive_feedforward,
            steer_friction,
            steer_feedforward,
        )
