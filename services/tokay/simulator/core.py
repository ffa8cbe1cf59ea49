"""The simulator service: the world, the devices in it, and the injected faults."""

from math import degrees, dist
from pathlib import Path

from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.simulator.adhesion import AdhesionDevices
from tokay.simulator.as_built import AsBuilt
from tokay.simulator.encoders import Encoders
from tokay.simulator.faults import Faults
from tokay.simulator.imu import SimulatedImu
from tokay.simulator.probe import SimulatedProbe
from tokay.simulator.runaway import Runaway
from tokay.simulator.servos.chain import Delivery, ServoChain
from tokay.simulator.servos.commissioned import commissioned_servos, emulated_model
from tokay.simulator.servos.servo import Shafts
from tokay.simulator.servos.wear import OVERLOAD, Wear
from tokay.simulator.site import SimulatedSite
from tokay.simulator.supply import Load
from tokay.simulator.tracker import Tracker
from tokay.simulator.tracker_faults import TrackerFaults
from tokay.simulator.world import STEP_NS, World
from tokay_schemas.messages import DRIVING, Assignment, Incident, Message, Truth
from tokay_schemas.mission import Start, Surface
from tokay_schemas.rehearsal import DISK_FULL, Fault, Rehearsal
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ASSIGNMENT, STATUS, TRIGGER, TRUTH

_DEVICE_EVERY, _WEAR_EVERY = 2, 10  # ticks
FALL_TEST_S = _WEAR_EVERY / (TRUTH.rate_hz or 1)  # from one test for a fall to the next
_CHASSIS_POSITIONS = 7
_HEATING_C_PER_S = 15.0  # and cooling, in a rehearsed overheating


