"""Finding where a function is too narrow or too rough for a coarse set of nodes.

Cubes are halved everywhere up to a budget, and then only where the function may still be hiding
something. A cube is unresolved if the value at its centre misrepresents its mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, dot
from hpdist.survey.cones import Cones, merge
from hpdist.survey.features import split

_FOLLOWED = 192
# The share of the whole load that one cube may misplace.
_MISPLACED = {2: 2e-3, 3: 4e-3}


class Reading(NamedTuple):
    """A function of K components in some cubes."""

    points: Array  # (N, d) where it was read
    normals: Array  # (N, d); cubes whose normals differ lie on different faces
    values: Array  # (N, K), NaN where it does not apply
    ranges: Array  # (N, K) a bound of its variation over the cube; 0 if none is known


@dataclass
class _Level:
    size: float
    parents: Array
    reading: Reading
    leaves: Array


def zoom(
    cube: tuple[Array, float],
    meets: Callable[[Array, float], Array],
    read: Callable[[Array, float], Reading],
    measure: int,
    budget: int,
    tolerance: float,
) -> Cones:
    """The spacing that a function on a `measure`-dimensional set needs.

    `meets(centres, size)` tells the cubes that touch the set.
    """
    centers, size = cube
    d, parents = centers.shape[1], np.zeros(1, np.int64)
    negligible = tolerance * (0.1 if d == 2 else 1.0)
    levels: list[_Level] = []
    mass, exhaustive = np.zeros(1), True
    while len(centers):
        reading = read(centers, size)
        level = _Level(size, parents, reading, np.ones(len(centers), bool))
        mass = np.maximum(mass, _deviations(reading.values, levels).sum(axis=0) * size**measure)
        levels.append(level)
        exhaustive = exhaustive and len(centers) * 2**measure <= budget
        chosen = (
            np.arange(len(centers))
            if exhaustive
            else _suspects(level, mass / size**measure, negligible)
        )
        if size < cube[1] * 2.0 ** (-48 // d):
            break
        level.leaves[chosen] = False
        centers, parents, size = split(centers[chosen], size), np.repeat(chosen, 2**d), size / 2
        kept = meets(centers, size)
        centers, parents = centers[kept], parents[kept]
    return _unresolved(levels, measure, mass, negligible)


def _deviations(values: Array, levels: list[_Level]) -> Array:
    """|f − its usual value|: a constant needs no resolving, and must not mask what does."""
    coarse = next((lv.reading.values for lv in levels if len(lv.parents) >= 64), values)
    known = [np.sort(column[np.isfinite(column)]) for column in coarse.T]
    usual = np.array([column[len(column) // 2] if len(column) else 0.0 for column in known])
    return np.nan_to_num(np.abs(values - usual)) + 1e-9 * np.abs(usual)


def _suspects(level: _Level, whole: Array, negligible: float) -> Array:
    """The cubes with the widest bounds, and those that differ most from their siblings."""
    values = level.reading.values
    starts = np.flatnonzero(np.diff(level.parents, prepend=-1))
    spread = np.fmax.reduceat(values, starts) - np.fmin.reduceat(values, starts)
    spread = np.repeat(spread, np.diff(starts, append=len(values)), axis=0)
    chosen = []
    for variation in (spread, level.reading.ranges):
        with np.errstate(all="ignore"):
            # Logarithms keep the ranking when nothing has been seen yet and `whole` is zero.
            scores = np.log(variation) - np.log(np.maximum(whole, 1e-300))
        scores = np.nan_to_num(scores, nan=-np.inf).max(axis=1)
        best = np.argsort(-scores, kind="stable")[:_FOLLOWED]
        chosen.append(best[scores[best] > np.log(min(negligible, 1e-4))])
    return np.union1d(*chosen)


def _unresolved(levels: list[_Level], measure: int, mass: Array, negligible: float) -> Cones:
    means, misses = levels[-1].reading.values, [np.zeros_like(levels[-1].reading.values)]
    for level, finer in zip(levels[-2::-1], levels[:0:-1], strict=True):
        own, count = level.reading, len(level.parents)
        alike = dot(finer.reading.normals, own.normals[finer.parents]) > 0.8
        valid = np.isfinite(means) & alike[:, None]
        sums, counts = (
            np.column_stack([np.bincount(finer.parents, column, count) for column in array.T])
            for array in (np.where(valid, means, 0.0), valid)
        )
        means = np.where(counts > 0, sums / np.maximum(counts, 1), own.values)
        misses.insert(0, np.nan_to_num(np.abs(means - own.values)))

    d, cones = levels[0].reading.points.shape[1], []
    expected, steady = misses[0], np.zeros_like(misses[0])
    for level, miss in zip(levels, misses, strict=True):
        # A smooth function's misses fall fourfold per level, and a jump's stay as they are.
        # Rising ones are a peak, which counts even if it is weak.
        expected, steady = expected[level.parents] / 3, steady[level.parents]
        share, rising = miss * level.size**measure, miss > np.maximum(6 * expected, 1.5 * steady)
        rough = (share > _MISPLACED[d] * mass) | (rising & (share > negligible * mass))
        points = level.reading.points[rough.any(axis=1)]
        half = np.full(len(points), level.size / 2)
        cones.append(Cones(points, half, half))
        steady = np.where(miss > 2 * expected, np.maximum(steady, miss), steady)
        expected = np.maximum(expected, miss)
    return merge(d, cones)
