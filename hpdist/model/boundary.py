"""The body's boundary as facets, each of which lies on one surface throughout."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hpdist.arrays import Array, dot, length
from hpdist.errors import InputError
from hpdist.geometry.curved import bulged, corner_normals, restricted
from hpdist.geometry.facets import COARSEST_ANGLE, Facets, area_vectors
from hpdist.geometry.glides import Glides, find_glides
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.levelling import levelled
from hpdist.geometry.regions import divide
from hpdist.geometry.shape import Foot
from hpdist.model.entry_borders import EntryBorders
from hpdist.model.feet import lifted
from hpdist.model.hairs import without_hairs
from hpdist.model.mirrors import Mirrors, mirrors_beside
from hpdist.model.pairs import Pair, find_pairs
from hpdist.model.selection import Action, Selection
from hpdist.model.solids import connected_solids
from hpdist.model.sources import spread_sources
from hpdist.model.surfaces import Surfaces
from hpdist.physics.connections import FREE
from hpdist.physics.data import Data
from hpdist.physics.problem import Problem
from hpdist.physics.terms.rigid import RIGID
from hpdist.physics.terms.term import Area
from hpdist.spatial.graphs import components

# Where a facet is read, with what weights, for a mean that is exact for quadratics.
_SPOTS = {2: np.array([[1.0, 0], [0.5, 0.5], [0, 1]]), 3: (1 - np.eye(3)) / 2}
_WEIGHTS = {2: np.array([1, 4, 1]) / 6, 3: np.ones(3) / 3}
# Beside a flat face of a surface file, its own normal counts this many times a curve's.
_FLAT_WEIGHT = 1e6
# What a solid takes of its neighbours' faces is up to this many times the facets' precision wide.
_HAIR_WIDTH = 8.0
# A point within this share of the body's mean thickness of a face is said to lie on it.
_SKIN = 0.02


# In 2D, chords that turn by less than this are so short that no cell sees their ripple either.
_UNSEEN_ANGLE = 2e-3


def facet_angle(
    tolerance: float, stress_tolerance: float | None = None, dimension: int = 3, level: bool = False
) -> float:
    """Chords that turn by θ lie θ²/12 of the radius inside their arc; `level` ones far less.

    The stress ripples by about θ from one to the next. Only 2D can afford to make that negligible;
    in 3D the facets are kept far smaller than the cells, which then do not see it.
    """
    stress = stress_tolerance or np.inf
    for_values = tolerance ** (1 / 4 if level and dimension == 3 else 1 / 2)
    for_stresses = np.sqrt(stress) / 4
    if dimension == 2:
        for_stresses = max(stress / 2, min(2 * for_stresses, _UNSEEN_ANGLE))
    return float(min(for_values, for_stresses, COARSEST_ANGLE))


class FacetedBoundary:
    """Facets are split where a `where` or a load changes abruptly.

    Those of a body of one material are `levelled`. An interface must stay in its planes, so a body
    with one keeps all its corners on the true surface.
    """

    def __init__(self, problem: Problem, angle: float, borders: float | None = None) -> None:
        """The chords of a curved border between conditions turn by `borders`, or by `angle`."""
        self.borders = min(borders or angle, angle)
        self.problem, self.angle, self.domain = problem, angle, problem.domain
        self._regions = regions = divide(
            self.domain, angle, problem.selections, problem.assembly.members, problem.apart
        )
        self._first, self.planes = regions.facets, regions.planes
        problem.refuse_lacking(np.unique(regions.materials).tolist())
        # The rest have a shape that gives their true surface exactly.
        from_normals = np.repeat(
            [p.smooth for p in self.domain.primitives], np.diff(self.domain.first_parts)
        )
        self._bulging = self._first.bent & (from_normals[self._first.parts] | ~regions.outer)
        glides = (shape.glides() for shape in self.domain.primitives)
        self._glides = Glides(*map(np.concatenate, zip(*glides, strict=True)))
        self.level = not len(self.planes)
        if self.level:
            self._first = levelled(self._first, self._heights, self._first.bent)
        split = EntryBorders(self.domain, self._first, regions.outer, self._feet, self.borders)
        for index, condition in enumerate(problem.conditions[:-1]):
            split.along(index, condition)
        division, self._levels = split.division, split.levels
        self._areas: dict[bytes, Area] = {}
        # Where the facets may not be the body, or an entry's area, that the case describes.
        self.doubts = [
            f"shapes.{p.name}: {text}" for p in self.domain.primitives for text in p.doubts
        ]
        self.doubts += split.doubts
        self._origins = division.origins
        self.facets = self._first
        if division.facets is not self._first:
            self.facets = restricted(self._first, self._origins, division.facets)
        # As in `Regions`. An interface has the last condition, which asks for nothing.
        self.materials = regions.materials[self._origins]
        self.interfaces = regions.interfaces[self._origins]
        self.members, self.opened = regions.members[self._origins], regions.opened[self._origins]
        self.labels = regions.labels[self._origins]
        # The middle of each facet on the true surface; how far that surface is outside the facet on
        # average; and its area over the facet's.
        self.middles = self._feet(self.facets.centroids, self._origins)
        self.sags, self.covers = self._means(self.facets, self._origins)
        self.outer = outer = regions.outer[self._origins]
        middles = Foot(*(column[outer] for column in self.middles))
        self.selection = Selection(
            problem.conditions, self.facets.take(outer), middles, self.domain.size
        )
        free = len(problem.conditions) - 1
        self.surface_of = np.full(len(outer), free)
        self.surface_of[outer] = self.selection.of_facets
        if not outer.all():
            width = max(_HAIR_WIDTH * regions.precision, 2 * self.domain.tolerance)
            # Levelling may widen a hair, by moving only those of its corners that lie on a curve.
            thin = np.minimum(self.facets.widths, regions.facets.widths[self._origins]) < width
            self.surface_of = without_hairs(self.surface_of, free, self.hinges, outer, thin)

    def _heights(self, points: Array, origins: Array) -> Array:
        foot = self._feet(points, origins)
        return dot(foot.points - points, foot.normals)

    def _means(self, facets: Facets, origins: Array) -> tuple[Array, Array]:
        """Over each facet: the true surface's height, and its area over the facet's."""
        d, rows = facets.dimension, np.flatnonzero(self._first.bent[origins])
        sags, cosines = np.zeros(len(origins)), np.ones(len(origins))
        points = (_SPOTS[d] @ facets.corners[rows]).reshape(-1, d)
        foot = self._feet(points, np.repeat(origins[rows], 3))
        sags[rows] = dot(foot.points - points, foot.normals).reshape(-1, 3) @ _WEIGHTS[d]
        cosines[rows] = dot(_WEIGHTS[d] @ foot.normals.reshape(-1, 3, d), facets.normals[rows])
        raised = facets.corners[rows] + sags[rows, None, None] * facets.true[rows, 1]
        cosines[rows] *= length(area_vectors(raised)) / np.maximum(facets.areas[rows], 1e-300)
        return sags, np.clip(cosines, 0.0, 2.0)

    def _feet(self, points: Array, origins: Array) -> Foot:
        first, bent = self._first, self._first.bent[origins]
        normals = first.flat_normals[origins]
        # On a face that lies in a coordinate plane, `where = "x == 0"` must hold exactly.
        upright = (np.abs(normals) == 1) & ~bent[:, None]
        points = np.where(upright, first.corners[origins, 0], points)
        if len(rows := np.flatnonzero(self._bulging[origins])):
            points[rows], normals[rows] = lifted(first, origins[rows], points[rows])
        if len(rows := np.flatnonzero(bent & ~self._bulging[origins])):
            near = Foot(points[rows], first.true[origins[rows], 1, 0], first.parts[origins[rows]])
            points[rows], normals[rows], _ = self.domain.smoothed(near)
        return Foot(points, normals, first.parts[origins])

    def face_near(self, point: list[float]) -> tuple[str, bool]:
        """Return the name of about the nearest face, and whether the point lies on that."""
        facets, place = self.facets, np.array(point)
        heights = np.abs(dot(place - facets.corners[:, 0], facets.normals))
        boxed = np.clip(place, facets.corners.min(axis=1), facets.corners.max(axis=1))
        gaps = np.where(self.interfaces < 0, heights + length(place - boxed), np.inf)
        nearest, thickness = gaps.argmin(), facets.mean_thickness
        skin = _SKIN * thickness + 2 * abs(self.sags[nearest])
        return self.domain.part_name(int(facets.parts[nearest])), bool(gaps[nearest] <= skin)

    def feet(self, points: Array, facets: Array) -> Foot:
        """The true surface beside points on those facets."""
        return self._feet(points, self._origins[facets])

    @cached_property
    def surfaces(self) -> Surfaces:
        """What acts on the boundary; `surface_of` has each facet's number among them."""
        return Surfaces(self.problem, self.selection, self._area_of)

    @cached_property
    def sources(self) -> list[list[Data]]:
        """See `spread_sources`."""
        return spread_sources(self.problem, self.volumes)

    def under(self, index: int, case: str | None = None) -> Array:
        """The facets on which an entry acts: if it has load cases, in that one or its first."""
        case = case or next(iter(self.problem.conditions[index].cases), None)
        wanted = {Action(index, True), Action(index, False, case)}
        chosen = self.surfaces.having(index)
        for number in np.flatnonzero(chosen):
            chosen[number] = any(action in self.surfaces[number].actions for action in wanted)
        return self.facets_of(chosen.tolist())

    def tied_by(self, index: int) -> Array:
        """The facets on which an entry's tie acts."""
        return self.facets_of([index in surface.tied for surface in self.surfaces])

    def facets_of(self, chosen: Sequence[bool]) -> Array:
        """The facets of the surfaces that are `chosen`."""
        return np.flatnonzero(np.array(chosen)[self.surface_of])

    def mirrors(self, rows: Array) -> Mirrors:
        """The planes of symmetry at which some facets end."""
        return mirrors_beside(self.facets, self.hinges, self.surfaces, self.surface_of, rows)

    def _area_of(self, action: Action) -> Area:
        """Actions on the same facets share one."""
        rows = self.facets_of([action in surface.actions for surface in self.surfaces])
        if not len(rows):
            key = self.problem.conditions[action.entry].key
            raise InputError(f"{key}: selects no area over which its total could be spread")
        if rows.tobytes() not in self._areas:
            planes, tolerance = self.mirrors(rows).planes, self.domain.tolerance
            area = Area(self.facets.take(rows), self.problem.thickness, planes, tolerance)
            self._areas[rows.tobytes()] = area
        return self._areas[rows.tobytes()]

    @cached_property
    def hinges(self) -> Hinges:
        """Where the facets meet."""
        return Hinges(self.facets, self._regions.precision, self.domain.from_files)

    @cached_property
    def volume(self) -> float:
        """Of the true body."""
        return float(self.facets.volume + self.facets.areas @ self.sags) * self.problem.thickness

    @cached_property
    def volumes(self) -> Array:
        """What each material's facets enclose."""
        facets = self.facets
        cones = facets.areas * dot(facets.centroids - facets.vertices[0], facets.normals)
        return np.bincount(self.materials, cones) / facets.dimension

    def member_name(self, facet: int) -> str:
        """That of the member behind a facet; empty for the rest of the body."""
        members = self.problem.assembly.members
        return members[self.members[facet]].name if self.members[facet] < len(members) else ""

    @cached_property
    def pairs(self) -> list[Pair]:
        """The solids that its connections find."""
        return find_pairs(self)

    @cached_property
    def joining(self) -> list[Pair]:
        """Those of the `pairs` that carry anything."""
        return [own for own in self.pairs if self.problem.assembly.joints[own.joint].type != FREE]

    @cached_property
    def pieces(self) -> Array:
        """Each facet's connected piece of the body, across connections too."""
        links = [*(own.solids for own in self.joining), *self.rigid_links()]
        return components(np.array([(0, 0), *links]), self.solids.max() + 1)[self.solids]

    def rigid_links(self) -> Iterator[tuple[int, int]]:
        """The `solids` that one rigid face joins."""
        for index, condition in enumerate(self.problem.conditions):
            if RIGID in condition.ties:
                yield from itertools.pairwise(np.unique(self.solids[self.tied_by(index)]).tolist())

    @cached_property
    def solids(self) -> Array:
        """Each facet's connected piece of its member, across cavities and interfaces."""
        sides = self.labels, self.members, self.interfaces
        reach = max(self.domain.round_off, 4 * self.hinges.precision)
        return connected_solids(self.facets, self.hinges.shells, *sides, reach)

    def __getstate__(self) -> dict[str, Any]:
        """The levels, surfaces and sources hold the user's functions, which need not travel."""
        state = vars(self) | {"_abrupt": self._abrupt, "_levels": [], "_areas": {}}
        return {name: value for name, value in state.items() if name not in ("surfaces", "sources")}

    def abrupt(self) -> Array:
        """Per hinge, whether the condition changes there, or its data may jump or kink."""
        return self._abrupt

    @cached_property
    def _abrupt(self) -> Array:
        sides = self.hinges.sides
        changes = np.not_equal(*self.surface_of[sides].T)
        for index, level in self._levels:
            rows, signs = self.under(index), np.zeros(len(self.sags), bool)
            signs[rows] = level.values(self.facets.centroids[rows], self._origins[rows]) > 0
            changes |= np.not_equal(*signs[sides].T)
        return changes

    def sliding_normals(self, points: Array, facets: Array, at_feet: bool = False) -> Array:
        """Return the normals of the smooth surface that the facets stand for, where a body slides.

        They do not resist a face's glide at the points themselves, or else `at_feet` of those.
        """
        feet, normals, parts = self.feet(points, facets)
        normals = self._glides.squared(parts, feet if at_feet else points, normals)
        if len(rows := np.flatnonzero(~self.facets.known[facets])):
            corners, (at_corners, faces, glides) = self.facets.corners[facets[rows]], self._sliding
            between = bulged(corners, at_corners[facets[rows]], points[rows])[1]
            normals[rows] = glides.squared(faces[facets[rows]], points[rows], between)
        return normals

    @cached_property
    def _sliding(self) -> tuple[Array, Array, Glides]:
        """For facets with no true surface: their corners' normals, their faces, and the glides."""
        hinges = self.hinges
        keys = hinges.patches() * len(self.surfaces) + self.surface_of
        faces = np.unique(keys, return_inverse=True)[1]
        normals = corner_normals(
            self.facets, faces, np.where(hinges.curved_flats[hinges.flats[0]], 1, _FLAT_WEIGHT)
        )
        return normals, faces, find_glides(self.facets.corners, normals, faces, faces.max() + 1)

    @cached_property
    def true_areas(self) -> Array:
        """What each facet stands for; 0 on an interface."""
        return self.facets.areas * self.covers * (self.interfaces < 0)


def faceted(problem: Problem, angle: float, borders: float | None = None) -> FacetedBoundary:
    """The last one made is kept with the problem."""
    kept: FacetedBoundary | None = problem.kept.get("boundary")
    if kept is None or (kept.angle, kept.borders) != (angle, min(borders or angle, angle)):
        kept = problem.kept["boundary"] = FacetedBoundary(problem, angle, borders)
    return kept


def boundary_of(problem: Problem) -> FacetedBoundary:
    """Return the last facets that were made for it, or else coarse ones."""
    boundary: FacetedBoundary = problem.kept.get("boundary") or faceted(problem, COARSEST_ANGLE)
    return boundary


def surfaces_of(problem: Problem) -> Surfaces:
    """Return those of its `boundary_of`."""
    return boundary_of(problem).surfaces
