"""Follows one branch until it is back on its plan, or through its missions to the ground."""

from math import degrees
from random import Random
from typing import get_args

from tokay.errors import InputError, PlanError
from tokay.model.frames import wrap
from tokay.rehearsal.draws.jobs import checked_plan
from tokay.rehearsal.draws.missions import draw_mission, draw_start, draw_surface
from tokay.rehearsal.draws.sites import on_a_site
from tokay.rehearsal.driver import DrawnDriver
from tokay.rehearsal.faults import LIES
from tokay.rehearsal.operator import DrawnOperator, Habits
from tokay.rehearsal.rules.referee import Referee
from tokay.runs.resumption import resumed
from tokay_schemas.mission import Job, Start
from tokay_schemas.rehearsal import Fault, Service

_HOLDS_S = 120.0  # that a mission may spend in holds
_SLOWEST = 6  # times its plan, which a mission may take with its retreat
_FAULT_GAP_S = 6.0  # from the fault to a restart, as the rules assume one fault at a time
_RECOVERED_S = 3.0  # of driving on, after which a branch is back on its plan
# A fault that lasts and has not held the robot is followed for so long.
_LASTING_S = 12.0
_AFTER_A_RETREAT = "idle", "detached", "attaching"
_CREEPING_S = {"fixes_drift": 60.0, "fan_cooling_lost": 60.0}


class Sequence:
    """Unless it is to go `to_the_end`, it leaves a robot that has `recovered` to itself."""

    def __init__(self, referee: Referee, source: Random, habits: Habits, to_the_end: bool) -> None:
        self._referee, self._stack, self._source = referee, referee.stack, source
        self._witness, self._wait, self._to_the_end = referee.witness, referee.wait, to_the_end
        self.operator = DrawnOperator(referee, source, habits)
        self._driver = DrawnDriver(referee, source)
        self.recovered, self._troubled_s = False, referee.stack.mission_s

    def see_out(self) -> bool:
        """Follow the present mission. Returns whether it has ended, so that another can follow."""
        stack = self._stack

        def has_ended() -> object:
            self.operator.act(wants_to_stop=self._driver.act())
            self.recovered = not self._to_the_end and self._is_back_on_its_plan()
            is_retreating = self._witness.retreats and stack.status.mode not in _AFTER_A_RETREAT
            return self.recovered or (stack.status.outcome and not is_retreating)

        longest_s = _SLOWEST * self._witness.plan.duration_s + _HOLDS_S
        return self._wait(has_ended, longest_s) and not self.recovered

    def resume(self) -> bool:
        """Go on with the last run, as `tokay send --resume` does, if it has not completed."""
        stack = self._stack
        self._wait(lambda: False, 1)  # Its log ends after the mission does.
        status = stack.status
        if status.outcome == "completed" or status.mode != "idle" or status.faults:
            return True
        if self._is_astray() or self._witness.job.mission.manual:
            return True
        try:
            job = resumed(stack.folder / status.run, None, []).job
            mission = job.mission.model_copy(update={"start": self._here()})
            checked_plan(job := job.model_copy(update={"mission": mission}), stack.robot)
        except (InputError, PlanError):
            return True
        return self._send(job)

    def go_on(self) -> bool:
        """Draw and send the next mission, perhaps after a restart, and on another surface."""
        stack, source, ask, robot = self._stack, self._source, self.operator.ask, self._stack.robot
        surface, last = self._witness.surface, self._witness.job.mission
        self._wait(lambda: False, source.uniform(0.1, 1))
        if stack.status.mode == "estop":
            ask("reset")
        if source.random() < 0.5 and self._is_calm():
            at, service = round(stack.mission_s + 0.05, 2), source.choice(get_args(Service))
            stack.inject(Fault(fault="kill", at=at, service=service))
            self._wait(lambda: False, 3)
        self._wait(lambda: stack.status.mode != "retreating", _HOLDS_S)  # It began by itself.
        start, lies = self._here(), any(fault.fault in LIES for fault in stack.faults)
        if lies and not stack.status.attached:
            return False  # Nothing can tell a robot that is carried from a tracker that jumps.
        if source.random() < 0.5 and not lies:
            ask("detach")
            if self._wait(lambda: stack.status.mode == "detached", 4):
                before, surface = surface, draw_surface(source, robot)
                start = start if surface == before else draw_start(source, robot, surface)
        for _ in range(0 if self._is_astray() or self._referee.is_over else 5):
            mission = draw_mission(source, robot, surface, start)
            if surface == last.surface:
                job = Job(mission=mission.on_the_site_of(last))
            else:
                job = on_a_site(Job(mission=mission), robot, source)
            try:
                checked_plan(job, robot)
            except PlanError:
                continue
            self.operator.misuse_send(job)
            self._wait(lambda: False, 0.3)
            return self._send(job)
        return False

    def come_down(self) -> None:
        """Bring back a robot whose mission has ended on a slope, if it can retreat."""
        status = self._stack.status
        if self._witness.surface.tilt_deg and status.can_retreat and not status.retreated:
            self.operator.ask("retreat")
            self.operator.begin_anew()
            if self._wait(lambda: self._witness.retreats, 1):
                self.see_out()

    def _send(self, job: Job) -> bool:
        before = self._stack.status.run
        self.operator.begin_anew()
        self.operator.ask("send", job=job)
        return self._wait(lambda: self._stack.status.run != before, 3) and self.see_out()

    def _is_back_on_its_plan(self) -> bool:
        stack, status, allowance = self._stack, self._stack.status, self._referee.allowance
        is_well = status.mode == "running" and self.operator.is_done and not self._witness.by_hand
        is_well &= not (allowance.excuse or allowance.coasts or self._referee.status.is_waiting)
        for fault in stack.faults:
            lasts_s = _CREEPING_S.get(fault.fault, _LASTING_S)
            is_well &= stack.mission_s > min(fault.until, fault.at + lasts_s)
        if not is_well:
            self._troubled_s = stack.mission_s
        return stack.mission_s > self._troubled_s + _RECOVERED_S

    def _is_astray(self) -> bool:
        """Whether it may be elsewhere than it believes, so that a mission from here is no test."""
        allowance = self._referee.allowance
        return allowance.displaced + allowance.misled > self._witness.tolerances.arrival

    def _here(self) -> Start:
        x, y, heading = self._stack.simulator.world.pose()
        return Start(x=x, y=y, heading_deg=degrees(wrap(heading)))

    def _is_calm(self) -> bool:
        time_s = self._stack.mission_s
        spans = ((f.at - _FAULT_GAP_S, f.until + _FAULT_GAP_S) for f in self._stack.faults)
        return not any(start < time_s < end for start, end in spans)
