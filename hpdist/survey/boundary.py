"""The body's boundary as facets, each of which has one condition throughout."""

import contextlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpdist.arrays import AXES, Array, dot, length
from hpdist.errors import InputError
from hpdist.expressions import intervals
from hpdist.expressions.program import Expression, switches
from hpdist.geometry.curved import bulged, corner_normals
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import COARSEST_ANGLE, SHARP_ANGLE, Facets, centroids
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.regions import divide
from hpdist.geometry.shape import Foot
from hpdist.physics.conditions import Condition, Prescription
from hpdist.physics.data import Data, Sites
from hpdist.physics.problem import Problem
from hpdist.spatial.graphs import components
from hpdist.survey.borders import Division, Level

# A facet whose corners' normals differ from its own by less than this is flat.
_LEAST_BEND = 1e-4


def facet_angle(
    tolerance: float, stress_tolerance: float | None = None, dimension: int = 3
) -> float:
    """Chords that turn by θ lie θ²/12 of the radius inside their arc on average.

    The stress ripples by about θ from one to the next. Only 2D can afford to make that negligible;
    in 3D the facets are kept far smaller than the cells, which then do not see it.
    """
    stress = stress_tolerance or np.inf
    finest = min(tolerance, stress**2 / 4 if dimension == 2 else stress / 16)
    return min(float(np.sqrt(finest)), COARSEST_ANGLE)


