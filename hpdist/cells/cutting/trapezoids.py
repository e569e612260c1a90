"""A flat region, given by its edges in any order, as trapezoids; and what two regions share.

A trapezoid is a row: its two ends in u, then v at those ends along its floor, then along its
roof, and last the edges that are its floor and its roof.
"""

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import kernel, step


@step
def sort_by(keys: Array, items: Array, count: int) -> None:
    """Shell-sort the first `count` items by their keys."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            item, j = items[i], i
            while j >= gap and keys[items[j - gap]] > keys[item]:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap //= 3


@step
def counting(count: int) -> Array:
    """0, 1, ..., count − 1."""
    items = np.empty(count, np.int64)
    for i in range(count):
        items[i] = i
    return items


@step
def with_room(rows: Array, needed: int) -> Array:
    """The same rows, in an array that has at least `needed`."""
    if needed <= len(rows):
        return rows
    larger = np.empty((2 * needed, rows.shape[1]))
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            larger[i, k] = rows[i, k]
    return larger


@step
def _between(u0: float, v0: float, u1: float, v1: float, u: float) -> float:
    return v0 + (v1 - v0) * min(max((u - u0) / (u1 - u0), 0.0), 1.0)


@step
def _height(edges: Array, e: int, u: float) -> float:
    return _between(edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3], u)


@step
def sweep(edges: Array, thinnest: float) -> Array:
    """The trapezoids of (N, 4) edges (u, v, u, v) that have the region on their left."""
    n = len(edges)
    stops, heights = np.empty(2 * n), np.empty(n)
    for e in range(n):
        stops[2 * e] = min(edges[e, 0], edges[e, 2])
        stops[2 * e + 1] = max(edges[e, 0], edges[e, 2])
    order, active, latest = counting(2 * n), np.empty(n, np.int64), np.zeros(n, np.int64)
    sort_by(stops, order, 2 * n)
    found, count, open_edges, left = np.empty((n + 1, 8)), 0, 0, -np.inf
    for stop in order:
        right = stops[stop]
        if right - left > thinnest:
            middle, kept = (left + right) / 2, 0
            for i in range(open_edges):
                if stops[2 * active[i] + 1] >= right:
                    active[kept], heights[active[i]] = active[i], _height(edges, active[i], middle)
                    kept += 1
            open_edges, winding, floor = kept, 0, 0
            sort_by(heights, active, kept)
            found = with_room(found, count + kept)
            for e in active[:kept]:
                floor = e if winding == 0 else floor
                winding += 1 if edges[e, 2] > edges[e, 0] else -1
                if winding or edges[e, 2] > edges[e, 0] or heights[e] - heights[floor] <= thinnest:
                    continue
                t = latest[floor] - 1
                if t < 0 or found[t, 7] != e or found[t, 1] != left:
                    t, count, latest[floor] = count, count + 1, count + 1
                    found[t, 0], found[t, 6], found[t, 7] = left, floor, e
                    found[t, 2], found[t, 4] = _height(edges, floor, left), _height(edges, e, left)
                found[t, 1] = right
                found[t, 3], found[t, 5] = _height(edges, floor, right), _height(edges, e, right)
            left = right
        if stop % 2 == 0:
            active[open_edges] = stop // 2
            open_edges += 1
    return found[:count]


@kernel
def trapezoids(edges: Array, thinnest: float) -> Array:
    """`sweep`, for Python to call."""
    return sweep(edges, thinnest)


@step
def _limits(
    first: Array, i: int, second: Array, j: int, u: float, column: int
) -> tuple[float, float]:
    """Both floors at u, or with column 4 both roofs."""
    return (
        _between(first[i, 0], first[i, column], first[i, 1], first[i, column + 1], u),
        _between(second[j, 0], second[j, column], second[j, 1], second[j, column + 1], u),
    )


@kernel
def overlap(first: Array, second: Array, thinnest: float) -> Array:
    """What two lists of trapezoids, each in ascending u, have in common: (N, 6) trapezoids."""
    found, count = np.empty((len(first) + len(second), 6)), 0
    stops = np.empty(4)
    for i in range(len(first)):
        for j in range(len(second)):
            left, right = max(first[i, 0], second[j, 0]), min(first[i, 1], second[j, 1])
            if second[j, 0] >= first[i, 1]:
                break
            if right - left <= thinnest:
                continue
            # Between the places where the floors or the roofs cross, one of each has the say.
            stops[0], stops[3] = left, right
            for k in range(1, 3):
                a, b = _limits(first, i, second, j, left, 2 * k)
                c, d = _limits(first, i, second, j, right, 2 * k)
                crosses = (a - b) * (c - d) < 0 and min(abs(a - b), abs(c - d)) > thinnest
                stops[k] = left + (right - left) * (a - b) / (a - b - c + d) if crosses else left
            stops[1], stops[2] = min(stops[1], stops[2]), max(stops[1], stops[2])
            found = with_room(found, count + 3)
            for k in range(3):
                u0, u1 = stops[k], stops[k + 1]
                f0 = max(_limits(first, i, second, j, u0, 2))
                f1 = max(_limits(first, i, second, j, u1, 2))
                r0 = min(_limits(first, i, second, j, u0, 4))
                r1 = min(_limits(first, i, second, j, u1, 4))
                if u1 <= u0 or max(r0 - f0, r1 - f1) <= thinnest:
                    continue
                if min(r0 - f0, r1 - f1) < 0:  # the roof comes down to the floor
                    share = (r0 - f0) / (r0 - f0 - r1 + f1)
                    u, v = u0 + share * (u1 - u0), f0 + share * (f1 - f0)
                    if r0 < f0:
                        u0, f0, r0 = u, v, v
                    else:
                        u1, f1, r1 = u, v, v
                found[count, 0], found[count, 1], found[count, 2] = u0, u1, f0
                found[count, 3], found[count, 4], found[count, 5] = f1, r0, r1
                count += 1
    return found[:count]


_TRIANGLE_COLUMNS = np.array([[0, 2], [1, 3], [1, 5], [0, 2], [1, 5], [0, 4]])


def as_triangles(rows: Array) -> Array:
    """(2N, 3, 2) anticlockwise corners."""
    return rows[:, _TRIANGLE_COLUMNS].reshape(-1, 3, 2)
