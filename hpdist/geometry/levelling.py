"""Moving the vertices of a curved face's facets off it, so that they are right on average.

Facets with their corners on a curve all lie to one side of it, which changes the stiffness in
proportion to the square of their angle. Once they lie to both sides alike, the cube is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, length, unit
from hpdist.geometry.facets import Facets, area_vectors

_SWEEPS = 5
# Keeps a vertex from sliding far along faces that are nearly tangent.
_DAMPING = 0.02
# The normals of flat faces at a vertex are one if their sum of squares has only this much across.
_ONE_PLANE = 1e-9
# No facet may tilt by more than this cosine, nor shrink to less than this share. Its vertices'
# moves are halved until none does, and then dropped.
_MOST_TILT, _LEAST_AREA, _HALVINGS = 0.9, 0.3, 3


def levelled(facets: Facets, heights: Callable[[Array, Array], Array], free: Array) -> Facets:
    """`heights` gives the true surface's over points of facets. Those not `free` keep their planes.

    The rim of a face is levelled by itself, so that the faces beyond it keep their true areas.
    """
    d, count, rows = facets.dimension, len(facets.vertices), np.flatnonzero(free)
    if not len(rows):
        return facets
    corners, simplices, true = facets.corners[rows], facets.simplices[rows], facets.true[rows, 1]
    ends = np.roll(corners, -1, axis=1)
    at_corners, at_middles = (
        heights(points.reshape(-1, d), np.repeat(rows, d)).reshape(-1, d)
        for points in (corners, (corners + ends) / 2)
    )
    on_edges = (at_corners + 4 * at_middles + np.roll(at_corners, -1, axis=1)) / 6
    # Each face at a vertex asks for one move along its normal there.
    keys, groups = np.unique(
        (facets.parts[rows, None] * count + simplices).ravel(), return_inverse=True
    )
    groups, areas = groups.reshape(-1, d), facets.areas[rows] + 1e-300
    normals = _summed(groups.ravel(), (areas[:, None, None] * true).reshape(-1, d), len(keys))
    normals = unit(normals)
    vertices, owners = np.unique(keys % count, return_inverse=True)
    response = _responses(
        facets, ~free, vertices, _summed(owners, _squares(normals), len(vertices))
    )
    wishes = [_Wishes(groups, (at_middles if d == 3 else on_edges).mean(axis=1), areas)]
    if d == 3:
        pairs = np.stack([groups, np.roll(groups, -1, axis=1)], axis=2).reshape(-1, 2)
        _, places, counts = np.unique(
            np.sort(pairs, axis=1) @ [len(keys), 1], return_inverse=True, return_counts=True
        )
        rim = counts[places] == 1
        lengths = length(ends - corners).ravel() + 1e-300
        wishes.append(_Wishes(pairs[rim], on_edges.ravel()[rim], lengths[rim]))
    moves = np.zeros((count, d))
    for _ in range(_SWEEPS):
        reached, asked = dot(moves[keys % count], normals), np.zeros(len(keys))
        for own in wishes:
            own.ask(reached, asked)
        pulls = _summed(owners, asked[:, None] * normals, len(vertices))
        moves[vertices] += (response @ pulls[..., None])[..., 0]
    _spare_slivers(facets, moves)
    return facets.moved(lambda points: points + moves)


class _Wishes(NamedTuple):
    """Facets or edges, each of which should move out by some height on average."""

    groups: Array  # (N, k) its corners' faces and vertices
    heights: Array
    weights: Array

    def ask(self, reached: Array, asked: Array) -> None:
        """Enter the mean of what is still lacking around each of their groups."""
        members, k = self.groups.ravel(), self.groups.shape[1]
        lacking = self.weights * (self.heights - reached[self.groups].mean(axis=1))
        sums, weights = (
            np.bincount(members, np.repeat(own, k), len(asked)) for own in (lacking, self.weights)
        )
        asked[members] = sums[members] / weights[members]


def _squares(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None]


def _summed(owners: Array, values: Array, count: int) -> Array:
    columns = [np.bincount(owners, own, count) for own in values.reshape(len(owners), -1).T]
    return np.column_stack(columns).reshape(count, *values.shape[1:])


def _responses(facets: Facets, fixed: Array, vertices: Array, asked: Array) -> Array:
    """Per vertex, the matrix from its faces' wishes to a move within its `fixed` facets' planes."""
    d, numbers = facets.dimension, np.full(len(facets.vertices), -1)
    numbers[vertices] = np.arange(len(vertices))
    rows, corners = np.nonzero(fixed[:, None] & (numbers[facets.simplices] >= 0))
    allowed = np.tile(np.eye(d), (len(vertices), 1, 1))
    if len(rows):
        flat = (facets.known & ~facets.bent)[rows, None]
        normals = np.where(flat, facets.true[rows, 1, 0], facets.normals[rows])
        held, owners = np.unique(numbers[facets.simplices[rows, corners]], return_inverse=True)
        strengths, axes = np.linalg.eigh(_summed(owners, _squares(normals), len(held)))
        axes *= strengths[:, None] < _ONE_PLANE
        allowed[held] = axes @ axes.swapaxes(1, 2)
    return allowed @ np.linalg.inv(allowed @ asked @ allowed + _DAMPING * np.eye(d)) @ allowed


def _spare_slivers(facets: Facets, moves: Array) -> None:
    rows, turn = np.flatnonzero(moves[facets.simplices].any(axis=(1, 2))), 0
    while len(rows):
        vectors = area_vectors(facets.corners[rows] + moves[facets.simplices[rows]])
        along = dot(vectors, facets.normals[rows])
        least = np.maximum(
            _LEAST_AREA * facets.areas[rows], _MOST_TILT * np.sqrt(dot(vectors, vectors))
        )
        spoilt = np.zeros(len(moves), bool)
        spoilt[facets.simplices[rows[along < least]]] = True
        spoilt &= moves.any(axis=1)
        moves[spoilt] *= 0.5 if turn < _HALVINGS else 0.0
        rows, turn = np.flatnonzero(spoilt[facets.simplices].any(axis=1)), turn + 1
