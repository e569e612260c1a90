"""The facets of a combination of shapes. manifold3d does the unions and the cuts."""

from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import Facets, filled, prism
from hpdist.geometry.shape import Combination, Primitive, Shape

# The part of the two ends that a 2D shape gets as a prism.
_END = -1
# Rounding can leave a film between two oblique faces that coincide. So the second shape of each
# operation is grown or shrunk by a hair: this share of the square of the facets' angle.
_HAIR = 1e-4


def tessellate(domain: Domain, angle: float, shape: Shape | None = None) -> tuple[Facets, float]:
    """The boundary of the body, or of a shape made of its primitives, with the domain's parts.

    Also returns how far from its true place the operations may have put a vertex.
    """
    shape = shape or domain.shape
    if isinstance(shape, Primitive):
        return _numbered(domain, shape, angle), domain.round_off
    operations = _Operations(domain, angle)
    facets = operations.facets(operations.solid(shape))
    if facets.volume <= domain.tolerance * facets.areas.sum() / 4:
        raise InputError("domain.shape: the domain is empty")
    return facets, max(4 * operations.moved, domain.round_off)


def _numbered(domain: Domain, primitive: Primitive, angle: float) -> Facets:
    own, first = primitive.facets(angle), domain.first_parts[domain.primitives.index(primitive)]
    return Facets(own.vertices, own.simplices, own.parts + first)


class _Operations:
    def __init__(self, domain: Domain, angle: float) -> None:
        self._domain, self.moved = domain, 0.0
        pieces = [_numbered(domain, primitive, angle) for primitive in domain.primitives]
        self._pieces = dict(zip(domain.primitives, _levelled(pieces, domain), strict=True))
        from_files = any(primitive.from_a_file for primitive in domain.primitives)
        fine = max(_HAIR * angle**2 * domain.size, 1e-11 * domain.size, domain.round_off)
        self._hair = domain.tolerance if from_files else min(fine, domain.tolerance)
        # Every triangle has a number of its own, so that manifold3d merges none across parts.
        self._parts: list[Array] = []

    def solid(self, shape: Shape, growth: float = 0.0) -> Any:
        """The shape as a `Manifold`, with its oblique faces moved out by `growth` hairs."""
        if isinstance(shape, Primitive):
            return self._manifold(self._pieces[shape], growth * self._hair)
        assert isinstance(shape, Combination)
        step = 1 + len(self._parts) / len(self._pieces) / 2  # no two shapes move alike
        left = self.solid(shape.left, growth)
        if shape.operation == "+":
            return left + self.solid(shape.right, growth + step)
        if shape.operation == "-":
            return left - self.solid(shape.right, step - growth)
        return left ^ self.solid(shape.right, growth - step)

    def _manifold(self, facets: Facets, growth: float) -> Any:
        if growth and (np.abs(facets.normals).max(axis=1) < 1).any():
            facets, self.moved = _grown(facets, growth), max(self.moved, abs(growth))
        if facets.dimension == 2:
            facets = prism(facets, filled(facets), (0.0, self._domain.size), (_END, _END))
        first = sum(map(len, self._parts))
        self._parts.append(facets.parts)
        return as_manifold(facets, first)

    def facets(self, solid: Any) -> Facets:
        """Back from a `Manifold`."""
        facets = from_manifold(solid, np.concatenate(self._parts))
        if self._domain.dimension == 3:
            return facets
        sides = np.flatnonzero(facets.parts != _END)
        starts = facets.simplices[sides]
        ends, low = np.roll(starts, -1, axis=1), facets.vertices[:, 2] < self._domain.tolerance
        rows, places = np.nonzero(low[starts] & low[ends])
        segments = np.column_stack([starts[rows, places], ends[rows, places]])
        outline = Facets(facets.vertices[:, :2], segments, facets.parts[sides[rows]])
        return outline.take(np.arange(len(segments)))


def as_manifold(facets: Facets, first: int) -> Any:
    """A `Manifold` whose triangles are numbered from `first`."""
    import manifold3d

    return manifold3d.Manifold(
        manifold3d.Mesh64(
            np.ascontiguousarray(facets.vertices),
            facets.simplices.astype(np.uint64, order="C"),
            face_id=np.arange(first, first + len(facets.parts), dtype=np.uint64),
        )
    )


def from_manifold(solid: Any, parts: Array) -> Facets:
    """`parts` gives the part of each triangle's number."""
    mesh = solid.to_mesh64()
    vertices = np.array(mesh.vert_properties, float).reshape(-1, 3)
    triangles = np.array(mesh.tri_verts, np.int64).reshape(-1, 3)
    return Facets(vertices, triangles, parts[np.array(mesh.face_id, np.int64)])


def _levelled(pieces: list[Facets], domain: Domain) -> list[Facets]:
    """Give faces across an axis that coincide, within the tolerance, the very same coordinate."""
    vertices = [piece.vertices.copy() for piece in pieces]
    for axis in range(domain.dimension):
        across = [p.simplices[np.abs(p.normals[:, axis]) > 1 - 1e-12].ravel() for p in pieces]
        levels = np.concatenate([v[rows, axis] for v, rows in zip(vertices, across, strict=True)])
        if not len(levels):
            continue
        levels = np.unique(levels)
        levels = levels[np.append(True, np.diff(levels) > domain.tolerance)]
        for own, rows in zip(vertices, across, strict=True):
            own[rows, axis] = levels[np.searchsorted(levels, own[rows, axis], side="right") - 1]
    return [Facets(v, p.simplices, p.parts) for v, p in zip(vertices, pieces, strict=True)]


def _grown(facets: Facets, growth: float) -> Facets:
    """Move each vertex so that its oblique faces move out by about `growth`, and no other."""
    d, normals = facets.dimension, facets.normals
    level = np.abs(normals) > 1 - 1e-12
    wanted = np.where(level.any(axis=1), 0.0, growth)
    count, corners = len(facets.vertices), facets.simplices.ravel()

    def gathered(values: Array) -> Array:
        columns = np.repeat(values.reshape(len(normals), -1), d, axis=0).T
        return np.column_stack([np.bincount(corners, column, count) for column in columns])

    # The least squares are damped, so that a vertex among nearly parallel faces does not slide.
    matrices = gathered(normals[:, :, None] * normals[:, None, :]).reshape(-1, d, d)
    matrices += 0.02 * np.eye(d)
    moves = np.linalg.solve(matrices, gathered(wanted[:, None] * normals)[..., None])[..., 0]
    moves[gathered(level.astype(float)) > 0] = 0.0
    return facets.moved(lambda vertices: vertices + moves)
