"""The smooth surface that some facets stand for, as far as the normals at their corners tell."""

from dataclasses import replace

import numpy as np

from hpdist.arrays import Array, dot, unit
from hpdist.geometry.facets import Facets

# A point beside a facet is taken to lie no further out than this share of its height.
BESIDE = 0.5


def corner_normals(facets: Facets, faces: Array, weights: Array | float = 1.0) -> Array:
    """(S, 3, 3) at each corner, the mean by angle over the triangles there of the same face."""
    keys = faces[:, None] * len(facets.vertices) + facets.simplices
    groups = np.unique(keys.ravel(), return_inverse=True)[1]
    first, second = (
        unit((np.roll(facets.corners, k, axis=1) - facets.corners).reshape(-1, 3)) for k in (1, 2)
    )
    normals = np.repeat((facets.normals.T * weights).T, 3, axis=0)
    weighted = np.arccos(np.clip(dot(first, second), -1, 1)) * normals.T
    sums = np.column_stack([np.bincount(groups, column) for column in weighted])
    return unit(sums)[groups].reshape(-1, 3, 3)


def shares_of(corners: Array, points: Array) -> Array:
    """(N, d) how much of each corner makes up a point on its facet, or over it."""
    offsets = corners - points[:, None]
    if corners.shape[1] == 2:
        shares = dot(offsets[:, ::-1], corners[:, ::-1] - corners)
    else:
        areas = np.cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
        shares = dot(areas, areas.sum(axis=1)[:, None])
    shares = np.maximum(shares, -BESIDE * np.abs(shares.sum(axis=1, keepdims=True))) + 1e-300
    return shares / shares.sum(axis=1, keepdims=True)


def _bends(corners: Array, normals: Array) -> Array:
    """(N, d) eight times the surface's height over the middle of the edge before each corner."""
    bends = dot(normals - np.roll(normals, 1, axis=1), corners - np.roll(corners, 1, axis=1))
    return bends if corners.shape[1] == 3 else bends / 2  # a segment is there twice


def on_surface(corners: Array, normals: Array, shares: Array) -> tuple[Array, Array]:
    """The point with those `shares_of` on the quadratic with these corners; and its normal."""
    heights = dot(shares * np.roll(shares, 1, axis=1), _bends(corners, normals)) / 2
    between = unit(np.einsum("nk,nkd->nd", shares, normals))
    return np.einsum("nk,nkd->nd", shares, corners) + heights[:, None] * between, between


def mean_heights(corners: Array, normals: Array) -> Array:
    """Of that quadratic over each triangle."""
    return _bends(corners, normals).sum(axis=1) / 24


def bulged(corners: Array, normals: Array, points: Array) -> tuple[Array, Array]:
    """Points on facets moved to the quadratic with those corner normals; and its normals."""
    return on_surface(corners, normals, shares_of(corners, points))


def restricted(originals: Facets, sources: Array, parts: Facets) -> Facets:
    """Facets that each lie within one of the `originals`, with the true surface of those."""
    if originals.curved is None:
        return parts
    curved, rows = originals.curved[sources], np.flatnonzero(originals.bent[sources])
    (points, normals), corners = curved[rows].swapaxes(0, 1), originals.corners[sources[rows]]
    curved[:, 0] = parts.corners
    for k in range(parts.dimension):
        shares = shares_of(corners, parts.corners[rows, k])
        curved[rows, 0, k], curved[rows, 1, k] = on_surface(points, normals, shares)
    return replace(parts, curved=curved)
