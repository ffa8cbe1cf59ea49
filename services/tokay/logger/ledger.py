"""Which triggers have their readings in the log."""

from collections import defaultdict

import numpy as np

from tokay.model.pairing import LATEST_NS, TRIP_NS, by_time
from tokay.runtime.mailbox import Arrival, of_topic
from tokay_schemas.messages import Trigger
from tokay_schemas.topics import READING, TRIGGER

_MOST_LATENCY_NS = 500_000_000  # that is learned, beyond which a probe must state its delay
_SPARE_NS = 500_000_000


class Ledger:
    """Pairs readings with triggers as the report will, but with only the last seconds in view."""

    def __init__(self, delay_s: float) -> None:
        self._delay_ns = 1e9 * delay_s
        self._logged: set[int] = set()
        self._recent: list[Trigger] = []
        # The recent readings without an index: the stamp of each, and of its trigger once paired.
        self._stamps = defaultdict[str, list[tuple[float, float]]](list)
        self._latency_ns = defaultdict[str, float](lambda: self._delay_ns)

    def enter(self, written: list[Arrival]) -> tuple[list[int], dict[str, list[int]]]:
        """Take the messages that have just reached the file.

        Returns the indices of their triggers, and for each channel those that have a reading.
        """
        triggers = of_topic(TRIGGER, written)
        self._recent += triggers
        indices = [trigger.index for trigger in triggers]
        self._logged.update(indices)
        answered, channels = defaultdict[str, list[int]](list), set()
        for reading in of_topic(READING, written) if self._logged else ():
            if reading.index is None:
                self._stamps[reading.channel].append((reading.stamp_ns, reading.stamp_ns))
                channels.add(reading.channel)
            elif reading.index in self._logged:
                answered[reading.channel].append(reading.index)
        for channel in channels:
            answered[channel] += self._pair(channel)
        if self._recent:
            oldest_ns = self._recent[-1].stamp_ns - self._delay_ns - LATEST_NS - _SPARE_NS
            self._recent = [trigger for trigger in self._recent if trigger.stamp_ns > oldest_ns]
        return indices, answered

    def _pair(self, channel: str) -> list[int]:
        sent_ns = np.array([trigger.stamp_ns for trigger in self._recent], float)
        first_ns, last_ns = sent_ns[0], sent_ns[-1] + self._delay_ns + LATEST_NS
        stamps = np.array([s for s, sent in self._stamps[channel] if first_ns <= sent <= last_ns])
        # A probe may be slower than the robot file says. It takes at least as long as a reading
        # comes after the newest trigger.
        late_ns = stamps - sent_ns[np.searchsorted(sent_ns, stamps, "right") - 1] - TRIP_NS
        latency_ns = late_ns[late_ns < _MOST_LATENCY_NS].max(initial=self._latency_ns[channel])
        self._latency_ns[channel] = latency_ns
        rows = by_time(sent_ns, stamps, latency_ns)
        self._stamps[channel] = list(zip(stamps, np.where(rows < 0, stamps, sent_ns[rows])))
        return [self._recent[row].index for row in rows[rows >= 0].tolist()]
