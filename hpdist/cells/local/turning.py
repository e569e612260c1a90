"""What a cell's boundary adds to its mass, and to its stiffness as it turns under load.

Each matrix of stiffness is on all the cell's unknowns at the full order, as `Form.matrix` is.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, in_space
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.local.bonds import Bond
from hpdist.cells.local.bridges import Bridge, normal_turns
from hpdist.cells.local.element import Element
from hpdist.cells.local.form import Form, Local
from hpdist.cells.local.patches import rule_on, surface_rows
from hpdist.cells.local.tied import Residual, TiedForm, surface_turn
from hpdist.cells.space.basis import Basis
from hpdist.cells.space.edges import edge_rule, on_faces, outer_edges
from hpdist.cells.space.faces import Link
from hpdist.cells.space.layout import FULL, Layout
from hpdist.cells.space.ties import Tie, span_of
from hpdist.model.places import curvature_tensors, read_at
from hpdist.model.slideways import UNUSED, Slideways
from hpdist.model.surfaces import Surface
from hpdist.physics.conditions import Factors
from hpdist.physics.connections import BONDED
from hpdist.physics.terms.term import Places


def _integrands(
    body: Body, cell: Cell, read: Callable[[Surface, Places], Array | float]
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield points, their facets, and their areas times what is read there, unless that is zero."""
    for number, rows in surface_rows(body, cell):
        surface = body.boundary.surfaces[number]
        points, facets, areas = rule_on(cell, rows)
        values = read_at(body.boundary, surface, points, facets, partial(read, surface))
        if np.any(values):
            yield points, facets, (areas * np.transpose(values)).T


def surface_mass(body: Body, cell: Cell, basis: Basis) -> Array | float:
    """Return the (q, q) integrals of the boundary terms' mass with the polynomials' products."""
    mass: Array | float = 0.0
    if not any(term.masses for entry in body.problem.conditions for term in entry.terms):
        return mass
    for points, _, masses in _integrands(body, cell, Surface.mass):
        table = basis.at(points)
        mass = mass + (table.T * masses) @ table
    return mass


def load_stiffness(
    body: Body, cell: Cell, basis: Basis, links: list[Link], factors: Factors, pistons: Array
) -> Iterator[Array]:
    """Yield ∫ v · T ∇u for the loads that follow the surface, off the `pistons`. It may be skew."""
    read = partial(Surface.geometric, factors=factors)
    size, following = basis.size(basis.order) * basis.dimension, False
    for points, facets, tensors in _integrands(body, cell, read):
        tensors[pistons[facets]] = 0.0
        table, following = basis.at(points), following or bool(tensors.any())
        tested = np.einsum("nijk,jnb->nibk", tensors, _slopes(basis, table))
        yield (table.T @ tested.reshape(len(table), -1)).reshape(size, size)
    if following:
        yield _across_cuts(body, cell, basis, links, read, pistons)


def _across_cuts(
    body: Body,
    cell: Cell,
    basis: Basis,
    links: list[Link],
    read: Callable[..., Array | float],
    pistons: Array,
) -> Array:
    """Return ∮ v · T m (û − u) along the edges where cuts end the surface, whose conormal is m.

    That is the part of the gradient which lies in the jumps. Without it, the symmetric part of the
    stiffness would pull at each of those edges.
    """
    d, q, edges = basis.dimension, basis.size(basis.order), outer_edges(body, cell)
    starts = q + np.cumsum([0, *(face.sizes[FULL] for face, _ in links)])
    matrix = np.zeros((starts[-1], d, starts[-1], d))
    numbers = body.boundary.surface_of[edges.facets]
    open_edges = edges.cut & ~pistons[edges.facets]
    for number in np.unique(numbers[open_edges]).tolist():
        chosen, surface = open_edges & (numbers == number), body.boundary.surfaces[number]
        _, points, spans, rows = edge_rule(body, cell, links, edges.ends[chosen], 2 * basis.order)
        facets = edges.facets[chosen][rows]
        tensors = read_at(body.boundary, surface, points, facets, partial(read, surface))
        if not np.any(tensors):
            continue
        conormals = np.cross(spans, in_space(body.normals[facets]))[:, :d]
        pulls, table = np.einsum("nijk,nj->nik", tensors, conormals), basis.at(points)
        for index, on in on_faces(body, cell, links, points):
            face = links[index].face
            jumps = np.hstack([-table[on], face.at(points[on])[:, : face.sizes[FULL]]])
            columns = np.r_[:q, starts[index] : starts[index + 1]]
            matrix[:q, :, columns] += np.einsum("na,nik,nb->aibk", table[on], pulls[on], jumps)
    return matrix.reshape(d * starts[-1], -1)


