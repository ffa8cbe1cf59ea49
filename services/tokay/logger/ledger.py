"""Which triggers have their readings in the log."""

from collections import defaultdict
from itertools import compress

import numpy as np

from tokay.model.pairing import LATEST_NS, TRIP_NS, by_time, has_pose
from tokay.runtime.mailbox import Arrival, of_topic
from tokay_schemas.messages import Trigger
from tokay_schemas.topics import POSE, READING, TRIGGER

_MOST_LATENCY_NS = 500_000_000  # that is learned, beyond which a probe must state its delay
_SPARE_NS = 500_000_000
_RECENT_POSES = 50


class Ledger:
    """Pairs readings with triggers as the report will, but with only the last seconds in view.

    The report cannot use a reading that has no place. So a trigger counts only once the log has
    the poses around it.
    """

    def __init__(self, delay_s: float) -> None:
        self._delay_ns = 1e9 * delay_s
        self._placed: set[int] = set()
        self._recent: list[Trigger] = []
        self._poses_ns: list[int] = []
        self._unplaced: dict[int, int] = {}  # the stamp of each trigger that awaits its next pose
        self._early: list[tuple[str, int]] = []  # the channel and the index of their answers
        # The recent readings without an index: the stamp of each, and of its trigger once paired.
        self._stamps = defaultdict[str, list[tuple[float, float]]](list)
        self._latency_ns = defaultdict[str, float](lambda: self._delay_ns)

    def enter(self, written: list[Arrival]) -> tuple[list[int], dict[str, list[int]]]:
        """Take the messages that have just reached the file.

        Returns the triggers that now have a place, and for each channel those that have a reading.
        """
        triggers = of_topic(TRIGGER, written)
        self._recent += triggers
        indices = self._place(triggers, [pose.stamp_ns for pose in of_topic(POSE, written)])
        answers, channels = self._early, set()
        for reading in of_topic(READING, written) if self._recent else ():
            if reading.index is None:
                self._stamps[reading.channel].append((reading.stamp_ns, reading.stamp_ns))
                channels.add(reading.channel)
            else:
                answers.append((reading.channel, reading.index))
        answers += [
            (channel, index) for channel in sorted(channels) for index in self._pair(channel)
        ]
        answered = defaultdict[str, list[int]](list)
        for channel, index in answers:
            if index in self._placed:
                answered[channel].append(index)
        self._early = [answer for answer in answers if answer[1] in self._unplaced]
        if self._recent:
            oldest_ns = self._recent[-1].stamp_ns - self._delay_ns - LATEST_NS - _SPARE_NS
            self._recent = [trigger for trigger in self._recent if trigger.stamp_ns > oldest_ns]
        return indices, answered

    def _place(self, triggers: list[Trigger], poses_ns: list[int]) -> list[int]:
        """Judge the triggers that the poses have passed. Returns those that have a place."""
        self._poses_ns = known_ns = self._poses_ns[-_RECENT_POSES:] + poses_ns
        self._unplaced |= {trigger.index: trigger.stamp_ns for trigger in triggers}
        self._placed.difference_update(self._unplaced)
        last_ns = known_ns[-1] if known_ns else 0
        passed = [index for index, sent_ns in self._unplaced.items() if sent_ns + TRIP_NS < last_ns]
        # The probe measures at some moment of the trigger's trip to it.
        moments = np.add.outer([self._unplaced.pop(index) for index in passed], (0.0, TRIP_NS))
        are_placed = map(all, has_pose(np.array(known_ns, float), moments))
        self._placed.update(placed := list(compress(passed, are_placed)))
        return placed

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
