"""Moving the vertices of a curved face's facets off it, so that they are right on average.

Facets with their corners on a curve all lie to one side of it, which changes the stiffness in
proportion to the square of their angle. Once they lie to both sides alike, the cube is left.
"""

import numpy as np

from hpdist.arrays import Array, dot
from hpdist.geometry.facets import Facets, area_vectors

_SWEEPS = 4
# Keeps a vertex from sliding far along faces that are nearly tangent.
_DAMPING = 0.02
# The normals of flat faces at a vertex are one if their sum of squares has only this much across.
_ONE_PLANE = 1e-9
# No facet may tilt by more than this cosine, nor shrink to less than this share. Its vertices' moves
# are halved until none does, and then dropped.
_MOST_TILT, _LEAST_AREA, _HALVINGS = 0.9, 0.3, 3


def levelled(facets: Facets, sags: Array, free: Array) -> Facets:
    """`sags` are the true surface's mean heights over the `free` facets. The rest keep their planes."""
    d, count, rows = facets.dimension, len(facets.vertices), np.flatnonzero(free)
    if not len(rows):
        return facets
    # Each face at a vertex asks for one move along its normal there.
    keys = facets.parts[rows, None] * count + facets.simplices[rows]
    keys, groups = np.unique(keys.ravel(), return_inverse=True)
    weights = np.repeat(facets.areas[rows], d) + 1e-300
    weights /= np.bincount(groups, weights)[groups]
    normals = _summed(groups, weights[:, None] * facets.true[rows, 1].reshape(-1, d), len(keys))
    vertices, owners = np.unique(keys % count, return_inverse=True)
    response = _responses(
        facets, ~free, vertices, _summed(owners, _squares(normals), len(vertices))
    )
    middles = facets.true[rows, 1].mean(axis=1)
    moves = np.zeros((count, d))
    for _ in range(_SWEEPS):
        left = sags[rows] - dot(moves[facets.simplices[rows]].mean(axis=1), middles)
        asked = np.bincount(groups, weights * np.repeat(left, d))[:, None] * normals
        moves[vertices] += (response @ _summed(owners, asked, len(vertices))[..., None])[..., 0]
    _spare_slivers(facets, moves)
    return facets.moved(lambda points: points + moves)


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
