"""How far rays run before they meet a triangle, through a tree of boxes."""

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import kernel, step
from hpdist.spatial.kdtree import KDTree, build_tree
from hpdist.spatial.triples import Triple, cross, dot3, less, row


@step
def _enclose(tree: KDTree, corners: Array) -> None:
    """Widen the boxes of a tree of centroids to hold the whole triangles."""
    origins, _, spans, boxes = tree
    for b in range(len(spans) - 1, -1, -1):
        for axis in range(3):
            low, high = np.inf, -np.inf
            if b >= len(spans) // 2:
                for i in range(3 * spans[b, 0], 3 * spans[b, 1]):
                    value = corners[3 * origins[i // 3] + i % 3, axis]
                    low, high = min(low, value), max(high, value)
            else:
                low = min(boxes[2 * b + 1, axis], boxes[2 * b + 2, axis])
                high = max(boxes[2 * b + 1, axis + 3], boxes[2 * b + 2, axis + 3])
            boxes[b, axis], boxes[b, axis + 3] = low, high


@step
def _enters(boxes: Array, b: int, start: Triple, way: Triple, reach: float) -> bool:
    near, far = 0.0, reach
    for axis in range(3):
        rate = 1 / way[axis] if way[axis] else 1e300
        low, high = (boxes[b, axis] - start[axis]) * rate, (boxes[b, axis + 3] - start[axis]) * rate
        near, far = max(near, min(low, high)), min(far, max(low, high))
    return near <= far * (1 + 1e-9)


@step
def _exit_through(corners: Array, triangle: int, start: Triple, way: Triple) -> float:
    """The distance at which the ray leaves the body through this triangle; else ∞."""
    a = less(row(corners, 3 * triangle), start)
    b = less(row(corners, 3 * triangle + 1), start)
    c = less(row(corners, 3 * triangle + 2), start)
    u, v, w = dot3(way, cross(b, c)), dot3(way, cross(c, a)), dot3(way, cross(a, b))
    if u + v + w <= 0 or min(u, min(v, w)) < -1e-9 * (u + v + w):
        return np.inf
    distance = dot3(a, cross(b, c)) / (u + v + w)
    return distance if distance > 0 else np.inf


@kernel
def _cast(tree: KDTree, corners: Array, starts: Array, ways: Array, found: Array) -> None:
    _enclose(tree, corners)
    origins, _, spans, boxes = tree
    stack = np.empty(128, np.int64)
    for ray in range(len(starts)):
        start, way = row(starts, ray), row(ways, ray)
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            b = stack[depth]
            if not _enters(boxes, b, start, way, found[ray]):
                continue
            if b < len(spans) // 2:
                stack[depth], stack[depth + 1] = 2 * b + 2, 2 * b + 1
                depth += 2
                continue
            for i in range(spans[b, 0], spans[b, 1]):
                found[ray] = min(found[ray], _exit_through(corners, origins[i], start, way))


def depths(triangles: Array, starts: Array, ways: Array, reach: float) -> Array:
    """How far unit rays run inside the body of (T, 3, 3) triangles, up to `reach`."""
    found = np.full(len(starts), float(reach))
    if len(starts):
        corners = np.array(triangles.reshape(-1, 3), order="C")
        rays = np.array(starts, order="C"), np.array(ways, order="C")
        _cast(build_tree(triangles.sum(axis=1) / 3), corners, *rays, found)
    return found
