"""Gauss rules on segments, triangles and boxes, and which points of a lattice lie in a solid."""

import functools
import math

import numpy as np

from hpdist.arrays import Array, lattice
from hpdist.jit import kernel, step

_MOST_POINTS = 24
# A small simplex takes as few points as keep the relative error of its share below this.
_ACCURACY = 1e-12
# Lattice lines are moved by this much, so that they meet no edge of a regular cell.
_ASIDE = np.array([1.1e-8, 1.7e-8, 2.9e-8])


@functools.cache
def gauss(count: int, power: int = 0) -> tuple[Array, Array]:
    """Points in (−1, 1), and weights that sum to 1, for the weight (1 + x)^power."""
    n = np.arange(1, count)
    s = 2 * n + power
    diagonal = np.append(power / (power + 2), power**2 / (s * (s + 2)))
    beside = 2 * n * (n + power) / s / np.sqrt(s**2 - 1.0)
    points, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return points, vectors[0] ** 2


@functools.cache
def box_rule(count: int, dimension: int) -> tuple[Array, Array]:
    """The tensor rule on [−1, 1]^dimension, in the order of `lattice`; weights sum to 1."""
    (points, weights), steps = gauss(count), lattice(count, dimension)
    return points[steps], weights[steps].prod(axis=1)


@functools.cache
def _rules(degree: int, accuracy: float) -> tuple[Array, Array]:
    """[power, n, (points, weights)] on (0, 1); and the longest simplex that n points suit."""
    most = min(degree // 2 + 1, _MOST_POINTS)
    table, longest = np.zeros((2, most + 1, 2, most)), np.zeros(most + 1)
    for n in range(1, most + 1):
        for power in (0, 1):
            points, weights = gauss(n, power)
            table[power, n, :, :n] = (points + 1) / 2, weights
        longest[n] = 2 * (accuracy * math.factorial(2 * n)) ** (0.5 / n) / max(degree, 1)
    longest[1] *= accuracy <= _ACCURACY  # a rough rule still sees how its integrand bends
    longest[most] = np.inf
    return table, longest


@kernel
def _spread(corners: Array, table: Array, longest: Array) -> tuple[Array, Array, Array]:
    total, (count, order, d) = 0, corners.shape
    sizes = np.empty(count, np.int64)
    for s in range(count):
        reach, sizes[s] = 0.0, 1
        for k in range(d):
            for i in range(order):
                reach = max(reach, abs(corners[s, i, k] - corners[s, i - 1, k]))
        while reach > longest[sizes[s]]:
            sizes[s] += 1
        total += sizes[s] if order == 2 else sizes[s] * sizes[s]
    points, weights, owners = np.empty((total, d)), np.empty(total), np.empty(total, np.int64)
    total = 0
    for s in range(count):
        n = sizes[s]
        for i in range(n):
            for j in range(n if order == 3 else 1):
                out, across = table[order - 2, n, 0, i], table[0, n, 0, j] if order == 3 else 0.0
                for k in range(d):
                    far = corners[s, 1, k] + across * (corners[s, order - 1, k] - corners[s, 1, k])
                    points[total, k] = corners[s, 0, k] + out * (far - corners[s, 0, k])
                weights[total] = table[order - 2, n, 1, i] * (
                    table[0, n, 1, j] if order == 3 else 1.0
                )
                owners[total], total = s, total + 1
    return points, weights, owners


def simplex_rule(
    corners: Array, degree: int, accuracy: float = _ACCURACY
) -> tuple[Array, Array, Array]:
    """Points, weights and their simplices, for (N, 2 or 3, k) corners in local coordinates.

    Each simplex's weights sum to 1.
    """
    return _spread(np.ascontiguousarray(corners), *_rules(degree, accuracy))


@step
def _first_above(line: Array, value: float) -> int:
    i = 0
    while i < len(line) and line[i] <= value:
        i += 1
    return i


@kernel
def _windings(corners: Array, lines: Array) -> Array:
    d, n = lines.shape
    found = np.zeros((n if d == 3 else 1, n, n), np.int64)
    for s in range(len(corners)):
        a, b, c = corners[s, 0], corners[s, 1], corners[s, d - 1]
        low, high = min(a[1], min(b[1], c[1])), max(a[1], max(b[1], c[1]))
        for j in range(_first_above(lines[1], low), _first_above(lines[1], high)):
            y = lines[1, j]
            for k in range(len(found)):
                u, v, w = b[1] - y, y - a[1], 0.0
                if d == 3:
                    z = lines[2, k]
                    u = (b[1] - y) * (c[2] - z) - (b[2] - z) * (c[1] - y)
                    v = (c[1] - y) * (a[2] - z) - (c[2] - z) * (a[1] - y)
                    w = (a[1] - y) * (b[2] - z) - (a[2] - z) * (b[1] - y)
                    if not (min(u, min(v, w)) > 0 or max(u, max(v, w)) < 0):
                        continue
                crossing = (u * a[0] + v * b[0] + w * c[0]) / (u + v + w)
                for i in range(_first_above(lines[0], crossing)):
                    found[k, j, i] += 1 if u + v + w > 0 else -1
    return found


def inside(corners: Array, line: Array) -> Array:
    """Whether each lattice point on an ascending line lies within (N, d, d) closed facets."""
    lines = line + _ASIDE[: corners.shape[2], None]
    return _windings(np.ascontiguousarray(corners), lines).ravel() > 0
