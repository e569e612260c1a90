"""The body divided among materials, each with a closed boundary of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.geometry.booleans import Shapes, Solid, is_film, tessellate
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import Facets, joined
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.shape import Shape
from hpdist.spatial.graphs import components


class Regions(NamedTuple):
    """An interface is there twice, once for each side, in facets that need not match."""

    facets: Facets
    precision: float
    materials: Array  # (S,) the one behind each facet; the last is the equation's own
    interfaces: Array  # (S,) the row of `planes` that a facet lies in; −1 on the body's boundary
    planes: Array  # (P, d + 1) normals and offsets


def divide(domain: Domain, angle: float, selections: Sequence[Sequence[Shape | Solid]]) -> Regions:
    """Each selection takes what it holds of what the earlier ones have left."""
    if not selections:
        facets, precision = tessellate(domain, angle)
        none = np.zeros(len(facets.parts), np.int64)
        return Regions(facets, precision, none, none - 1, np.empty((0, domain.dimension + 1)))
    shapes = Shapes(domain, angle, [s for own in selections for s in own if isinstance(s, Shape)])
    rest, outer = shapes.solid(domain.shape), shapes.count
    taken: list[Any] = []
    for selection in selections:
        # Each reaches a little past all before it, so the faces that they share are not its own.
        growth = 1 + 2 * shapes.moved / shapes.hair if not taken else 1 + shapes.moved / shapes.hair
        solids = [
            shapes.solid(own, growth + 0.1 * i / len(selection), True)
            for i, own in enumerate(selection)
        ]
        whole = sum(solids[1:], solids[0])
        taken.append(rest ^ whole)
        rest = rest - whole
    precision, pieces = max(2 * shapes.moved, domain.round_off), []
    for index, traced in enumerate(map(shapes.traced, [*taken, rest])):
        rows = _without_films(traced.facets, precision)
        if not len(rows) and index < len(selections):
            raise InputError(
                f"material[{index}].in: holds no part of the body"
                + " that an earlier entry has not taken" * (index > 0)
            )
        pieces.append((traced.facets.take(rows), np.full(len(rows), index), traced.sources[rows]))
    facets, materials, sources = zip(*pieces, strict=True)
    flats, planes = Hinges(shapes.originals, precision / 100).flats
    origins, whole = np.concatenate(sources), joined(list(facets))
    whole.parts[origins >= outer] = 0
    interfaces = np.where(origins >= outer, flats[origins], -1)
    return Regions(whole, precision, np.concatenate(materials), interfaces, planes)


def _without_films(facets: Facets, thickness: float) -> Array:
    """The rows of the shells that hold something, or that are cavities."""
    pairs = np.column_stack([facets.simplices[:, :-1].ravel(), facets.simplices[:, 1:].ravel()])
    shells = components(pairs, len(facets.vertices))[facets.simplices[:, 0]]
    kept = [np.empty(0, np.int64)]
    for shell in np.unique(shells):
        own = facets.take(rows := np.flatnonzero(shells == shell))
        flipped = Facets(own.vertices, own.simplices[:, ::-1], own.parts)
        if not (is_film(own, 2 * thickness) and is_film(flipped, 2 * thickness)):
            kept.append(rows)
    return np.sort(np.concatenate(kept))
