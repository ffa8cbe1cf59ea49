"""The planner service: plans the mission from where the robot stands, and streams it."""

from concurrent.futures import Executor, Future

from pydantic import BaseModel

from tokay.errors import PlanError
from tokay.model.frames import between
from tokay.model.kinematics import Kinematics
from tokay.planner.guidance import Guidance
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import Plan, State, at_rest
from tokay.planning.route import load_what_it_needs
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.pacer import Pacer
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Mark, Message, Phase, Planar, Pose, Progress, Quad, Reference
from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot
from tokay_schemas.topics import POSE, PROGRESS, SERVOS, STATUS

_AT_THE_START = 0.002  # m of wheel travel, within which the robot counts as on the mission's start
_LONGEST_STEP_S = 0.1  # The outer loop has stopped following by then.


class _Bookmark(BaseModel):
    """Enough for a restarted planner to make the same plan, and find its place in it."""

    start: tuple[Planar, Quad] | None = None
    time_s: float = 0.0
    marks_sent: int = 0


class Planner(Core):
    """Moves the reference only while the supervisor says `running`."""

    def __init__(
        self, robot: Robot, job: Job, executor: Executor, state_file: StateFile, run: str = ""
    ) -> None:
        """Planning runs in `executor`, so that it does not interrupt the reference."""
        self._robot, self._job, self._executor, self._state_file = robot, job, executor, state_file
        self._run = run
        load_what_it_needs(job)
        self._waiting_at: State | None = None
        self._planning: Future[Plan] | None = None
        self._guidance: Guidance | None = None
        self._refusal = ""
        self._last_ns = 0
        self._report = Pacer(PROGRESS.rate_hz or 1, 0)
        self._bookmark = state_file.load(_Bookmark) or _Bookmark()
        if self._bookmark.start:
            self._plan(at_rest(*self._bookmark.start))

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the reference for now, any marks that it has passed, and the progress."""
        dt, self._last_ns = min((now_ns - self._last_ns) / 1e9, _LONGEST_STEP_S), now_ns
        status, pose, servos = inbox.latest(STATUS), inbox.latest(POSE), inbox.latest(SERVOS)
        rate = status.speed if status and status.mode == "running" else 0.0
        here = None
        if pose and servos and not servos.fault:
            here = at_rest((pose.x, pose.y, pose.heading), servos.steer_position)

        outputs: list[Message] = []
        guidance = self._guidance
        if guidance and status and status.mode in ("hold", "estop"):
            guidance.hold(dt, servos is not None and servos.holding)
        elif guidance:
            age_s = (now_ns - pose.stamp_ns) / 1e9 if pose else 0.0
            guidance.lead(dt, rate, here, age_s, (pose.tracking_error or 0.0) if pose else 0.0)
            if pose and guidance.marks_reached > self._bookmark.marks_sent:
                outputs += self._marks(guidance, pose)
        elif self._planning:
            self._collect(self._planning, rate)
        elif rate and here:
            self._begin(here)

        if state := guidance.state if guidance else self._waiting_at:
            outputs.insert(0, _reference(state, now_ns))
        if self._report.due(now_ns):
            outputs.append(self._progress(now_ns))
        return outputs

    def _begin(self, here: State) -> None:
        nominal = self._job.mission.start.pose
        if Kinematics(self._robot.geometry).speed(between(here.pose, nominal)) < _AT_THE_START:
            here = here._replace(pose=nominal)
        self._bookmark.start, self._waiting_at = (here.pose, here.steer_angle), here
        self._plan(here)

    def _plan(self, start: State) -> None:
        self._planning = self._executor.submit(
            lambda: plan_mission(self._job, self._robot, start)[0]
        )

    def _collect(self, planning: Future[Plan], rate: float) -> None:
        if self._refusal or not planning.done():
            return
        try:
            plan = planning.result()
        except PlanError as error:
            self._refusal = f"the mission cannot be planned: {error}"
            return
        surface, marks_sent = self._job.mission.surface, self._bookmark.marks_sent
        self._guidance = Guidance(self._robot, surface, plan, self._waiting_at, marks_sent)
        if self._waiting_at is None or not rate:  # restarted, or stopped while it planned
            self._guidance.playback.halt_at(self._bookmark.time_s)

    def _marks(self, guidance: Guidance, pose: Pose) -> list[Mark]:
        due = guidance.playback.plan.marks[self._bookmark.marks_sent : guidance.marks_reached]
        self._bookmark.marks_sent = guidance.marks_reached
        self._state_file.save(self._bookmark)
        return [
            Mark(stamp_ns=pose.stamp_ns, x=pose.x, y=pose.y, heading=pose.heading, label=label)
            for _, label in due
        ]

    def _progress(self, now_ns: int) -> Progress:
        if (guidance := self._guidance) is None:
            phase: Phase = (
                "refused" if self._refusal else "planning" if self._planning else "waiting"
            )
            return Progress(stamp_ns=now_ns, phase=phase, reason=self._refusal, run=self._run)
        plan, time_s = guidance.playback.plan, guidance.playback.time_s
        self._bookmark.time_s = time_s
        self._state_file.save(self._bookmark)
        setting = plan.setting_at(time_s)
        return Progress(
            stamp_ns=now_ns,
            phase=guidance.phase,
            time_s=time_s,
            duration_s=plan.duration_s,
            adhesion=setting.adhesion,
            thrust=setting.thrust,
            reason=guidance.refusal,
            run=self._run,
        )


def _reference(state: State, now_ns: int) -> Reference:
    x, y, heading = state.pose
    return Reference(
        stamp_ns=now_ns,
        x=x,
        y=y,
        heading=heading,
        velocity=state.velocity,
        acceleration=state.acceleration,
        steer_angle=state.steer_angle,
        steer_rate=state.steer_rate,
    )