def sliding_stiffness(body: Body, cell: Cell, element: Element, local: Local) -> Iterator[Array]:
    """Yield that of a curved face which is held along its normal, on u. See `_on_ground`."""
    for number, rows in surface_rows(body, cell):
        if body.boundary.surfaces[number].symmetry:
            points, facets, areas = rule_on(cell, rows)
            table, flux = element.basis.at(points), element.flux(local.gradient)
            normals = body.boundary.sliding_normals(points, facets)
            stresses = table[:, : flux.shape[1]] @ flux
            pressing = -areas * np.einsum("dnc,nd,nc->n", stresses, normals, normals)
            yield _on_ground(table, pressing, curvature_tensors(body.boundary, facets))


def _tie_forces(
    element: Element, form: Form, local: Local
) -> Iterator[tuple[Bond, Residual, Array]]:
    """Yield each bond, with the forces that it exerts on the cell."""
    if isinstance(form, TiedForm):
        rows = zip(element.bonds, form.residuals(FULL), form.tractions(local), strict=True)
        for bond, residual, forces in rows:
            yield bond, residual, forces if bond.closed is None else forces * bond.closed[:, None]


def tie_stiffness(
    body: Body, slideways: Slideways, element: Element, form: Form, local: Local
) -> Iterator[Array]:
    """Yield that of the forces in the cell's ties, but for arms and `slope_stiffness`.

    Where another solid slips by s along the cell, their gap grows by ½ s · C s − θ · (s × n), for
    the curvature C = ∇n and the cell's turn θ. The pressure does work against that.
    """
    for bond, residual, forces in _tie_forces(element, form, local):
        tie, table = bond.tie, element.basis.at(bond.tie.spots)
        if bond.closed is None:
            yield _across_gap(element.basis, table, tie, forces)
        if not _slides(body, bond):
            continue
        pressing, curvatures = (
            -dot(forces, tie.normals),
            curvature_tensors(body.boundary, tie.facets),
        )
        if tie.pair < 0:
            yield _on_ground(table, pressing, curvatures)
        else:
            pressing *= slideways_at(slideways, tie)[:, 1] != UNUSED
            slips, matrix = _slips(bond, residual), np.zeros((sum(form.lengths(FULL)),) * 2)
            opening = np.tensordot(
                pressing[:, None, None] * slips, curvatures @ slips, ((0, 1), (0, 1))
            )
            matrix[np.ix_(residual.columns, residual.columns)] = -opening
            yield matrix


def slideways_at(slideways: Slideways, tie: Tie) -> Array:
    """Return the (N, 2) slideways at the points of a sliding tie between solids."""
    assert tie.overlaps is not None
    _, facets, counts = tie.overlaps
    return slideways.at(tie.pair, facets).repeat(counts, axis=0)


def slope_stiffness(
    layout: Layout, index: int, slideways: Slideways, element: Element, form: Form, local: Local
) -> Array | float:
    """Return Σ p (2 s · δ − s · C s), for the forces p that slip by s on faces that may bend.

    That is the work of `tie_stiffness` as the first solid sees it, since the shared face lies on
    that one: δ is the turn of its normal at each point, and C its curvature.
    """
    body, links, pressed, spanned = layout.body, layout.links[index], [], []
    for bond, residual, forces in _tie_forces(element, form, local):
        tie = bond.tie
        if tie.pair >= 0 and _slides(body, bond):
            pressing = -dot(forces, tie.normals) * (slideways_at(slideways, tie)[:, 1] == UNUSED)
            if pressing.any():
                pressed.append((bond, residual, pressing))
                span = span_of(body, layout.pairs[tie.pair], tie)
                spanned.append((tie._replace(span=span), bond.closed))
    if not pressed:
        return 0.0
    turns = normal_turns(body, layout.cells[index], element.basis, links, spanned)
    matrix = np.zeros((sum(form.lengths(FULL)),) * 2)
    for (bond, residual, pressing), (tie, _), turn in zip(pressed, spanned, turns, strict=True):
        assert turn is not None and tie.table is not None and tie.span is not None
        slips, first, second = _slips(bond, residual), *tie.span.facets[tie.span.owners].T
        moments = pressing[:, None, None] * slips
        # Against a flat solid, the normal is that solid's, and the same everywhere.
        curvatures = curvature_tensors(body.boundary, first) * body.facets.bent[second, None, None]
        opening = np.tensordot(moments, curvatures @ slips, ((0, 1), (0, 1)))
        matrix[np.ix_(residual.columns, residual.columns)] -= opening
        tested = np.tensordot(tie.table.T, moments, 1)
        for columns, part in _by_columns(turn, element.basis, links, residual):
            work = np.tensordot(tested, part.reshape(*part.shape[:2], -1), ((0, 1), (0, 1)))
            matrix[np.ix_(residual.columns, columns)] += 2 * work[:, : len(columns)]
    return (matrix + matrix.T) / 2


