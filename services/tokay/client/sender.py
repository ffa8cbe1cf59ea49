"""Giving a mission to a running stack, and following it."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from tokay.client.operator import Operator
from tokay.errors import InputError, TokayError
from tokay.files.document import field_name
from tokay.files.inputs import MissionFile
from tokay.launch.ending import Display, Say
from tokay.runtime.signals import StopSignals
from tokay_schemas.messages import Reply, Result
from tokay_schemas.topics import ASSIGNMENT, PROGRESS, REPLY, RESULT, STATUS, M, Topic

_POLL_S = 0.05
_DEPTH = 64
_START_UP_S = 15.0
_SILENCE_S = 30.0  # in which any service is restarted
_FILING_S = 120.0
_LONGEST_SOURCE = 2_000_000  # characters; a longer text would crowd out the mission itself


def connect_patiently(connect: Callable[[], Operator], say: Say) -> Operator:
    """A mission is often sent right after the stack was told to start."""
    deadline, said = time.monotonic() + _START_UP_S, False
    while True:
        try:
            return connect()
        except TokayError as error:
            if isinstance(error, InputError) or time.monotonic() > deadline:
                raise
        if not said:
            say(f"waiting up to {_START_UP_S:.0f} s for the stack to come up")
            said = True
        time.sleep(10 * _POLL_S)


class Sender:
    """It listens from before it sends, so that it misses the end of no mission, however short."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        topics: tuple[Topic[Any], ...] = (STATUS, PROGRESS, ASSIGNMENT, REPLY, RESULT)
        self._heard = {topic: operator.subscribe(topic, _DEPTH) for topic in topics}

    def send(self, mission: MissionFile) -> str:
        """The name of its run. A fault in the mission is raised with its file and line."""
        job, text = mission.job, mission.source.text
        fields = job.model_dump(mode="json", exclude_unset=True)
        fields["mission"]["name"] = mission.name[:200]
        if len(text) <= _LONGEST_SOURCE:
            fields["source"] = text
        try:
            reply = self._operator.command("send", **fields)
        except TokayError:
            if (late := self._late_reply()) is None:
                raise
            reply = late
        if reply.location is not None:
            cause = reply.reason.removeprefix(f"{field_name(reply.location)}: ")
            raise mission.source.error(reply.location, cause)
        if not reply.accepted:
            raise TokayError(f"send was refused: {reply.reason}")
        return reply.run

    def wait(self, run: str, display: Display, signals: StopSignals) -> Result:
        """Follow a run until its folder is complete. A first signal stops the mission."""
        status = progress = None
        deadline, stopped = time.monotonic() + _SILENCE_S, False
        while time.monotonic() < deadline and signals.count < 2:
            time.sleep(_POLL_S)
            for news in self._take(PROGRESS):
                progress = news if news.run == run else progress
            for now in self._take(STATUS):
                if now.run == run and not (status and status.outcome):
                    status = now
                    deadline = time.monotonic() + (_FILING_S if now.outcome else _SILENCE_S)
            display(status, progress)
            for result in self._take(RESULT):
                if result.run == run and result.summary:
                    return result
                deadline = 0.0 if result.run == run else deadline
            if signals.count and status and not (stopped or status.outcome):
                stopped = self._operator.command("stop").accepted
        if status and status.outcome:
            raise TokayError(f"{run} has ended as {status.outcome}, but the logger sent no scores")
        raise TokayError(f"{run} was not followed to its end; see `tokay status`")

    def _late_reply(self) -> Reply | None:
        """Planning a long mission outlasts a command's patience, while its offer stands."""
        offers = [assignment.offer for assignment in self._take(ASSIGNMENT) if assignment.offer]
        deadline = time.monotonic() + _SILENCE_S
        while offers and time.monotonic() < deadline:
            for reply in self._take(REPLY):
                if reply.action == "send" and reply.id == offers[-1]:
                    return reply
            if any(assignment.offer == offers[-1] for assignment in self._take(ASSIGNMENT)):
                deadline = time.monotonic() + _SILENCE_S
            time.sleep(_POLL_S)
        return None

    def _take(self, topic: Topic[M]) -> list[M]:
        messages = []
        for payload in self._heard[topic].take():
            with suppress(ValidationError):
                messages.append(topic.type.model_validate_json(payload))
        return messages
