"""The smooth surface that some triangles stand for, as far as their normals tell."""

import numpy as np

from hpdist.arrays import Array, dot, length, unit
from hpdist.geometry.facets import Facets


def corner_normals(facets: Facets, faces: Array) -> Array:
    """(S, 3, 3) at each corner, the mean by angle over the triangles there of the same face."""
    keys = faces[:, None] * len(facets.vertices) + facets.simplices
    groups = np.unique(keys.ravel(), return_inverse=True)[1]
    first, second = (
        unit((np.roll(facets.corners, k, axis=1) - facets.corners).reshape(-1, 3)) for k in (1, 2)
    )
    weighted = np.arccos(np.clip(dot(first, second), -1, 1)) * np.repeat(facets.normals, 3, 0).T
    sums = np.column_stack([np.bincount(groups, column) for column in weighted])
    return unit(sums)[groups].reshape(-1, 3, 3)


def bulged(corners: Array, normals: Array, points: Array) -> tuple[Array, Array]:
    """Points on triangles moved to the quadratic with those corner normals; and its normals."""
    offsets = corners - points[:, None]
    shares = length(np.cross(np.roll(offsets, 1, axis=1), np.roll(offsets, 2, axis=1)))
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    between = unit((shares[..., None] * normals).sum(axis=1))
    bends = dot(normals - np.roll(normals, 1, axis=1), corners - np.roll(corners, 1, axis=1))
    heights = dot(shares * np.roll(shares, 1, axis=1), bends) / 2
    return points + heights[:, None] * between, between
