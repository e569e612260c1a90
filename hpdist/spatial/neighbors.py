"""Exact nearest-neighbour stencils."""

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.jit import kernel, step
from hpdist.spatial.kdtree import KDTree, box_gap, collect, squared_distance
from hpdist.spatial.sight import Walls, keep_visible, no_walls
from hpdist.spatial.triples import Triple

_BINS = 64


@step
def _first_guess(tree: KDTree, center: Triple, wanted: int) -> float:
    """A squared radius to start from: to the nearest or second nearest point of a nearby leaf."""
    _, coordinates, spans, boxes = tree
    x, y, z = center
    branch = 0
    while 2 * branch + 2 < len(spans):
        left = 2 * branch + 1
        nearer = box_gap(boxes, left, x, y, z) <= box_gap(boxes, left + 1, x, y, z)
        branch = left if nearer else left + 1
    first = second = np.inf
    for i in range(spans[branch, 0], spans[branch, 1]):
        square = squared_distance(coordinates, i, x, y, z)
        first, second = min(first, square), min(second, max(first, square))
    return max(first if wanted == 1 else second, 1e-280)


@step
def _narrow(
    found: Array, squares: Array, total: int, square: float, wanted: int
) -> tuple[int, float]:
    """Shrink a ball that has caught a far denser cluster, which would crowd a single shell."""
    while total > 3 * wanted + 16:
        inner = 0
        for i in range(total):
            inner += squares[i] <= 0.5 * square
        if inner < wanted or square < 1e-280:
            break
        square, kept = 0.5 * square, 0
        for i in range(total):
            found[kept], squares[kept] = found[i], squares[i]
            kept += squares[i] <= square
        total = kept
    return total, square


@step
def _precedes(coordinates: Array, i: int, square_i: float, j: int, square_j: float) -> bool:
    """Order by distance, then by coordinates, so that ties do not depend on the numbering."""
    if square_i != square_j:
        return square_i < square_j
    for axis in range(3):
        if coordinates[axis, i] != coordinates[axis, j]:
            return coordinates[axis, i] < coordinates[axis, j]
    return False


@step
def _select(
    tree: KDTree, found: Array, squares: Array, total: int, square: float, bins: Array, row: Array
) -> float:
    """Write the nearest of the found points to `row`; returns the largest squared distance.

    A histogram finds the shell in which the stencil ends. Only that shell is sorted.
    """
    scale, wanted = (_BINS - 1) / square, len(row)
    bins[:] = 0
    for i in range(total):
        bins[np.uint64(squares[i] * scale)] += 1
    shell, inner = 0, 0
    while inner + bins[shell] < wanted:
        inner += bins[shell]
        shell += 1
    written, ranked = 0, 0
    for i in range(total):
        point, distance = found[i], squares[i]
        place = int(distance * scale)
        row[np.uint64(written)] = tree.origins[np.uint32(point)]
        written += place < shell
        if place == shell:
            # Only those that the stencil has room for stay ranked: the shell may hold a cluster.
            j = ranked
            while j and _precedes(tree.coordinates, point, distance, found[j - 1], squares[j - 1]):
                found[j], squares[j] = found[j - 1], squares[j - 1]
                j -= 1
            found[j], squares[j] = point, distance
            ranked = min(ranked + 1, wanted - inner)
    for j in range(wanted - inner):
        row[inner + j] = tree.origins[found[j]]
    return squares[wanted - inner - 1]


@kernel
def _search(tree: KDTree, walls: Walls, centers: Array, neighbors: Array, radii: Array) -> None:
    size, wanted = len(tree.origins), neighbors.shape[1]
    found, squares = np.empty(size + 1, np.int32), np.empty(size + 1)
    discs = np.empty(len(walls.radii), np.int32)
    stack, bins = np.empty(128, np.int64), np.empty(_BINS, np.int64)
    square, previous = 0.0, (np.inf, 0.0, 0.0)
    for query in range(len(centers)):
        center = (centers[query, 0], centers[query, 1], centers[query, 2])
        moved = 0.0
        for axis in range(3):
            moved += (center[axis] - previous[axis]) ** 2
        # Successive centres are usually close, and then so are their stencils' radii.
        close = moved < 9 * square and wanted > 1
        square = 1.2 * square if close else _first_guess(tree, center, wanted)
        while True:
            total = collect(tree, center, square, stack, found, squares)
            everything = total == size
            if len(walls.radii) and total >= wanted:
                total = keep_visible(walls, center, found, squares, total, discs)
                if total < wanted and everything:
                    total = collect(tree, center, square, stack, found, squares)
            if total >= wanted:
                break
            square *= min(1.3 * (wanted / max(total, 1)) ** 0.67, 4.0)
        total, square = _narrow(found, squares, total, square, wanted)
        square = _select(tree, found, squares, total, square, bins, neighbors[query])
        radii[query], previous = np.sqrt(square), center


def nearest(
    tree: KDTree, centers: Array, count: int, walls: Walls | None = None
) -> tuple[Array, Array]:
    """The `count` nearest points in sight of each centre, unordered, and the ball's radius.

    Returns (N, count) indices and (N,) radii.
    """
    if len(centers) and (count > len(tree.origins) or not np.isfinite(centers).all()):
        raise ValueError(f"cannot find {count} neighbours among {len(tree.origins)} points")
    neighbors, radii = np.empty((len(centers), count), np.int32), np.empty(len(centers))
    _search(tree, no_walls() if walls is None else walls, in_space(centers), neighbors, radii)
    return neighbors, radii
