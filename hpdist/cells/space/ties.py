"""Where a cell is tied to another solid, to a rigid body or to the ground.

Two solids share a face that lies on the first, whose cell has it like any other. The second's cell
is tied to that face at the very same points, so that force and moment balance whatever the gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, length, unit
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import Cell, child_key
from hpdist.cells.cutting.frames import Frame
from hpdist.cells.space import polynomials
from hpdist.cells.space.faces import Cap, Face, near_ranks, principal, transform
from hpdist.cells.space.quadrature import simplex_rule
from hpdist.geometry.facets import area_vectors, halved
from hpdist.model.meeting import as_drawn, meeting
from hpdist.model.pairs import Pair
from hpdist.model.sight import CLEAR
from hpdist.parallel.team import Team
from hpdist.physics.connections import BONDED, CONTACT

# What may open is integrated on at least so many simplices, so that its rim is seen.
_LEAST_SIMPLICES = {2: 6, 3: 24}
# A face keeps the polynomials of which this share of the square is new on it.
_INDEPENDENT = 1e-9
# It counts as a mere bent plane while its area vectors keep this share of their length in the sum.
_PLANAR = 0.9


class Span(NamedTuple):
    """The simplices of a face from which rigid links bridge a bonded gap, and its polynomials."""

    corners: Array  # (S, d, d) on the first solid
    landings: Array  # (S, d, d) across from those, on the second
    normals: Array  # (S, d, d) the first's smooth ones, at the corners
    facets: Array  # (S, 2) of both solids
    owners: Array  # (N,) the simplex of each of the tie's points
    weights: Array  # (N,) the area that each stands for on the first
    box: Frame
    degree: int
    mix: Array  # the face's polynomials in those of the box

    @property
    def lengths(self) -> Array:
        """(S, d) those of the links at the corners."""
        return dot(self.landings - self.corners, self.normals)

    def at(self, points: Array) -> Array:
        """Return the (N, m) polynomials."""
        return np.asarray(polynomials.values(self.box.local(points), self.degree) @ self.mix)

    def slopes(self, points: Array) -> Array:
        """Return their (d, N, m) derivatives."""
        local = polynomials.derivatives(self.degree, points.shape[1]) @ self.mix
        mixes = np.tensordot(self.box.axes.T / self.box.half, local, 1)
        return np.asarray(polynomials.values(self.box.local(points), self.degree) @ mixes)


class Tie(NamedTuple):
    """Points of one cell's boundary. They belong to a pair of solids or to a boundary entry."""

    pair: int  # among those that are `joining`, or -1
    condition: int  # or -1
    points: Array  # (N, d) where it acts
    spots: Array  # (N, d) on the cell's own facets, straight across any gap
    facets: Array  # (N,)
    vectors: Array  # (N, d) the outward areas that they stand for
    normals: Array  # (N, d) outward, along which it presses
    gaps: Array
    face: Face | None = None
    table: Array | None = None  # (N, m) the face's polynomials; of a rigid body, 1 and the arms
    first: int = -1  # the other solid's cell, on the face's rank
    # Between solids: the (S, d, d) simplices, their (S, 2) facets, and how many points each has.
    overlaps: tuple[Array, Array, Array] | None = None
    span: Span | None = None
    # Between solids: the columns of a `Span` from its `owners` on, with which `span_of` makes one.
    chart: tuple[Array, Array, Frame, int, Array] | None = None


class _Offer(NamedTuple):
    """A cell's part of the facets of a pair's second solid."""

    cap: Cap
    corners: Array
    facets: Array


def _cap(team: Team, index: int, cell: Cell) -> Cap:
    nothing = np.empty(0)
    plane = Frame(nothing, nothing, nothing)
    return Cap(
        0,
        team.rank,
        index,
        cell.order,
        cell.solid.volume,
        plane,
        nothing,
        nothing,
        (0, 0, 0, 0),
        0.0,
        key=cell.key,
    )


def subdivided(corners: Array, *columns: Array) -> tuple[Array, ...]:
    """Return enough simplices to show the rim of a contact, with their rows of each column."""
    while len(corners) < _LEAST_SIMPLICES[corners.shape[2]]:
        copies = 2 ** (corners.shape[2] - 1)
        corners, columns = halved(corners), tuple(np.concatenate([own] * copies) for own in columns)
    return corners, *columns


