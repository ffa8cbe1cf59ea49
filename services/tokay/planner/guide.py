"""Leading the robot through a plan, whatever holds it up on the way."""

from tokay.model.envelope import Envelope
from tokay.model.kinematics import Kinematics
from tokay.planner.plan import Plan, State
from tokay.planner.playback import Playback
from tokay.planner.rejoin import NEAR_ENOUGH, Rejoin, nearest_time
from tokay_schemas.messages import Phase
from tokay_schemas.mission import Surface
from tokay_schemas.robot import Robot

_LAGGING = 0.005  # m of error, beyond which the plan waits for the robot
_WAITING_RATE = 0.75


class Guide:
    """`state` is the reference. After a hold there is none until the robot may move again."""

    def __init__(self, robot: Robot, surface: Surface, plan: Plan, state: State | None) -> None:
        self._robot, self._surface = robot, surface
        self._kinematics = Kinematics(robot.geometry)
        self.playback = Playback(plan, self._kinematics, Envelope.of(robot, surface))
        self.state = state
        self._rejoin: Rejoin | None = None
        self._corrected = self._ended = False

    @property
    def on_plan(self) -> bool:
        """Whether the robot is where the plan's clock says, as far as anybody knows."""
        settled = self._ended or not self.playback.finished
        return self.state is not None and self._rejoin is None and settled

    @property
    def phase(self) -> Phase:
        """It is `playing` for as long as anything moves."""
        if self._ended and self.on_plan:
            return "finished"
        return "playing" if (self._rejoin or self.playback).rate else "halted"

    def hold(self, dt: float) -> None:
        """Brake along the path, and then give up the reference."""
        if self.state and (self._rejoin or self.playback).rate:
            self._advance(dt, 0.0)
        else:
            self.state = self._rejoin = None

    def lead(self, dt: float, rate: float, here: State | None, error: float) -> None:
        """Go on at `rate` times the planned pace. The robot is `here`, `error` metres off."""
        playback = self.playback
        # Feedback corrects nothing at rest, so an error at the very end gets one move of its own.
        short = playback.finished and error > NEAR_ENOUGH and not (self._corrected or self._rejoin)
        if rate and here and self.state is None:
            self._start_rejoin(
                here, nearest_time(playback.plan, playback.time_s, here, self._kinematics)
            )
            self._corrected = False
        elif rate and here and short:
            self._start_rejoin(here, playback.time_s)
            self._corrected = True
        elif self.state is None:
            return
        self._ended = playback.finished and not (short or self._rejoin)
        # At top speed the wheels could never catch up.
        self._advance(dt, min(rate, _WAITING_RATE) if error > _LAGGING else rate)

    def _start_rejoin(self, here: State, time_s: float) -> None:
        self.playback.halt_at(time_s)
        self._rejoin = Rejoin(self._robot, self._surface, here, self.playback.plan.at(time_s))

    def _advance(self, dt: float, rate: float) -> None:
        if self._rejoin and (state := self._rejoin.advance(dt, rate)):
            self.state = state
        else:
            self._rejoin, self.state = None, self.playback.advance(dt, rate)
