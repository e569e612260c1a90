"""Small groups of nodes that share one stencil, centred on the group's *hub*.

The estimate works at order m + 2, where a factorisation costs several times the solve's. Sharing
it among the nodes nearest the stencil's centre removes most of that cost.
"""

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.jit import kernel, step
from hpdist.spatial.kdtree import bound, split_at, squared_distance


@step
def _is_compact(
    coordinates: Array, members: Array, start: int, spacing: Array, radius: float, hub: Array
) -> bool:
    """Write a group's centroid to `hub`; returns whether all lie within `radius` spacings of it."""
    for axis in range(3):
        hub[axis] = 0.0
        for i in range(len(members)):
            hub[axis] += coordinates[axis, start + i] / len(members)
    for i in range(len(members)):
        square = squared_distance(coordinates, start + i, hub[0], hub[1], hub[2])
        if square > (radius * spacing[members[i]]) ** 2:
            return False
    return True


@kernel
def _group(
    coordinates: Array,
    index: Array,
    spans: Array,
    sizes: Array,
    radii: Array,
    spacing: Array,
    hubs: Array,
) -> None:
    stack, box, hub = np.empty((128, 2), np.int64), np.empty(6), np.empty(3)
    for family in range(len(spans) - 1):
        stack[0, 0], stack[0, 1], depth = spans[family], spans[family + 1], 1
        size = sizes[family]
        while depth:
            depth -= 1
            start, end = stack[depth, 0], stack[depth, 1]
            count, members = end - start, index[start:end]
            if count <= size and _is_compact(
                coordinates, members, start, spacing, radii[family], hub
            ):
                for member in members:
                    hubs[member, 0], hubs[member, 1], hubs[member, 2] = hub[0], hub[1], hub[2]
                continue
            parts = max((count + size - 1) // size, 2)
            middle = start + count * (parts // 2) // parts
            split_at(coordinates, index, start, end, middle, bound(coordinates, start, end, box))
            stack[depth, 1], stack[depth + 1, 0], stack[depth + 1, 1] = middle, middle, end
            depth += 2


def find_hubs(points: Array, spacing: Array, families: Array, sizes: Array) -> Array:
    """Each point's hub: the centroid of a compact group of at most `sizes` points of its family."""
    index = np.argsort(families, kind="stable").astype(np.int32)
    starts = np.flatnonzero(np.diff(families[index], prepend=-1))
    hubs = np.empty((len(points), 3))
    _group(
        in_space(points[index]).T.copy(),
        index,
        np.append(starts, len(points)),
        sizes[index[starts]].astype(np.int64),
        (0.8 if points.shape[1] == 2 else 0.95) * sizes[index[starts]] ** (1 / points.shape[1]),
        np.array(spacing, float),
        hubs,
    )
    return hubs[:, : points.shape[1]]


def number_hubs(hubs: Array) -> Array:
    """For each row, the first row that has the same hub."""
    order = np.lexsort(hubs.T)
    ordered = hubs[order]
    fresh = np.ones(len(hubs), bool)
    fresh[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    first = np.empty(len(hubs), np.int64)
    first[order] = order[fresh][np.cumsum(fresh) - 1]
    return first
