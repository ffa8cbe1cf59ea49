"""The planner service: plans each mission from where the robot stands, and streams it."""

import gc
from concurrent.futures import Executor, Future
from math import dist
from typing import Any

from pydantic import BaseModel

from tokay.errors import PlanError
from tokay.model.frames import between
from tokay.model.kinematics import Kinematics
from tokay.planner.breadcrumbs import Breadcrumbs
from tokay.planner.clearance import room_left
from tokay.planner.guidance import Guidance, pace_for
from tokay.planner.manual import ManualDriving
from tokay.planner.scan import Scan
from tokay.planner.uncertainty import UncertaintyMonitor
from tokay.planner.vetting import Planned, Vetting
from tokay.planning.arrays import Floats
from tokay.planning.output.scene import scene_of
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import Plan, State, at_rest
from tokay.planning.retreat import Doubt, plan_retreat
from tokay.planning.safety.disk import log_bytes
from tokay.planning.safety.way_back import WaysBack
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.mission_store import MissionStore
from tokay.runtime.pacer import Pacer
from tokay_schemas.messages import (
    Assignment,
    Mark,
    Message,
    Phase,
    Planar,
    Pose,
    Progress,
    Quad,
    Reference,
    Site,
    Terms,
)
from tokay_schemas.mission import Mission
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ASSIGNMENT, POSE, PROGRESS, RECEIPT, SERVOS, STATUS, TERMS, TWIST

_START_TOLERANCE = 0.002  # m of wheel travel, within which the robot counts as at the start
_SIGMAS = 2.5  # standard deviations of the pose, added to that tolerance
_STEERING_TOLERANCE = 0.01  # rad
_FIX_TIMEOUT_S = 1.5
_MAX_STEP_S = 0.1  # The outer loop has stopped following by then.


class _Bookmark(BaseModel):
    """Enough for a restarted planner to make the same plan, and find its place in it."""

    start: tuple[Planar, Quad] | None = None
    time_s: float = 0.0
    marks_sent: int = 0
    scanned: tuple[int, int] = (0, 0)
    by_hand: bool = False


