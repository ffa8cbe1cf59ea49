"""Picking up a plan from wherever a hold has left the robot."""

from tokay.model.frames import between
from tokay.model.kinematics import Kinematics
from tokay.planner.plan import Plan, State, standing
from tokay_schemas.messages import Planar, Quad

_LOOK_BACK_S, _STEP_S = 2.0, 0.01
_STEERING_WEIGHT = 0.005  # m for each rad; it tells apart the moments of a re-steer
_EARLIER_IS_BETTER = 1e-5  # m/s, so that nothing is skipped where the path doubles back


def nearest_time(
    plan: Plan, time_s: float, pose: Planar, steer: Quad, kinematics: Kinematics
) -> float:
    """The recent moment of the plan that is most like the robot, which it ran on without."""

    def distance(moment: float) -> float:
        state = plan.at(moment)
        swing = max(abs(planned - angle) for planned, angle in zip(state.steer_angle, steer))
        offset = kinematics.speed(between(pose, state.pose))
        return offset + _STEERING_WEIGHT * swing + _EARLIER_IS_BETTER * moment

    moments = (max(0.0, time_s - i * _STEP_S) for i in range(round(_LOOK_BACK_S / _STEP_S)))
    return min(moments, key=distance)


class Resteer:
    """Turns the wheels from their measured angles to the plan's, at rest."""

    def __init__(self, steer: Quad, target: State, top_rate: float) -> None:
        self._from, self._target, self._elapsed_s = steer, target, 0.0
        swing = max(abs(end - start) for start, end in zip(steer, target.steer_angle))
        self._duration_s = 0.2 + 1.5 * swing / top_rate

    def advance(self, dt: float) -> State | None:
        """The state `dt` seconds on, or None once the wheels are there."""
        self._elapsed_s += dt
        if (part := self._elapsed_s / self._duration_s) >= 1:
            return None
        done, rate = part * part * (3 - 2 * part), 6 * part * (1 - part) / self._duration_s
        swings = [end - start for start, end in zip(self._from, self._target.steer_angle)]
        a, b, c, d = (start + done * swing for start, swing in zip(self._from, swings))
        da, db, dc, dd = (rate * swing for swing in swings)
        return standing(self._target.pose, (a, b, c, d))._replace(steer_rate=(da, db, dc, dd))
