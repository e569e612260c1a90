"""Parts carved from a combination of shapes by other shapes, whose faces may be flush with it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, length
from hpdist.errors import InputError
from hpdist.geometry.booleans import Shapes, Traced
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import area_vectors
from hpdist.geometry.members import (
    Member,
    Named,
    Selections,
    enclosed_first,
    fillings,
    holes_in,
    precedence,
)
from hpdist.geometry.overlaps import overlaps
from hpdist.geometry.shape import Shape

# A hole is grown by so many hairs more than the shape that it is cut out of.
_HOLE_GROWTH = 2.0
# The shapes of one list are grown by amounts that differ by up to so many hairs.
_STAGGER = 0.1
# The two sides of a film face apart, with at least this cosine.
_OPPOSITE = 0.99
# A film counts if it covers this share of a mean facet.
_LEAST_FILM = 1e-4
# From so many materials in a row that lie apart, they are cut from a solid all at once.
_MANY_APART = 8
# Cutters lie apart if their boxes do, by so many times the thickest film.
_APART = 100


class Carved(NamedTuple):
    """A facet's source tells whether it went in with the body, a member or a material."""

    parts: dict[tuple[int, int], Traced]  # by material and member
    first_of_members: int
    first_of_materials: int
    precision: float


class Carving:
    """Each cutter is grown by a hair past all before it, so a face that they share is not its own.

    A term of the body does not take what stands in its holes, as a plate does not take its pin.
    """

    def __init__(self, shapes: Shapes, body: Shape, named: Sequence[Named]) -> None:
        """`named` are all the shapes that will cut."""
        self._shapes = shapes
        self._inlays = {shape: (holes_in(shape, body) or ([], []))[1] for shape in named}
        standing = dict.fromkeys(other for pairs in self._inlays.values() for _, other in pairs)
        # These are grown less than any cutter, so they leave no film beside one that is carved out.
        growth = _HOLE_GROWTH + shapes.moved / shapes.hair
        self._standing = {other: shapes.solid(other, growth, True) for other in standing}

    def cutters(self, lists: Sequence[Sequence[Named]]) -> list[dict[Named, Any]]:
        """For each list in turn, a manifold of each of its shapes."""
        shapes, made = self._shapes, list[dict[Named, Any]]()
        for named in lists:
            # The first must clear the body's faces even where its own operations shrink it.
            growth = 1 + (1 if any(made) else 2) * shapes.moved / shapes.hair
            made.append({})
            for index, shape in enumerate(named):
                cutter = shapes.solid(shape, growth + _STAGGER * index / len(named), True)
                for hole, other in self._inlays[shape]:
                    grown = shapes.solid(hole, growth + _HOLE_GROWTH, True)
                    cutter -= grown ^ self._standing[other]
                made[-1][shape] = cutter
        return made

    def split(self, solid: Any, cutters: Sequence[Any]) -> tuple[Any, Any]:
        """What some cutters take of a manifold, and what is left.

        One that only touches it takes nothing: its hair would make a face of the solid its own.
        """
        cutting = [cutter for cutter in cutters if not self.is_film(solid ^ cutter)]
        if not cutting:
            return type(solid)(), solid
        whole = sum(cutting[1:], cutting[0])
        taken, left = solid ^ whole, solid - whole
        # A loose film would be dropped, and with it the face that it came of; so it goes back.
        for film in self._films(taken):
            left += film
        for film in self._films(solid - whole):
            taken += film
        return taken, left

    def split_in_turn(self, solid: Any, lists: Sequence[Sequence[Any]]) -> tuple[list[Any], Any]:
        """Return what each list of cutters takes of what those before it leave, and the rest.

        Each cut makes the rest more intricate, so those that lie apart cut the same solid.
        """
        taken = []
        for row in self._rows_apart(lists):
            if len(row) >= _MANY_APART:
                taken += [self.split(solid, cutters)[0] for cutters in row]
                solid = self.split(solid, [cutter for cutters in row for cutter in cutters])[1]
                continue
            for cutters in row:
                part, solid = self.split(solid, cutters)
                taken.append(part)
        return taken, solid

    def _rows_apart(self, lists: Sequence[Sequence[Any]]) -> list[list[Sequence[Any]]]:
        """Divide them, in their order, into rows within which no list comes near another."""
        margin = _APART * max(self._shapes.moved, self._shapes.reach)
        rows, earlier = [list[Sequence[Any]]()], np.empty((0, 6))
        for cutters in lists:
            boxes = np.reshape([cutter.bounding_box() for cutter in cutters], (-1, 6))
            below = boxes[:, None, :3] <= earlier[:, 3:] + margin
            above = boxes[:, None, 3:] >= earlier[:, :3] - margin
            if (below & above).all(axis=2).any():
                rows.append([])
                earlier = earlier[:0]
            rows[-1].append(cutters)
            earlier = np.vstack([earlier, boxes])
        return rows

    def _films(self, solid: Any) -> list[Any]:
        return [shell for shell in solid.decompose() if shell.volume() > 0 and self.is_film(shell)]

    def is_film(self, solid: Any) -> bool:
        """Whether a manifold is empty, or too thin to hold anything."""
        thickness = max(2 * self._shapes.moved, self._shapes.reach / 2)
        return bool(solid.volume() <= thickness * solid.surface_area() / 2)