class Planner(Core):
    """Moves the reference only while the supervisor says `running` or `retreating`."""

    def __init__(self, robot: Robot, store: MissionStore, executor: Executor) -> None:
        """Reading and planning run in `executor`, so that they do not interrupt the reference."""
        self._robot, self._store, self._executor = robot, store, executor
        self._uncertainty = UncertaintyMonitor(robot, executor)
        self._crumbs = Breadcrumbs(robot, store.trail)
        self._vetting = Vetting(robot, store, executor, self._uncertainty, self._crumbs)
        self._report = Pacer(PROGRESS.rate_hz or 1, 0)
        self._last_ns = 0
        self._free_bytes: int | None = None
        self._terms: Terms | None = None
        self._assignment = Assignment(stamp_ns=0, site=Site(), engaged=False)
        self._take_up("")

    @property
    def plan(self) -> Plan | None:
        """The plan that the progress is about: the mission's, or a retreat's."""
        return self._guidance.playback.plan if self._guidance else None

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Publish the reference for now, any marks that it has passed, and the progress."""
        elapsed, self._last_ns = (now_ns - self._last_ns) / 1e9, now_ns
        if assignment := inbox.latest(ASSIGNMENT):
            self._follow(assignment)
        self._take_receipts(min(elapsed, _MAX_STEP_S), inbox)
        outputs = self._play(elapsed, inbox) if self._run else []
        pose = inbox.latest(POSE)
        if self._scan and pose:
            outputs += self._scan.triggers(pose, now_ns)
        leader = self._manual or self._guidance
        if state := leader.state if leader else self._waiting_at:
            outputs.insert(0, _reference(state, now_ns))
            if leader and self._assignment.engaged and len(self._crumbs.trail):
                self._crumbs.follow(state)
        if self._report.due(now_ns):
            if pose and assignment:
                self._uncertainty.follow(pose, assignment, state)
            outputs.append(self._progress(pose, now_ns))
            if assignment and (verdict := self._vetting.verdict(assignment, inbox)):
                verdict.stamp_ns = now_ns
                outputs.append(verdict)
        return outputs

    def close(self) -> None:
        """Close the trail's file."""
        self._crumbs.close()

    def _follow(self, assignment: Assignment) -> None:
        self._assignment = assignment
        if not (assignment.engaged or assignment.detaching):
            self._crumbs.clear()
        if (assignment.run, assignment.retreat) != (self._run, self._retreat):
            self._take_up(assignment.run, assignment.retreat)

    def _take_receipts(self, dt: float, inbox: Inbox) -> None:
        if receipts := inbox.drain(RECEIPT):
            self._free_bytes = receipts[-1].free_bytes
        if self._scan:
            status = inbox.latest(STATUS)
            self._scan.take(receipts, dt, bool(status and status.mode != "running"))

    def _take_up(self, run: str, retreat: int = 0) -> None:
        """Switch to this run's mission, or to a retreat, which is planned anew each time.

        After a restart, a mission resumes from its bookmark.
        """
        self._run, self._retreat, self._refusal = run, retreat, ""
        self._waiting_at: State | None = None
        self._planning: Future[Planned] | None = None
        self._guidance: Guidance | None = None
        self._manual: ManualDriving | None = None
        self._scan: Scan | None = None
        self._ways_back: WaysBack | None = None
        if run and not retreat:
            self._state_file = self._store.bookmark(run)
            self._bookmark = self._state_file.load(_Bookmark) or _Bookmark()
            if start := self._bookmark.start:
                self._planning = self._executor.submit(self._plan, run, at_rest(*start), 0.0)

    def _play(self, elapsed: float, inbox: Inbox) -> list[Message]:
        status, pose, servos = inbox.latest(STATUS), inbox.latest(POSE), inbox.latest(SERVOS)
        # The status that begins a retreat may come before its assignment.
        mode = "retreating" if self._retreat else "running"
        rate = status.speed if status and status.mode == mode else 0.0
        here, drags = None, self._assignment.dragged is not None
        if pose and servos and (drags or not (servos.fault and servos.holding)):
            here = at_rest((pose.x, pose.y, pose.heading), servos.steer_position)
        guidance, dt = self._guidance, min(elapsed, _MAX_STEP_S)
        error, sigma = (pose.tracking_error or 0.0, pose.position_sigma) if pose else (0.0, 0.0)
        if guidance and status and status.mode in ("hold", "estop"):
            # Without the outer loop, the inner loop has braked by itself.
            is_stopped = elapsed > 2 * dt or pose is None or bool(servos and servos.holding)
            (self._manual or guidance).hold(dt, is_stopped)
        elif guidance and self._manual:
            rate *= pace_for(error, sigma, guidance.tolerances) if pose else 0.0
            supply = servos.least_supply if servos else 1.0
            twist = inbox.latest(TWIST)
            if twist and self._assignment.inherited:  # The thrust is right only at this heading.
                twist = twist.model_copy(update={"turn": 0.0})
            self._manual.follow(dt, twist, rate, supply, here)
        elif guidance:
            terms = inbox.latest(TERMS)
            if terms is not self._terms and terms and terms.friction and servos:
                self._terms = terms
                lag = pose.lag - pose.jitter if pose else 0.0
                guidance.govern(terms.friction, servos.least_supply, lag)
            if self._retreat and pose:  # A robot that drags a wheel may be slow to set off.
                near = guidance.tolerances.tracking
                rate *= (near / max(near, pose.lag - sigma)) ** 2
            if rate and pose:
                guidance.stop_if_astray(pose)
            age_s = _measured_ago(pose, inbox.now_ns) if pose else 0.0
            guidance.lead(dt, rate, here, age_s, error, sigma)
            if self._retreat:
                return []
            if guidance.phase == "finished":
                if self._scan:
                    self._scan.finish()
                self._hand_over(self._mission, guidance)
            if pose and guidance.marks_reached > self._bookmark.marks_sent:
                return [*self._marks(guidance, pose)]
        elif self._planning:
            self._collect(self._planning, rate)
        elif rate and here and pose and self._retreat:
            self._waiting_at, trail = here, self._crumbs.trail.way_from(here.pose)
            self._planning = self._executor.submit(self._plan_retreat, self._run, here, trail, pose)
        elif rate and here and pose:
            self._waiting_at, near = here, _START_TOLERANCE + _SIGMAS * pose.position_sigma
            self._planning = self._executor.submit(self._plan, self._run, here, near)
        else:  # The inner loop needs a reference to learn what load the wheels carry here.
            self._waiting_at = here if status and status.attached else None
        return []

    def _plan(self, run: str, start: State, near: float) -> Planned:
        """Runs in a worker. A robot within `near` of the mission's start counts as on it.

        If the mission is unsafe from here, the robot first goes to the start that was accepted.
        """
        accepted = self._vetting.accepted
        accepted = accepted if accepted and accepted.run == run else None
        job = accepted.job if accepted else self._store.job(run)
        nominal, speed = job.mission.start.pose, Kinematics(self._robot.geometry).speed
        if speed(between(start.pose, nominal)) < near:
            start = start._replace(pose=nominal)
        if accepted and accepted.start.pose == start.pose:
            swing = dist(accepted.start.steer_angle, start.steer_angle)
            if swing < _STEERING_TOLERANCE:
                return accepted
        try:
            plan, _ = plan_mission(job, self._robot, start)
        except PlanError:
            reach = near + self._robot.limits.start_error
            if accepted and dist(accepted.start.pose[:2], start.pose[:2]) < reach:
                return accepted._replace(starts_elsewhere=True)
            raise
        self._store.put_scene(scene_of(run, job.mission, self._robot, plan))
        return self._vetting.planned(run, job, start, plan)

    def _plan_retreat(self, run: str, start: State, trail: Floats, pose: Pose) -> Planned:
        """Runs in a worker."""
        job = self._store.job(run)
        is_dead_reckoned = (
            pose.fix_age_s is None or 2 * pose.unfixed_travel > self._crumbs.way_back_m
        )
        by_wheels, uncertainty = self._assignment.by_wheels, self._uncertainty
        margin = uncertainty.margin_by(start.pose, trail[-1], by_wheels)
        alone = by_wheels and not (is_dead_reckoned or uncertainty.hearing.sources.has_imu)
        doubt = Doubt(max(margin, 3 * pose.position_sigma), is_dead_reckoned, alone)
        return Planned(run, job, start, plan_retreat(job, self._robot, start, trail, doubt))

    def _collect(self, planning: Future[Planned], rate: float) -> None:
        if self._refusal or not planning.done():
            return
        try:
            _, job, start, plan, starts_elsewhere, self._ways_back = planning.result()
        except PlanError as error:
            what = "there is no way back" if self._retreat else "the mission cannot be planned"
            self._refusal = f"{what}: {error}"
            return
        gc.freeze()  # Garbage collection over a large mission would stall the moving robot's loop.
        if plan.area and not self._retreat:
            self._crumbs.trail.cuts = plan.area.cuts
        if self._retreat:
            self._guidance = Guidance(self._robot, job.mission.surface, plan, self._waiting_at, 0)
            self._guidance.playback.halt_at(0.0)
            return
        if self._assignment.engaged and not len(self._crumbs.trail):  # This is its home.
            self._crumbs.follow(start)
        self._bookmark.start = start.pose, start.steer_angle
        surface, marks_sent = job.mission.surface, self._bookmark.marks_sent
        state = None if starts_elsewhere else self._waiting_at
        self._guidance = Guidance(self._robot, surface, plan, state, marks_sent)
        if state is None or not rate:  # as after a restart, or a stop while it planned
            self._guidance.playback.halt_at(self._bookmark.time_s)
        self._mission = job.mission
        if len(plan.passes.triggers):
            self._scan = Scan(self._robot, job, self._guidance, *self._bookmark.scanned)
        if job.mission.is_only_manual or self._bookmark.by_hand:
            self._hand_over(job.mission, self._guidance)

    def _hand_over(self, mission: Mission, guidance: Guidance) -> None:
        """Hand control to the operator, if the mission ends with a `manual` step."""
        if step := mission.manual:
            plan, state = guidance.playback.plan, guidance.state
            self._manual = ManualDriving(self._robot, mission.surface, plan, step.speed, state)
            self._bookmark.by_hand = True
            self._state_file.save(self._bookmark)

    def _marks(self, guidance: Guidance, pose: Pose) -> list[Mark]:
        due = guidance.playback.plan.marks[self._bookmark.marks_sent : guidance.marks_reached]
        self._bookmark.marks_sent = guidance.marks_reached
        self._state_file.save(self._bookmark)
        return [
            Mark(stamp_ns=pose.stamp_ns, x=pose.x, y=pose.y, heading=pose.heading, label=label)
            for _, label in due
        ]

    def _progress(self, pose: Pose | None, now_ns: int) -> Progress:
        always: dict[str, Any] = {
            "stamp_ns": now_ns,
            "run": self._run,
            "retreat": self._retreat,
            "way_back_m": self._crumbs.way_back_m,
        }
        if (guidance := self._guidance) is None:
            phase: Phase = (
                "refused" if self._refusal else "planning" if self._planning else "waiting"
            )
            accepted, uncertain = self._vetting.accepted, ""
            if phase == "waiting" and accepted and accepted.run == self._run and not self._retreat:
                uncertain = self._uncertainty.unready(accepted.plan)
                always |= {"log_bytes": log_bytes(accepted.plan), "free_bytes": self._free_bytes}
            return Progress(phase=phase, reason=self._refusal, uncertain=uncertain, **always)
        plan, time_s = guidance.playback.plan, guidance.playback.time_s
        setting, leader = plan.setting_at(time_s), self._manual or guidance
        room, least_room = (
            room_left(leader, plan, guidance.tolerances, pose, now_ns) if pose else (None, 0.0)
        )
        progress = Progress(
            phase=leader.phase,
            time_s=time_s,
            duration_s=plan.duration_s,
            adhesion=setting.adhesion,
            thrust=setting.thrust,
            reason=self._manual.reason if self._manual else guidance.refusal,
            room=room,
            least_room=least_room,
            manual=self._manual is not None,
            **always,
        )
        if self._retreat:  # It is no part of the route, and measures nothing.
            progress.way_back_m = float(plan.travel[-1]) - plan.travel_at(time_s)
        else:
            progress.uncertain = self._uncertainty.overrun(leader, plan, time_s)
            if self._ways_back and not self._manual and pose and pose.fix_age_s is not None:
                progress.way_back_m = min(progress.way_back_m, float(self._ways_back.at(time_s)))
            if scan := self._scan:
                progress.unread, progress.scan_trouble = scan.unread, scan.trouble
                self._bookmark.scanned = scan.settled
            self._bookmark.time_s = time_s
            self._state_file.save(self._bookmark)
            passes = plan.passes
            place = passes.place(plan.travel_at(time_s))
            is_measuring = place is not None and guidance.is_on_the_plan and not self._manual
            progress.origin, progress.route_m = passes.origin, passes.length
            progress.done_m = passes.stretches[0].start if place is None else place
            progress.triggers = len(passes.triggers)
            progress.swath = passes.swath_at(place or 0.0) if is_measuring else None
        return progress


def _measured_ago(pose: Pose, now_ns: int) -> float:
    """The pose's age. Odometry cannot see a slide, so it includes the age of a recent fix."""
    fix_age_s = 0.0 if pose.fix_age_s is None else pose.fix_age_s + pose.fix_delay_s
    return (now_ns - pose.stamp_ns) / 1e9 + (fix_age_s if fix_age_s < _FIX_TIMEOUT_S else 0.0)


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
