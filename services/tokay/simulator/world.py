"""The MuJoCo model: a free chassis on four steered wheels, in frictional contact with a plane."""

from collections.abc import Sequence
from math import atan2, cos, degrees, hypot, radians, sin
from operator import itemgetter
from typing import Any

import mujoco

from tokay.simulator.as_built import AsBuilt
from tokay_schemas.messages import Planar
from tokay_schemas.mission import Start, Surface
from tokay_schemas.robot import Robot

STEP_NS = 2_000_000
_GRAVITY = 9.81
_HARD_STOP_BEYOND_RANGE_DEG = 10
_PATCH_RADIUS = 0.003  # m, assumed: a tyre resists twisting as if it rubbed at this radius
_FALLEN_HEIGHT, _FALLEN_SPEED, _FALLEN_COSINE = 0.02, 1.0, 0.95  # m, m/s, and 18° of tilt
_CORNERS = ((1, 1), (-1, 1), (-1, -1), (1, -1))


def _describe(robot: Robot, built: AsBuilt, surface: Surface, start: Start) -> str:
    """The model's XML. The plane is z = 0, and a tilt turns gravity instead.

    Each servo is two hinges in series: the motor, with the rotor's inertia and friction, and
    the gearbox's backlash. Each axle sits at its own wheel's radius, as a frame that flexes by
    a fraction of a millimetre would let it, so that all four wheels touch. The weld is the
    hand that holds the robot on a slope at first. It is soft and acts about the model's origin,
    so that origin is where the robot starts.
    """
    body, motor, geometry = robot.body, built.motor, robot.geometry
    tilt, play = radians(surface.tilt_deg), robot.simulation.backlash_deg / 2
    stop = robot.limits.steer_range_deg + _HARD_STOP_BEYOND_RANGE_DEG
    fork_mass = body.wheel_mass / 10
    chassis_mass = max(built.mass - 4 * (body.wheel_mass + fork_mass), body.wheel_mass)
    yaw = body.yaw_inertia * built.mass / body.mass
    grip = surface.friction
    wheels = contacts = ""
    for i, ((x, y), radius) in enumerate(zip(_CORNERS, built.wheel_radii)):
        wheels += f"""
        <body pos="{x * geometry.half_length} {y * geometry.half_width} {radius}"
              axisangle="0 0 1 {degrees(built.steer_zeros[i])}">
          <inertial pos="0 0 0" mass="{fork_mass}" diaginertia="{f"{body.steer_inertia} " * 3}"/>
          <joint name="steer{i}" class="motor" axis="0 0 1" range="{-stop} {stop}"/>
          <joint class="backlash" axis="0 0 1"/>
          <body>
            <inertial pos="0 0 0" mass="{body.wheel_mass}"
                      diaginertia="{f"{body.wheel_inertia} " * 3}"/>
            <joint name="drive{i}" class="motor" axis="0 1 0"/>
            <joint class="backlash" axis="0 1 0"/>
            <geom name="tyre{i}" size="{radius}"/>
          </body>
        </body>"""
        contacts += f"""
        <pair geom1="surface" geom2="tyre{i}" condim="4" solref="0.01 1"
              friction="{grip} {grip} {grip * _PATCH_RADIUS} 0 0"/>"""
    return f"""
    <mujoco>
      <option timestep="{STEP_NS / 1e9}" cone="elliptic" impratio="100"
              gravity="{-_GRAVITY * sin(tilt)} 0 {-_GRAVITY * cos(tilt)}">
        <flag sensor="disable" actuation="disable" island="disable"
              eulerdamp="disable" autoreset="disable"/>
      </option>
      <default>
        <geom contype="0" conaffinity="0"/>
        <default class="motor">
          <joint armature="{motor.rotor_inertia}" damping="{motor.viscous_friction}"
                 frictionloss="{motor.dry_friction}"
                 solreffriction="0.004 1" solimpfriction="0.999 0.999 0.001"/>
        </default>
        <default class="backlash">
          <joint range="{-play} {play}" armature="1e-5"
                 solreflimit="0.004 1" solimplimit="0.99 0.99 0.001"/>
        </default>
      </default>
      <worldbody>
        <geom name="surface" type="plane" size="0 0 1"/>
        <body name="chassis" axisangle="0 0 1 {start.heading_deg}">
          <freejoint/>
          <inertial pos="0 0 {body.centre_of_mass_height}" mass="{chassis_mass}"
                    diaginertia="{0.6 * yaw} {0.6 * yaw} {yaw}"/>{wheels}
        </body>
      </worldbody>
      <contact>{contacts}</contact>
      <equality><weld body1="chassis" active="{str(surface.tilt_deg > 0).lower()}"/></equality>
    </mujoco>"""


class World:
    """The physics. Joints are ordered drive × 4, then steer × 4."""

    def __init__(self, robot: Robot, built: AsBuilt, surface: Surface, start: Start) -> None:
        self.model = mujoco.MjModel.from_xml_string(_describe(robot, built, surface, start))
        self.data = mujoco.MjData(self.model)
        joints = [self.model.joint(f"{kind}{i}") for kind in ("drive", "steer") for i in range(4)]
        self._dofs = [int(joint.dofadr[0]) for joint in joints]
        # Plain memory views, because numpy's indexing costs a third as much as the physics.
        self._applied: Any = memoryview(self.data.qfrc_applied)
        self._velocity: Any = memoryview(self.data.qvel)
        self._position: Any = memoryview(self.data.qpos)
        self._motors = itemgetter(*self._dofs)
        self._chassis = self.data.body("chassis")
        self._friction = self.model.pair_friction.copy()
        self._origin = start.x, start.y
        self.held = self.is_sloped = surface.tilt_deg > 0

    def step(self, torques: list[float]) -> tuple[list[float], Sequence[float]]:
        """Advance one step. Returns the output shafts' angles and the motors' speeds."""
        applied, position = self._applied, self._position
        for dof, torque in zip(self._dofs, torques):
            applied[dof] = torque
        mujoco.mj_step(self.model, self.data)
        # The encoder sees the motor's hinge plus the backlash. A position's index is one more
        # than its speed's, as the free joint has seven positions for six speeds.
        angles = [position[dof + 1] + position[dof + 2] for dof in self._dofs]
        return angles, self._motors(self._velocity)

    def pose(self) -> Planar:
        """The chassis' true x, y and heading."""
        x, y, _, w, i, j, k = self._position[:7]
        heading = atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        return self._origin[0] + x, self._origin[1] + y, heading

    def let_go(self) -> None:
        """Take the hand away."""
        self.data.eq_active[0] = self.held = False

    def push(self, pull: float, thrust: float) -> None:
        """The fan along the body's −z and the thrusters along its +x, at its centre of mass."""
        self._chassis.xfrc_applied[:3] = self._chassis.xmat.reshape(3, 3) @ (thrust, 0.0, -pull)

    def tyres(self) -> list[tuple[float, float]]:
        """Where each tyre touches."""
        return [(x, y) for x, y in (self.data.geom_xpos[1:, :2] + self._origin).tolist()]

    def set_grip(self, shares: list[float]) -> None:
        """Leave each tyre this share of the surface's friction."""
        self.model.pair_friction[:] = self._friction * [[max(share, 1e-3)] for share in shares]

    def has_fallen(self) -> bool:
        """Whether it has left the surface, tipped over, or slides beyond all control."""
        _, _, height, _, i, j, _ = self._position[:7]
        upright, speed = 1 - 2 * (i * i + j * j), hypot(*self._velocity[:3])
        return not (height < _FALLEN_HEIGHT and upright > _FALLEN_COSINE and speed < _FALLEN_SPEED)
