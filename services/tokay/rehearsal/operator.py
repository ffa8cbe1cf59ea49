"""A random operator, who sends commands out of order, late and twice, and finishes the mission."""

from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

from tokay.rehearsal.draws.faults import EARLIEST_S
from tokay.rehearsal.faults import LIES
from tokay.rehearsal.rules.referee import Referee
from tokay.rehearsal.rules.retreat import leaves_a_way
from tokay_schemas.messages import DRIVING, Action, Reply
from tokay_schemas.mission import Job
from tokay_schemas.topics import REPLY

_STANDING = ("paused", "hold", "estop", "idle", "detached", "starting")
_RETRY_S = 0.4
_FULL_WATCH_S = 12.0  # which covers the braking, and the ten seconds of the rule
_GIVING_UP_S = 15.0  # of standing, in which any service is restarted
_MAX_RESUMES = 8
_MAX_RETREATS = 6
_LASTING_S, _LASTING_RESUMES = 3.5, 3  # after which it knows a fault that never clears for one
_BRAKED_SHARE = 0.15  # of the runs, in which the robot is braked when the fault comes
_AROUND_S = 5.0  # before and after the fault, within which the operator meddles
_DEEDS = (
    *("estop", "estop", "misuse", "misuse", "misuse", "pause", "pause"),
    *("any command", "detach and regret", "accept", "retreat"),
)


class Habits(NamedTuple):
    """The operator does each of the `deeds` at its time, and watches a halted robot for `watch_s`.

    By default it sends nothing that would delay a retreat, as a battery's reserve allows no delay.
    """

    deeds: tuple[tuple[float, str], ...] = ()
    watch_s: float = _FULL_WATCH_S

    @classmethod
    def draw(cls, source: Random, fault_s: float) -> "Habits":
        """For a run whose fault comes at that time."""
        watch_s = _FULL_WATCH_S if source.random() < 0.1 else source.uniform(0.2, 2.5)
        deeds = [
            (source.uniform(max(0, fault_s - _AROUND_S), fault_s + _AROUND_S), deed)
            for deed in source.choices(_DEEDS, k=source.choice((0, 0, 0, 1, 2, 4)))
        ]
        if source.random() < _BRAKED_SHARE:
            deeds.append((fault_s - source.uniform(1.2, 1.6), source.choice(("estop", "pause"))))
            watch_s += 2.5
        return cls(tuple((max(EARLIEST_S, at), deed) for at, deed in deeds), watch_s)


