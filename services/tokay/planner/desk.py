"""The planner of a stack that stays up: it vets each mission that is sent, and plays the chosen."""

import gc
import uuid
from concurrent.futures import Executor, Future
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from tokay.errors import Location, PlanError
from tokay.files.document import field_name
from tokay.planner.core import Planner
from tokay.planning.pipeline import plan_mission
from tokay.planning.plan import at_rest
from tokay.runtime.core import Core, Outputs
from tokay.runtime.folders import run_name
from tokay.runtime.mailbox import Inbox
from tokay.runtime.missions import Missions
from tokay.runtime.pacer import Pacer
from tokay_schemas.messages import Assignment, Message, Pose, Progress, Quad, Site, Verdict
from tokay_schemas.mission import Job
from tokay_schemas.robot import Robot
from tokay_schemas.topics import ASSIGNMENT, POSE, PROGRESS, SERVOS

_ORDER_WAIT_NS = 8_000_000_000  # for the gateway to write it


class Desk(Core):
    """Each mission gets a `Planner` of its own. All reading and planning is done in `executor`."""

    def __init__(self, robot: Robot, missions: Missions, executor: Executor) -> None:
        import_module("tokay.planning.waypoints")  # Later on, an import would stall the loop.
        self._robot, self._missions, self._executor = robot, missions, executor
        self._run = self._ticket = ""
        self._loading: Future[Job] | None = None
        self._planner: Planner | None = None
        self._vetting: Future[dict[str, Any]] | None = None
        self._offered_ns = 0
        self._report = Pacer(PROGRESS.rate_hz or 1, 0)

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """Play the assigned mission, and repeat the verdict on an offered one."""
        outputs: list[Message] = []
        reporting = self._report.due(now_ns)
        if assignment := inbox.latest(ASSIGNMENT):
            self._follow(assignment.run)
            if reporting and assignment.offer and (found := self._consider(assignment, inbox)):
                outputs.append(Verdict(stamp_ns=now_ns, ticket=assignment.offer, **found))
        if self._planner:
            return *self._planner.tick(now_ns, inbox), *outputs
        return [*outputs, Progress(stamp_ns=now_ns, phase="waiting")] if reporting else outputs

    def _follow(self, run: str) -> None:
        if run != self._run:
            self._run, self._planner = run, None
            self._loading = self._executor.submit(self._missions.job, run)
        if self._loading and self._loading.done():
            job, self._loading = self._loading.result(), None
            gc.freeze()  # Collecting through a large mission would stall the loop as it moves.
            bookmark = self._missions.bookmark(run)
            self._planner = Planner(self._robot, job, self._executor, bookmark, run)

    def _consider(self, assignment: Assignment, inbox: Inbox) -> dict[str, Any] | None:
        if assignment.offer != self._ticket:
            self._ticket, self._vetting, self._offered_ns = assignment.offer, None, inbox.now_ns
        if self._vetting:
            return self._vetting.result() if self._vetting.done() else None
        if self._missions.has_order(self._ticket):
            servos = inbox.latest(SERVOS)
            steering = servos.steer_position if servos else (0.0, 0.0, 0.0, 0.0)
            self._vetting = self._executor.submit(
                self._verdict, assignment, inbox.latest(POSE), steering
            )
        elif inbox.now_ns - self._offered_ns > _ORDER_WAIT_NS:
            return {"refusal": "the mission was lost on its way to the planner; send it again"}
        return None

    def _verdict(self, assignment: Assignment, pose: Pose | None, steering: Quad) -> dict[str, Any]:
        """Nothing that was sent may end the planner, so every failure is a refusal."""
        try:
            return self._vet(assignment, pose, steering)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            return _fault_at(first["loc"][first["loc"][:1] == ("mission",) :], first["msg"])
        except PlanError as error:
            return _fault_at(error.location, str(error))
        except Exception as error:
            return {"refusal": f"it cannot be planned: {type(error).__name__}: {error}"[:500]}

    def _vet(self, assignment: Assignment, pose: Pose | None, steering: Quad) -> dict[str, Any]:
        order = self._missions.take(assignment.offer)
        site, present = Site.of(order.mission), assignment.site
        same = (site.surface, site.uses_adhesion) == (present.surface, present.uses_adhesion)
        if assignment.engaged and not same:
            return {
                "refusal": f"the mission is for {_words(site)}, and the robot is attached to "
                f"{_words(present)}; detach it first"
            }
        # Once it is detached, a robot stays where it is only on a floor.
        placed = not assignment.engaged and not (same and assignment.run and site.is_level)
        if placed:
            start = site.start.pose
        elif pose:
            start = pose.x, pose.y, pose.heading
        else:
            return {"refusal": "the robot's pose is not known; see `tokay status`"}
        plan_mission(order, self._robot, at_rest(start, steering))
        if assignment.offer != self._ticket:  # Withdrawn, and the files are another's by now.
            return {}
        name = order.mission.name or "mission"
        run = f"{run_name(name)}-{uuid.uuid4().hex[:4]}"
        self._missions.forget_all_but(assignment.run)
        self._missions.keep(run, order, name)
        return {"run": run, "placed_at": site if placed else None}


def _fault_at(location: Location, reason: str) -> dict[str, Any]:
    location = tuple(key[:100] if isinstance(key, str) else key for key in location)
    where = f"{field_name(location)}: " if location else ""
    return {"refusal": f"{where}{reason}"[:500], "location": location}


def _words(site: Site) -> str:
    fan = " with the fan" if site.is_level and site.uses_adhesion else ""
    return f"a surface of {site.surface.tilt_deg:g}° and friction {site.surface.friction:g}{fan}"
