"""The faces between cells: finding them, across ranks too, and their polynomials."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, in_space, unit
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cache import Slot
from hpdist.cells.cutting.cell import Cell, child_key
from hpdist.cells.cutting.frames import Frame, completed
from hpdist.cells.cutting.soup import FLOOR
from hpdist.cells.cutting.trapezoids import overlap, trapezoids
from hpdist.cells.space import polynomials
from hpdist.cells.space.outlines import Outline, boxed
from hpdist.cells.space.quadrature import box_rule, simplex_rule
from hpdist.parallel.polling import polled
from hpdist.parallel.team import Team
from hpdist.progress import Observer, Stopwatch

# A face is slender, or even a needle, if it is this many times as long as wide.
_SLENDER, _NEEDLE = 4.1, 10.1
# Two cells that meet on more planes of an interface than this have one curved face.
_MOST_FLAT = 2
# A curved face keeps the polynomials of which this share is new on it.
_INDEPENDENT = 1e-5


class Cap(NamedTuple):
    """A cell's boundary on one cut or one plane of an interface, in that plane's coordinates."""

    cut: int  # the key of the cell that was cut
    rank: int
    cell: int  # on that rank
    order: int
    volume: float  # of the cell
    plane: Frame
    normal: Array
    pieces: Array  # trapezoids
    box: tuple[float, float, float, float]
    reach: float
    on_cut: bool = False  # or else on an interface or a joint
    key: int = 0  # of the cell

    @property
    def area(self) -> float:
        """A length in 2D."""
        pieces = self.pieces
        heights = (
            1.0 if len(self.normal) == 2 else (pieces[:, 4:6] - pieces[:, 2:4]).sum(axis=1) / 2
        )
        return float(((pieces[:, 1] - pieces[:, 0]) * heights).sum())


_CAPS: Slot[list[tuple[int, Cap]]] = Slot("caps")


@dataclass(eq=False)
class Face:
    """The rank of the cell below owns it. Its orthonormal polynomials go up to `degree`."""

    normal: Array  # from the lower cell to the upper
    degree: int  # the higher of its cells' orders
    points: Array  # (n, d)
    weights: Array  # (n, m): ∫ f ψ = f(points) @ weights, for any f up to `degree`
    owner: int
    sizes: tuple[int, ...]  # how many of its polynomials each level has
    bent: Array | None = None  # (d, n, m) the weights with each component of a normal that varies
    larger: float = 0.0  # the volume of the larger of its cells, if only a cut parts them
    above: int = 0  # the rank of the upper one
    number: int = 0  # among the owner's faces
    starts: tuple[int, ...] = ()  # where its unknowns begin, on each level
    area: float = 0.0
    outline: Outline | None = None  # of a flat one
    name: tuple[int, ...] = ()  # the keys of its cells and its cut, and its degree
    coarse: tuple[int, ...] = ()  # which of its polynomials the coarse level has
    facets: Array | None = None  # those of the first solid that a face between two lies on
    unyielding: tuple[int, ...] = ()  # the surfaces among those facets that are so
    firm: bool = False  # whether any support or load acts on those facets
    shared: bool = False  # whether it is a rigid body's, to which any number of cells are tied
    free: Array | None = None  # of a rigid body, the projector on the unknowns that move it

    def at(self, points: Array) -> Array:
        """(N, m) a flat face's polynomials."""
        assert self.outline is not None
        own, asked = (
            polynomials.values(self.outline.box.local(self.outline.plane.local(x)), self.degree)
            for x in (self.points, points)
        )
        return np.linalg.solve(own.T @ self.weights, asked.T).T


# The faces that a cell is below, by their names; None where two caps only touch.
_FACES: Slot[dict[tuple[int, ...], Face | None]] = Slot("faces")


