"""The simulator service: the world, the servos on its joints and the tracker that watches it."""

from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.simulator.as_built import AsBuilt
from tokay.simulator.control_table import BAUD_RATES, MODELS
from tokay.simulator.servo import Servo, Shafts
from tokay.simulator.servo_chain import Delivery, ServoChain
from tokay.simulator.tracker import Tracker
from tokay.simulator.world import STEP_NS, World
from tokay_schemas.messages import Truth
from tokay_schemas.mission import Start, Surface
from tokay_schemas.robot import Robot


def _commissioned_servos(robot: Robot, shafts: Shafts) -> list[Servo]:
    """Eight servos with their IDs and baud rate set, and otherwise as they left the factory."""
    bus, settings = robot.bus, robot.simulation
    wiring = zip(
        bus.drive_ids + bus.steer_ids,
        bus.drive_reversed + bus.steer_reversed,
        (0, 0, 0, 0, *bus.steer_centre),
    )
    servos = []
    for index, (servo_id, is_reversed, zero_count) in enumerate(wiring):
        model = MODELS[settings.servo_model]
        servo = Servo(model, settings.firmware, shafts, index, -1 if is_reversed else 1)
        servo.memory["id"] = servo_id
        servo.memory["baud_rate"] = BAUD_RATES.index(bus.baud)
        servo.zero_count = zero_count
        servo.holds_on_watchdog = settings.on_watchdog == "hold"
        servo.apply()
        servos.append(servo)
    return servos


class Simulator(Core):
    """Advances the physics whenever somebody looks: on a tick, or on a servo packet."""

    def __init__(self, robot: Robot, surface: Surface, start: Start, seed: int) -> None:
        self.world = World(robot, AsBuilt.draw(robot, seed), surface, start)
        self.shafts = Shafts(8, STEP_NS)
        self.servos = _commissioned_servos(robot, self.shafts)
        self.chain = ServoChain(self.servos, robot.simulation.usb_latency_ms)
        self.tracker = Tracker(robot.simulation.pose_fix, seed, self.world.pose)

    def advance(self, now_ns: int) -> None:
        """Take every whole physics step up to now. The first call starts the clock."""
        shafts = self.shafts
        if not shafts.time_ns:
            shafts.time_ns = now_ns
        while (time_ns := shafts.time_ns + STEP_NS) <= now_ns:
            angles, speeds = self.world.step([servo.drive() for servo in self.servos])
            shafts.update(time_ns, angles, speeds)
            if time_ns >= self.tracker.next_ns:
                self.tracker.measure(time_ns)

    def exchange(self, data: bytes, now_ns: int, baud: int) -> list[Delivery]:
        """Put bytes on the servo bus, and get the replies."""
        self.advance(now_ns)
        return self.chain.exchange(data, now_ns, baud)

    def exchange_at_once(self, data: bytes, now_ns: int, baud: int) -> list[Delivery]:
        """The same, but the newest physics step may wait, as the encoders are extrapolated."""
        self.advance(now_ns - STEP_NS)
        return self.chain.exchange(data, now_ns, baud)

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the truth, and the pose fixes that are due."""
        self.advance(now_ns)
        x, y, heading = self.world.pose()
        truth = Truth(stamp_ns=self.shafts.time_ns, x=x, y=y, heading=heading)
        return [truth, *self.tracker.deliver(now_ns)]
