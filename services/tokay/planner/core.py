"""The planner service: plans the mission from where the robot stands, and streams it."""

from concurrent.futures import Executor, Future

from pydantic import BaseModel

from tokay.errors import PlanError
from tokay.model.envelope import Envelope
from tokay.model.frames import between
from tokay.model.kinematics import Kinematics
from tokay.planner.plan import Plan, State, standing
from tokay.planner.planning import plan_mission
from tokay.planner.playback import Playback
from tokay.planner.rejoin import NEAR_ENOUGH, Rejoin, nearest_time
from tokay.planner.route import load_what_it_needs
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.memo import Memo
from tokay.runtime.pacer import Pacer
from tokay_schemas.messages import Mark, Message, Phase, Planar, Progress, Quad, Reference
from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot
from tokay_schemas.topics import POSE, PROGRESS, SERVOS, STATUS

_AT_THE_START = 0.002  # m of wheel travel, within which the robot counts as on the mission's start
_LAGGING, _WAITING_RATE = 0.005, 0.75  # m of error, and the plan's pace beyond it
_LONGEST_STEP_S = 0.1  # The outer loop has stopped following by then.


class _Bookmark(BaseModel):
    """Enough for a restarted planner to make the same plan, and find its place in it."""

    pose: Planar
    steer: Quad
    time_s: float = 0.0
    marks_sent: int = 0


class Planner(Core):
    """Moves the reference only while the supervisor says `running`.

    In a hold it brakes along the path and then publishes no reference, so that nothing moves
    until `resume`. It then goes on from where the robot is.
    """

    def __init__(self, robot: Robot, job: Job, executor: Executor, memo: Memo) -> None:
        """Planning runs in `executor`, so that it does not interrupt the reference."""
        self._robot, self._job, self._executor, self._memo = robot, job, executor, memo
        load_what_it_needs(job)
        self._kinematics = Kinematics(robot.geometry)
        self._state: State | None = None
        self._planning: Future[Plan] | None = None
        self._playback: Playback | None = None
        self._rejoin: Rejoin | None = None
        self._arrived = self._has_ended = False
        self._refusal = ""
        self._last_ns = 0
        self._report = Pacer(PROGRESS.rate_hz or 1, 0)
        self._bookmark = memo.load(_Bookmark)
        if self._bookmark:
            self._plan(self._bookmark)

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the reference for now, any marks that it has passed, and the progress."""
        dt, self._last_ns = min((now_ns - self._last_ns) / 1e9, _LONGEST_STEP_S), now_ns
        status = inbox.latest(STATUS)
        speed = status.speed if status and status.mode == "running" else 0.0
        held = status is not None and status.mode in ("hold", "estop")
        outputs: list[Message] = []
        if self._playback and self._bookmark:
            self._play(self._playback, dt, speed, held, inbox)
            outputs += self._marks(self._playback, self._bookmark, inbox)
        elif self._planning and self._bookmark:
            self._collect(self._planning, self._bookmark, speed)
        elif speed:
            self._begin(inbox)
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

    def _begin(self, inbox: Inbox) -> None:
        pose, servos = inbox.latest(POSE), inbox.latest(SERVOS)
        if pose is None or servos is None:
            return
        here, nominal = (pose.x, pose.y, pose.heading), self._job.mission.start.pose
        if self._kinematics.speed(between(here, nominal)) < _AT_THE_START:
            here = nominal
        self._bookmark = _Bookmark(pose=here, steer=servos.steer_position)
        self._state = standing(here, servos.steer_position)
        self._plan(self._bookmark)

    def _plan(self, bookmark: _Bookmark) -> None:
        start = standing(bookmark.pose, bookmark.steer)
        self._planning = self._executor.submit(
            lambda: plan_mission(self._job, self._robot, start)[0]
        )

    def _collect(self, planning: Future[Plan], bookmark: _Bookmark, speed: float) -> None:
        if self._refusal or not planning.done():
            return
        try:
            envelope = Envelope.of(self._robot, self._job.mission.surface)
            self._playback = Playback(planning.result(), self._kinematics, envelope)
        except PlanError as error:
            self._refusal = str(error)
        else:
            if self._state is None or not speed:  # restarted, or stopped while it planned
                self._playback.halt_at(bookmark.time_s)

    def _play(self, playback: Playback, dt: float, speed: float, held: bool, inbox: Inbox) -> None:
        if held and not (self._rejoin or playback).rate:
            self._state = self._rejoin = None
            return
        pose, servos = inbox.latest(POSE), inbox.latest(SERVOS)
        error = (pose.tracking_error or 0.0) if pose else 0.0
        # Feedback corrects nothing at rest, so an error at the very end gets one move of its own.
        short = playback.finished and error > NEAR_ENOUGH and not (self._arrived or self._rejoin)
        self._has_ended = playback.finished and not short
        if speed and pose and servos and (short or self._state is None):
            here = standing((pose.x, pose.y, pose.heading), servos.steer_position)
            time_s = playback.time_s
            if not short:
                time_s = nearest_time(playback.plan, time_s, here, self._kinematics)
            playback.halt_at(time_s)
            surface, target = self._job.mission.surface, playback.plan.at(time_s)
            self._has_ended = False
            self._rejoin, self._arrived = Rejoin(self._robot, surface, here, target), short
        elif self._state is None:
            return
        if error > _LAGGING:  # At top speed the wheels could never catch up.
            speed = min(speed, _WAITING_RATE)
        if self._rejoin and (state := self._rejoin.advance(dt, speed)):
            self._state = state
        else:
            self._rejoin, self._state = None, playback.advance(dt, speed)

    def _marks(self, playback: Playback, bookmark: _Bookmark, inbox: Inbox) -> list[Mark]:
        """Those that the plan has passed. In a hold they wait: the robot may not have got there."""
        marks, due = playback.plan.marks, []
        if self._rejoin or (playback.finished and not self._has_ended):
            return []
        while bookmark.marks_sent < len(marks) and marks[bookmark.marks_sent][0] <= playback.time_s:
            pose, status = inbox.latest(POSE), inbox.latest(STATUS)
            if (
                pose is None
                or status is None
                or status.mode in ("hold", "estop")
                or not self._state
            ):
                break
            label = marks[bookmark.marks_sent][1]
            due.append(
                Mark(stamp_ns=pose.stamp_ns, x=pose.x, y=pose.y, heading=pose.heading, label=label)
            )
            bookmark.marks_sent += 1
        return due

    def _progress(self, now_ns: int) -> Progress:
        playback, bookmark = self._playback, self._bookmark
        if playback is None or bookmark is None:
            phase: Phase = "refused" if self._refusal else "planning" if bookmark else "waiting"
            return Progress(stamp_ns=now_ns, phase=phase, reason=self._refusal)
        bookmark.time_s = playback.time_s
        self._memo.save(bookmark)
        phase = "playing" if playback.rate or self._rejoin else "halted"
        if self._has_ended and self._state and not self._rejoin:
            phase = "finished"
        setting = playback.plan.setting_at(playback.time_s)
        return Progress(
            stamp_ns=now_ns,
            phase=phase,
            time_s=playback.time_s,
            duration_s=playback.plan.duration_s,
            adhesion=setting.adhesion,
            thrust=setting.thrust,
        )
