"""How the conditions change across an edge: in what they hold, in their values, or in shear."""

from collections.abc import Iterator

import numpy as np

from hpdist.arrays import Array, dot, in_space, length, unit
from hpdist.geometry.facets import SHARP_ANGLE
from hpdist.geometry.search import Simplices
from hpdist.model.boundary import FacetedBoundary
from hpdist.model.hairs import Meeting
from hpdist.model.surfaces import Surface
from hpdist.physics.data import Sites
from hpdist.physics.terms.prescribed import Prescribed
from hpdist.physics.terms.term import Places
from hpdist.spatial.graphs import components

# A held face beside a free one is singular where the body's angle is wider than this. For a
# solid that depends on ν, and is about 60°. A scalar, or a plane of symmetry, needs over 90°.
_WIDEST_REGULAR = {"solid": np.radians(60.0), "mirror": np.radians(90.0) + SHARP_ANGLE / 2}
# A sum of projectors holds the directions in which it exceeds this.
_HELD = 1e-6
# Two prescribed values jump if they differ by this share of the largest at any such edge,
_OF_EDGES = 0.05
# and by this share of the largest anywhere.
_OF_VALUES = 1e-3
# A shear jumps if it does so by this share of its largest. One that fades as a square root, as that
# of a contact does, has less left where it is read.
_OF_SHEAR = 0.2
# It must also jump by this share of the largest traction, or its logarithm never shows.
_OF_TRACTION = 0.02
# Tractions are read this many of the domain's tolerances from a border, which is known to half one.
_CLEAR = 4.0


class _Side:
    """What acts on some facets, right beside their hinges."""

    def __init__(self, boundary: FacetedBoundary, middles: Array, facets: Array) -> None:
        places = _places(boundary, middles, facets, boundary.domain.tolerance)
        sites = Sites(places.points, places.normals, np.ones(len(facets)))
        self.given = boundary.surfaces.prescribe(sites, boundary.surface_of[facets])
        # (K, c, c) the projectors on the directions that are held, and the springs' stiffness.
        self.held, self.springs = _restraints(boundary, places, facets, self.given.projectors)
        self.normals, self.slides = places.normals, np.zeros(len(facets), bool)
        if boundary.problem.components > 1:
            across = dot((self.held @ self.normals[..., None])[..., 0], self.normals)
            self.slides = (np.trace(self.held, axis1=1, axis2=2) < 1.5) & (across > 1 - 1e-6)