def _by_columns(
    turn: Bridge, basis: Basis, links: list[Link], residual: Residual
) -> Iterator[tuple[Array, Array]]:
    """Yield each of its maps, after the cell's unknowns that the map's first columns act on."""
    sizes = [basis.size(basis.order), *(face.sizes[FULL] for face, _ in links)]
    ends = basis.dimension * np.cumsum(sizes)
    yield residual.columns[: ends[0]], turn.of_cell
    yield residual.columns[ends[0] :], turn.of_face
    for link, of_cut in turn.of_cuts.items():
        yield np.arange(ends[link], ends[link + 1]), of_cut


class Slip(NamedTuple):
    """What happens at the points of a sliding tie between solids, by n of its cell's unknowns."""

    bond: Bond
    columns: Array  # (n,) which unknowns those are
    motions: tuple[Array, Array]  # (N, d, n) those of the other solid, and of the cell
    moments: Array  # (N, 3, n) p s × n, which works on the turn of the cell's slideway


def slips_of(body: Body, element: Element, form: Form, local: Local) -> Iterator[Slip]:
    """Yield those of a cell."""
    for bond, residual, forces in _tie_forces(element, form, local):
        if bond.tie.pair >= 0 and _slides(body, bond):
            normals, (features, mix, columns) = bond.tie.normals, residual
            pushes = in_space(-dot(forces, normals)[:, None] * normals)
            levers = np.cross(np.eye(3)[: body.dimension], pushes[:, None])
            q = element.basis.size(element.basis.order)
            of_cell = -np.tensordot(features[:, :q], mix[:q], 1)
            moves, slips = np.tensordot(features, mix, 1), _slips(bond, residual)
            # Where the tie holds, the shared face gives the motion. A load on the cell's own would
            # stretch the penalty, alike at both orders, so that the estimate would not see it.
            motions = of_cell + moves, of_cell + bond.acting[1] @ moves
            yield Slip(bond, columns, motions, levers.swapaxes(1, 2) @ slips)


def _slides(body: Body, bond: Bond) -> bool:
    if bond.tie.pair < 0:
        return body.problem.conditions[bond.tie.condition].slides
    return body.problem.assembly.joints[body.boundary.joining[bond.tie.pair].joint].type != BONDED


def _slopes(basis: Basis, table: Array) -> Array:
    """Return the (d, N, q) derivatives of the polynomials, from their (N, q) values."""
    return np.asarray(table[:, : basis.gradient.shape[1]] @ basis.gradient)


def _on_ground(table: Array, pressing: Array, curvatures: Array) -> Array:
    """Return Σ p u · C u, for the forces p that press on a surface with the curvature C = ∇n.

    A point that slides by u along a rigid seat of the same shape moves into it by ½ u · C u.
    """
    matrix = np.einsum(
        "na,nik,nb->aibk", table, pressing[:, None, None] * curvatures, table, optimize=True
    )
    return np.asarray(matrix.reshape(len(matrix) * matrix.shape[1], -1))


def _slips(bond: Bond, residual: Residual) -> Array:
    """Return the (N, d, n) motion of the other solid along the cell, by the bond's unknowns."""
    moves, normals = np.tensordot(residual.features, residual.mix, 1), bond.tie.normals
    return np.asarray(moves - normals[:, :, None] * (normals[:, None] @ moves))


def _across_gap(basis: Basis, table: Array, tie: Tie, forces: Array) -> Array:
    """Return −V : W², for rigid links that turn by W and carry the virial V = Σ force ⊗ length."""
    virial = forces.T @ (tie.points - tie.spots)
    d, slopes = basis.dimension, _slopes(basis, table).mean(axis=1)
    gradient = np.einsum("jb,ik->jibk", slopes, np.eye(d)).reshape(d, d, -1)
    turn = surface_turn(gradient, tie.vectors)
    return np.einsum("ij,ika,jkb->ab", (virial + virial.T) / 2, turn, turn)
