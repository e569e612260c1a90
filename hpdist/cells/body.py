"""What every rank knows of the whole body: its facets, flat faces and creases."""

from functools import cached_property

import numpy as np

from hpdist.arrays import Array, dot, length, unit
from hpdist.geometry.facets import SHARP_ANGLE
from hpdist.physics.problem import Problem
from hpdist.spatial.rays import depths
from hpdist.survey.boundary import faceted
from hpdist.survey.creases import CONCAVE, find_creases

# The share of the local thickness within which the error beside a singular edge may be left out.
EXEMPT_SHARE = 1 / 20
# Facets that turn by less than this leave no mark on the solution.
_KINK = 0.02


class Body:
    """The boundary in facets that turn by `angle`, and what cutting needs to know of it."""

    def __init__(self, problem: Problem, angle: float) -> None:
        self.problem, self.dimension, self.size = problem, problem.dimension, problem.domain.size
        self.boundary = boundary = faceted(problem, angle)
        self.facets, hinges = boundary.facets, boundary.hinges
        self.precision, self.normals = hinges.precision, hinges.normals
        self.flat_of, self.planes = hinges.flats
        self.creases = find_creases(boundary)
        self.crease_ends = hinges.ends[self.creases.hinges]
        self.crease_facets = hinges.sides[self.creases.hinges]
        # The flat faces that end in a concave edge: a cut along one leaves that edge between cells.
        self.guiding = np.zeros(len(self.planes), bool)
        self.guiding[self.flat_of[self.crease_facets[self.creases.kinds == CONCAVE]]] = True
        self.guiding &= ~hinges.curved_flats
        # The creases between the facets of a held face that is no smoother than they are.
        holds = np.array([condition.pinned for condition in problem.conditions])
        true = holds[boundary.conditions] & (boundary.sags == 0)
        turns = np.abs(hinges.turns[self.creases.hinges])
        self.kinks = true[self.crease_facets].all(axis=1) & (turns > _KINK) & (turns < SHARP_ANGLE)

    @cached_property
    def exempt_radii(self) -> Array:
        """Per crease, the distance within which the error may be left out; 0 for most."""
        radii, rows = np.zeros(len(self.crease_ends)), np.flatnonzero(self.creases.singular)
        if self.dimension == 3 and len(rows):
            radii[rows] = EXEMPT_SHARE * self._thickness(rows)
        return radii

    @cached_property
    def exempt_boxes(self) -> tuple[Array, Array, Array]:
        """The creases that have such a distance, and the corners of a box around each with it."""
        rows = np.flatnonzero(self.exempt_radii)
        ends, radii = self.crease_ends[rows], self.exempt_radii[rows, None]
        return rows, ends.min(axis=1) - radii, ends.max(axis=1) + radii

    def _thickness(self, rows: Array) -> Array:
        """The least depth of the body behind the two faces, at three places along each crease."""
        facets, ends = self.facets, self.crease_ends[rows]
        spans = ends[:, 1] - ends[:, 0]
        found = np.full(len(rows), 6 * facets.volume / facets.areas.sum())
        starts, ways = [], []
        for sides in self.crease_facets[rows].T:
            inward = facets.centroids[sides] - ends[:, 0]
            inward -= dot(inward, unit(spans))[:, None] * unit(spans)
            step = np.minimum(length(inward), 100 * self.precision + 1e-5 * self.size)
            beside = step[:, None] * (unit(inward) - self.normals[sides] / 10)
            starts += [ends[:, 0] + share * spans + beside for share in (0.1, 0.5, 0.9)]
            ways += [-self.normals[sides]] * 3
        reached = depths(facets.corners, np.vstack(starts), np.vstack(ways), found[0])
        return reached.reshape(6, -1).min(axis=0)