class DrawnOperator:
    """Every command goes through the gateway. Only a tracker that does not lie is ever accepted.

    Attributes:
        had_a_way: Whether the table left a way from a fault that lasted, if one held the robot.
    """

    def __init__(self, referee: Referee, source: Random, habits: Habits) -> None:
        self._stack, self._rules, self._source = referee.stack, referee.commands, source
        self._fault = fault = next(iter(referee.stack.faults), None)
        self._accepts = not (fault and fault.fault in LIES)
        self.had_a_way: bool | None = None
        deeds: dict[str, Callable[[], object]] = {
            "estop": self._estop,
            "misuse": self._misuse,
            "pause": lambda: self.ask("pause"),
            "any command": lambda: self.ask(source.choice(("reset", "attach", "resume", "stop"))),
            "detach and regret": self._detach_and_regret,
            "accept": lambda: self._pause_and("accept" if self._accepts else "resume"),
            "retreat": lambda: self._pause_and("retreat"),
        }
        self._due = [(at, deeds[deed]) for at, deed in habits.deeds]
        self._watch_s = habits.watch_s
        self._time_s = self._next_s = self._moved_s = self._stack.mission_s
        self._resumes = self._retreats = 0
        self._count = len(self._stack.commands)
        self._answered: list[tuple[Action, str]] = []
        self._stack.observe(REPLY, self._note)

    @property
    def is_done(self) -> bool:
        """Whether it has nothing left in mind."""
        return not self._due

    def act(self, wants_to_stop: bool) -> None:
        """Called a hundred times a second."""
        status = self._stack.status
        self._time_s = now_s = self._stack.mission_s
        for entry in [entry for entry in self._due if entry[0] <= now_s]:
            self._due.remove(entry)
            entry[1]()
        if wants_to_stop and status.mode == "running" and now_s >= self._next_s:
            self._next_s = now_s + _RETRY_S
            self.ask("stop")
        if status.mode not in _STANDING:
            self._moved_s = now_s
        elif now_s >= max(self._next_s, self._moved_s + self._watch_s):
            self._next_s = now_s + _RETRY_S
            self._see_it_out(now_s - self._moved_s)

    def misuse_send(self, job: Job) -> None:
        """Send a mission late, or with an id that has been used. It must not act."""
        if used := [name for action, name in self._answered if action == "send"]:
            self._stack.script(action="send", job=job, id=used[0])
        else:
            self._stack.script(action="send", job=job, age_s=self._lateness())

    def begin_anew(self) -> None:
        """Leave a new mission the time to start."""
        self._moved_s = self._stack.mission_s + 2

    def _see_it_out(self, stood_s: float) -> None:
        if self._rules.awaits_an_estop:
            return
        if (mode := self._stack.status.mode) == "estop":
            self.ask("reset")
        elif mode == "hold" and self._wants_to_retreat(stood_s):
            self._retreat(stood_s)
        elif stood_s > _GIVING_UP_S or self._resumes >= _MAX_RESUMES:
            self.ask("stop")
        elif self._accepts and self._is_disputed() and self._source.random() < 0.3:
            self.ask("accept")
        else:
            self.ask("attach" if mode == "detached" else "resume")

    def _is_disputed(self) -> bool:
        return "pose_disagreement" in self._stack.status.fault_codes

    def _wants_to_retreat(self, stood_s: float) -> bool:
        fault, status = self._fault, self._stack.status
        lasts = fault and fault.duration is None and self._time_s >= fault.at and status.reason_code
        is_stuck = stood_s > _LASTING_S and not status.can_resume
        return bool(lasts and (is_stuck or self._resumes >= _LASTING_RESUMES or self.had_a_way))

    def _retreat(self, stood_s: float) -> None:
        status = self._stack.status
        self.had_a_way = self.had_a_way or leaves_a_way(status)
        if self._retreats >= _MAX_RETREATS or stood_s > _GIVING_UP_S + self._watch_s:
            self.ask("stop")
        else:
            self.ask("retreat")

    def ask(self, action: Action, **fields: Any) -> None:
        """Send a valid command: at once, with a new id, and stamped or not."""
        if action == "reset" and self._rules.awaits_an_estop:
            return
        self._count += 1
        stamp = {"age_s": 0} if self._source.random() < 0.5 else {}
        self._stack.script(action=action, id=f"c{self._count}", **fields, **stamp)

    def _lateness(self) -> float:
        return round(self._source.uniform(1.2, 8), 2)

    def _estop(self) -> None:
        stack = self._stack
        if stack.members["gateway"].killed:  # A client cannot connect, and knows that.
            self._due.append((self._time_s + _RETRY_S, self._estop))
            return
        forms: tuple[dict[str, Any], ...] = (
            {},
            {"id": "button"},
            {"id": "button"},
            {"malformed": True},
            {"age_s": 1e6},
            {"age_s": -1e9},
        )
        stack.script(action="estop", **self._source.choice(forms))

    def _misuse(self) -> None:
        """A command that must never act: one that was used already, or one that is late."""
        source, stack = self._source, self._stack
        if stack.status.mode in DRIVING:  # It would be refused anyway.
            self.ask("pause")
            self._due.append((self._time_s + 0.9, self._misuse))
            self._next_s = self._time_s + 1.5
        elif self._answered and source.random() < 0.6:
            action, name = source.choice(self._answered)
            stack.script(action=action, id=name)
        else:
            action = source.choice(("resume", "retreat", "detach"))
            stack.script(action=action, age_s=self._lateness())

    def _pause_and(self, action: Action) -> None:
        self.ask("pause")
        self._next_s = self._time_s + 2
        self._due.append((self._time_s + 1.5, lambda: self.ask(action)))

    def _detach_and_regret(self) -> None:
        self.ask("pause")
        self._next_s = self._time_s + 3
        self._due += (
            (self._time_s + 1.3, lambda: self.ask("detach")),
            (self._time_s + 1.3 + self._source.uniform(0, 1), self._estop),
        )

    def _note(self, reply: Reply) -> None:
        if reply.id and reply.action in ("resume", "retreat", "detach", "send"):
            if (reply.action, reply.id) not in self._answered:
                self._retreats += reply.accepted and reply.action == "retreat"
                self._resumes += reply.accepted and reply.action != "retreat"
            self._answered.append((reply.action, reply.id))
