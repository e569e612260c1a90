"""Where facets meet: how they turn there, and which of them make up one flat face."""

from functools import cached_property

import numpy as np

from hpdist.arrays import Array, dot, length, unit
from hpdist.geometry.facets import SHARP_ANGLE, Facets
from hpdist.spatial.graphs import components

# Single precision, and the six or seven digits of a text file, hold a coordinate this well.
_FILE_PRECISION = 1e-6
# Facets that turn by less than this may be one flat face with rounded coordinates.
_NEARLY_FLAT = 1e-2
# The steps of one curve differ in area by less than this.
_STEP_RATIO = 5.0


class Hinges:
    """One per edge in 3D, and per vertex in 2D, where both `ends` are that vertex.

    `precision` is how well the vertices are known; with `rounded`, it is raised to what the
    facets show of the rounding in a file.
    """

    def __init__(self, facets: Facets, precision: float, rounded: bool = False) -> None:
        self.facets, d = facets, facets.dimension
        starts = facets.simplices.ravel()
        ends = np.roll(facets.simplices, -1, axis=1).ravel() if d == 3 else starts
        halves = np.argsort(facets.edge_keys(starts, ends), kind="stable").reshape(-1, 2)
        self.sides = halves // d  # (H, 2) the facets that meet
        self.ends = facets.vertices[np.column_stack([starts, ends])[halves[:, 0]]]
        self.lengths = length(self.ends[:, 1] - self.ends[:, 0]) if d == 3 else np.ones(len(halves))
        # (H, 2) how far each facet reaches from the hinge.
        self.depths = (d - 1) * facets.areas[self.sides] / np.maximum(self.lengths, 1e-300)[:, None]
        self._models = self._trusted(precision)
        self.normals = facets.normals[self._models]
        self.turns = self._turns()
        self.precision = max(precision, self._rounding()) if rounded else precision

    def _trusted(self, precision: float) -> Array:
        """The facet that each stands for: itself, or if it is a mere sliver, one beside it."""
        facets = self.facets
        widths = np.full(len(facets.areas), np.inf)
        np.minimum.at(widths, self.sides.ravel(), self.depths.ravel())
        models, known = np.arange(len(widths)), widths > 4 * precision
        for _ in range(8):
            rows, places = np.nonzero(~known[self.sides] & known[self.sides[:, ::-1]])
            order = np.argsort(self.lengths[rows], kind="stable")  # the longest edge has the say
            slivers, others = (self.sides[rows, side][order] for side in (places, 1 - places))
            models[slivers], known[slivers] = models[others], True
        return models

    def _turns(self) -> Array:
        """The angle between the two normals: positive where the body is concave."""
        first, second = (self.normals[side] for side in self.sides.T)
        angles = 2 * np.arctan2(length(first - second), length(first + second))
        here, there = (
            self.facets.centroids[side] - self.ends[:, 0] for side in self._models[self.sides.T]
        )
        return np.copysign(angles, dot(there, first) + dot(here, second))

    def _rounding(self) -> float:
        vertices = self.facets.vertices
        size = float(np.ptp(vertices, axis=0).max())
        bound = min(_FILE_PRECISION * max(float(np.abs(vertices).max()), size), 1e-4 * size)
        bumps = self._bumps[(np.abs(self.turns) < _NEARLY_FLAT) & (self._bumps < bound)]
        return max(float(bumps.max(initial=0.0)), _FILE_PRECISION * size)

    @cached_property
    def _bumps(self) -> Array:
        """How far the narrower facet leaves the plane of the other."""
        return np.abs(self.turns) * self.depths.min(axis=1)

    @cached_property
    def sharp(self) -> Array:
        """Whether each hinge is a true edge of the body."""
        return np.abs(self.turns) > SHARP_ANGLE

    @cached_property
    def flats(self) -> tuple[Array, Array]:
        """Each facet's flat face, and each face's plane as (normal, offset)."""
        facets = self.facets
        level = (np.abs(self.turns) < _NEARLY_FLAT) & (self._bumps <= 2 * self.precision)
        labels = components(self.sides[level], len(facets.areas))
        planes = self._planes(labels)
        # Small steps can add up to a curve.
        misses = np.abs(dot(facets.corners, planes[labels, None, :-1]) - planes[labels, -1:])
        curved = np.bincount(labels, misses.max(axis=1) > 4 * self.precision)[labels] > 0
        if curved.any():
            labels = components(self.sides[level & ~curved[self.sides[:, 0]]], len(labels))
            planes = self._planes(labels)
        return labels, planes

    @cached_property
    def curved_flats(self) -> Array:
        """Whether each flat face is a mere step of a curve: it blends into one of like size."""
        labels, planes = self.flats
        pairs = labels[self.sides[~self.sharp]]
        areas = np.bincount(labels, self.facets.areas)[pairs]
        alike = (pairs[:, :1] != pairs[:, 1:]) & (areas < _STEP_RATIO * areas[:, ::-1])
        return np.bincount(pairs[alike], minlength=len(planes)) > 0

    def _planes(self, labels: Array) -> Array:
        facets = self.facets
        weights = np.maximum(facets.areas, 1e-200)
        columns = np.hstack([self.normals, facets.centroids - facets.vertices[0]]).T
        sums = np.column_stack([np.bincount(labels, weights * column) for column in columns])
        normals, centers = np.hsplit(sums / np.bincount(labels, weights)[:, None], 2)
        normals = unit(normals)
        return np.column_stack([normals, dot(normals, centers + facets.vertices[0])])

    def patches(self) -> Array:
        """Each facet's face: the facets that are joined to it without a sharp edge."""
        return components(self.sides[~self.sharp], len(self.facets.areas))


def sharp_edges(facets: Facets, precision: float, longest: float = 1.0) -> Array:
    """(2 N, 3) the ends of segments, each at most that share of the body long."""
    hinges = Hinges(facets, precision)
    starts, ends = hinges.ends[hinges.sharp].swapaxes(0, 1)
    size = float(np.ptp(facets.vertices, axis=0).max())
    counts = np.ceil(length(ends - starts) / (longest * size)).astype(np.int64)
    rows = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    shares = (steps[:, None] + [0, 1]) / counts[rows, None]
    return (starts[rows, None] + shares[..., None] * (ends - starts)[rows, None]).reshape(-1, 3)
