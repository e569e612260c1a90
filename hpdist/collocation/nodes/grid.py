"""A uniform grid of linked lists over one tile, to which kernels add nodes as they go."""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import step


class Grid(NamedTuple):
    """Points outside the box are filed in its border bins."""

    lower: Array
    inverse_width: float
    side: int
    heads: Array
    links: Array


@step
def new_grid(lower: Array, width: float, bin_width: float, capacity: int, dimension: int) -> Grid:
    """A grid over a cube, for up to `capacity` points."""
    side = max(1, min(int(width / bin_width), 160 if dimension == 2 else 32))
    heads = np.full(side**dimension, -1, np.int32)
    return Grid(lower, side / width, side, heads, np.empty(capacity, np.int32))


@step
def _bin(grid: Grid, axis: int, coordinate: float) -> int:
    return int(min(max((coordinate - grid.lower[axis]) * grid.inverse_width, 0.0), grid.side - 1))


@step
def insert(grid: Grid, points: Array, i: int) -> None:
    """File points[i]."""
    x, y, z = _bin(grid, 0, points[i, 0]), _bin(grid, 1, points[i, 1]), _bin(grid, 2, points[i, 2])
    place = x + grid.side * (y + grid.side * z)
    grid.links[i], grid.heads[place] = grid.heads[place], i


@step
def around(
    grid: Grid, points: Array, x: float, y: float, z: float, radius: float, found: Array
) -> int:
    """List the filed points within `radius` of (x, y, z); returns how many."""
    side, heads, links, count = grid.side, grid.heads, grid.links, 0
    first, last = _bin(grid, 0, x - radius), _bin(grid, 0, x + radius)
    top = _bin(grid, 2, z + radius) if len(heads) > side * side else 0
    for k in range(_bin(grid, 2, z - radius), top + 1):
        for j in range(_bin(grid, 1, y - radius), _bin(grid, 1, y + radius) + 1):
            for place in range(first + side * (j + side * k), last + side * (j + side * k) + 1):
                i = heads[np.uint64(place)]
                while i >= 0:
                    row = np.uint32(i)
                    dx, dy, dz = points[row, 0] - x, points[row, 1] - y, points[row, 2] - z
                    found[np.uint64(count)] = i
                    count += dx * dx + dy * dy + dz * dz < radius * radius
                    i = links[row]
    return count
