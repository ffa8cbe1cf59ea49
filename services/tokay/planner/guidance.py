"""Guides the robot through a plan, including holds, rejoins and arrival checks."""

from math import dist, inf, radians, sqrt

from tokay.errors import PlanError
from tokay.model.envelope import SLOW_RATE, Envelope
from tokay.model.frames import wrap
from tokay.model.kinematics import Kinematics
from tokay.model.reduced import crabs, skids
from tokay.model.tolerances import Tolerances
from tokay.planner.governor import Governor
from tokay.planner.playback import Playback
from tokay.planner.rejoin import is_tolerable, nearest_time, plan_rejoin
from tokay.planning.plan import Plan, State
from tokay_schemas.messages import Friction, Phase, Planar, Pose
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

_CATCH_UP_RATE = 0.75
_HEADING_TOLERANCE = radians(3)
_MAX_CORRECTIONS = 2
_FUTILE = f"{_MAX_CORRECTIONS} moves have not brought it there"
_HEADWAY_S = 0.3  # of the plan. A robot that strays again within it has not got back on its path.
_SIGMAS = 2.5  # of the pose's noise, which is no error of the robot's


def pace_for(error: float, doubt: float, tolerances: Tolerances) -> float:
    """The reference slows for a robot that lags: at top speed the wheels could never catch up."""
    return _CATCH_UP_RATE if error > max(tolerances.tracking, doubt) else 1.0