class FacetedBoundary:
    """Every rank has its own copy. Facets are split where a `where` or a load changes abruptly."""

    def __init__(self, problem: Problem, angle: float) -> None:
        self.problem, self.angle, self.domain = problem, angle, problem.domain
        self._regions = regions = divide(self.domain, angle, problem.selections)
        self._first, self.planes = regions.facets, regions.planes
        problem.refuse_lacking(np.unique(regions.materials).tolist())
        self._bulging = self._first_normals()
        division = Division(self._first, angle, self.domain.tolerance / 2)
        self._levels: list[tuple[int, Level]] = []
        for index, condition in enumerate(problem.conditions[:-1]):
            self._divide(division, index, condition)
        self.facets, self._origins = division.facets, division.origins
        # As in `Regions`. An interface has the last condition, which asks for nothing.
        self.materials = regions.materials[self._origins]
        self.interfaces = regions.interfaces[self._origins]
        # The middle of each facet on the true surface, and how far that is outside the facet.
        self.middles = self._feet(self.facets.centroids, self._origins)
        self.sags = dot(self.middles.points - self.facets.centroids, self.middles.normals)
        self.sags[np.abs(self.sags) <= regions.precision] = 0.0
        outer = self.interfaces < 0
        self.conditions = np.full(len(outer), len(problem.conditions) - 1)
        self.conditions[outer] = problem.classify(Foot(*(column[outer] for column in self.middles)))

    def _first_normals(self) -> tuple[Array, Array] | None:
        """Which of the first facets stand for a file's curved faces, and their corners' normals."""
        smooth = np.repeat(
            [p.smooth for p in self.domain.primitives], np.diff(self.domain.first_parts)
        )
        if not smooth.any():
            return None
        outer = self._regions.interfaces < 0
        normals = corner_normals(self._first, np.where(outer, self._first.parts + 1, 0))
        bends = np.abs(normals - self._first.normals[:, None]).max(axis=(1, 2))
        return smooth[self._first.parts] & outer & (bends > _LEAST_BEND) & (
            bends < SHARP_ANGLE
        ), normals

    def _feet(self, points: Array, origins: Array) -> Foot:
        first = self._first
        normals = first.normals[origins]
        # On a face that lies in a coordinate plane, `where = "x == 0"` must hold exactly.
        points = np.where(np.abs(normals) == 1, first.corners[origins, 0], points)
        if self._bulging is not None:
            rows = np.flatnonzero(self._bulging[0][origins])
            corners = first.corners[origins[rows]]
            points[rows], normals[rows] = bulged(
                corners, self._bulging[1][origins[rows]], points[rows]
            )
        foot = Foot(points, normals, first.parts[origins])
        inner = self._regions.interfaces[origins, None] >= 0
        true = self.domain.smoothed(foot)
        return Foot(
            np.where(inner, points, true.points), np.where(inner, normals, true.normals), foot.parts
        )

    def feet(self, points: Array, facets: Array) -> Foot:
        """The true surface beside points on those facets."""
        return self._feet(points, self._origins[facets])

    def prescribe(self, index: int, points: Array, facets: Array) -> Prescription:
        """A condition at points on the facets, or beside them on the true surface if need be."""
        condition, given = self.problem.conditions[index], None
        sites = Sites(points, self.hinges.normals[facets], np.ones(len(points)))
        if not condition.abrupt:
            with contextlib.suppress(InputError):  # data need not exist outside the true body
                given = condition.prescribe(sites)
        if given is None:
            foot = self.feet(points, facets)
            given = condition.prescribe(sites._replace(points=foot.points, normals=foot.normals))
        if condition.symmetry:
            normals = self.sliding_normals(points, facets)
            given = given._replace(projectors=normals[:, :, None] * normals[:, None, :])
        return given

    def _divide(self, division: Division, index: int, condition: Condition) -> None:
        outer = self._regions.interfaces < 0
        if condition.parts is not None and condition.near is None and self.domain.combined:
            shared = _coinciding(self.domain, self._first, condition.parts) & outer
            division.follow(self._sampled(condition.on_parts), shared[division.origins])
        expressions = [d.expression for d in (condition.where, *condition.data) if d is not None]
        found = dict.fromkeys(s for e in expressions if e is not None for s in switches(e))
        levels = [self._bounded(switch) for switch in found]
        if condition.where is not None and condition.where.expression is None:
            levels.append(self._sampled(_holds(condition.where)))
        for level in levels:
            middles = self._feet(division.facets.centroids, division.origins)
            division.follow(level, condition.on_parts(middles) & outer[division.origins])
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
        return Hinges(self.facets, self._regions.precision, self.domain.from_files)

    @cached_property
    def volume(self) -> float:
        """Of the true body. A facet's mean sag is about this share of that at its middle."""
        share = 2 / 3 if self.facets.dimension == 2 else 3 / 4
        return (
            float(self.facets.volume + share * self.facets.areas @ self.sags)
            * self.problem.thickness
        )

    @cached_property
    def pieces(self) -> Array:
        """Each facet's connected piece of the body, across cavities and interfaces."""
        shells = components(self.hinges.sides, len(self.sags))
        if not shells.any():
            return shells
        parts = [self.facets.take(shells == shell) for shell in range(shells.max() + 1)]
        volumes = np.array([part.volume for part in parts])
        lows, highs = (np.array([f(p.vertices, axis=0) for p in parts]) for f in (np.min, np.max))
        materials = self.materials[np.unique(shells, return_index=True)[1]]
        links = [(0, 0)]
        for cavity in np.flatnonzero(volumes <= 0):
            around = ((lows <= lows[cavity]) & (highs >= highs[cavity])).all(axis=1)
            around &= (volumes > 0) & (materials == materials[cavity])
            links.append((cavity, int(np.argmin(np.where(around, volumes, np.inf)))))
        planes = [
            set(self.interfaces[shells == shell].tolist()) - {-1} for shell in range(len(parts))
        ]
        reach = self.domain.tolerance
        for i in np.flatnonzero([bool(own) for own in planes]):
            near = ((lows <= highs[i] + reach) & (highs >= lows[i] - reach)).all(axis=1)
            links += [
                (i, j)
                for j in np.flatnonzero(near & (materials != materials[i]))
                if planes[i] & planes[j]
            ]
        return components(np.array(links), len(parts))[shells]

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
        if self.domain.from_files:
            rows = np.flatnonzero(self.sags[facets] == 0)
            corners = self.facets.corners[facets[rows]]
            normals[rows] = bulged(corners, self._sliding[facets[rows]], points[rows])[1]
        return normals

    @cached_property
    def _sliding(self) -> Array:
        faces = self.hinges.patches() * len(self.problem.conditions) + self.conditions
        return corner_normals(self.facets, faces)

    def areas(self) -> Array:
        """What each condition applies to; lengths in 2D."""
        areas = self.facets.areas * (self.interfaces < 0)
        return np.bincount(self.conditions, areas, len(self.problem.conditions))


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
        (lower, upper), rough = primitive.bounds(), primitive.facets(COARSEST_ANGLE)
        points = rough.corners[own[rough.parts]].reshape(-1, facets.dimension)
        bulge = COARSEST_ANGLE**2 * length(upper - lower)
        lower = np.maximum(lower, points.min(axis=0, initial=np.inf) - bulge)
        upper = np.minimum(upper, points.max(axis=0, initial=-np.inf) + bulge)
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
