"""The body's boundary as facets, each of which has one condition throughout."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpdist.arrays import AXES, Array, dot, length, unit
from hpdist.expressions import intervals
from hpdist.expressions.program import Expression, switches
from hpdist.geometry.booleans import tessellate
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import Facets, centroids
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.shape import Foot
from hpdist.physics.conditions import Condition
from hpdist.physics.data import Data
from hpdist.physics.problem import Problem
from hpdist.survey.borders import Division, Level

# The facets of a curved face turn by at most this, however loose the tolerance.
COARSEST_ANGLE = 0.1


def facet_angle(tolerance: float) -> float:
    """Chords that turn by θ lie θ²/12 of the radius inside their arc on average."""
    return min(float(np.sqrt(tolerance)), COARSEST_ANGLE)


class FacetedBoundary:
    """Every rank has its own copy. Facets are split where a `where` or a load changes abruptly."""

    def __init__(self, problem: Problem, angle: float) -> None:
        self.problem, self.angle, self.domain = problem, angle, problem.domain
        self._first, self._precision = tessellate(self.domain, angle)
        division = Division(self._first, angle, self.domain.tolerance / 2)
        self._levels: list[tuple[int, Level]] = []
        for index, condition in enumerate(problem.conditions[:-1]):
            self._divide(division, index, condition)
        self.facets, self._origins = division.facets, division.origins
        # The middle of each facet on the true surface, and how far that is outside the facet.
        self.middles = self._feet(self.facets.centroids, self._origins)
        self.sags = dot(self.middles.points - self.facets.centroids, self.middles.normals)
        self.sags[np.abs(self.sags) <= self._precision] = 0.0
        self.conditions = problem.classify(self.middles)

    def _feet(self, points: Array, origins: Array) -> Foot:
        first = self._first
        normals = first.normals[origins]
        # On a face that lies in a coordinate plane, `where = "x == 0"` must hold exactly.
        points = np.where(np.abs(normals) == 1, first.corners[origins, 0], points)
        return self.domain.smoothed(Foot(points, normals, first.parts[origins]))

    def feet(self, points: Array, facets: Array) -> Foot:
        """The true surface beside points on those facets."""
        return self._feet(points, self._origins[facets])

    def _divide(self, division: Division, index: int, condition: Condition) -> None:
        if condition.parts is not None and self.domain.combined:
            shared = _coinciding(self.domain, self._first, condition.parts)
            division.follow(self._sampled(condition.on_parts), shared[division.origins])
        expressions = [d.expression for d in (condition.where, *condition.data) if d is not None]
        found = dict.fromkeys(s for e in expressions if e is not None for s in switches(e))
        levels = [self._bounded(switch) for switch in found]
        if condition.where is not None and condition.where.expression is None:
            levels.append(self._sampled(_holds(condition.where)))
        for level in levels:
            middles = self._feet(division.facets.centroids, division.origins)
            division.follow(level, condition.on_parts(middles))
            self._levels.append((index, level))

    def _sampled(self, test: Callable[[Foot], Array]) -> Level:
        return Level(lambda points, origins: test(self._feet(points, origins)) - 0.5, None)

    def _bounded(self, switch: Expression) -> Level:
        def variables(points: Array, origins: Array) -> dict[str, Array]:
            foot = self._feet(points, origins)
            named = dict(zip(AXES, foot.points.T, strict=False))
            return named | dict(zip(["nx", "ny", "nz"], foot.normals.T, strict=False))

        def raw(points: Array, origins: Array) -> Array:
            found = np.full(len(points), switch.evaluate(variables(points, origins)))
            return np.nan_to_num(found, posinf=1e300, neginf=-1e300)

        # A face on which the quantity is zero has one sign, whatever the rounding.
        some = np.arange(0, len(self._first.parts), 1 + len(self._first.parts) // 4096)
        noise = 1e-13 * float(np.median(np.abs(raw(self._first.centroids[some], some))))

        def may_vanish(corners: Array, origins: Array) -> Array:
            spots = [variables(p, origins) for p in (centroids(corners), *corners.swapaxes(0, 1))]
            columns = {name: [spot[name] for spot in spots] for name in switch.variables}
            box = {name: (np.min(c, axis=0), np.max(c, axis=0)) for name, c in columns.items()}
            low, high = intervals.bounds(switch, box)
            return np.full(len(corners), (low <= noise) & (high > noise))

        return Level(lambda points, origins: raw(points, origins) - noise, may_vanish)

    @cached_property
    def hinges(self) -> Hinges:
        """Where the facets meet."""
        rounded = any(primitive.from_a_file for primitive in self.domain.primitives)
        return Hinges(self.facets, self._precision, rounded)

    def abrupt(self) -> Array:
        """Per hinge, whether the condition changes there, or its data may jump or kink."""
        sides = self.hinges.sides
        changes = np.not_equal(*self.conditions[sides].T)
        for index, level in self._levels:
            rows, signs = np.flatnonzero(self.conditions == index), np.zeros(len(self.sags), bool)
            signs[rows] = level.values(self.facets.centroids[rows], self._origins[rows]) > 0
            changes |= np.not_equal(*signs[sides].T)
        return changes

    def sliding_normals(self, points: Array, facets: Array) -> Array:
        """The normal of the smooth surface that the facets stand for, along which a body slides."""
        normals = self.feet(points, facets).normals
        rows = np.flatnonzero(self.sags[facets] == 0) if self.facets.dimension == 3 else []
        if len(rows) and any(primitive.from_a_file for primitive in self.domain.primitives):
            corners = self.facets.corners[facets[rows]] - points[rows, None]
            shares = length(np.cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)))
            normals[rows] = unit((shares[..., None] * self._corner_normals[facets[rows]]).sum(1))
        return normals

    @cached_property
    def _corner_normals(self) -> Array:
        """(S, 3, 3) means over the facets at each corner that share a face and a condition."""
        facets, normals = self.facets, self.hinges.normals
        faces = self.hinges.patches() * len(self.problem.conditions) + self.conditions
        keys = faces[:, None] * len(facets.vertices) + facets.simplices
        groups = np.unique(keys.ravel(), return_inverse=True)[1]
        first, second = (
            unit((np.roll(facets.corners, k, axis=1) - facets.corners).reshape(-1, 3))
            for k in (1, 2)
        )
        weighted = np.arccos(np.clip(dot(first, second), -1, 1)) * np.repeat(normals, 3, axis=0).T
        sums = np.column_stack([np.bincount(groups, column) for column in weighted])
        return unit(sums)[groups].reshape(-1, 3, 3)

    def areas(self) -> Array:
        """What each condition applies to; lengths in 2D."""
        return np.bincount(self.conditions, self.facets.areas, len(self.problem.conditions))


def faceted(problem: Problem, angle: float) -> FacetedBoundary:
    """The last one made is kept with the problem."""
    kept: FacetedBoundary | None = problem.kept.get("boundary")
    if kept is None or kept.angle != angle:
        kept = problem.kept["boundary"] = FacetedBoundary(problem, angle)
    return kept


def _holds(where: Data) -> Callable[[Foot], Array]:
    return lambda foot: where(foot.points, foot.normals) != 0


def _coinciding(domain: Domain, facets: Facets, wanted: Array) -> Array:
    """Whether each facet, of another part, may lie partly on one of the `wanted` parts."""
    found, reach = np.zeros(len(facets.parts), bool), domain.tolerance
    low, high = facets.corners.min(axis=1), facets.corners.max(axis=1)
    for primitive, first in zip(domain.primitives, domain.first_parts, strict=False):
        own = np.isin(np.arange(len(primitive.parts)) + first, wanted)
        if not own.any():
            continue
        lower, upper = primitive.bounds()
        near = ((low <= upper + reach) & (high >= lower - reach)).all(axis=1)
        rows = np.flatnonzero(near & ((facets.parts < first) | (facets.parts >= first + len(own))))
        # Seen from the middle of what the two have in common, the other face is in the same place.
        common = (np.maximum(low[rows], lower) + np.minimum(high[rows], upper)) / 2
        normals = facets.normals[rows]
        common -= dot(common - facets.centroids[rows], normals)[:, None] * normals
        here = domain.smoothed(Foot(common, normals, facets.parts[rows]))
        there = primitive.project(here.points)
        level = np.abs(dot(there.points - here.points, here.normals)) <= reach
        found[rows] |= level & (length(there.points - here.points) <= length(high - low)[rows])
    return found & ~np.isin(facets.parts, wanted)
