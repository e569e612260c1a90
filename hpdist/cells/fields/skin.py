"""Triangles sliced by a lattice, so that they are small enough to carry a cell's fields."""

import numpy as np

from hpdist.arrays import Array
from hpdist.cells.cutting.trapezoids import with_room
from hpdist.jit import kernel, step

# A triangle that is sliced along three axes has at most nine corners.
_CORNERS = 12
_ON_PLANE = 1e-7


@step
def _slab(source: Array, count: int, axis: int, low: float, high: float, target: Array) -> int:
    """The part of a convex polygon between two levels; returns its number of corners."""
    total = 0
    for i in range(count):
        j = (i + 1) % count
        a, b = source[i, axis], source[j, axis]
        if low - _ON_PLANE <= a <= high + _ON_PLANE and total < _CORNERS:
            for k in range(3):
                target[total, k] = source[i, k]
            total += 1
        for level in (low, high) if a < b else (high, low):
            if min(a, b) + _ON_PLANE < level < max(a, b) - _ON_PLANE and total < _CORNERS:
                for k in range(3):
                    target[total, k] = source[i, k] + (level - a) / (b - a) * (
                        source[j, k] - source[i, k]
                    )
                total += 1
    return total


@step
def _slabs(polygon: Array, count: int, axis: int, slices: int) -> tuple[int, int]:
    """The range of the slabs that a polygon reaches into."""
    low, high = np.inf, -np.inf
    for i in range(count):
        low, high = min(low, polygon[i, axis]), max(high, polygon[i, axis])
    if count < 3:
        return 0, 0
    first = min(max(int((low + 1 + 2 * _ON_PLANE) * slices / 2), 0), slices - 1)
    return first, min(max(int((high + 1 - 2 * _ON_PLANE) * slices / 2), first), slices - 1) + 1


@step
def _level(index: int, slices: int) -> float:
    return -np.inf if index == 0 else np.inf if index == slices else 2 * index / slices - 1


@kernel
def _slice(triangles: Array, slices: int) -> Array:
    found, total = np.empty((2 * len(triangles) + 64, 10)), 0
    x, y, z = np.empty((_CORNERS, 3)), np.empty((_CORNERS, 3)), np.empty((_CORNERS, 3))
    for t in range(len(triangles)):
        first, end = _slabs(triangles[t], 3, 0, slices)
        for i in range(first, end):
            in_x = _slab(triangles[t], 3, 0, _level(i, slices), _level(i + 1, slices), x)
            first_y, end_y = _slabs(x, in_x, 1, slices)
            for j in range(first_y, end_y):
                in_y = _slab(x, in_x, 1, _level(j, slices), _level(j + 1, slices), y)
                first_z, end_z = _slabs(y, in_y, 2, slices)
                for k in range(first_z, end_z):
                    count = _slab(y, in_y, 2, _level(k, slices), _level(k + 1, slices), z)
                    found = with_room(found, total + _CORNERS)
                    for corner in range(1, count - 1):
                        for axis in range(3):
                            found[total, axis], found[total, 3 + axis] = z[0, axis], z[corner, axis]
                            found[total, 6 + axis] = z[corner + 1, axis]
                        found[total, 9], total = t, total + 1
    return found[:total]


def sliced(triangles: Array, slices: int) -> tuple[Array, Array, Array]:
    """Vertices, triangles and their originals, from (N, 3, d) triangles in local coordinates."""
    d, padded = triangles.shape[2], np.full((len(triangles), 3, 3), -1.0)
    padded[..., :d] = triangles
    found = _slice(padded, slices)
    corners = found[:, :9].reshape(-1, 3)
    # Corners that agree to a millionth of the box are one vertex.
    keys = ((corners + 1.2345) * 2**19).astype(np.int64) @ np.array([1, 2**21, 2**42])
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    numbers = numbers.reshape(-1, 3)
    proper = (numbers != np.roll(numbers, 1, axis=1)).all(axis=1)
    return corners[first, :d], numbers[proper], found[proper, 9].astype(np.int64)
