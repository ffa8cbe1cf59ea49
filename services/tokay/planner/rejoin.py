"""Picking up a plan from wherever a hold has left the robot."""

from contextlib import suppress
from itertools import cycle
from math import ceil, cos, degrees, hypot, radians, sin, tan

from tokay.errors import PlanError
from tokay.model.frames import between
from tokay.model.kinematics import Kinematics
from tokay.model.reduced import MOST_GAMMA_ON_A_SLOPE, ReducedModel
from tokay.model.tolerances import Tolerances
from tokay.planning.pipeline import Interrupted, fitting, plan_mission
from tokay.planning.plan import Plan, State, at_rest
from tokay_schemas.messages import Planar
from tokay_schemas.mission import Goto, Job, Mission, Step, Surface, Turn
from tokay_schemas.robot import Robot

_TOLERABLE_TURN = radians(5)
_SIGMAS = 2  # of the position, within which an error may only be the fixes' noise
_MOVE_SPEED = 0.04  # m/s, for a robot like the paper's
_SHUNT_SHARE = 0.8  # of the distance and of the steering angle that a shunt could have
_LOOK_BACK_S, _STEP_S = 2.0, 0.01
_STEERING_WEIGHT = 0.005  # m for each rad; it tells apart the moments of a re-steer
_TIME_WEIGHT = 1e-5  # m/s, so that nothing is skipped where the path doubles back


def nearest_time(plan: Plan, time_s: float, here: State, kinematics: Kinematics) -> float:
    """The recent plan time that best matches the robot. The plan may have run on past it."""

    def distance(moment: float) -> float:
        state = plan.at(moment)
        swing = max(
            abs(planned - angle) for planned, angle in zip(state.steer_angle, here.steer_angle)
        )
        offset = kinematics.speed(between(here.pose, state.pose))
        return offset + _STEERING_WEIGHT * swing + _TIME_WEIGHT * moment

    moments = (max(0.0, time_s - i * _STEP_S) for i in range(round(_LOOK_BACK_S / _STEP_S)))
    return min(moments, key=distance)


def plan_rejoin(
    robot: Robot, surface: Surface, here: State, plan: Plan, time_s: float, doubt: float
) -> Plan:
    """The way to a moment of the plan: a short move if the robot is off it, and then a re-steer.

    The robot's position has a standard deviation of `doubt` metres.

    Raises:
        PlanError: If the move is not safe, and the robot is too far off to do without it.
    """
    target, tolerances = plan.at(time_s), Tolerances.of(robot, surface)
    forward, left, turn = between(here.pose, target.pose)
    speed, moving, turning = _MOVE_SPEED * tolerances.speed_scale, [], []
    start = at_rest((*here.pose[:2], target.pose[2] - turn), here.steer_angle)
    # Both ends must fit, the target even at the robot's present heading.
    ends = [start.pose, (*target.pose[:2], start.pose[2])]
    if hypot(forward, left) > tolerances.arrival:
        moving = [Step(goto=Goto(x=target.pose[0], y=target.pose[1], speed=speed))]
    if abs(turn) * Kinematics(robot.geometry).reach > tolerances.arrival:
        turning = [Step(turn=Turn(by_deg=degrees(turn)))]
        if robot.control.steering == "symmetric" and surface.tilt_deg:
            stroke = _SHUNT_SHARE * tolerances.stray
            aside = _roomier(plan, ends[1], stroke)
            turning = _shunts(robot, ends[1], aside, turn, speed)
            ends.append(aside)
    area = plan.area and fitting(plan.area, *ends)
    # Tyres under a side load creep as they are steered, which at the goal would undo the move.
    steer_angle = target.steer_angle if time_s < plan.duration_s else None
    rejoins = Interrupted(plan.setting_at(time_s), steer_angle, area, plan.tether)

    def way(steps: list[Step], robot: Robot, start: State) -> Plan:
        job = Job(mission=Mission(surface=surface, steps=steps))
        return plan_mission(job, robot, start, rejoins)[0]

    try:
        if moving or turning:
            return way([*moving, *turning], robot, start)
    except PlanError:
        # A slide can turn the robot to a heading at which its wheels could not be left to coast.
        # Staying there is no safer, so it may turn back, provided that the rest is then safe.
        if turning:
            with suppress(PlanError):
                turned_back = at_rest((*here.pose[:2], target.pose[2]), target.steer_angle)
                way([*moving, Step(wait=0)], robot, turned_back)
                holding = robot.adhesion.model_copy(update={"watchdog_holds": True})
                trusted = robot.model_copy(update={"adhesion": holding})
                return way([*turning, *moving], trusted, start)
        if not is_tolerable(here.pose, target.pose, tolerances, doubt):
            raise
    # The plan's own angles are safe, so steering to them is never refused.
    unbounded = rejoins._replace(area=None)
    return plan_mission(Job(mission=Mission(steps=[Step(wait=0)])), robot, start, unbounded)[0]


def _roomier(plan: Plan, pose: Planar, stroke: float) -> Planar:
    """The pose that is `stroke` metres ahead or behind, whichever is further from any edge."""
    (x, y, heading), area = pose, plan.area
    poses = [(x + by * cos(heading), y + by * sin(heading), heading) for by in (stroke, -stroke)]
    return max(poses, key=lambda each: area.room(each, area.clearance)) if area else poses[0]


def _shunts(robot: Robot, start: Planar, aside: Planar, turn: float, speed: float) -> list[Step]:
    """A turn by going to `aside` and back, for paired wheels that would skid on the spot."""
    x, y = aside[0] - start[0], aside[1] - start[1]
    curvature = 2 * ReducedModel(robot).turning * tan(_SHUNT_SHARE * MOST_GAMMA_ON_A_SLOPE)
    count = 2 * ceil(abs(turn) / (2 * curvature * hypot(x, y)))
    headings = (degrees(start[2] + turn * (i + 1) / count) for i in range(count))
    return [
        Step(goto=Goto(by=(sense * x, sense * y), heading_deg=heading, speed=speed))
        for sense, heading in zip(cycle((1, -1)), headings)
    ]


def is_tolerable(pose: Planar, target: Planar, tolerances: Tolerances, doubt: float) -> bool:
    """Whether an error that no move can correct is small enough to leave to feedback or accept."""
    forward, left, turn = between(pose, target)
    most = max(tolerances.widest_arrival, _SIGMAS * doubt)
    return hypot(forward, left) <= most and abs(turn) <= _TOLERABLE_TURN