class Guidance:
    """The plan passes a mark, or ends, only once the robot has been measured to be there.

    Attributes:
        state: The reference. After a hold there is none until the robot may move again.
        marks_reached: How many of the plan's marks have been reached.
        refusal: Why the robot cannot continue, or "" while it can.
        waits: While it is set, the plan does not end.
        stands: While it is set, the reference halts.
        back_to: A time to which the plan must be played backwards, slowly, before it goes on.
    """

    def __init__(
        self, robot: Robot, surface: Surface, plan: Plan, state: State | None, marks_reached: int
    ) -> None:
        self._robot, self._surface = robot, surface
        self.tolerances = Tolerances.of(robot, surface)
        self._kinematics, self._envelope = Kinematics(robot.geometry), Envelope.of(robot, surface)
        self.playback = Playback(plan, self._kinematics, self._envelope)
        self.state, self.marks_reached, self.refusal = state, marks_reached, ""
        self._rejoin: Playback | None = None
        self._governor, self._pace = Governor(robot, surface), 1.0
        self._ended = self.waits = self.stands = False
        self.back_to: float | None = None
        self._corrections, self._arrived_s, self._corrected_from = 0, 0.0, 0.0
        self._is_stopping, self._strayed_s, self._strays = False, -inf, 0
        self._aim()

    @property
    def phase(self) -> Phase:
        """It is `playing` for as long as anything moves."""
        if self._ended or self.refusal:
            return "refused" if self.refusal else "finished"
        return "playing" if (self._rejoin or self.playback).rate else "halted"

    @property
    def is_on_the_plan(self) -> bool:
        """Whether the reference goes along the plan itself, and is not on a way back to it."""
        is_going_back = self.back_to is not None or self.playback.sense < 0
        return self.state is not None and self._rejoin is None and not is_going_back

    def ahead(self, seconds: float) -> Planar:
        """Where the reference will be in `seconds`, at its present rate."""
        playback = self._rejoin or self.playback
        time_s = playback.time_s + playback.sense * playback.rate * seconds
        return playback.plan.at(min(time_s, playback.until_s)).pose

    def govern(self, friction: Friction, supply: float, lag: float) -> None:
        """Keep to a pace that the motors can follow, with this share of their nominal voltage."""
        self._pace = self._governor.pace(self._rejoin or self.playback, friction, supply, lag)

    def stop_if_astray(self, pose: Pose) -> None:
        """Where feedback does not keep the robot on its path, `lead` then stops it and goes back.

        A dragged wheel, or steering that sticks, leads it aside. Wheels that steer in pairs can
        correct neither the position in a turn on the spot, nor the heading as they go sideways.
        """
        robot, state, time_s = self._robot, self.state, self.playback.time_s
        if state is None or self._rejoin or self._is_stopping:
            return
        error, noise = pose.tracking_error or 0.0, _SIGMAS * pose.jitter
        sideways = sqrt(max(0.0, error**2 - pose.lag**2))
        turn = abs(wrap(pose.heading - state.pose[2])) - _SIGMAS * pose.heading_sigma
        is_turned = turn > _HEADING_TOLERANCE and crabs(robot, state.steer_angle)
        is_astray = is_turned or sideways - noise > self.tolerances.stray
        if error - noise > self.tolerances.skid_drift and skids(robot, state.steer_angle):
            self._is_stopping = True
        elif is_astray and any(state.velocity) and robot.control.reference_waits:
            self._strays = 1 if time_s > self._strayed_s + _HEADWAY_S else self._strays + 1
            self._is_stopping, self._strayed_s = True, time_s

    def hold(self, dt: float, is_stopped: bool) -> None:
        """Brake along the path, unless a lower layer has stopped it. Then drop the reference."""
        self._ended, self._corrections = False, 0
        if self.state and (self._rejoin or self.playback).rate and not is_stopped:
            self._advance(dt, 0.0)
        else:
            self.playback.halt_at(self.playback.time_s)
            self.state = self._rejoin = None
            self._is_stopping = False

    def lead(
        self, dt: float, rate: float, here: State | None, age_s: float, error: float, doubt: float
    ) -> None:
        """Go on at `rate` times the planned pace.

        The robot was measured `here`, `age_s` ago, with an uncertainty of `doubt` metres. It is
        `error` metres from the reference.
        """
        if self._is_stopping:
            self.hold(dt, is_stopped=False)
            return
        playback = self.playback
        arrived = self.state is not None and self._rejoin is None and playback.has_arrived
        self._arrived_s = self._arrived_s + dt if arrived else 0.0
        arrived &= not (self.waits and playback.time_s >= playback.plan.duration_s)
        if here and not (self.refusal or self._ended):
            if rate and self.state is None:
                moment = nearest_time(playback.plan, playback.time_s, here, self._kinematics)
                if self._strays > _MAX_CORRECTIONS:
                    self._give_up(here, moment, _FUTILE)
                else:
                    self._start_rejoin(here, moment, doubt)
            elif arrived and age_s <= self._arrived_s:
                self._check_arrival(here, rate, doubt)
        if self.state or self._rejoin:
            pace = min(self._pace, pace_for(error, doubt, self.tolerances))
            pace = pace if self._robot.control.reference_waits else 1.0
            self._advance(dt, min(rate, pace, 1.0 if self._rejoin else self._reversing_rate()))

    def _reversing_rate(self) -> float:
        """The highest rate that `stands` and `back_to` allow. The playback turns round at rest."""
        playback = self.playback
        if self.back_to is not None and playback.time_s <= self.back_to:
            self.back_to = None
        sense = 1 if self.back_to is None else -1
        if not playback.rate:
            playback.sense = sense
        if self.stands or playback.sense != sense:
            return 0.0
        return 1.0 if sense > 0 else SLOW_RATE

    def _aim(self) -> None:
        """Let the playback run until the next mark, or else until the end."""
        plan = self.playback.plan
        ahead = plan.marks[self.marks_reached : self.marks_reached + 1]
        self.playback.until_s = ahead[0][0] if ahead else plan.duration_s

    def _check_arrival(self, here: State, rate: float, doubt: float) -> None:
        """Feedback corrects nothing at rest, so an error that is left gets a move of its own."""
        plan, time_s = self.playback.plan, self.playback.time_s
        target, tried = plan.at(time_s).pose, self._corrections == _MAX_CORRECTIONS
        distance, turn = dist(here.pose[:2], target[:2]), abs(wrap(target[2] - here.pose[2]))
        near = distance <= max(self.tolerances.arrival, doubt) and turn <= _HEADING_TOLERANCE
        # Steering can make loaded tyres creep further than a short move gains.
        is_futile = tried or (self._corrections > 0 and distance >= self._corrected_from)
        if near or (is_futile and is_tolerable(here.pose, target, self.tolerances, doubt)):
            while self.marks_reached < len(plan.marks):
                if plan.marks[self.marks_reached][0] > time_s:
                    break
                self.marks_reached += 1
            self._ended, self._corrections, self._arrived_s = time_s >= plan.duration_s, 0, 0.0
            self._aim()
        elif tried:
            self._give_up(here, time_s, _FUTILE)
        elif rate:
            self._corrections, self._corrected_from = self._corrections + 1, distance
            self._start_rejoin(here, time_s, doubt)

    def _start_rejoin(self, here: State, time_s: float, doubt: float) -> None:
        self.playback.halt_at(time_s)
        try:
            plan = plan_rejoin(self._robot, self._surface, here, self.playback.plan, time_s, doubt)
        except PlanError as error:
            self._give_up(here, time_s, str(error).partition(". ")[0])
        else:
            self._rejoin = Playback(plan, self._kinematics, self._envelope)

    def _give_up(self, here: State, time_s: float, cause: str) -> None:
        distance = dist(here.pose[:2], self.playback.plan.at(time_s).pose[:2])
        self.refusal = f"the robot is {1000 * distance:.0f} mm off its plan, and cannot go back: "
        self.refusal += cause
        self.playback.halt_at(time_s)

    def _advance(self, dt: float, rate: float) -> None:
        if self._rejoin and self._rejoin.has_arrived:
            self._rejoin = None
        playback, before = self.playback, self.state
        was_at_the_goal = not self._rejoin and playback.time_s >= playback.plan.duration_s
        was_at_the_goal &= playback.sense > 0
        self.state = (self._rejoin or playback).advance(dt, rate)
        if was_at_the_goal and before:  # The wheels stay as the last move has left them.
            self.state = self.state._replace(steer_angle=before.steer_angle)
