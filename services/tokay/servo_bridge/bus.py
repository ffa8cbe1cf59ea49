"""The eight servos as one device, in SI units, with recovery of those that drop out."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter

from pydantic import BaseModel

from tokay.errors import DeviceError
from tokay.runtime.link import Link
from tokay.runtime.state_file import StateFile
from tokay.servo_bridge import registers as reg
from tokay.servo_bridge.joint import (
    WATCHDOG_S,
    Joint,
    Miscounts,
    ShutDown,
    describe_errors,
    diagnose,
    joints_of,
)
from tokay.servo_bridge.registers import Sample
from tokay.servo_bridge.sdk import REPLY_MARGIN_NS
from tokay.servo_bridge.wire import ROW_FIELDS, SET_UP_MARGIN_NS, Row, SilentServo, Wire
from tokay_schemas.fault import Fault
from tokay_schemas.robot import Robot

MIXED_MAPS = (
    "the servos keep their indirect data at different addresses, so one read cannot reach all; "
    "update each 330 to firmware 53 or later"
)

_LOSSES_BEFORE_SURVEY = 4
_LOSSES_UNTIL_UNREAD = 3  # consecutive lost reads, after which no servo counts as read
_WATCHDOG_WAIT_NS = round(1.25 * WATCHDOG_S * 1e9)
_FOREVER_NS = 1 << 63
_REPLIES_TO_RECOVER = 24  # consecutive replies before a silent servo is set up again
_SET_UP_ATTEMPTS = 8  # for each step, as a half-finished set-up would leave no watchdog
_REPEATS = 3  # of a write that matters, as it has no reply and packets may be lost
_NOISE_WINDOW_NS = 1_500_000_000
_LONG_MARGIN_NS = 40_000_000
_RETRY_NS = 20_000_000
_REBOOT_EVERY_NS = 3_000_000_000
_TICK_TOLERANCE_MS = 1.6  # the tick's own resolution, plus the jitter of a USB frame
_TICK_JUMP_MS = 10  # more than any error in the previous sample's timestamp
_TICK_NS = 1_000_000
_HALF_WRAP_MS = reg.TICK_WRAP_MS // 2
_ERROR = itemgetter(ROW_FIELDS.index("error"))
_TICK_AND_TORQUE = itemgetter(*map(ROW_FIELDS.index, ("tick", "torque_enable")))


class _Zeros(BaseModel):
    """The joints' zeros, with the turns that their servos have lost in reboots."""

    counts: list[int]