class Link(NamedTuple):
    """A face as one of its cells sees it."""

    face: Face
    sign: int  # 1 if the face's normal points out of the cell

    @property
    def beyond(self) -> int:
        """The rank of the cell on its other side."""
        return self.face.above if self.sign > 0 else self.face.owner


def caps(body: Body, cell: Cell, rank: int, index: int) -> list[tuple[int, Cap]]:
    """Each of a cell's caps, after the side of its cut that the cell is on."""
    found = _CAPS.of(cell, lambda: _find_caps(body, cell))
    return [
        (side, Cap(cap.cut, rank, index, cell.order, *cap[4:-1], cell.key)) for side, cap in found
    ]


def _find_caps(body: Body, cell: Cell) -> list[tuple[int, Cap]]:
    (vertices, edges), d, reach = cell.solid.soup, cell.dimension, cell.reach(body)
    found, interfaces = [], body.boundary.interfaces
    # A cap's edges are labelled by its tag, and an interface's by its plane; the rest drop out.
    tags = edges[:, 2]
    planes = interfaces[np.maximum(tags, 0)]
    labels = np.where(tags < 0, tags, np.where(planes < 0, FLOOR, planes))
    for label in np.unique(labels[labels > FLOOR]).tolist():
        own = edges[labels == label]
        if label < 0:
            normal, offset, along, side, _, _, key = cell.path[-1 - label].item()
        else:
            normal = in_space(body.boundary.planes[label, None, :-1])[0]
            offset = body.boundary.planes[label, -1]
            along, key = in_space(completed(normal[:d])[1:2])[0], child_key(-1, label)
            facing = (body.facets.areas[own[:, 2]] @ body.facets.normals[own[:, 2]]) @ normal[:d]
            side = -1 if facing > 0 else 1
        (a, b, c), (x, y, z) = normal.tolist(), along.tolist()
        axes = np.array([along, [b * z - c * y, c * x - a * z, a * y - b * x]])
        flat = (vertices[own[:, [0, 1] if side < 0 else [1, 0]]] @ axes.T).reshape(-1, 4)
        if d == 2:
            flat[:, 1::2] *= cell.frame.half.max()
        if len(pieces := trapezoids(flat, reach / 4)):
            box = pieces[0, 0], pieces[:, 1].max(), pieces[:, 2:4].min(), pieces[:, 4:6].max()
            plane = Frame((offset * normal)[:d], axes[: d - 1, :d], np.ones(d - 1))
            shape = plane, normal[:d], pieces, box, reach
            found.append((side, Cap(key, 0, 0, 0, cell.solid.volume, *shape, on_cut=label < 0)))
    return found


@functools.cache
def transform(degree: int, dimension: int) -> tuple[Array, Array]:
    """Gauss points of the box, and the matrix from values there to Legendre coefficients."""
    points, weights = box_rule(degree + 1, dimension)
    scaled = polynomials.values(points, degree) / polynomials.norms(degree, dimension)
    return points, weights[:, None] * scaled


def _face(lower: Cap, upper: Cap) -> Face | None:
    """None if the two caps only touch."""
    reach = min(lower.reach, upper.reach)
    pieces = overlap(lower.pieces, upper.pieces, reach)
    degree = max(lower.order, upper.order)
    k = len(lower.normal) - 1
    if not len(pieces):
        return None
    box, corners, sizes, area = boxed(pieces, k)
    if area <= 4 * reach * (2 * box.half[0]) ** (k - 1):
        return None
    slender = k == 2 and bool(box.half[0] > _SLENDER * box.half[1])
    (points, weights), coarse = transform(degree, k), _coarse_modes(degree, box)
    if area > (1 - 1e-13) * box.volume:
        weights = weights * np.sqrt(area * polynomials.norms(degree, k))
    else:
        spots, shares, owners = simplex_rule(box.local(corners), 2 * degree)
        cube = polynomials.moments(spots, (shares * sizes[owners])[None], 2 * degree)[0]
        gram = polynomials.products(cube, degree, degree, k)
        weights = weights @ polynomials.cholesky(gram, box.volume * polynomials.norms(degree, k))[0]
    return Face(
        lower.normal,
        degree,
        lower.plane.place(box.place(points)),
        weights,
        lower.rank,
        (*_sizes(degree, k, slender), len(coarse)),
        area=area,
        outline=Outline(lower.plane, box, pieces),
        coarse=coarse,
    )


