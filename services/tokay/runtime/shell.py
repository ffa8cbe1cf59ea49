"""The real-time shell that every core runs in: read, compute, publish, keep time."""

import gc
import os
import time
from collections.abc import Callable, Iterable
from typing import Any

from tokay.runtime.bundles import BUNDLES, Bundler
from tokay.runtime.core import Core, Role
from tokay.runtime.mailbox import Inbox, Journal, Outbox
from tokay.runtime.mesh import Mesh
from tokay.runtime.pacer import Pacer
from tokay_schemas.messages import Health, Message
from tokay_schemas.topics import HEALTH, TOPIC_OF_TYPE, TOPICS, TORQUE, Topic

_QUEUE_DEPTH = 256
_JOURNAL_DEPTH = 1024  # twenty seconds of any topic, as the fast ones come in bundles


class _ClockSteps:
    """Notices a step of the wall clock. Nothing keeps time by it, so this is only news."""

    def __init__(self) -> None:
        self._offset_s = time.time() - time.monotonic()
        self._news, self._until_ns = "", 0

    def look(self, now_ns: int) -> list[str]:
        offset_s = time.time() - time.monotonic()
        if abs(step_s := offset_s - self._offset_s) > 1:
            self._news = f"the wall clock stepped by {step_s:+.0f} s, which changes nothing"
            self._until_ns = now_ns + 3_000_000_000
        self._offset_s = offset_s
        return [self._news] if now_ns < self._until_ns else []


class Shell:
    """Connects one core to the mesh and the clock."""

    def __init__(self, role: Role, mesh: Mesh) -> None:
        self.inbox = role.new_inbox()
        self._outbox = Outbox()
        self._bundler = Bundler(mesh)
        self._clock_steps = _ClockSteps()
        self._role = role
        self._has_priority = False
        self._started_ns = time.monotonic_ns()
        self._health = HEALTH[role.name]
        for topic in TOPICS:
            if topic.publisher == role.name:
                mesh.announce(topic)
                if topic in BUNDLES:
                    mesh.announce(BUNDLES[topic])
        self._trigger = mesh.watch(role.trigger) if role.trigger else None
        depth, bundles = (_JOURNAL_DEPTH, BUNDLES) if role.keeps_journal else (1, {})
        self._subscriptions = [
            (
                topic,
                mesh.subscribe(bundles.get(topic, topic), max(depth, _QUEUE_DEPTH * topic.queued)),
            )
            for topic in TOPICS
            if role.reads(topic) and topic is not role.trigger
        ]

    def prepare(self) -> None:
        """Do now what would otherwise delay a tick."""
        for topic in TOPICS:
            if self._role.reads(topic) or topic.publisher == self._role.name:
                topic.type.model_rebuild()
        gc.collect()
        gc.freeze()  # Later collections then skip all that start-up made, and stay short.

    def run(
        self,
        core: Core,
        should_stop: Callable[[], bool],
        idle: Callable[[float], None] = time.sleep,
    ) -> None:
        """Step the core until `should_stop`. Without a trigger, `idle` spends the spare time."""
        self._has_priority = os.sched_getscheduler(0) == os.SCHED_FIFO
        pacer = Pacer(self._role.rate_hz, time.monotonic_ns())
        heartbeat = Pacer(self._health.rate_hz or 1, pacer.deadline_ns)
        bundler, trigger, least_wait_s = self._bundler, self._trigger, 0.0
        while not should_stop():
            now_ns = time.monotonic_ns()
            if pacer.due(now_ns):
                self._step(core.tick)
                least_wait_s = self._role.answer_wait_s
                if now_ns >= heartbeat.deadline_ns and heartbeat.due(now_ns):
                    self._beat(core, now_ns, pacer.missed)
            spare_s = max(least_wait_s, (pacer.deadline_ns - time.monotonic_ns()) / 1e9)
            least_wait_s = 0.0
            if trigger is None:
                idle(spare_s)
            elif (payload := trigger.wait(spare_s)) is not None:
                self._step(core.react, (trigger.topic, payload))
            if now_ns >= bundler.due_ns:  # Here, no torque is waiting for it.
                bundler.flush(now_ns)
        bundler.flush(0)
        if isinstance(self.inbox, Journal):
            self._step(core.tick)

    def _step(
        self,
        method: Callable[[int, Inbox], Iterable[Message]],
        *triggered: tuple[Topic[Any], bytes],
    ) -> None:
        arrivals = list(triggered)
        for topic, subscription in self._subscriptions:
            for payload in subscription.take():
                lines = (payload,) if subscription.topic is topic else payload.splitlines()
                arrivals += [(topic, line) for line in lines]
        inbox = self.inbox
        inbox.now_ns = time.monotonic_ns()
        for topic, payload in arrivals:
            inbox.receive(topic, payload)
        for message in method(inbox.now_ns, inbox):
            topic = TOPIC_OF_TYPE[type(message)]
            self._bundler.publish(topic, self._outbox.seal(topic, message))
            if topic is TORQUE and self._has_priority:
                os.sched_yield()  # Zenoh's thread has our priority, and would wait until we sleep.

    def _beat(self, core: Core, now_ns: int, missed: int) -> None:
        troubles = core.troubles()
        if self._role.keeps_journal:  # One witness is enough, and a log's reader may wonder.
            troubles += self._clock_steps.look(now_ns)
        health = Health(
            stamp_ns=now_ns,
            started_ns=self._started_ns,
            missed_ticks=missed,
            dropped=self.inbox.dropped,
            troubles=troubles,
        )
        self._bundler.publish(self._health, self._outbox.seal(self._health, health))
