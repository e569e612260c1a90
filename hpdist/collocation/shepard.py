"""Interpolating what is not smooth enough for a stencil."""

import numpy as np

from hpdist.arrays import Array, chunks, dot
from hpdist.collocation.nodes.cloud import Cloud

_CHUNK = 2**14


def shepard(cloud: Cloud, values: Array, points: Array, count: int) -> Array:
    """The inverse-square-distance mean of `values`, on all the cloud's points, over `count`."""
    result = np.empty(len(points))
    for part in chunks(len(points), _CHUNK):
        neighbors = cloud.closest(points[part], count)
        offsets = (
            np.take(cloud.points, neighbors, axis=0)[..., : cloud.dimension] - points[part, None]
        )
        squares = dot(offsets, offsets) + 1e-300
        weights = squares.min(axis=1, keepdims=True) / squares
        result[part] = (weights * values[neighbors]).sum(axis=1) / weights.sum(axis=1)
    return result
