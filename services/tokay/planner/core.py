"""The planner service: plans the mission from where the robot stands, and streams it."""

from concurrent.futures import Executor, Future

from tokay.errors import PlanError
from tokay.model.envelope import Envelope
from tokay.model.frames import between
from tokay.model.kinematics import Kinematics
from tokay.planner.plan import Plan, State, standing
from tokay.planner.planning import plan_mission
from tokay.planner.playback import Playback
from tokay.planner.route import load_what_it_needs
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.pacer import Pacer
from tokay_schemas.messages import Mark, Message, Phase, Progress, Reference
from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot
from tokay_schemas.topics import POSE, PROGRESS, SERVOS, STATUS

_AT_THE_START = 0.002  # m of wheel travel, within which the robot counts as on the mission's start
_LONGEST_STEP_S = 0.1  # The outer loop has stopped following by then.


class Planner(Core):
    """Moves the reference only while the supervisor says `running`."""

    def __init__(self, robot: Robot, job: Job, executor: Executor) -> None:
        """Planning runs in `executor`, so that it does not interrupt the reference."""
        self._robot, self._job, self._executor = robot, job, executor
        load_what_it_needs(job)
        self._kinematics = Kinematics(robot.geometry)
        self._state: State | None = None
        self._planning: Future[Plan] | None = None
        self._playback: Playback | None = None
        self._refusal = ""
        self._marks_sent = self._last_ns = 0
        self._report = Pacer(PROGRESS.rate_hz or 1, 0)

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the reference for now, any marks that it has passed, and the progress."""
        dt, self._last_ns = min((now_ns - self._last_ns) / 1e9, _LONGEST_STEP_S), now_ns
        status = inbox.latest(STATUS)
        go = status is not None and status.mode == "running"
        outputs: list[Message] = []
        if self._playback:
            self._state = self._playback.advance(dt, go)
            outputs += self._marks(self._playback, inbox)
        elif self._planning:
            self._collect(self._planning)
        elif go:
            self._start_planning(inbox)
        if self._state:
            (x, y, heading), velocity, acceleration, steer_angle, steer_rate = self._state
            reference = Reference(
                stamp_ns=now_ns,
                x=x,
                y=y,
                heading=heading,
                velocity=velocity,
                acceleration=acceleration,
                steer_angle=steer_angle,
                steer_rate=steer_rate,
            )
            outputs.insert(0, reference)
        if self._report.due(now_ns):
            outputs.append(self._progress(now_ns))
        return outputs

    def _start_planning(self, inbox: Inbox) -> None:
        pose, servos = inbox.latest(POSE), inbox.latest(SERVOS)
        if pose is None or servos is None:
            return
        here, nominal = (pose.x, pose.y, pose.heading), self._job.mission.start.pose
        if self._kinematics.speed(between(here, nominal)) < _AT_THE_START:
            here = nominal
        start = self._state = standing(here, servos.steer_position)
        self._planning = self._executor.submit(
            lambda: plan_mission(self._job, self._robot, start)[0]
        )

    def _collect(self, planning: Future[Plan]) -> None:
        if self._refusal or not planning.done():
            return
        try:
            envelope = Envelope.of(self._robot, self._job.mission.surface.friction)
            self._playback = Playback(planning.result(), self._kinematics, envelope)
        except PlanError as error:
            self._refusal = str(error)

    def _marks(self, playback: Playback, inbox: Inbox) -> list[Mark]:
        marks, due = playback.plan.marks, []
        while self._marks_sent < len(marks) and marks[self._marks_sent][0] <= playback.time_s:
            if (pose := inbox.latest(POSE)) is None:
                break
            label = marks[self._marks_sent][1]
            due.append(
                Mark(stamp_ns=pose.stamp_ns, x=pose.x, y=pose.y, heading=pose.heading, label=label)
            )
            self._marks_sent += 1
        return due

    def _progress(self, now_ns: int) -> Progress:
        if (playback := self._playback) is None:
            phase: Phase = (
                "refused" if self._refusal else "planning" if self._planning else "waiting"
            )
            return Progress(stamp_ns=now_ns, phase=phase, reason=self._refusal)
        return Progress(
            stamp_ns=now_ns,
            phase="finished" if playback.finished else "playing" if playback.rate else "halted",
            time_s=playback.time_s,
            duration_s=playback.plan.duration_s,
        )
