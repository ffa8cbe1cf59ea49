"""The MuJoCo model: a free chassis on four steered wheels, in frictional contact with a surface."""

from collections.abc import Sequence
from math import atan2, cos, degrees, hypot, radians, sin, sqrt
from operator import itemgetter
from typing import Any

import mujoco
import numpy as np

from tokay.simulator.as_built import AsBuilt, Point
from tokay.simulator.gears import Gears
from tokay.simulator.shapes import Cylinder, Plane
from tokay_schemas.messages import Planar
from tokay_schemas.mission import Start, Surface
from tokay_schemas.robot import Robot

STEP_NS = 2_000_000
_STEP_S = STEP_NS / 1e9
_GRAVITY = 9.81
_LEAST_FRICTION = 1e-9  # N·m; MuJoCo gives a joint with none no row among its constraints
_BY_JOINT = itemgetter(1, 3, 5, 7, 0, 2, 4, 6)  # Those rows go wheel by wheel, the steering first.
_HARD_STOP_BEYOND_RANGE_DEG = 10
_PATCH_RADIUS = 0.003  # m, assumed: a tyre resists twisting as if it rubbed at this radius
# MuJoCo's friction is viscous below its limit, so whatever carries a load creeps. These stiffen it
# without changing that limit: under the whole weight, tyres and gears each give about 1 mm an hour.
_TYRE_IMPEDANCE_RATIO, _GEAR_IMPEDANCE = 10_000, 0.9999  # The latter is MuJoCo's maximum.
_FALLEN_HEIGHT, _FALLEN_COSINE = 0.125, 0.95  # of the wheels' reach, and 18° of tilt
_FALLEN_SPEED = 0.85  # m/s, above the speed at which the motors can drive the wheels
_CONTACT_S, _OWN_FLEX = 0.01, 0.0005  # A contact with this time constant gives about so many m.
_NO_FORCE = 0.0, 0.0, 0.0
_CORNERS = ((1, 1), (-1, 1), (-1, -1), (1, -1))