def carve(
    shapes: Shapes, domain: Domain, materials: Selections, members: Sequence[Member]
) -> Carved:
    """Return the facets of each material in each member."""
    body, first_of_members = shapes.solid(domain.shape), shapes.count
    solids = _carve_members(shapes, domain.shape, body, members, precedence(members, materials))
    first_of_materials = shapes.count
    manifolds = _carve_materials(shapes, domain.shape, solids, materials, members)
    parts = {label: shapes.traced(part) for label, part in manifolds.items() if not part.is_empty()}
    if not parts:
        raise InputError("domain.shape: the domain is empty")
    precision = max(2 * shapes.moved, domain.round_off)
    return Carved(parts, first_of_members, first_of_materials, precision)


def _carve_members(
    shapes: Shapes, shape: Shape, body: Any, members: Sequence[Member], order: list[int]
) -> list[Any]:
    """The manifold that each holds of the body's, and last the rest."""
    carving = Carving(shapes, shape, [one for member in members for one in member.shapes])
    cutters: dict[int, list[Any]] = {}

    def held(order: list[int]) -> list[Any]:
        made = carving.cutters([members[index].shapes for index in order])
        solids = [body] * (len(members) + 1)
        for index, by_shape in zip(order, made, strict=True):
            cutters[index] = list(by_shape.values())
            solids[index], solids[-1] = carving.split(solids[-1], cutters[index])
        return solids

    def within(inner: int, outer: int) -> bool:
        drawn = carving.split(body, cutters[inner])[0]
        return carving.is_film(carving.split(drawn, cutters[outer])[1])

    solids = held(order)
    empty = [index for index in order if members[index].named and solids[index].is_empty()]
    better = enclosed_first(order, empty, within)
    return solids if better == order else held(better)


def _carve_materials(
    shapes: Shapes,
    shape: Shape,
    solids: list[Any],
    materials: Selections,
    members: Sequence[Member],
) -> dict[tuple[int, int], Any]:
    """The manifold of each material in each of the members' `solids`, by those two numbers."""
    counted = fillings(members, materials, shape)
    for member, filling in zip(members, counted, strict=False):
        # A material that names all of a member fills what earlier ones leave, and needs no cutter.
        for material, named in enumerate(filling):
            if set(member.shapes) <= set(named):
                del filling[material:]
                break
    needed = [
        [one for one in named if any(k < len(filling) and one in filling[k] for filling in counted)]
        for k, named in enumerate(materials)
    ]
    carving = Carving(shapes, shape, [one for named in needed for one in named])
    cutters, parts = carving.cutters(needed), dict[tuple[int, int], Any]()
    for number, (solid, filling) in enumerate(zip(solids, counted, strict=True)):
        lists = [[cutters[index][one] for one in named] for index, named in enumerate(filling)]
        taken, left = carving.split_in_turn(solid, lists)
        parts |= {(material, number): part for material, part in enumerate([*taken, left])}
    return parts


def abutting_faces(shapes: Shapes, carved: Carved) -> Array:
    """Return the numbers of the facets of each cutter's face that is the later side of a film."""
    later = [np.empty(0, np.int64)]
    for facets, sources in carved.parts.values():
        cut = np.flatnonzero(sources >= carved.first_of_members)
        reach = -carved.precision, shapes.hair / 10
        film = overlaps(facets.corners[cut], facets.corners, reach, _OPPOSITE)
        sides = sources[cut[film.first]], sources[film.second]
        wide = length(area_vectors(film.corners)) > _LEAST_FILM * facets.areas.mean()
        later.append(sides[0][wide & (sides[0] > sides[1])])
    faces = shapes.faces
    return np.flatnonzero(np.isin(faces, faces[np.concatenate(later)]))
