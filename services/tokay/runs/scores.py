"""A run's scores, from its messages."""

from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from tokay.model.pairing import LONGEST_GAP_NS
from tokay.planning.arrays import Floats
from tokay.runs.log import RunLog, parts
from tokay_schemas import messages as m
from tokay_schemas import topics as t
from tokay_schemas.robot import Robot


class Axes(BaseModel):
    """In the body frame: m, m and rad."""

    x: float
    y: float
    heading: float


class Errors(BaseModel):
    """From the reference to the simulator's true pose, and to the robot's own estimate."""

    truth: Axes | None
    estimate: Axes | None


class Variation(BaseModel):
    """The sum of |change| of the mean drive, front steering and rear steering torque, in N·m."""

    drive: float
    front: float
    rear: float


class Latency(BaseModel):
    """From a reading being decoded to its torque packet being written."""

    p50: int
    p99: int


class Loop(BaseModel):
    """A tick is missed if no torque answered it."""

    rate_hz: float
    missed_ticks: int
    latency_us: Latency


class MarkedPose(Axes):
    """A `mark` step, with the estimated pose."""

    label: str
    time_s: float


class Hold(BaseModel):
    """The supervisor stopped the robot. `causes` and `advice` are the last that it gave meanwhile.

    `code` is empty if the reason is no fault, as for an estop.
    """

    time_s: float
    reason: str
    code: str = ""
    causes: list[str] = []
    advice: str = ""


class Notice(BaseModel):
    """A fault that the status showed without holding for it, and when it first did."""

    time_s: float
    text: str
    code: str = ""


class Scores(BaseModel):
    """Everything is measured from the first `running` status to the mission's end."""

    retreated: bool = False
    duration_s: float
    rmse: Errors
    max_error: Errors
    total_variation: Variation
    loop: Loop
    least_adhesion_margin: float | None
    holds: list[Hold]
    warnings: list[Notice] = []
    marks: list[MarkedPose]