def find_joints(
    team: Team, body: Body, cells: list[Cell], pairs: list[Pair]
) -> list[tuple[Face, Cap, Cap, Tie]]:
    """This rank's faces between solids, with their two cells and the second's tie. Collective."""
    if not pairs:
        return []
    near = near_ranks(team, cells, max(pair.search.reach[1] for pair in pairs))
    of_solid: dict[int, list[tuple[int, int]]] = {}
    for number, pair in enumerate(pairs):
        for side, solid in enumerate(pair.solids):
            of_solid.setdefault(solid, []).append((number, side))
    firsts, offers, destinations = [], [], []
    for index, cell in enumerate(cells):
        tags = cell.solid.tags[cell.outer]
        for number, side in of_solid.get(cell.whole, ()):
            rows = cell.outer[np.isin(tags, pairs[number].facets[:, side])]
            rows = rows[length(cell.solid.area_vectors[rows]) > 0]
            own = (
                number,
                _Offer(_cap(team, index, cell), cell.solid.corners[rows], cell.solid.tags[rows]),
            )
            if len(rows) and side:
                offers += [own] * len(near[index])
                destinations += near[index].tolist()
            elif len(rows):
                firsts.append(own)
    seconds: dict[int, list[_Offer]] = {}
    for number, offer in team.deliver(offers, destinations):
        seconds.setdefault(number, []).append(offer)
    with team.agreeing():
        return [
            joint
            for number, first in firsts
            for joint in _joints(body, number, pairs[number], first, seconds.get(number, []))
        ]


def _joints(
    body: Body, number: int, pair: Pair, first: _Offer, seconds: list[_Offer]
) -> Iterator[tuple[Face, Cap, Cap, Tie]]:
    if not seconds:
        return
    theirs, facets = (np.concatenate([own[k] for own in seconds]) for k in (1, 2))  # type: ignore[misc]
    owners = np.repeat(np.arange(len(seconds)), [len(own.facets) for own in seconds])
    found, stretches = pair.search.overlaps(body.boundary, first.corners, first.facets, theirs)
    count = len(body.normals)
    # A pair that is widened gets other faces, which must not be taken for the ones that it had.
    key = child_key(child_key(-2, number), len(pair.facets))
    both = np.column_stack([first.facets[found.first], facets[found.second]])
    kept = np.isin(both @ [count, 1], pair.facets @ [count, 1])
    if pair.search.obstacles is not None and kept.any():
        view = pair.search.obstacles.view(body.boundary, found.corners[kept], both[kept])
        rows, kept = np.flatnonzero(kept)[view.parents], view.blockers == CLEAR
        found = found.take(rows)._replace(corners=view.corners)
        both, stretches = both[rows], stretches[rows]
    for index in np.unique(owners[found.second[kept]]).tolist():
        rows, second = kept & (owners[found.second] == index), seconds[index].cap
        corners, sides, stretched = found.corners[rows], both[rows], stretches[rows]
        reach = body.precision + 1e-6 * min(first.cap.volume, second.volume) ** (1 / body.dimension)
        extent = np.ptp(corners.reshape(-1, body.dimension), axis=0).max()
        if length(area_vectors(corners)).sum() > 4 * reach * extent ** (body.dimension - 2):
            if body.problem.assembly.joints[pair.joint].type == CONTACT:
                corners, sides, stretched = subdivided(corners, sides, stretched)
            name = first.cap.key, second.key, key, max(first.cap.order, second.order)
            face, tie = _joint(body, pair, corners, sides, stretched, name, first.cap.rank)
            yield face, first.cap, second, tie._replace(pair=number, first=first.cap.cell)


