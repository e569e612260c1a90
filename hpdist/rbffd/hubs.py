"""Small groups of nodes that share one stencil, centred on the group's *hub*.

The estimate works at order m + 2, where a factorisation costs several times the solve's. Sharing
it among the nodes nearest the stencil's centre removes most of that cost.
"""

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.jit import kernel
from hpdist.rbffd.kdtree import bound, split_at


@kernel
def _group(
    coordinates: Array, index: Array, spans: Array, sizes: Array, spacing: Array, hubs: Array
) -> None:
    stack, box = np.empty((128, 2), np.int64), np.empty(6)
    for family in range(len(spans) - 1):
        stack[0, 0], stack[0, 1], depth = spans[family], spans[family + 1], 1
        size = sizes[family]
        while depth:
            depth -= 1
            start, end = stack[depth, 0], stack[depth, 1]
            axis, count = bound(coordinates, start, end, box), end - start
            widest = 1.1 * np.sqrt(size) * spacing[index[start]]
            if count > size or box[axis + 3] - box[axis] > widest:
                parts = max((count + size - 1) // size, 2)
                middle = start + count * (parts // 2) // parts
                split_at(coordinates, index, start, end, middle, axis)
                stack[depth, 1], stack[depth + 1, 0], stack[depth + 1, 1] = middle, middle, end
                depth += 2
                continue
            for axis in range(3):
                total = 0.0
                for i in range(start, end):
                    total += coordinates[axis, i]
                for i in range(start, end):
                    hubs[index[i], axis] = total / count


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
