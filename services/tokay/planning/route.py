"""A mission's steps, laid end to end as one list of chords."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import hypot, isnan, tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tokay.errors import Location, PlanError
from tokay.model.frames import wrap
from tokay.model.kinematics import Kinematics
from tokay.planning import shapes
from tokay.planning.arrays import Flags, Floats
from tokay.planning.plan import Setting
from tokay.planning.stroke import NO_MOTION, Stroke, body_twists, check_size
from tokay_schemas.messages import Planar
from tokay_schemas.mission import MAX_DURATION_S, Job, Step, Waypoints

# A smaller gap before a stroke is not worth steering for. The reference drifts across it at rest.
_GAP, _HEADING_GAP = 2.5e-4, 2e-3

_SPIN_UP_S = 1.5  # for the fan and the thrusters to follow a `set`

CHORD = np.dtype(
    [
        ("start", float, 3),
        ("delta", float, 3),
        ("seconds", float),  # what its own timing gives it, or 0
        ("speed", float),  # the most that its step allows
        ("step", np.intp),  # an index into `Route.steps`
        ("from_rest", bool),
    ]
)
Chords = NDArray[np.void]


class Event(NamedTuple):
    """Something that happens at rest, before the chord with this index."""

    chord: int
    step: int
    wait_s: float = 0.0
    label: str | None = None
    setting: Setting | None = None


@dataclass
class Route:
    """The geometry of a whole mission. `steps` holds the location of each step in the file."""

    chords: Chords
    events: list[Event]
    steps: list[Location]


def lay_out(job: Job, start: Planar, kinematics: Kinematics, top_speed: float) -> Route:
    """Follow the steps from `start`, with a planned move across each gap."""
    builder = _Builder(job, kinematics, top_speed, start)
    for location, step in _unroll(job.mission.steps, ("steps",)):
        try:
            builder.add(location, step)
        except PlanError as error:
            raise PlanError(str(error), location + error.location) from None
    chords = np.concatenate([np.empty(0, CHORD), *builder.parts], dtype=CHORD)
    return Route(chords, builder.events, list(builder.steps))


def _unroll(steps: list[Step], parent: Location) -> Iterator[tuple[Location, Step]]:
    for index, step in enumerate(steps):
        location = (*parent, index, step.kind)
        if step.repeat is None:
            yield location, step
        elif step.repeat.times:
            once = list(_unroll(step.repeat.steps, (*location, "steps")))
            for _ in range(step.repeat.times):
                yield from once


@dataclass
class _Builder:
    job: Job
    kinematics: Kinematics
    top_speed: float
    here: Planar
    parts: list[Chords] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    steps: dict[Location, int] = field(default_factory=dict)
    size: int = 0
    length: float = 0.0
    setting: Setting = field(default_factory=Setting)
    _made: dict[tuple[int, float], list[Stroke]] = field(default_factory=dict)

    def add(self, location: Location, step: Step) -> None:
        index = self.steps.setdefault(location, len(self.steps))
        if step.wait is not None or step.mark is not None:
            self.events.append(Event(self.size, index, step.wait or 0.0, step.mark))
            return
        if step.set:
            changes = {k: None if v == "auto" else v for k, v in step.set if v is not None}
            self.setting = self.setting._replace(**changes)
            self.events.append(Event(self.size, index, _SPIN_UP_S, setting=self.setting))
            return
        for stroke in self._strokes(step, index):
            self._append(self._approach(stroke, index), index)

    def _strokes(self, step: Step, index: int) -> Iterable[Stroke]:
        if step.goto:
            return [shapes.goto(step.goto, self.here, self.kinematics)]
        if step.turn:
            return [shapes.turn(step.turn, self.here)]
        if step.raster:
            return [shapes.raster(step.raster, self.here)]
        # Curves and paths take long to sample, and a repeat asks for the same ones again.
        key = index, round(wrap(self.here[2]), 9)
        if key not in self._made:
            self._made[key] = list(self._sampled(step))
        return self._made[key]

    def _sampled(self, step: Step) -> Iterator[Stroke]:
        if step.curve:
            yield shapes.curve(step.curve, self.here, self.kinematics)
        elif step.path:
            from tokay.planning.waypoints import path  # scipy takes a second to load

            if step.path.points:
                x, y = zip(*step.path.points)
                points = Waypoints(x=list(x), y=list(y))
            else:
                points = self.job.path_files[step.path.file or ""]
            yield from path(step.path, points, self.here[2], self.kinematics)

    def _approach(self, stroke: Stroke, step: int) -> Stroke:
        """Drive straight to a stroke's start and turn to its heading. Returns it, rewound."""
        x, y, heading = stroke.poses[0].tolist()
        if hypot(x - self.here[0], y - self.here[1]) > _GAP:
            move = np.array([self.here, (x, y, self.here[2])])
            self._append(Stroke(move, speed=stroke.speed), step)
        poses = stroke.poses.copy()
        if isnan(heading):  # A tangent heading that stands still keeps the one it has.
            poses[:, 2] = self.here[2]
        else:
            poses[:, 2] += tau * round((self.here[2] - heading) / tau)
        if abs(poses[0, 2] - self.here[2]) > _HEADING_GAP:
            self._append(Stroke(np.array([self.here, (*self.here[:2], poses[0, 2])])), step)
        return Stroke(poses, stroke.times, stroke.speed)

    def _append(self, stroke: Stroke, step: int) -> None:
        poses = stroke.poses
        chords = np.zeros(len(poses) - 1, CHORD)
        chords["start"], chords["delta"] = poses[:-1], poses[1:] - poses[:-1]
        chords["speed"], chords["step"] = stroke.speed, step
        if stroke.times is not None:
            chords["seconds"] = np.diff(stroke.times)
        chords["from_rest"][0] = True
        lengths, _ = body_twists(chords["start"], chords["delta"], self.kinematics)
        self.length += lengths.sum()
        if self.length / self.top_speed > MAX_DURATION_S:  # Say so before the costly stages.
            raise PlanError(
                f"even at top speed the mission passes the limit of {MAX_DURATION_S / 3600:g} "
                "hours in this step"
            )
        moves = lengths > NO_MOTION
        if not moves.all():
            chords = self._take_out_waits(chords, moves, step)
        self.parts.append(chords)
        self.size += len(chords)
        check_size(self.size)
        self.here = tuple(poses[-1].tolist())

    def _take_out_waits(self, chords: Chords, moves: Flags, step: int) -> Chords:
        """Where a stroke stands still, the robot stops and waits for as long."""
        following = np.cumsum(moves)[~moves]
        waits: Floats = np.bincount(following, chords["seconds"][~moves]).astype(float)
        for chord in np.flatnonzero(waits).tolist():
            self.events.append(Event(self.size + chord, step, waits[chord]))
        chords["from_rest"][1:] |= ~moves[:-1]
        return chords[moves]