def _joint(
    body: Body,
    pair: Pair,
    corners: Array,
    sides: Array,
    stretches: Array,
    name: tuple[int, ...],
    rank: int,
) -> tuple[Face, Tie]:
    """The face on some overlaps, whose areas `stretches` carries across the gap, and its tie."""
    d, degree, areas = body.dimension, name[-1], length(area_vectors(corners))
    box = principal(corners, areas)
    box = Frame(box.center, box.axes[::-1], np.maximum(box.half[::-1], 1e-3 * box.half.max()))
    local, shares, owners = simplex_rule(box.local(corners), 2 * degree)
    overlaps = corners, sides, np.bincount(owners)
    points, weights, sides = box.place(local), shares * areas[owners], sides[owners]
    normals, theirs = (body.boundary.hinges.facet_normals[own] for own in sides.T)
    exponents, values = polynomials.exponents(degree, d), polynomials.values(local, degree)
    # On a bent plane, the height is a function of the other coordinates; a turn still needs it.
    planar = length(weights @ normals) > _PLANAR * weights.sum()
    wanted = (exponents[:, d - 1] == 0) | (exponents.sum(axis=1) == 1) | (not planar)
    kept, mix = _orthonormal(gram := (values.T * weights) @ values, wanted)
    table, (nodes, onto) = values @ mix, transform(degree, d)
    moments = onto @ gram @ mix
    bent = np.array(
        [
            onto @ (values.T @ ((weights * own)[:, None] * table))
            if np.ptp(own)
            else own[0] * moments
            for own in normals.T
        ]
    )
    sizes = [int(kept[: polynomials.count(p, d)].sum()) for p in (degree, degree - 1)]
    # A curved face's turn takes one more mode than a flat one's, and coarse modes come d at a time.
    coarse = d * (1 + bool(kept[: d + 1].all() and sizes[1] >= 2 * d))
    surfaces = np.unique(body.boundary.surface_of[sides[:, 0]]).tolist()
    face = Face(
        unit((weights @ normals)[None])[0],
        degree,
        box.place(nodes),
        moments,
        rank,
        (*sizes, coarse),
        bent,
        area=float(areas.sum()),
        name=name,
        coarse=tuple(range(coarse)),
        facets=np.unique(sides[:, 0]),
        unyielding=tuple(k for k in surfaces if body.boundary.surfaces[k].unyielding),
        firm=not all(body.boundary.surfaces[k].idle for k in surfaces),
    )
    met = meeting(body.boundary, pair.search.crossing, points, sides)
    if body.problem.assembly.joints[pair.joint].type == CONTACT:
        met = as_drawn(body.boundary, met, points, sides)
    vectors = theirs * (-weights * stretches[owners] / dot(normals, theirs))[:, None]
    tie = Tie(-1, -1, points, met.spots, sides[:, 1], vectors, -met.normals, met.gaps, face, table)
    tie = tie._replace(overlaps=overlaps, chart=(owners, weights, box, degree, mix))
    if _is_bridged(body, pair):
        tie = tie._replace(span=span_of(body, pair, tie))
    return face, tie


def _is_bridged(body: Body, pair: Pair) -> bool:
    """Whether it carries shear across a gap."""
    problem = body.problem
    bonded = problem.assembly.joints[pair.joint].type == BONDED
    return bonded and problem.components > 1 and pair.gaps.max() > problem.domain.tolerance


def span_of(body: Body, pair: Pair, tie: Tie) -> Span:
    """Return that of a tie between the pair's solids."""
    assert tie.overlaps is not None and tie.chart is not None
    corners, sides, _ = tie.overlaps
    points, facets = corners.reshape(-1, body.dimension), np.repeat(sides, body.dimension, axis=0)
    landings = meeting(body.boundary, pair.search.crossing, points, facets).spots
    normals = body.boundary.sliding_normals(points, facets[:, 0])
    landings, normals = landings.reshape(corners.shape), normals.reshape(corners.shape)
    return Span(corners, landings, normals, sides, *tie.chart)


def _orthonormal(gram: Array, wanted: Array) -> tuple[Array, Array]:
    """Which `wanted` polynomials add something to those before them, and a basis from those."""
    mix, kept = np.zeros((len(gram), 0)), np.zeros(len(gram), bool)
    for index in np.flatnonzero(wanted):
        rest = np.eye(len(gram))[index]
        for _ in range(2):
            rest = rest - mix @ (mix.T @ (gram @ rest))
        if (square := rest @ gram @ rest) > _INDEPENDENT * gram[0, 0]:
            mix, kept[index] = np.column_stack([mix, rest / np.sqrt(square)]), True
    return kept, mix