class Changes:
    """The conditions on the two sides of some hinges."""

    def __init__(self, boundary: FacetedBoundary, meeting: Meeting) -> None:
        self._boundary, self._meeting = boundary, meeting
        self._ends = boundary.hinges.ends[meeting.hinges]
        middles = self._ends.mean(axis=1)
        self._sides = [_Side(boundary, middles, facets) for facets in meeting.sides.T]

    def clamped(self) -> Array:
        """Return whether a support, a seat or a rigid face ends where the body is too wide."""
        first, second = self._sides
        solid = ~(first.slides | second.slides) & (self._boundary.problem.components > 1)
        widest = np.where(solid, _WIDEST_REGULAR["solid"], _WIDEST_REGULAR["mirror"])
        differs = np.abs(first.held - second.held).max(axis=(1, 2), initial=0) > SHARP_ANGLE
        return np.asarray(differs & (np.pi + self._meeting.turns > widest))

    def jumps(self) -> Array:
        """Return whether the two sides prescribe different values."""
        first, second = (side.given for side in self._sides)
        both = np.einsum("nii->ni", first.projectors) * np.einsum("nii->ni", second.projectors)
        scale = max(np.abs(first.values).max(initial=0), np.abs(second.values).max(initial=0))
        # The two sides are read a little apart, so values that are both near zero may differ.
        steps = (np.abs(first.values - second.values) * (both > 0.99)).max(axis=1, initial=0)
        jumps = steps > _OF_EDGES * scale
        return (
            jumps & (steps > _OF_VALUES * _largest_value(self._boundary)) if jumps.any() else jumps
        )

    def shear_widths(self) -> Array:
        """Return the width of the patch whose shear ends at each hinge; ∞ where none does.

        Where the shear on a smooth face jumps by τ, the stress along that face is (2τ/π) ln r. At a
        convex edge it stays finite, unless a plane of symmetry mirrors the face into a smooth one.
        """
        boundary, (_, sides, turns) = self._boundary, self._meeting
        smooth = np.abs(turns) <= SHARP_ANGLE
        mirrors = np.column_stack([side.slides for side in self._sides])
        mirrors &= (np.abs(turns + np.pi / 2) <= SHARP_ANGLE / 2)[:, None]
        rows = np.flatnonzero((smooth | mirrors.any(axis=1)) & boundary.outer[sides].all(axis=1))
        ending = np.zeros(sides.shape, bool)
        if boundary.problem.components == 1 or not len(rows):
            return np.full(len(sides), np.inf)
        normals = np.stack([side.normals[rows] for side in self._sides], axis=1)
        for shears, least in self._shears(rows):
            reversed_ = (mirrors[rows, :, None] * normals).sum(axis=1)[:, None, None]
            steps = np.where(
                smooth[rows],
                length(shears[:, 0] - shears[:, 1]).max(axis=1),
                2 * np.abs(dot(shears, reversed_)).max(axis=(1, 2)),
            )
            carrying = length(shears).max(axis=2) > least[:, None] / 2
            ending[rows] |= carrying & (steps > least)[:, None]
        if not ending.any():
            return np.full(len(sides), np.inf)
        patches, widths = find_patches(boundary, self._meeting.hinges[ending.any(axis=1)])
        return np.asarray(np.where(ending, widths[patches[sides]], np.inf).min(axis=1))

    def _shears(self, rows: Array) -> Iterator[tuple[Array, Array]]:
        """Yield (K, 2, M, d) shears on both sides of some hinges, and the (K,) least jump.

        First come the springs', for a unit of motion along each axis. Then come those of each load
        case at the hinges' ends, since the middle of a chord does not lie on a curved border.
        """
        boundary, sides = self._boundary, self._meeting.sides[rows]
        held, springs, normals = (
            np.stack([getattr(side, name)[rows] for side in self._sides], axis=1)
            for name in ("held", "springs", "normals")
        )
        free = np.eye(boundary.facets.dimension) - held

        def shear_of(tractions: Array) -> Array:
            return _along(tractions @ free, normals[:, :, None])

        def least(shears: Array, tractions: Array) -> Array:
            return np.maximum(_OF_SHEAR * shears, _OF_TRACTION * tractions).max(axis=1)

        shears = shear_of(free @ springs)
        yield shears, least(length(shears).max(axis=2), length(springs).max(axis=2))

        numbers = boundary.surface_of[sides]
        facets = np.flatnonzero(np.isin(boundary.surface_of, numbers))
        middles = Places.on_surface(*(column[facets] for column in boundary.middles[:2]))
        shape = (len(rows), 2, 2, boundary.facets.dimension)
        ends = np.broadcast_to(self._ends[rows, None], shape).reshape(-1, shape[-1])
        beside = np.repeat(sides.ravel(), 2)
        places = _places(boundary, ends, beside, _CLEAR * boundary.domain.tolerance)
        cases = {case for number in np.unique(numbers) for case in boundary.surfaces[number].cases}
        for case in (None, *cases):
            spread = _tractions(boundary, middles, facets, case)
            largest = np.zeros((2, len(boundary.surfaces)))  # per surface: shear, and traction
            shear = _along(spread, middles.normals)
            for sizes, parts in zip(largest, (shear, spread), strict=True):
                np.maximum.at(sizes, boundary.surface_of[facets], length(parts))
            tractions = _tractions(boundary, places, beside, case)
            shears = shear_of(_along(tractions, places.normals).reshape(shape))
            yield shears, least(*largest[:, numbers])


def _along(tractions: Array, normals: Array) -> Array:
    """Return the part of the tractions that lies in their faces."""
    return np.asarray(tractions - dot(tractions, normals)[..., None] * normals)


def _places(boundary: FacetedBoundary, points: Array, facets: Array, distance: float) -> Places:
    """Return the true surface at that distance within some facets from points on their edges."""
    inward = boundary.facets.centroids[facets] - points
    points = points + np.minimum(distance / np.maximum(length(inward), 1e-300), 1)[:, None] * inward
    return Places.on_surface(
        boundary.feet(points, facets).points, boundary.sliding_normals(points, facets)
    )


def _by_surface(
    boundary: FacetedBoundary, places: Places, facets: Array
) -> Iterator[tuple[Surface, Array, Places]]:
    """Yield each surface that some of the facets lie on, with their rows and their places."""
    numbers = boundary.surface_of[facets]
    for number in np.unique(numbers).tolist():
        rows = np.flatnonzero(numbers == number)
        yield boundary.surfaces[number], rows, Places(*(column[rows] for column in places))