@functools.cache
def _sizes(order: int, dimension: int, slender: bool) -> tuple[int, ...]:
    """Up to one degree less than the order, but at least linear, or a solid could turn in them.

    A slender face also has the next one along its length. Nothing else would hold that polynomial
    in a slender cell.
    """
    orders = [order, order - 1]
    return tuple(polynomials.count(max(p - 1, 1), dimension) + (slender and p > 1) for p in orders)


def _coarse_modes(order: int, box: Frame) -> tuple[int, ...]:
    """The linear ones. A bundle of needles bends as one, so theirs have three more, lengthwise."""
    linear = tuple(range(len(box.half) + 1))
    if order < 4 or box.half[0] <= _NEEDLE * box.half[-1]:
        return linear
    square, cube, fourth = (polynomials.count(degree, 2) for degree in (1, 2, 3))
    return (*linear, square, cube, fourth) if order > 4 else (*linear, square, square + 1, cube)


def _curved_face(pairs: list[tuple[Cap, Cap]]) -> Face | None:
    """With the cells' own polynomials, less those that it cannot tell apart."""
    lower, upper = pairs[0]
    degree = max(lower.order, upper.order)
    d = len(lower.normal)
    reach = min(lower.reach, upper.reach)
    shared = [
        (below, *boxed(pieces, d - 1)[1:3])
        for below, above in pairs
        if len(pieces := overlap(below.pieces, above.pieces, reach))
    ]
    if not shared:
        return None
    corners = np.concatenate([below.plane.place(own) for below, own, _ in shared])
    normals = np.concatenate([np.tile(below.normal, (len(own), 1)) for below, own, _ in shared])
    areas = np.concatenate([sizes for _, _, sizes in shared])
    if areas.sum() <= 4 * reach * np.ptp(corners.reshape(-1, d), axis=0).max() ** (d - 2):
        return None
    box = principal(corners, areas)
    box = Frame(box.center, box.axes[::-1], np.maximum(box.half[::-1], 1e-3 * box.half.max()))
    spots, shares, owners = simplex_rule(box.local(corners), 2 * degree)
    table = polynomials.values(spots, degree) * np.sqrt(shares * areas[owners])[:, None]
    kept, found = _independent(table)
    points, weights = transform(degree, d)
    bent = np.array([weights @ ((table.T * along[owners]) @ found) for along in normals.T])
    sizes = [int(kept[: polynomials.count(p, d)].sum()) for p in (degree, degree - 1)]
    mean = unit((areas @ normals)[None])[0]
    return Face(
        mean,
        degree,
        box.place(points),
        weights @ (table.T @ found),
        lower.rank,
        (*sizes, d),
        bent,
        area=float(areas.sum()),
        coarse=tuple(range(d)),
    )


def _independent(table: Array) -> tuple[Array, Array]:
    """Which columns add something to those before them, and an orthonormal basis from those."""
    found, kept = np.empty((table.shape[1], len(table))), np.zeros(table.shape[1], bool)
    for index, column in enumerate(table.T):
        earlier, rest = found[: kept.sum()], column
        for _ in range(2):
            rest = rest - (earlier @ rest) @ earlier
        if rest @ rest > _INDEPENDENT**2 * (table[:, 0] @ table[:, 0]):
            found[kept.sum()], kept[index] = rest / np.sqrt(rest @ rest), True
    return kept, found[: kept.sum()].T