class Scorer:
    """Collects what the scores need. `observers` has a function for each topic that it reads.

    `rate_hz` is the robot's `bus.rate_hz`, against which ticks are counted as missed.
    """

    def __init__(self, rate_hz: float = t.TORQUE.rate_hz or 0) -> None:
        self._rate_hz = rate_hz
        self.start_ns: int | None = None
        self._end_ns = 0
        self._ended = False
        self._poses = {topic: array("d") for topic in (t.REFERENCE, t.POSE, t.TRUTH)}
        self._torques = array("d")
        self._latencies = array("d")
        self._marks: list[m.Mark] = []
        self._holds: list[Hold] = []
        self._faults: dict[m.FaultKey, Notice] = {}
        self._held_for: set[m.FaultKey | None] = set()
        self._margin: float | None = None
        self._holding = self._retreated = False
        self.observers: dict[t.Topic[Any], Callable[[Any], None]] = {
            t.STATUS: self._status,
            t.TORQUE: self._torque,
            t.SERVOS: self._servos,
            t.ADHESION: self._adhesion,
            t.MARK: self._marks.append,
        }
        for topic, rows in self._poses.items():
            self.observers[topic] = lambda m, add=rows.extend: add(
                (m.stamp_ns, m.x, m.y, m.heading)
            )  # type: ignore[misc]

    def read(self, folder: Path) -> None:
        """Take the messages from a run folder."""
        if parts(folder):  # A stack that never started leaves no log.
            log = RunLog(folder)
            self._rate_hz = (log.robot() or Robot()).bus.rate_hz
            for topic, message in log.messages(self.observers):
                self.observers[topic](message)

    def scores(self) -> Scores:
        """The scores of all that was seen."""
        start_ns = self._end_ns if self.start_ns is None else self.start_ns
        truth, estimate = self.errors(t.TRUTH), self.errors(t.POSE)
        torques = self._during(np.frombuffer(self._torques).reshape(-1, 5))
        means = torques[:, 2:].T
        drive_tv, front_tv, rear_tv = (float(np.abs(np.diff(mean)).sum()) for mean in means)

        def reduced(reduce: Callable[[Floats], Floats]) -> Errors:
            first, second = (
                Axes(**dict(zip(Axes.model_fields, reduce(e[:, 1:])))) if len(e) else None
                for e in (truth, estimate)
            )
            return Errors(truth=first, estimate=second)

        return Scores(
            retreated=self._retreated,
            duration_s=(self._end_ns - start_ns) / 1e9,
            rmse=reduced(lambda errors: np.sqrt((errors**2).mean(axis=0))),
            max_error=reduced(lambda errors: np.abs(errors).max(axis=0)),
            total_variation=Variation(drive=drive_tv, front=front_tv, rear=rear_tv),
            loop=self._loop(torques[:, 0], torques[:, 1]),
            least_adhesion_margin=self._margin,
            holds=self._holds,
            warnings=[notice for key, notice in self._faults.items() if key not in self._held_for],
            marks=[
                MarkedPose(time_s=(mark.stamp_ns - start_ns) / 1e9, **mark.model_dump())
                for mark in self._marks
            ],
        )

    def poses(self, topic: t.Topic[Any]) -> Floats:
        """Rows of (stamp, x, y, θ): all that was seen of the reference, estimate or truth."""
        return np.frombuffer(self._poses[topic]).reshape(-1, 4).copy()

    def pairs(self, topic: t.Topic[Any]) -> tuple[Floats, Floats]:
        """The poses that are scored, and the reference at the same moments."""
        reference, poses = self.poses(t.REFERENCE), self._during(self.poses(topic))
        if not len(reference):
            return poses[:0], reference
        poses = poses[(poses[:, 0] >= reference[0, 0]) & (poses[:, 0] <= reference[-1, 0])]
        # In a hold there is no reference, and so no error.
        gaps = np.diff(reference[:, 0], append=reference[-1, 0])
        before = np.searchsorted(reference[:, 0], poses[:, 0], side="right") - 1
        poses = poses[gaps[before] <= LONGEST_GAP_NS]
        wanted = (np.interp(poses[:, 0], reference[:, 0], reference[:, i]) for i in (1, 2, 3))
        return poses, np.column_stack([poses[:, 0], *wanted])

    def errors(self, topic: t.Topic[Any]) -> Floats:
        """Rows of (stamp, e_x, e_y, e_θ) of the estimate or of the truth."""
        poses, reference = self.pairs(topic)
        stamps, heading = poses[:, 0], poses[:, 3]
        dx, dy, turn = (reference - poses)[:, 1:].T
        c, s = np.cos(heading), np.sin(heading)
        wrapped = (turn + np.pi) % (2 * np.pi) - np.pi
        return np.column_stack([stamps, c * dx + s * dy, c * dy - s * dx, wrapped])

    def _status(self, status: m.Status) -> None:
        self._retreated |= status.retreated
        if self.start_ns is None and status.mode == "running":
            self.start_ns, self._ended = status.stamp_ns, False
        if self.start_ns is not None and not self._ended:
            time_s = (status.stamp_ns - self.start_ns) / 1e9
            for alert in status.alerts:
                notice = Notice(time_s=time_s, text=alert.text, code=alert.code)
                self._faults.setdefault(alert.key, notice)
        if not self._ended:
            self._end_ns, self._ended = status.stamp_ns, status.outcome is not None
        holding = status.mode in ("hold", "estop")
        if holding and not self._holding and self.start_ns is not None:
            time_s = (status.stamp_ns - self.start_ns) / 1e9
            self._holds.append(Hold(time_s=time_s, reason=status.reason, code=status.reason_code))
            self._held_for.add(status.reason_key)
        if holding and self._holds and (status.causes or status.advice):
            self._holds[-1].causes, self._holds[-1].advice = status.causes, status.advice
        self._holding = holding

    def _torque(self, torque: m.Torque) -> None:
        front_left, back_left, back_right, front_right = torque.steer
        front, rear = (front_left + front_right) / 2, (back_left + back_right) / 2
        self._torques.extend((torque.stamp_ns, torque.seq, sum(torque.drive) / 4, front, rear))

    def _adhesion(self, adhesion: m.Adhesion) -> None:
        if self.start_ns is not None and not self._ended and adhesion.margin is not None:
            self._margin = (
                adhesion.margin if self._margin is None else min(self._margin, adhesion.margin)
            )

    def _servos(self, servos: m.Servos) -> None:
        if self.start_ns is not None:
            self._latencies.extend(servos.latencies_us)

    def _during(self, rows: Floats) -> Floats:
        if self.start_ns is None:
            return rows[:0]
        return rows[(rows[:, 0] >= self.start_ns) & (rows[:, 0] <= self._end_ns)]

    def _loop(self, stamps: Floats, seqs: Floats) -> Loop:
        seconds = float(np.ptp(stamps)) / 1e9 if len(stamps) else 0.0
        ticks = int(np.maximum(np.diff(seqs), 1).sum())  # also those that the logger missed
        p50, p99 = np.percentile(np.frombuffer(self._latencies or array("d", [0])), (50, 99))
        return Loop(
            rate_hz=round(ticks / seconds, 1) if seconds else 0.0,
            missed_ticks=max(0, round(seconds * self._rate_hz) - ticks),
            latency_us=Latency(p50=round(p50), p99=round(p99)),
        )