def _restraints(
    boundary: FacetedBoundary, places: Places, facets: Array, prescribed: Array
) -> tuple[Array, Array]:
    """Return the (K, c, c) projectors on all that is held, and the stiffness of what yields."""
    held, springs = prescribed.copy(), np.zeros_like(prescribed)
    for surface, rows, part in _by_surface(boundary, places, facets):
        for _, term in surface.acting():
            for stiffness, projectors in term.restraints(part, boundary.facets.bent[facets[rows]]):
                unyielding = stiffness >= boundary.problem.stiff
                held[rows] += np.where(unyielding[:, None, None], projectors, 0.0)
                springs[rows] += np.where(unyielding, 0.0, stiffness)[:, None, None] * projectors
    sums, directions = np.linalg.eigh(held)
    return (directions * (sums > _HELD)[:, None]) @ directions.swapaxes(1, 2), springs


def _tractions(boundary: FacetedBoundary, places: Places, facets: Array, case: str | None) -> Array:
    """Return the (N, d) loads of one load case alone, or else those that belong to none."""
    tractions = np.zeros_like(places.points)
    for surface, rows, part in _by_surface(boundary, places, facets):
        tractions[rows] = surface.prescribe(part).loads
        if case is not None:
            tractions[rows] = surface.prescribe(part, {case: 1.0}).loads - tractions[rows]
    return tractions


def find_patches(boundary: FacetedBoundary, ends: Array) -> tuple[Array, Array]:
    """Return each facet's smooth patch of one surface, and their widths: 2 area / outline.

    A patch goes on from one piece of the body to the next, but stops at the hinges where a shear
    `ends`. Where entries overlap, it is as wide as the narrowest of them: the strip that two wide
    ones have in common is no small load.
    """
    hinges, surfaces = boundary.hinges, boundary.surfaces
    sides, stops = hinges.sides.copy(), hinges.sharp.copy()
    stops[ends] |= np.equal(*boundary.surface_of[sides[ends]].T)
    seams, flush = _flush_seams(boundary)
    sides[seams], stops[seams] = flush, False
    numbers = boundary.surface_of[sides]
    patches, widths = _patches_within(boundary, sides, stops | np.not_equal(*numbers.T))
    narrowest = np.full(len(widths), np.inf)
    used = np.unique(boundary.surface_of).tolist()
    for action in {action for number in used for action in surfaces[number].actions}:
        acting = np.array([action in surface.actions for surface in surfaces])
        rows = np.flatnonzero(acting[boundary.surface_of])
        areas, spans = patches, widths
        if acting[used].sum() > 1:
            areas, spans = _patches_within(
                boundary, sides, stops | np.not_equal(*acting[numbers].T)
            )
        np.minimum.at(narrowest, patches[rows], spans[areas[rows]])
    return patches, np.where(np.isfinite(narrowest), np.maximum(widths, narrowest), widths)


def _flush_seams(boundary: FacetedBoundary) -> tuple[Array, Array]:
    """Return the hinges at which the outside goes on flush in another piece, and its two facets."""
    facets, hinges, outer = boundary.facets, boundary.hinges, np.flatnonzero(boundary.outer)
    seams = np.flatnonzero(np.not_equal(*boundary.outer[hinges.sides].T))
    sides = hinges.sides[seams]
    if not len(seams):
        return seams, sides
    here, middles = sides[boundary.outer[sides]], hinges.ends[seams].mean(axis=1)
    points = middles + _CLEAR * boundary.domain.tolerance * unit(middles - facets.centroids[here])
    beyond = outer[Simplices(in_space(facets.vertices), facets.simplices[outer]).nearest(points)[1]]
    flush = dot(facets.normals[here], facets.normals[beyond]) > np.cos(SHARP_ANGLE)
    flush &= hinges.shells[here] != hinges.shells[beyond]
    return seams[flush], np.column_stack([here, beyond])[flush]


def _patches_within(boundary: FacetedBoundary, sides: Array, borders: Array) -> tuple[Array, Array]:
    """Return each facet's patch between the hinges that are `borders`, and the patches' widths."""
    hinges, areas = boundary.hinges, boundary.facets.areas
    patches = components(sides[~borders], len(areas))
    edges = np.repeat(hinges.lengths[borders], 2)
    outlines = np.bincount(patches[sides[borders]].ravel(), edges, patches.max() + 1)
    return patches, 2 * np.bincount(patches, areas) / np.maximum(outlines, 1e-300)


def _largest_value(boundary: FacetedBoundary) -> float:
    middles, largest = boundary.middles, 0.0
    for number in np.unique(boundary.surface_of).tolist():
        rows, prescribed = (
            boundary.surface_of == number,
            boundary.surfaces[number].first(Prescribed),
        )
        for data in prescribed.values if prescribed else ():
            values = data.unchecked(middles.points[rows], middles.normals[rows])
            largest = max(largest, float(np.abs(np.nan_to_num(values)).max()))
    return largest