def principal(corners: Array, sizes: Array) -> Frame:
    """The box along the principal axes of some simplices, the thinnest first."""
    spots, shares, owners = simplex_rule(corners - corners[0, 0], 2)
    weights = shares * sizes[owners]
    offsets = spots - weights @ spots / weights.sum()
    axes = np.linalg.eigh((offsets.T * weights) @ offsets)[1].T
    return Frame.around(corners.reshape(-1, len(axes)), axes)


def _candidates(lower: list[Cap], upper: list[Cap]) -> list[tuple[int, int]]:
    """The pairs of caps on the two sides of one cut whose boxes overlap."""
    if not lower or not upper:
        return []
    below, above = (np.array([cap.cut for cap in side]) for side in (lower, upper))
    order = np.argsort(above, kind="stable")
    first, end = (np.searchsorted(above[order], below, side) for side in ("left", "right"))
    i = np.repeat(np.arange(len(lower)), end - first)
    j = order[np.arange(len(i)) - np.repeat(np.cumsum(end - first) - end, end - first)]
    a, b = np.array([cap.box for cap in lower])[i], np.array([cap.box for cap in upper])[j]
    widths = np.minimum(a[:, 1::2], b[:, 1::2]) - np.maximum(a[:, ::2], b[:, ::2])
    meet = widths.min(axis=1) > np.array([cap.reach for cap in lower])[i] / 4
    return list(zip(i[meet].tolist(), j[meet].tolist(), strict=True))


def near_ranks(team: Team, cells: list[Cell], margin: float) -> list[Array]:
    """For each cell, the ranks that have a cell in a box that meets its own."""
    bounds = np.array([in_space(np.array(cell.frame.bounds())) for cell in cells]).reshape(-1, 2, 3)
    own = bounds[:, 0].min(axis=0, initial=np.inf), bounds[:, 1].max(axis=0, initial=-np.inf)
    lower, upper = np.array(team.gather(own)).swapaxes(0, 1)
    ranks = np.flatnonzero(((lower - margin <= own[1]) & (upper + margin >= own[0])).all(axis=1))
    meets = (lower[ranks] - margin <= bounds[:, 1:]) & (upper[ranks] + margin >= bounds[:, :1])
    return [ranks[row] for row in meets.all(axis=2)]


def find_faces(
    team: Team, body: Body, cells: list[Cell], watch: Stopwatch | None = None
) -> list[tuple[Face, Cap, Cap]]:
    """This rank's faces, each with the caps below and above it. Collective."""
    lower, offers, destinations = [], [], []
    near = near_ranks(team, cells, body.problem.domain.tolerance + 8 * body.precision)
    for index, cell in enumerate(cells):
        for side, cap in caps(body, cell, team.rank, index):
            if side < 0:
                lower.append(cap)
            else:
                offers += [cap] * len(near[index])
                destinations += near[index].tolist()
    upper = team.deliver(offers, destinations)
    meetings: dict[tuple[int, int, int], list[tuple[Cap, Cap]]] = {}
    for i, j in _candidates(lower, upper):
        meetings.setdefault((lower[i].cell, upper[j].rank, upper[j].cell), []).append(
            (lower[i], upper[j])
        )
    found, known = [], [_FACES.find(cell) or {} for cell in cells]
    kept = [_FACES.keep(cell, {}) for cell in cells]
    groups = [
        group
        for pairs in meetings.values()
        for group in ([pairs] if len(pairs) > _MOST_FLAT else [[pair] for pair in pairs])
    ]

    def make(index: int) -> None:
        pairs = groups[index]
        below, above = pairs[0]
        name = below.key, above.key, below.cut, max(below.order, above.order)
        if name in known[below.cell]:
            face = known[below.cell][name]
        else:
            face = _curved_face(pairs) if len(pairs) > 1 else _face(below, above)
        kept[below.cell][name] = face
        if face is not None:
            found.append((replace(face, owner=team.rank, name=name), below, above))

    polled(team, watch or Stopwatch(Observer()), len(groups), make)
    return found
