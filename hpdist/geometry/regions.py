"""The body divided among materials, each with a closed boundary of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, in_space
from hpdist.errors import InputError
from hpdist.geometry.booleans import Shapes, Solid, tessellate
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import Facets, joined, prism
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.shape import Shape
from hpdist.geometry.step import Step
from hpdist.spatial.graphs import components
from hpdist.spatial.rays import depths

# Films with less than this share of the area are passed over.
_UNSEEN = 1e-4


class Regions(NamedTuple):
    """An interface is there twice, once for each side, in facets that need not match."""

    facets: Facets
    precision: float
    materials: Array  # (S,) the one behind each facet; the last is the equation's own
    interfaces: Array  # (S,) the row of `planes` that a facet lies in; −1 on the body's boundary
    planes: Array  # (P, d + 1) normals and offsets


def divide(domain: Domain, angle: float, selections: Sequence[Sequence[Shape | Solid]]) -> Regions:
    """Each selection takes what it holds of what the earlier ones have left."""
    shape, chosen = domain.shape, [own for selection in selections for own in selection]
    of_solids = all(
        own is shape or (isinstance(own, Solid) and own.shape is shape) for own in chosen
    )
    if chosen and of_solids and isinstance(shape, Step):
        return _by_solids(domain, shape, angle, selections)
    if not chosen and not domain.combined:
        facets, precision = tessellate(domain, angle)
        none = np.zeros(len(facets.parts), np.int64)
        return Regions(facets, precision, none, none - 1, np.empty((0, domain.dimension + 1)))
    regions, reach = _combined(domain, angle, selections, fine=True)
    if not len(regions.materials):
        raise InputError("domain.shape: the domain is empty")
    # Faces that were meant to coincide, but differ by more than rounding, need a wider hair.
    if regions.precision > domain.round_off and _films(regions, reach) > _UNSEEN:
        regions = _combined(domain, angle, selections, fine=False)[0]
    for index in sorted(set(range(len(selections))) - set(regions.materials.tolist())):
        raise _holds_nothing(index)
    return regions


def _films(regions: Regions, thickness: float) -> float:
    """The share of the area that has another face of its material less than `thickness` away."""
    area = 0.0
    for material in np.unique(regions.materials):
        own = regions.facets.take(regions.materials == material)
        rows = np.flatnonzero(own.areas > _UNSEEN * own.areas.mean())
        walls = (
            own
            if own.dimension == 3
            else prism(own, own.simplices[:0, [0, 0, 0]], (-1, 1.1), (0, 0))
        )
        starts, normals = in_space(own.centroids[rows]), in_space(own.normals[rows])
        for corners, ways in ((walls.corners, -normals), (walls.corners[:, ::-1], normals)):
            area += own.areas[rows] @ (depths(corners, starts, ways, thickness) < thickness)
    return area / float(regions.facets.areas.sum())


def _by_solids(
    domain: Domain, shape: Step, angle: float, selections: Sequence[Sequence[Shape | Solid]]
) -> Regions:
    """The file's solids share their faces exactly, so nothing need be grown."""
    names = [[own.name if isinstance(own, Solid) else None for own in s] for s in selections]
    sides = {}
    for index, side in enumerate(shape.divided(angle, names)):
        if side is not None:
            sides[index] = side
        elif index < len(selections):
            raise _holds_nothing(index)
    facets = joined([side.facets for side in sides.values()])
    keys = np.concatenate([side.planes for side in sides.values()])
    materials = np.repeat(list(sides), [len(side.planes) for side in sides.values()])
    rows = np.flatnonzero(keys >= 0)
    rows = rows[np.argsort(-facets.areas[rows], kind="stable")]
    interfaces = np.full(len(keys), -1)
    _, largest, interfaces[rows] = np.unique(keys[rows], return_index=True, return_inverse=True)
    normals, points = facets.normals[rows[largest]], facets.centroids[rows[largest]]
    planes = np.column_stack([normals, dot(normals, points)])
    return Regions(facets, domain.round_off, materials, interfaces, planes)


def _holds_nothing(index: int) -> InputError:
    return InputError(
        f"material[{index}].in: holds no part of the body"
        + " that an earlier entry has not taken" * (index > 0)
        + ", or only a layer thinner than a millionth of its size"
    )


def _combined(
    domain: Domain, angle: float, selections: Sequence[Sequence[Shape | Solid]], fine: bool
) -> tuple[Regions, float]:
    """Also returns how close two faces must be to coincide."""
    others = [s for own in selections for s in own if isinstance(s, Shape)]
    shapes = Shapes(domain, angle, others, fine)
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
        rows = _without_films(traced.facets, max(precision, shapes.reach / 2))
        pieces.append((traced.facets.take(rows), np.full(len(rows), index), traced.sources[rows]))
    facets, materials, sources = zip(*pieces, strict=True)
    origins, whole = np.concatenate(sources), joined(list(facets))
    interfaces, planes = np.full(len(origins), -1), np.empty((0, domain.dimension + 1))
    if (inner := origins >= outer).any():
        flats, planes = Hinges(shapes.originals, precision / 100).flats
        whole.parts[inner], interfaces[inner] = 0, flats[origins[inner]]
    return Regions(whole, precision, np.concatenate(materials), interfaces, planes), shapes.reach


def _without_films(facets: Facets, thickness: float) -> Array:
    """The rows of the shells that hold something, or that are cavities."""
    pairs = np.column_stack([facets.simplices[:, :-1].ravel(), facets.simplices[:, 1:].ravel()])
    shells = components(pairs, len(facets.vertices))[facets.simplices[:, 0]]
    kept = [np.empty(0, np.int64)]
    for shell in np.unique(shells):
        own = facets.take(rows := np.flatnonzero(shells == shell))
        if abs(own.volume) > thickness * own.areas.sum() / 2:
            kept.append(rows)
    return np.sort(np.concatenate(kept))
