"""The least cost within limits, among stable points: a scan, and descents from its best."""

from collections.abc import Iterator
from functools import cache
from typing import Protocol

import numpy as np
from scipy.optimize import minimize
from scipy.stats.qmc import Sobol

from tokay.planning.arrays import Floats

_SCANNED, _AT_ONCE = 2048, 64
_STARTS = 8
_APART = 0.7  # between starts, in at least one coordinate
# What an excess over a limit costs. The scan is lenient, as its points only lie near the good ones.
_SCAN_PENALTY, _PENALTY = 2.0, 100.0
_REACH, _LEAST_REACH, _MOST_LEGS = 0.5, 1e-3, 40
_DIFFERENCE = 1e-6
# Improvements that count as none. The best point can lie in a valley so flat that a step of 1 %
# along it changes the cost by 1e-6.
_ROUGHLY, _FINELY = 1e-6, 1e-10
_SLACK = 0.01


class Problem(Protocol):
    """Points, costs and limits are all logarithms, so one scale suits them."""

    bounds: Floats
    """The least point and the most."""

    def judge(self, points: Floats) -> Floats:
        """A row for each point: its cost, and then what is left of each limit."""

    def is_stable(self, point: Floats) -> bool:
        """An unstable point can keep every limit too."""


def best_point(problem: Problem) -> Floats | None:
    """None if no stable point comes within 1 % of keeping the limits."""
    ends = [_descend(problem, start, _ROUGHLY) for start in _starts(problem)]
    kept = [end for end in ends if _excess(problem.judge(end[None]))[0] < _SLACK]
    best = min(kept, key=lambda end: _merit(problem, end), default=None)
    return None if best is None else _descend(problem, best, _FINELY)


def _excess(judged: Floats) -> Floats:
    return np.asarray(np.maximum(0, -judged[:, 1:].min(axis=1)))


def _merit(problem: Problem, point: Floats) -> float:
    judged = problem.judge(point[None])
    return float(judged[0, 0] + _PENALTY * _excess(judged)[0])


def _starts(problem: Problem) -> Iterator[Floats]:
    """The best stable points of a fixed scan, each apart from those before it."""
    least, most = problem.bounds
    points = least + (most - least) * Sobol(len(least), scramble=False).random(_SCANNED)
    batches = np.split(points, _SCANNED // _AT_ONCE)
    judged = np.concatenate([problem.judge(batch) for batch in batches])
    points = points[np.argsort(judged[:, 0] + _SCAN_PENALTY * _excess(judged), kind="stable")]
    for _ in range(_STARTS):
        first = next((i for i, point in enumerate(points) if problem.is_stable(point)), None)
        if first is None:
            return
        yield (start := points[first])
        points = points[first:][np.abs(points[first:] - start).max(axis=1) > _APART]


def _descend(problem: Problem, point: Floats, tolerance: float) -> Floats:
    """In short legs that each end on a better, stable point.

    The figures have poles at the edge of stability. A step across it spoils SLSQP's estimate of
    the curvature, and then rounding decides where it stops.
    """
    reach, merit = _REACH, _merit(problem, point)
    for _ in range(_MOST_LEGS):
        end, settled = _leg(problem, point, reach, tolerance)
        gain = merit - _merit(problem, end)
        if gain > tolerance and problem.is_stable(end):
            point, merit, reach = end, merit - gain, min(_REACH, 2 * reach)
        elif (settled and abs(gain) <= tolerance) or (reach := reach / 4) < _LEAST_REACH:
            break
    return point


def _leg(problem: Problem, start: Floats, reach: float, tolerance: float) -> tuple[Floats, bool]:
    """The best point within `reach`, and whether SLSQP converged on it.

    The excess over the limits is one more variable, so that every step has a solution.
    """
    nudges = _DIFFERENCE * np.eye(len(start) + 1, len(start), -1)

    @cache
    def linearised(*variables: float) -> tuple[Floats, Floats]:
        judged = problem.judge(np.array(variables[:-1]) + nudges)
        by_excess = np.append(1, np.full(judged.shape[1] - 1, 1 / _PENALTY))
        slopes = np.vstack([(judged[1:] - judged[0]) / _DIFFERENCE, by_excess])
        return judged[0] + by_excess * variables[-1], np.ascontiguousarray(slopes.T)

    least, most = np.clip([start - reach, start + reach], *problem.bounds)
    found = minimize(
        lambda variables: linearised(*variables)[0][0],
        np.append(start, _PENALTY * _excess(problem.judge(start[None]))),
        jac=lambda variables: linearised(*variables)[1][0],
        method="SLSQP",
        bounds=[*zip(least, most), (0, None)],
        constraints={
            "type": "ineq",
            "fun": lambda variables: linearised(*variables)[0][1:],
            "jac": lambda variables: linearised(*variables)[1][1:],
        },
        options={"ftol": tolerance / 100, "maxiter": 40},
    )
    return found.x[:-1], found.success