def _describe(robot: Robot, built: AsBuilt, surface: Surface, start: Start, shape: Plane) -> str:
    """The model's XML. A tilt turns gravity, and not the surface.

    Each servo is two hinges in series: the motor, with the rotor's inertia and friction, and
    the gearbox's backlash. The dry friction is set anew before each step. Each axle sits at its
    own wheel's radius, as a frame that flexes by a fraction of a millimetre would let it, so that
    all four wheels touch. The weld is the hand that holds the robot on a slope at first. It is
    soft and acts about the model's origin, so that origin is where the robot starts.
    """
    body, motor, geometry = robot.body, built.motor, robot.geometry
    tilt, play = radians(surface.tilt_deg), robot.simulation.backlash_deg / 2
    stop = robot.limits.steer_range_deg + _HARD_STOP_BEYOND_RANGE_DEG
    fork_mass = body.wheel_mass / 10
    chassis_mass = max(built.mass - 4 * (body.wheel_mass + fork_mass), body.wheel_mass)
    yaw = body.yaw_inertia * built.mass / body.mass
    grip = surface.friction
    wheels = contacts = ""
    # The contacts' softness stands for the frame's flex, which only a cylinder calls on.
    softness_s = _CONTACT_S * (sqrt(geometry.flex / _OWN_FLEX) if surface.radius else 1)
    along, across = (
        sin(heading := start.pose[2]) * geometry.half_length,
        cos(heading) * geometry.half_width,
    )
    seat = shape.seat([x * along + y * across for x, y in _CORNERS], geometry.wheel_radius)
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
        <pair geom1="{shape.under(i)}" geom2="tyre{i}" condim="4" solref="{softness_s} 1"
              friction="{grip} {grip} {grip * _PATCH_RADIUS} 0 0"/>"""
    return f"""
    <mujoco>
      <option timestep="{_STEP_S}" cone="elliptic" impratio="{_TYRE_IMPEDANCE_RATIO}"
              gravity="{-_GRAVITY * sin(tilt)} 0 {-_GRAVITY * cos(tilt)}">
        <flag sensor="disable" actuation="disable" island="disable"
              eulerdamp="disable" autoreset="disable"/>
      </option>
      <default>
        <geom contype="0" conaffinity="0"/>
        <default class="motor">
          <joint armature="{motor.rotor_inertia}" damping="{motor.viscous_friction}"
                 frictionloss="1" solreffriction="0.004 1"
                 solimpfriction="{_GEAR_IMPEDANCE} {_GEAR_IMPEDANCE} 0.001"/>
        </default>
        <default class="backlash">
          <joint range="{-play} {play}" armature="1e-5"
                 solreflimit="0.004 1" solimplimit="0.99 0.99 0.001"/>
        </default>
      </default>
      <worldbody>
        {shape.bodies}
        <body name="chassis" pos="0 0 {seat}" axisangle="0 0 1 {start.heading_deg}">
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
        self._shape = shape = Cylinder(surface.radius) if surface.radius else Plane()
        self.model = mujoco.MjModel.from_xml_string(_describe(robot, built, surface, start, shape))
        self.data = mujoco.MjData(self.model)
        if surface.radius:
            mujoco.mj_kinematics(self.model, self.data)
        joints = [self.model.joint(f"{kind}{i}") for kind in ("drive", "steer") for i in range(4)]
        self._dofs = [int(joint.dofadr[0]) for joint in joints]
        # Plain memory views, because numpy's indexing costs a third as much as the physics.
        self._applied: Any = memoryview(self.data.qfrc_applied)
        self._velocity: Any = memoryview(self.data.qvel)
        self._position: Any = memoryview(self.data.qpos)
        self._motors = itemgetter(*self._dofs)
        self._chassis = self.data.body("chassis")
        self._friction = self.model.pair_friction.copy()
        self._origin, self._seat = (start.x, start.y), self._position[2]
        self._fallen_height = _FALLEN_HEIGHT * built.reach
        self._fallen_speed = _FALLEN_SPEED + built.no_load_speed
        self.held = self.is_sloped = surface.tilt_deg > 0
        self.angles = [0.0] * 8
        self.shove = 0.0, 0.0, 0.0  # a scripted push: N forward, N to the left, and N·m
        self.gears = Gears(robot.simulation.gears, built.gearboxes, built.motor.dry_friction)
        self._built, self._level = built, cos(radians(surface.tilt_deg))
        self._dry_friction: Any = memoryview(self.model.dof_frictionloss)
        self._inertia_per_step = built.motor.rotor_inertia / _STEP_S
        self._speeds: Sequence[float] = [0.0] * 8
        self._through_gears = [0.0] * 8
        self.push(0.0, 0.0)

    def step(self, torques: list[float]) -> tuple[list[float], Sequence[float]]:
        """Advance one step. Returns the output shafts' angles and the motors' speeds."""
        applied, position, gears = self._applied, self._position, self.gears
        angles, before = self.angles, self._speeds
        frictions = gears.frictions(angles, before, self._through_gears)
        dry_friction = self._dry_friction
        for dof, torque, friction in zip(self._dofs, torques, frictions):
            applied[dof], dry_friction[dof] = torque, friction + _LEAST_FRICTION
        for wheel, dof in enumerate(self._dofs[4:]):
            applied[dof] += gears.wobble(wheel, angles[wheel], before[wheel])
        self._shape.follow(self.data)
        mujoco.mj_step(self.model, self.data)
        self._speeds = speeds = self._motors(self._velocity)
        # What the rotor does not take goes into the gears, and friction and load balance that.
        inertia, first = self._inertia_per_step, self.data.ne
        friction_torques = _BY_JOINT(self.data.efc_force[first : first + 8].tolist())
        self._through_gears = [
            2 * (torque - inertia * (new - old)) + friction
            for torque, new, old, friction in zip(torques, speeds, before, friction_torques)
        ]
        # The encoder sees the motor's hinge plus the backlash. A position's index is one more
        # than its speed's, as the free joint has seven positions for six speeds.
        self.angles = [position[dof + 1] + position[dof + 2] for dof in self._dofs]
        return self.angles, speeds

    def pose(self) -> Planar:
        """The chassis' true x, y and heading."""
        x, y, z, w, i, j, k = self._position[:7]
        y, _, lean = self._shape.unrolled(y, z)
        across = 2 * (w * k + i * j) * cos(lean) - 2 * (i * k - w * j) * sin(lean)
        heading = atan2(across, 1 - 2 * (j * j + k * k))
        return self._origin[0] + x, self._origin[1] + y, heading

    def in_body(self, vector: np.ndarray) -> np.ndarray:
        """A vector of the world, in the chassis' frame."""
        turned: np.ndarray = vector @ self._chassis.xmat.reshape(3, 3)
        return turned

    def stiffest_gears(self) -> float:
        """The most dry friction that any servo now has, in N·m."""
        return float(max(self._dry_friction))

    def let_go(self) -> None:
        """Release the weld that holds the robot on a slope."""
        self.data.eq_active[0] = self.held = False

    def push(
        self, pull: float, thrust: float, yaw_moment: float = 0.0, tether: Point = _NO_FORCE
    ) -> None:
        """Apply the fan's force along the body's −z, the thrust along its +x, and the tether's."""
        (fan_x, fan_y, _), (_, left, up) = self._built.fan_at, self._built.thrusters_at
        ahead, aside, twist = self.shove
        force = thrust + ahead, aside, -pull
        moment = -fan_y * pull, fan_x * pull + up * thrust, yaw_moment - left * thrust + twist
        to_world = self._chassis.xmat.reshape(3, 3).T
        self._chassis.xfrc_applied[:] = ((force, moment) @ to_world).ravel()
        if tether is not _NO_FORCE:
            self._chassis.xfrc_applied[:3] += tether
        self.gears.press(self._level + pull / (self._built.mass * _GRAVITY))

    def tyres(self) -> list[tuple[float, float]]:
        """Where each tyre touches."""
        (x0, y0), unrolled = self._origin, self._shape.unrolled
        return [(x0 + x, y0 + unrolled(y, z)[0]) for x, y, z in self.data.geom_xpos[-4:].tolist()]

    def set_grip(self, shares: list[float]) -> None:
        """Leave each tyre this share of the surface's friction."""
        self.model.pair_friction[:] = self._friction * [[max(share, 1e-3)] for share in shares]

    def height(self) -> float:
        """How far the chassis has lifted off the surface, in m."""
        return float(self._shape.unrolled(*self._position[1:3])[1] - self._seat)

    def has_fallen(self) -> bool:
        """Whether it has left the surface, tipped over, or slides beyond all control."""
        _, y, z, w, i, j, k = self._position[:7]
        (_, above, lean), speed = self._shape.unrolled(y, z), hypot(*self._velocity[:3])
        upright = (1 - 2 * (i * i + j * j)) * cos(lean) + 2 * (j * k - w * i) * sin(lean)
        is_on_its_wheels = above - self._seat < self._fallen_height and upright > _FALLEN_COSINE
        return not (is_on_its_wheels and speed < self._fallen_speed)
