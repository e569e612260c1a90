"""How a resumed run knows that the case's Python functions are still those of its result.

Each function's values are summed with random weights: over the body's box, over the faces of that
box, and over the result's own points, which are dense wherever the run has met a narrow feature.
Sums are compared to rounding, where a hash of so many values would differ between machines.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpdist.arrays import Array, unit
from hpdist.case.case import Case
from hpdist.errors import InputError
from hpdist.parallel.team import Team
from hpdist.physics.data import Data, at_time

# So many points lie in the box, and as many on its faces. These numbers are part of the format.
_POINTS = 2**16
# A function of time is read at so many times over the box, and at so many on the result's points.
_TIMES_IN_BOX, _TIMES_AT_POINTS = 512, 4
# Sums that differ by under this share of the sum of the sizes are the same.
_ROUNDING = 1e-11

Sites = Iterator[tuple[float, Array, Array]]  # shares of a transient's span, points and normals


def functions_of(case: Case) -> list[Data]:
    """Return the data that are not expressions."""
    problem = case.problem
    selections = (condition.where for condition in problem.conditions)
    densities = (operator.density for operator in problem.materials)
    given = [*problem.all_data, *selections, *densities]
    return [data for data in given if data is not None and data.expression is None]


class Signature:
    """What a result keeps of the functions. It is all collective."""

    def __init__(self, team: Team, case: Case, box: Any = None) -> None:
        domain = case.problem.domain
        self._team, self._functions, self._span = team, functions_of(case), case.analysis.span
        self._box = box = np.array([domain.lower, domain.upper] if box is None else box)
        self._of_box = [
            [
                _sums(team, data, _in_box(team, box, data.timed, on_faces), self._span)
                for on_faces in (False, True)
            ]
            for data in self._functions
        ]

    def at(self, points: Array) -> dict[str, Any]:
        """Return it for a result of which this rank has those points."""
        sums = [
            [*of_box, _sums(self._team, data, _at_points(points, data.timed), self._span)]
            for data, of_box in zip(self._functions, self._of_box, strict=True)
        ]
        return {"box": self._box.tolist(), "sums": sums}


def changed_functions(team: Team, case: Case, points: Array, stored: dict[str, Any]) -> list[str]:
    """Return the keys of those that differ from a `Signature`. Collective."""
    present = Signature(team, case, stored["box"]).at(points)["sums"]
    pairs = zip(functions_of(case), present, stored["sums"], strict=False)
    return list(
        dict.fromkeys(data.key for data, new, old in pairs if not all(map(_same, new, old)))
    )


def _same(first: list[float] | None, second: list[float] | None) -> bool:
    if first is None or second is None:
        return first == second
    return bool(np.allclose(first, second, rtol=0, atol=_ROUNDING * first[1]))


def _sums(team: Team, data: Data, sites: Sites, span: float) -> list[float] | None:
    """Return the weighted sum and the sum of the sizes; None if the function fails there."""
    totals = np.zeros(2)
    try:
        for share, points, normals in sites:
            with at_time(share * span):
                values = np.nan_to_num(data.unchecked(points, normals), posinf=0.0, neginf=0.0)
            totals += [values @ _random(_keys(points), 1)[:, 0], np.abs(values).sum()]
    except InputError:
        totals[:] = np.nan
    totals = team.sum(totals)
    return totals.tolist() if np.isfinite(totals).all() else None


def _in_box(team: Team, box: Array, timed: bool, on_faces: bool) -> Sites:
    """Yield this rank's share of points that do not depend on the number of ranks."""
    dimension, times = box.shape[1], _TIMES_IN_BOX if timed else 1
    share = team.share(_POINTS)
    numbers = np.arange(share.start, share.stop)
    shares, directions = np.split(_random(numbers.astype(np.uint64), 2 * dimension), 2, axis=1)
    points, normals = box[0] + shares * (box[1] - box[0]), unit(directions - 0.5)
    if on_faces:
        axes, sides = numbers % dimension, numbers // dimension % 2
        points[np.arange(len(points)), axes] = box[sides, axes]
        normals = np.eye(dimension)[axes] * (2 * sides - 1)[:, None]
    instants = numbers * times // _POINTS
    for instant in np.unique(instants):
        rows = slice(*np.searchsorted(instants, [instant, instant + 1]))
        yield (instant + 0.5) / times, points[rows], normals[rows]


def _at_points(points: Array, timed: bool) -> Sites:
    normals = unit(_random(_keys(points) + np.uint64(1), points.shape[1]) - 0.5)
    for share in np.linspace(0, 1, _TIMES_AT_POINTS if timed else 1):
        yield float(share), points, normals


def _keys(points: Array) -> Array:
    """Return an integer for each point, from the bits of its coordinates."""
    keys = np.zeros(len(points), np.uint64)
    for column in np.array(points.T, np.float64).view(np.uint64):
        keys = _mixed(keys ^ column)
    return keys


def _random(keys: Array, count: int) -> Array:
    """Return (N, count) numbers between 0 and 1 that depend on the keys alone."""
    streams = _mixed(keys)[:, None] + np.arange(count, dtype=np.uint64)
    return np.asarray((_mixed(streams) >> np.uint64(11)) * 2.0**-53)


def _mixed(keys: Array) -> Array:
    """Scramble 64-bit integers, with the constants of SplitMix64."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys
