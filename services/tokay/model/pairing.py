"""Which reading answers which trigger, and whether it has a place."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

TRIP_NS = 20_000_000
"""A trigger takes at most two ticks to reach a probe."""

LONGEST_GAP_NS = 250_000_000  # between two messages of a stream that has not stopped
LATEST_NS = 2_000_000_000  # A reading without an index that comes later answers no trigger.
_FREE_RUNNING = 1.5  # readings for each trigger, beyond which a channel does not heed them


def has_pose(poses_ns: Floats, stamps: Floats) -> NDArray[np.bool_]:
    """Whether there is a pose shortly before and after each stamp, which then has a place."""
    known = np.concatenate([[-np.inf], poses_ns, [np.inf]])
    after = np.searchsorted(known, stamps)
    return np.asarray(known[after] - known[after - 1] <= LONGEST_GAP_NS)


def by_index(sent: Floats, indices: Floats, stamps: Floats) -> Ints:
    """The row of `sent`, (stamp, index), that each reading names, or -1.

    That is the last sending of its index before its stamp. A stamp of NaN is not to be trusted.
    """
    found, named = np.full(len(indices), -1), np.flatnonzero(~np.isnan(indices))
    rows = defaultdict[float, list[int]](list)
    for row, index in enumerate(sent[:, 1].tolist() if len(named) else ()):
        rows[index].append(row)
    for reading in named.tolist():
        latest_ns = stamps[reading] + TRIP_NS
        earlier = [row for row in rows[indices[reading]] if not sent[row, 0] > latest_ns]
        found[reading] = earlier[-1] if earlier else -1
    return found


def by_time(sent_ns: Floats, stamps: Floats, delay_ns: float) -> Ints:
    """The trigger that each reading answers, or -1. No trigger gets two, and their order is kept.

    The stated delay is believed unless a shorter one leaves fewer readings without a trigger.
    """
    if len(stamps) > _FREE_RUNNING * len(sent_ns):
        return _first_after(sent_ns, stamps - delay_ns)
    best = np.full(len(stamps), -1)
    for delay in dict.fromkeys((delay_ns, delay_ns - TRIP_NS, min(0.0, delay_ns - TRIP_NS))):
        found = _last_unanswered(sent_ns, stamps - delay, delay_ns - delay + LATEST_NS)
        best = found if (found >= 0).sum() > (best >= 0).sum() else best
        if (best >= 0).all():
            break
    return best


def _last_unanswered(sent_ns: Floats, moments: Floats, latest_ns: float) -> Ints:
    """From the end backwards, so that a probe that is late by several triggers answers them all."""
    found, times, free = np.full(len(moments), -1), sent_ns.tolist(), len(sent_ns)
    for reading in np.argsort(moments, kind="stable")[::-1].tolist():
        row = bisect_right(times, moments[reading], hi=free) - 1
        if row >= 0 and moments[reading] - times[row] <= latest_ns:
            found[reading] = free = row
    return found


def _first_after(sent_ns: Floats, moments: Floats) -> Ints:
    """The first reading after each trigger, if it comes before the next."""
    found, order = np.full(len(moments), -1), np.argsort(moments, kind="stable")
    rows, first = np.unique(np.searchsorted(sent_ns, moments[order], "right") - 1, True)
    rows, first = rows[rows >= 0], order[first[rows >= 0]]
    in_time = moments[first] - sent_ns[rows] <= LATEST_NS
    found[first[in_time]] = rows[in_time]
    return found
