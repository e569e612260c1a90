"""Parting a closed surface wherever it touches itself along a line or at a point."""

import numpy as np

from hpdist.arrays import Array, dot, unit
from hpdist.geometry.curved import restricted
from hpdist.geometry.facets import Facets
from hpdist.spatial.graphs import components


def two_sided(facets: Facets) -> tuple[Facets, Array]:
    """With two triangles at each edge and one fan at each vertex; and each triangle's old row.

    What meets in a line carries no load, so each wedge of material keeps its own two faces.
    """
    first, second = _twins(facets).T
    links = np.column_stack([np.append(first, second), _next(np.append(second, first))])
    fans = components(links, facets.simplices.size)
    vertices = np.empty((fans.max() + 1, 3))
    vertices[fans] = facets.corners.reshape(-1, 3)
    # Edges that still share both ends are told apart by a vertex in the middle of each.
    keys = np.minimum(fans[first], fans[second]) * len(vertices) + np.maximum(
        fans[first], fans[second]
    )
    _, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
    doubled = np.column_stack([first, second])[counts[places] > 1]
    simplices, parents = fans.reshape(-1, 3), np.arange(len(facets.parts))
    if not len(doubled):
        return Facets(vertices, simplices, facets.parts, facets.curved), parents
    for halves in doubled:
        ends, middle = fans[halves], len(vertices)
        rows = np.flatnonzero(np.isin(parents, halves // 3))
        rows = rows[np.isin(simplices[rows], ends).sum(axis=1) == 2]
        old = simplices[rows]
        simplices[rows] = np.where(old == ends[0], middle, old)
        simplices = np.vstack([simplices, np.where(old == ends[1], middle, old)])
        vertices = np.vstack([vertices, vertices[ends].mean(axis=0)])
        parents = np.append(parents, parents[rows])
    return restricted(facets, parents, Facets(vertices, simplices, facets.parts[parents])), parents


def _next(halves: Array) -> Array:
    """Edge k of triangle t, from its corner k, has the number 3 t + k."""
    return halves - halves % 3 + (halves + 1) % 3


def _twins(facets: Facets) -> Array:
    """(E, 2) the two edges that each hinge is made of."""
    starts, ends = facets.simplices.ravel(), np.roll(facets.simplices, -1, axis=1).ravel()
    keys, rising = facets.edge_keys(starts, ends), starts < ends
    order = np.argsort(keys, kind="stable")
    _, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    for first, count in zip(firsts[counts > 2].tolist(), counts[counts > 2].tolist(), strict=True):
        halves = order[first : first + count]
        low, high = facets.vertices[sorted([starts[halves[0]], ends[halves[0]]])]
        along = unit((high - low)[None])[0]
        arms = facets.vertices[ends[_next(halves)]] - low
        arms -= np.outer(arms @ along, along)
        angles = np.arctan2(dot(np.cross(arms[0], arms), along), arms @ arms[0])
        # Going round, material starts at a falling edge's face and ends at the next rising one's.
        halves = halves[np.lexsort([~rising[halves], angles.round(9)])]
        halves = np.roll(halves, -1 - int(np.argmin(np.cumsum(1 - 2 * rising[halves]))))
        order[first : first + count] = np.column_stack(
            [halves[~rising[halves]], halves[rising[halves]]]
        ).ravel()
    return order.reshape(-1, 2)
