"""How far points lie from the body's creases."""

import numpy as np

from hpdist.arrays import Array, dot, in_space, length
from hpdist.cells.cutting.body import Body
from hpdist.jit import kernel
from hpdist.spatial.triples import dot3, less, row, scaled


def distances_to_creases(body: Body, creases: Array, points: Array) -> tuple[Array, Array]:
    """The creases, and (points, creases) distances."""
    starts, ends = body.crease_ends[creases].swapaxes(0, 1)
    offsets, spans = points[:, None] - starts, ends - starts
    shares = np.clip(dot(offsets, spans) / np.maximum(dot(spans, spans), 1e-300), 0, 1)
    return creases, length(offsets - shares[..., None] * spans)


@kernel
def _least(points: Array, starts: Array, ends: Array, units: Array) -> Array:
    found = np.empty(len(points))
    for i in range(len(points)):
        point, best = row(points, i), np.inf
        for k in range(len(starts)):
            offset, span = less(point, row(starts, k)), less(row(ends, k), row(starts, k))
            share = min(max(dot3(offset, span) / max(dot3(span, span), 1e-300), 0.0), 1.0)
            gap = less(offset, scaled(span, share))
            best = min(best, dot3(gap, gap) / units[k] ** 2)
        found[i] = np.sqrt(best)
    return found


def nearest_crease(body: Body, creases: Array, points: Array, units: Array | float = 1.0) -> Array:
    """Each point's least distance to those creases, in a unit of each one's own; ∞ without any."""
    starts, ends = (in_space(own) for own in body.crease_ends[creases].swapaxes(0, 1))
    return _least(in_space(points), starts, ends, np.maximum(units, np.full(len(creases), 1e-150)))