class Simulator(Core):
    """Advances the physics on demand: on a tick, or on a servo packet.

    On a slope it also plays the person who supports the robot until the status says `attached`.
    While more missions may come, that person catches it again, and carries it to each new site.
    """

    def __init__(
        self,
        robot: Robot,
        surface: Surface,
        start: Start,
        seed: int,
        sysfs: Path,
        rehearsal: Rehearsal,
    ) -> None:
        settings = robot.simulation
        self._robot, self.built = robot, AsBuilt.draw(robot, seed)
        self.world = World(robot, self.built, surface, start)
        self.shafts = Shafts(8, STEP_NS)
        self._encoders = Encoders(settings.encoder_error, self.built.encoder_phases)
        self.servos = commissioned_servos(robot, self.shafts)
        self.chain = ServoChain(self.servos, settings.usb_latency_ms)
        self.tracker = Tracker(settings.pose_fix, seed, lambda: self.world.pose())
        self.faults = Faults(rehearsal, seed)
        self._tracker_faults = TrackerFaults(self.faults)
        self.imu = SimulatedImu(robot, seed) if settings.imu.rate_hz else None
        self.adhesion = AdhesionDevices(robot, sysfs, seed, self.faults)
        self.supply = self.adhesion.supply
        self.on_site, self.tether_force = SimulatedSite(robot, seed), (0.0, 0.0, 0.0)
        self.probe = SimulatedProbe(robot, seed)
        sysfs.mkdir(parents=True, exist_ok=True)
        self._disk_full, self.fell = sysfs / DISK_FULL, False
        stall_torque = emulated_model(robot).stall_torque
        self._wear = {servo.id: Wear(servo, stall_torque) for servo in self.servos}
        self._ticks = self._last_ns = 0
        self.grips, self._caught = [1.0] * 4, False  # each tyre's share of the friction
        self._placed_for = ""
        self._runaway = Runaway(robot, self.built)

    def advance(self, now_ns: int) -> None:
        """Take every whole physics step up to now. The first call starts the clock."""
        shafts = self.shafts
        if not shafts.time_ns:
            shafts.time_ns = now_ns
        while (time_ns := shafts.time_ns + STEP_NS) <= now_ns:
            angles, speeds = self.world.step([servo.drive() for servo in self.servos])
            shafts.update(time_ns, self._encoders.read(angles), speeds)
            if time_ns >= self.tracker.next_ns:
                self.tracker.measure(time_ns)
            if self.imu:
                self.imu.measure(time_ns, self.world, self.adhesion.pull)

    def exchange(self, data: bytes, now_ns: int, baud: int, lag_ns: int = 0) -> list[Delivery]:
        """Put bytes on the servo bus, and get the replies.

        The physics may be left `lag_ns` behind, as the encoders are extrapolated. But a
        request cannot act further back than the last step.
        """
        now_ns = max(now_ns, self.shafts.time_ns - STEP_NS)
        self.advance(now_ns - lag_ns)
        if not self.faults.active:
            return self.chain.exchange(data, now_ns, baud)
        return self.faults.damage_replies(
            self.chain.exchange(self.faults.damage(data), now_ns, baud)
        )

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Run the slower devices. Publish the truth, and the fixes and IMU samples that are due."""
        self.advance(now_ns)
        dt, self._last_ns = (now_ns - (self._last_ns or now_ns)) / 1e9, now_ns
        self._ticks += 1
        if assignment := inbox.latest(ASSIGNMENT):
            self._carry(assignment)
        if status := inbox.latest(STATUS):
            if status.attached and self.world.held and not self._caught:
                self.world.let_go()
            if status.mode == "running" and self.faults.started_ns is None:
                self.faults.started_ns = now_ns
        begun, incidents = self.faults.advance(now_ns)
        if incidents:
            self._strike(begun, now_ns)
            self.adhesion.strike(begun)
            self._fill_the_disk()
            self._shove()
        if self._ticks % _DEVICE_EVERY == 0:
            self.adhesion.listen(now_ns, _DEVICE_EVERY * dt)
        devices, pose = self.adhesion, self.world.pose()
        if self.on_site.site.anchor:
            devices.spin(dt)
            self.tether_force = self.on_site.tether_force(pose)
            self.world.push(devices.pull, devices.thrust, devices.yaw_moment, self.tether_force)
        elif devices.spin(dt) or incidents:
            self.world.push(devices.pull, devices.thrust, devices.yaw_moment)
        self._grip()
        if self._ticks % _WEAR_EVERY == 0:
            self._draw_power(_WEAR_EVERY * dt)
            self._age(_WEAR_EVERY * dt)
            driven = status is not None and status.mode in DRIVING
            if self.fell or self.world.has_fallen() or self._has_run_away(driven, dt):
                self.fell = True
                incidents.append(Incident(stamp_ns=now_ns, what="the robot fell", fell=True))
        x, y, heading = pose
        outputs: list[Message] = [Truth(stamp_ns=self.shafts.time_ns, x=x, y=y, heading=heading)]
        fixes = self._tracker_faults.disturb(self.tracker.deliver(now_ns), now_ns)
        outputs += self.on_site.as_sent(fixes, pose)
        readings = self.probe.readings(inbox.drain(TRIGGER), (x, y, heading), now_ns)
        outputs += [] if self.faults.of("probe_silent") else readings
        samples = self.imu.deliver(now_ns) if self.imu else []
        return [*outputs, *([] if self.faults.of("imu_lost") else samples), *incidents]

    def close(self) -> None:
        """Close the devices' files."""
        self.adhesion.close()

    def _has_run_away(self, driven: bool, dt: float) -> bool:
        world = self.world
        if world.held or not world.is_sloped:
            return False
        return self._runaway.update(world.pose(), world.angles, driven, _WEAR_EVERY * dt)

    def _shove(self) -> None:
        pushes = [(*(push.force or (0, 0)), push.moment) for push in self.faults.of("push")]
        forward, left, moment = map(sum, zip((0.0, 0.0, 0.0), *pushes))
        self.world.shove = forward, left, moment

    def _carry(self, assignment: Assignment) -> None:
        if (site := assignment.site) is not self.on_site.site:
            self.on_site.site = site
            self.adhesion.seal = self.on_site.seal
        if assignment.placed_for != self._placed_for:
            self._placed_for, self._caught = assignment.placed_for, False
            self._put(site.surface, site.start)
        elif assignment.is_last:
            return
        elif self.fell or not (assignment.engaged or self.world.held or site.is_level):
            # One that has fallen is not let go again, or it would fall for ever.
            self._caught = self.fell and not site.is_level
            x, y, heading = self.world.pose()
            self._put(site.surface, Start.model_construct(x=x, y=y, heading_deg=degrees(heading)))

    def _put(self, surface: Surface, start: Start) -> None:
        """Stand the robot there, held if it is a slope, with its joints as they are."""
        joints = self.world.data.qpos[_CHASSIS_POSITIONS:]
        self.world, self.fell = World(self._robot, self.built, surface, start), False
        self.world.data.qpos[_CHASSIS_POSITIONS:] = joints
        self._runaway = Runaway(self._robot, self.built)
        self.world.step([0.0] * 8)  # A new world has no frames until it has taken a step.

    def _strike(self, begun: list[Fault], now_ns: int) -> None:
        silent = {fault.servo for fault in self.faults.of("servo_silent")}
        mute = {fault.servo for fault in self.faults.of("servo_mute")}
        for servo in self.servos:
            kinds = {fault.fault for fault in begun if fault.servo == servo.id}
            if "servo_reboot" in kinds:
                servo.reboot(now_ns)
            if "servo_overload" in kinds:
                self._wear[servo.id].trip(OVERLOAD)
            servo.unplugged, servo.is_mute = servo.id in silent, servo.id in mute
            servo.apply()

    def _grip(self) -> None:
        patches = self.faults.of("slippery")
        if patches or min(self.grips) < 1:
            self.grips = [_grip_left(patches, tyre) for tyre in self.world.tyres()]
            self.world.set_grip(self.grips)

    def _fill_the_disk(self) -> None:
        if self.faults.of("disk_full"):
            self._disk_full.touch()
        else:
            self._disk_full.unlink(missing_ok=True)

    def _draw_power(self, dt: float) -> None:
        servos = sum(servo.watts for servo in self.servos)
        self.supply.feed(Load(self.adhesion.fan.load, self.adhesion.thrusters.load, servos), dt)

    def _age(self, dt: float) -> None:
        hot = {fault.servo for fault in self.faults.of("servo_overheat")}
        for servo_id, wear in self._wear.items():
            change = _HEATING_C_PER_S * dt * (1 if servo_id in hot else -1)
            wear.extra_heat_c = min(70.0, max(0.0, wear.extra_heat_c + change))
            wear.supply = self.supply.at_servos
            wear.update(dt)


def _grip_left(patches: list[Fault], tyre: tuple[float, float]) -> float:
    under = [p.size for p in patches if p.centre is None or dist(p.centre, tyre) <= p.radius]
    return 1 - max(under, default=0.0)