class ServoBus:
    """Reads angles and efforts, and writes torques. Lists are drive × 4, then steer × 4.

    A servo with a fault leaves the group read, because a silent one silences those after it.
    Its last values stay in the lists, and the bus tries to set it up again.

    A servo that is left out may still hear, and the packets for the others may or may not feed its
    watchdog. So it is always left with a goal that is safe to keep. One that cannot be read gets
    its `standing` torque, after a pause in which its watchdog can stop it. One that miscounts gets
    zero, as even the sign of its torque may be wrong, and then nothing more.
    """

    def __init__(self, link: Link, robot: Robot, state_file: StateFile | None = None) -> None:
        self.joints = joints_of(robot)
        self._state_file = state_file
        if state_file and (saved := state_file.load(_Zeros)):
            for joint, zero in zip(self.joints, saved.counts):
                joint.zero = zero
        self.angles = [0.0] * 8
        self.efforts = [0.0] * 8
        self.standing: Sequence[float] = [0.0] * 8
        self.rows: list[Row] = [(0,) * len(ROW_FIELDS)] * 8
        self.lost_reads = 0
        self.fast_read = False
        self.complete = False  # All eight servos work.
        self.missing: int | None = None  # the index of the only one that does not
        self.recovers = True  # whether it tries to set up again those that do not
        self.now_ns = link.now_ns
        self._link = link
        self._wire = Wire(link, attempts=1)
        self._max_torque = robot.motor.max_torque
        self._working: list[tuple[int, Joint]] = []
        self._ids: list[int] = []
        self._losses = self._retry_ns = self._reboot_ns = self._retries = self._asked_ns = 0
        self._last_tick: tuple[int, int] | None = None
        self._unread = 0  # losses since the last reading
        self._noise_ns = deque([-_NOISE_WINDOW_NS] * 3, maxlen=3)  # when packets were last lost
        self._left_alone_until_ns = [0] * 8
        self._answers_owed = [0] * 8
        self._relapsed_ns = -_NOISE_WINDOW_NS

    def connect(self) -> None:
        """Set up every servo, choose the fastest read that they all answer, and read once."""
        wire = Wire(self._link, SET_UP_MARGIN_NS, _SET_UP_ATTEMPTS)
        usable = self._inspect(wire)
        if len({joint.sample for joint in usable}) > 1:
            raise DeviceError(MIXED_MAPS)
        wire.sample = self._wire.sample = usable[0].sample
        for joint in usable:
            try:
                with self._naming(joint):
                    joint.set_up(wire, None)
            except ShutDown as shutdown:
                joint.fault = shutdown.fault  # The others can hold while it is rebooted.
        self._regroup()
        self.fast_read = all(joint.reads_fast for joint in self.joints) and any(
            wire.sample_all(self._ids, fast=True) for _ in range(3)
        )
        if not any(self.read(SET_UP_MARGIN_NS) for _ in range(3)):
            raise DeviceError("the servos answer one by one, but not a Sync Read; check the cable")

    def read(self, margin_ns: int = REPLY_MARGIN_NS) -> int | None:
        """A whole read: `ask`, `wait` and `collect`."""
        self.ask(margin_ns=margin_ns)
        self.wait()
        return self.collect()

    def ask(self, torques: Sequence[float] = (), margin_ns: int = REPLY_MARGIN_NS) -> None:
        """Request a sample, in one write with any `torques`."""
        if self.recovers and not self.complete:
            self._recover_one()
        if self._ids and self._losses == _LOSSES_BEFORE_SURVEY - 1:  # The bus may only be slow.
            margin_ns = max(margin_ns, _LONG_MARGIN_NS)
            for _ in range(_REPEATS):
                self.write(self.standing)
        if self._ids and torques:
            self._wire.port.defers = True
            self.write(torques)
        if self._ids:
            self._wire.ask_all(self._ids, self.fast_read, margin_ns)
        self._asked_ns = self._wire.port.heard_ns

    def wait(self) -> None:
        """Sleep while the servos answer. A `write` meanwhile leaves when they have finished."""
        if self._ids:
            self._wire.await_all()

    def collect(self) -> int | None:
        """Update `angles` and `efforts`. Returns the time of the sample, or None if it is lost."""
        if not self._ids:  # No servo works, so there is none to read or to survey.
            self.lost_reads += 1
            return None
        rows = self._wire.collect_all()
        if rows is None or (stamp_ns := self._sampled_ns(rows[0])) is None:
            self.lost_reads += 1
            self._losses += 1
            self._unread += 1
            if rows is None and self._losses >= _LOSSES_BEFORE_SURVEY:
                self._survey()
            return None
        if self._losses:
            self._noise_ns.append(stamp_ns)
        self._losses = self._unread = 0
        angles, efforts = self.angles, self.efforts
        for (index, joint), row in zip(self._working, rows):
            error, _, position, current, _, enabled, watchdog, _, _, _ = self.rows[index] = row
            if error or not enabled or watchdog == reg.WATCHDOG_TRIPPED:
                joint.fault = diagnose(joint.name, error, Sample(*row[2:]))
                if joint.fault:
                    self._regroup()
                    continue
            angles[index] = (position - joint.zero) * joint.radians_per_count
            efforts[index] = current * joint.torque_per_count
        return stamp_ns

    def write(self, torques: Sequence[float]) -> None:
        """Command all eight torques, in N·m."""
        goals: list[int] = []
        commands: Iterable[tuple[Joint, float]] = zip(self.joints, torques)
        if self._unread or not self.complete:
            now_ns, read = self.now_ns(), self.are_read()
            commands = [
                (joint, torques[i] if read[i] else self.standing[i])
                for i, joint in enumerate(self.joints)
                if now_ns >= self._left_alone_until_ns[i]
            ]
        for joint, torque in commands:
            count, limit = round(torque / joint.torque_per_count), joint.current_limit
            goals += (joint.id, limit if count > limit else -limit if count < -limit else count)
        if goals:
            self._wire.write_all(reg.GOAL_CURRENT, goals)

    @property
    def sent_ns(self) -> int:
        """When the last packet left."""
        return self._wire.port.sent_ns

    @property
    def is_intermittent(self) -> bool:
        """Whether a silent servo has recently answered, and then fallen silent again."""
        return self.now_ns() - self._relapsed_ns < _NOISE_WINDOW_NS

    def are_read(self) -> list[bool]:
        """Whether each joint's angle is recent enough to control it by."""
        return [self._unread < _LOSSES_UNTIL_UNREAD and not joint.fault for joint in self.joints]

    def samples(self) -> list[Sample]:
        """Each servo's last report."""
        return [Sample(*row[2:]) for row in self.rows]

    def faults(self) -> list[Fault]:
        """What is wrong with the bus, or else with each servo."""
        faults = [joint.fault for joint in self.joints if joint.fault]
        silent = [j.id for j in self.joints if j.fault and j.fault.code == "servo_silent"]
        if len(silent) > 1:
            self._noise_ns.extend([self.now_ns()] * 3)  # They will come back one by one.
        if len(silent) == len(self.joints):
            return [Fault("bus_silent")]
        if silent and self.now_ns() - self._noise_ns[0] < _NOISE_WINDOW_NS:
            servos = f"servo{'s' * (len(silent) > 1)} {', '.join(map(str, silent))}"
            return [Fault("bus_lossy", value=len(silent), detail=servos)]
        if any(map(_ERROR, self.rows)):
            faults += [
                Fault("servo_alert", joint.name, detail=describe_errors(sample.hardware_error))
                for joint, row, sample in zip(self.joints, self.rows, self.samples())
                if _ERROR(row) & reg.ALERT_BIT and not (joint.fault or joint.has_recovered(sample))
            ][:1]  # The servos share a supply, so all raise its alert together.
        return list(dict.fromkeys(faults))

    def close(self) -> None:
        """Release the port. The torque stays on, and each servo's watchdog stops it."""
        self._link.close()

    def _inspect(self, wire: Wire) -> list[Joint]:
        """The joints that can be driven. One that miscounts is an error, before any is written to.

        But if a torque is on, the robot may be on a wall, and the others must go on holding it.
        """
        usable, refusals = [], {}
        for index, joint in enumerate(self.joints):
            try:
                with self._naming(joint):
                    joint.inspect(wire, self._max_torque)
                usable.append(joint)
            except Miscounts as refusal:
                refusals[index] = refusal
        if refusals and not (
            usable and any(wire.read(j.id, reg.TORQUE_ENABLE) for j in self.joints)
        ):
            others = f"; tokay doctor names {len(refusals) - 1} more" * (len(refusals) > 1)
            raise DeviceError(f"{refusals[min(refusals)]}{others}")
        for index in refusals:
            self._leave_out(index, refusals[index])
        return usable

    @contextmanager
    def _naming(self, joint: Joint) -> Iterator[None]:
        try:
            yield
        except SilentServo:
            raise DeviceError(
                f"{joint.name} does not answer at {self._link.baud} baud; check its power, "
                "its cable and its ID, or run tokay doctor"
            ) from None

    def _leave_out(self, index: int, refusal: Miscounts) -> None:
        self.joints[index].fault, self._left_alone_until_ns[index] = refusal.fault, _FOREVER_NS
        for _ in range(_REPEATS):
            self._wire.write_all(reg.GOAL_CURRENT, [self.joints[index].id, 0])

    def _sampled_ns(self, row: Row) -> int | None:
        """When a sample was taken, by the servo's own clock; None if before we asked for it.

        The protocol has no sequence number, so a late reply looks like the answer to the next
        request. That can only follow a loss; otherwise a sample that seems a little early follows
        one that was a little late. After two losses a late reply is better than none, so it is
        taken with its own time. The reference sample may be what is wrong, so that is forgotten.
        """
        (tick, enabled), stamp_ns = _TICK_AND_TORQUE(row), self._asked_ns
        if self._last_tick and enabled:
            last_tick, last_ns = self._last_tick
            skew_ms = tick - last_tick - (stamp_ns - last_ns) / 1e6
            skew_ms = (skew_ms + _HALF_WRAP_MS) % reg.TICK_WRAP_MS - _HALF_WRAP_MS
            if skew_ms <= -(_TICK_TOLERANCE_MS if self._losses else _TICK_JUMP_MS):
                if self._losses < 2:
                    return None
                self._last_tick = None
                return max(last_ns + _TICK_NS, stamp_ns + round(skew_ms * 1e6))
            if skew_ms >= _TICK_TOLERANCE_MS:  # The request was held up on its way.
                stamp_ns = min(stamp_ns + round(skew_ms * 1e6), self.now_ns())
        self._last_tick = tick, stamp_ns
        return stamp_ns

    def _regroup(self) -> None:
        self._working = [(i, joint) for i, joint in enumerate(self.joints) if not joint.fault]
        self._ids = [joint.id for _, joint in self._working]
        if self._state_file:
            self._state_file.save(_Zeros(counts=[joint.zero for joint in self.joints]))
        faulty = [i for i, joint in enumerate(self.joints) if joint.fault]
        self.complete, self.missing = not faulty, faulty[0] if len(faulty) == 1 else None
        self._last_tick = None

    def _survey(self) -> None:
        """Find the silent servos. A retry with a longer timeout tells a stall from a loss."""
        silent = [i for i, joint in self._working if not self._answers(joint, REPLY_MARGIN_NS)]
        # A single silent servo is named in the fault, so retry to rule out random packet loss.
        margins = [REPLY_MARGIN_NS] * 3 * (len(silent) == 1)
        margins.append(_LONG_MARGIN_NS // max(1, len(silent)))
        gone = [i for i in silent if not any(self._answers(self.joints[i], ns) for ns in margins)]
        if gone != silent:
            self._noise_ns.extend([self.now_ns()] * 3)
            if len(silent) == len(self._working):  # The bus may have recovered during the survey.
                gone = [i for i in gone if not self._answers(self.joints[i], REPLY_MARGIN_NS)]
        for index in gone:
            self.joints[index].fault = Fault("servo_silent", self.joints[index].name)
            self._answers_owed[index] = _REPLIES_TO_RECOVER
            self._left_alone_until_ns[index] = self.now_ns() + _WATCHDOG_WAIT_NS
        self._losses = 0
        self._regroup()

    def _answers(self, joint: Joint, margin_ns: int) -> bool:
        # A read resets the watchdog, so send the holding torque first.
        if self._unread and not joint.fault:
            self.write(self.standing)
        return self._wire.answers(joint.id, margin_ns)

    def _recover_one(self) -> None:
        """Try to recover one faulty servo per call, so that the others are not kept waiting."""
        now_ns, until_ns = self.now_ns(), self._left_alone_until_ns
        faulty = [i for i, joint in enumerate(self.joints) if joint.fault and now_ns >= until_ns[i]]
        if now_ns < self._retry_ns or not faulty:
            return
        self._retries += 1
        joint = self.joints[index := faulty[self._retries % len(faulty)]]
        if not self._answers(joint, REPLY_MARGIN_NS):
            if 0 < self._answers_owed[index] < _REPLIES_TO_RECOVER:
                self._relapsed_ns = now_ns
            self._answers_owed[index], self._retry_ns = _REPLIES_TO_RECOVER, now_ns + _RETRY_NS
            return
        if self._answers_owed[index]:
            self._answers_owed[index] -= 1
            return
        try:
            wire = Wire(self._link, attempts=_SET_UP_ATTEMPTS)
            joint.inspect(wire, self._max_torque)
            joint.set_up(wire, self.angles[index])
            self._regroup()
        except Miscounts as refusal:
            self._leave_out(index, refusal)
        except ShutDown as shutdown:
            joint.fault = shutdown.fault
            self._retry_ns = now_ns + _RETRY_NS
            if now_ns >= self._reboot_ns:  # Its torque is off already, so this can only help.
                self._reboot_ns = now_ns + _REBOOT_EVERY_NS
                self._wire.reboot(joint.id)
            else:  # Only a reboot can help, and each attempt delays the readings of the others.
                until_ns[index] = self._reboot_ns
        except DeviceError:
            self._retry_ns = now_ns + _RETRY_NS
