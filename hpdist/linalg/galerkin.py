"""The coarse matrix K = PᵀWAP, summed while A's rows go by. PETSc has no such product of blocks."""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import kernel
from hpdist.linalg.matrix import BlockMatrix
from hpdist.parallel.team import Team

# Partial sums are merged once there are this many.
_MERGE_EVERY = 256
# Added to the diagonal, relatively, since P's columns need not be independent.
_SHIFT = 1e-13


class Interpolation(NamedTuple):
    """Rows of P, which treats every component alike."""

    columns: Array  # (N, k) ascending global numbers of coarse nodes
    weights: Array  # (N, k)
    width: int  # the coarse nodes that this rank owns


class _Rows(NamedTuple):
    """Compressed rows of blocks, with room to spare."""

    starts: Array
    columns: Array
    values: Array  # (M, c²)


@kernel
def _times_interpolation(
    blocks: Array, neighbors: Array, sources: Array, weights: Array, places: Array, into: _Rows
) -> None:
    """Rows of AP. `places` remembers where in the latest row each column lies."""
    (count, size, n, _), (starts, columns, values) = blocks.shape, into
    block, end = np.empty(size * size), 0
    for i in range(count):
        start = end
        for j in range(n):
            point = np.uint32(neighbors[i, j])
            for r in range(size):
                for c in range(size):
                    block[r * size + c] = blocks[i, r, j, c]
            for t in range(sources.shape[1]):
                column, factor = np.uint32(sources[point, t]), weights[point, t]
                if places[column] < start:
                    places[column], columns[end] = end, column
                    for e in range(len(block)):
                        values[end, e] = 0.0
                    end += 1
                place = np.uint64(places[column])
                for e in range(len(block)):
                    values[place, e] += factor * block[e]
        starts[i + 1] = end


@kernel
def _sum_rows(
    rows: _Rows, groups: Array, members: Array, factors: Array, places: Array, into: _Rows
) -> None:
    """Row g is the sum of factors[m] times row members[m], for m in groups[g]...groups[g + 1]."""
    (spans, sources, blocks), (starts, columns, values), end = rows, into, 0
    for g in range(len(groups) - 1):
        start = end
        for m in range(groups[g], groups[g + 1]):
            for entry in range(np.uint64(spans[members[m]]), np.uint64(spans[members[m] + 1])):
                column = np.uint32(sources[entry])
                if places[column] < start:
                    places[column], columns[end] = end, column
                    for e in range(blocks.shape[1]):
                        values[end, e] = 0.0
                    end += 1
                place = np.uint64(places[column])
                for e in range(blocks.shape[1]):
                    values[place, e] += factors[m] * blocks[entry, e]
        starts[g + 1] = end


class Galerkin:
    """`add` every row of A that has a weight, then `finish`.

    `interpolation` has a row for every column that this rank's rows of A use, its own first.
    """

    def __init__(self, team: Team, block: int, interpolation: Interpolation) -> None:
        self._team, self._block, self._width = team, block, interpolation.width
        self._numbers = np.unique(interpolation.columns).astype(np.int64)
        self._sources = np.searchsorted(self._numbers, interpolation.columns).astype(np.int32)
        self._weights = interpolation.weights
        self._rooms = [np.empty((0, block**2))] * 2
        # Entries of K, as row · count + column in global numbers, and their blocks.
        self._count = team.sum(self._width)
        self._keys, self._values = [np.empty(0, np.int64)], [np.empty((0, block**2))]

    def _room(self, which: int, rows: int, entries: int) -> tuple[Array, _Rows]:
        """For the worst case. Most of it is never touched, and so takes no memory."""
        if len(self._rooms[which]) < entries:
            self._rooms[which] = np.empty((2 * entries, self._block**2))
        into = _Rows(np.zeros(rows + 1, np.int64), np.empty(entries, np.int32), self._rooms[which])
        return np.full(len(self._numbers), -1), into

    def add(self, rows: Array, neighbors: Array, blocks: Array, weights: Array) -> None:
        """Rows as `BlockMatrix.insert` takes them, but in local numbers, and their entries of W."""
        k = self._sources.shape[1]
        places, product = self._room(0, len(rows), neighbors.size * k)
        _times_interpolation(blocks, neighbors, self._sources, self._weights, places, product)
        order, coarse, groups = _grouped(self._sources[rows].reshape(-1))
        factors = (self._weights[rows] * weights[:, None]).reshape(-1)[order]
        places, total = self._room(1, len(coarse), product.starts[-1] * k)
        _sum_rows(product, np.append(groups, len(order)), order // k, factors, places, total)
        end, numbers = total.starts[-1], self._numbers
        firsts = np.repeat(numbers[coarse] * self._count, np.diff(total.starts))
        self._keys.append(firsts + numbers[total.columns[:end]])
        self._values.append(total.values[:end].copy())
        if len(self._keys) > _MERGE_EVERY:
            self._merge()

    def _merge(self) -> None:
        order, keys, starts = _grouped(np.concatenate(self._keys))
        values = np.take(np.concatenate(self._values), order, axis=0)
        self._keys, self._values = [keys], [np.add.reduceat(values, starts)]

    def finish(self) -> BlockMatrix:
        """K. A coarse node that no row sees gets the identity. Collective."""
        team, block, count = self._team, self._block, self._count
        ends = np.cumsum(team.gather(self._width))
        first, self._rooms = ends[team.rank] - self._width, []
        self._merge()
        route = team.route(np.searchsorted(ends, self._keys[0] // count, side="right"))
        diagonal = (first + np.arange(self._width)) * (count + 1)
        self._keys = [route.forward(self._keys[0]), diagonal]
        self._values = [route.forward(self._values[0]), np.zeros((self._width, block**2))]
        self._merge()
        (keys,), (values,) = self._keys, self._values
        pivots = np.searchsorted(keys, diagonal)[:, None], np.arange(block) * (block + 1)
        values[pivots] = np.where(values[pivots] == 0, 1.0, values[pivots] * (1 + _SHIFT))
        rows, columns = keys // count - first, keys % count
        return BlockMatrix.from_entries(team, block, self._width, rows, columns, values)


def _grouped(keys: Array) -> tuple[Array, Array, Array]:
    """The order that sorts the keys, the distinct ones, and where each starts."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=-1))
    return order, ordered[starts], starts
