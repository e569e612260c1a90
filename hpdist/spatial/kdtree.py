"""A static k-d tree that kernels can walk.

SciPy's tree cannot be called from compiled code, which the line-of-sight test in `neighbors`
and the cone search below both need.
"""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.jit import kernel, step

LEAF_SIZE = 24


class KDTree(NamedTuple):
    """Branch b has children 2b + 1 and 2b + 2; the last half of the branches are leaves."""

    origins: Array  # (M,) the points' original positions, in tree order
    coordinates: Array  # (3, M) in tree order
    spans: Array  # (B, 2) each branch's range in tree order
    boxes: Array  # (B, 6) lower and upper corners


@step
def split_at(
    coordinates: Array, index: Array, start: int, end: int, middle: int, axis: int
) -> None:
    """Quickselect: reorder start...end so that nothing before `middle` exceeds anything after."""
    keys, low, high = coordinates[axis], start, end - 1
    while low < high:
        pivot, i, j = keys[(low + high) // 2], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                index[i], index[j] = index[j], index[i]
                for a in range(3):
                    coordinates[a, i], coordinates[a, j] = coordinates[a, j], coordinates[a, i]
                i, j = i + 1, j - 1
        if middle <= j:
            high = j
        elif middle >= i:
            low = i
        else:
            return


@step
def bound(coordinates: Array, start: int, end: int, box: Array) -> int:
    """Write the bounding box of a range; returns its longest axis."""
    longest = 0
    for axis in range(3):
        low, high = np.inf, -np.inf
        for i in range(start, end):
            low, high = min(low, coordinates[axis, i]), max(high, coordinates[axis, i])
        box[axis], box[axis + 3] = low, high
        if high - low > box[longest + 3] - box[longest]:
            longest = axis
    return longest


@kernel
def _build(tree: KDTree) -> None:
    index, coordinates, spans, boxes = tree
    for branch in range(len(spans)):
        start, end = spans[branch, 0], spans[branch, 1]
        axis = bound(coordinates, start, end, boxes[branch])
        if 2 * branch + 2 < len(spans):
            middle = (start + end) // 2
            split_at(coordinates, index, start, end, middle, axis)
            spans[2 * branch + 1, 0], spans[2 * branch + 1, 1] = start, middle
            spans[2 * branch + 2, 0], spans[2 * branch + 2, 1] = middle, end


def build_tree(points: Array) -> KDTree:
    """A balanced tree over (M, d) points."""
    leaves = 1 << (max(len(points) - 1, 0) // LEAF_SIZE).bit_length()
    spans = np.zeros((2 * leaves - 1, 2), np.int64)
    spans[0, 1] = len(points)
    index = np.arange(len(points), dtype=np.int32)
    tree = KDTree(index, in_space(points).T.copy(), spans, np.empty((len(spans), 6)))
    _build(tree)
    return tree


@step
def box_gap(boxes: Array, branch: int, x: float, y: float, z: float) -> float:
    """The squared distance from a point to a box."""
    dx = max(max(boxes[branch, 0] - x, x - boxes[branch, 3]), 0.0)
    dy = max(max(boxes[branch, 1] - y, y - boxes[branch, 4]), 0.0)
    dz = max(max(boxes[branch, 2] - z, z - boxes[branch, 5]), 0.0)
    return dx * dx + dy * dy + dz * dz


@step
def squared_distance(coordinates: Array, i: int, x: float, y: float, z: float) -> float:
    """From point i, in tree order, to (x, y, z)."""
    dx, dy, dz = coordinates[0, i] - x, coordinates[1, i] - y, coordinates[2, i] - z
    return dx * dx + dy * dy + dz * dz


@step
def collect(
    tree: KDTree,
    center: tuple[float, float, float],
    square: float,
    stack: Array,
    found: Array,
    squares: Array,
) -> int:
    """List the points within √square of `center`, as positions in tree order; returns how many.

    `found` and `squares` need room for every point and one more.
    """
    _, coordinates, spans, boxes = tree
    x, y, z = center
    first_leaf, count, depth = len(spans) // 2, np.uint64(0), 1
    stack[0] = 0
    while depth:
        depth -= 1
        branch = stack[depth]
        if box_gap(boxes, branch, x, y, z) > square:
            continue
        if branch < first_leaf:
            stack[depth], stack[depth + 1] = 2 * branch + 2, 2 * branch + 1
            depth += 2
            continue
        # Unsigned indices and an unconditional store keep this loop free of branches.
        for i in range(np.uint64(spans[branch, 0]), np.uint64(spans[branch, 1])):
            distance = squared_distance(coordinates, i, x, y, z)
            found[count], squares[count] = i, distance
            count += np.uint64(distance <= square)
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _mark_in_balls(tree: KDTree, centers: Array, radii: Array, marked: Array) -> None:
    found, squares = np.empty(len(marked) + 1, np.int32), np.empty(len(marked) + 1)
    stack = np.empty(128, np.int64)
    for i in range(len(centers)):
        center = (centers[i, 0], centers[i, 1], centers[i, 2])
        for j in range(collect(tree, center, radii[i] * radii[i], stack, found, squares)):
            marked[tree.origins[found[j]]] = True


def in_balls(tree: KDTree, centers: Array, radii: Array) -> Array:
    """A mask of the tree's points that lie in at least one ball."""
    marked = np.zeros(len(tree.origins), bool)
    _mark_in_balls(tree, in_space(centers), np.array(radii, float), marked)
    return marked


@kernel
def _lowest_cone(
    tree: KDTree, heights: Array, flats: Array, slope: float, queries: Array, result: Array
) -> None:
    _, coordinates, spans, boxes = tree
    first_leaf = len(spans) // 2
    lowest, widest = np.empty(len(spans)), np.empty(len(spans))
    for b in range(len(spans) - 1, -1, -1):
        if b >= first_leaf:
            lowest[b], widest[b] = np.inf, 0.0
            for i in range(spans[b, 0], spans[b, 1]):
                lowest[b], widest[b] = min(lowest[b], heights[i]), max(widest[b], flats[i])
        else:
            lowest[b] = min(lowest[2 * b + 1], lowest[2 * b + 2])
            widest[b] = max(widest[2 * b + 1], widest[2 * b + 2])
    stack, winner = np.empty(128, np.int64), 0
    for query in range(len(queries)):
        x, y, z = queries[query, 0], queries[query, 1], queries[query, 2]
        # The previous query's winner is nearly this one's, and prunes most of the tree.
        distance = np.sqrt(squared_distance(coordinates, winner, x, y, z))
        best = min(result[query], heights[winner] + slope * max(distance - flats[winner], 0.0))
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            b = stack[depth]
            if (
                lowest[b] + slope * max(np.sqrt(box_gap(boxes, b, x, y, z)) - widest[b], 0.0)
                >= best
            ):
                continue
            if b < first_leaf:
                stack[depth], stack[depth + 1] = 2 * b + 2, 2 * b + 1
                depth += 2
                continue
            for i in range(spans[b, 0], spans[b, 1]):
                distance = np.sqrt(squared_distance(coordinates, i, x, y, z))
                value = heights[i] + slope * max(distance - flats[i], 0.0)
                if value < best:
                    best, winner = value, i
        result[query] = best


def lowest_cone(
    tree: KDTree,
    heights: Array,
    slope: float,
    queries: Array,
    ceiling: Array | float,
    flats: Array | None = None,
) -> Array:
    """min(ceiling, minⱼ heightsⱼ + slope · max(|x − xⱼ| − flatsⱼ, 0)) at each query x."""
    result = np.full(len(queries), ceiling, float)
    if len(tree.origins):
        widths = np.zeros(len(heights)) if flats is None else flats[tree.origins]
        _lowest_cone(tree, heights[tree.origins], widths, slope, in_space(queries), result)
    return result
