"""The integrals of one surface's terms over its part of one cell."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, chunks, length, unit
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.cutting.loading import USUAL, Loading
from hpdist.cells.space import polynomials
from hpdist.cells.space.basis import Basis
from hpdist.cells.space.quadrature import simplex_rule
from hpdist.model.surfaces import Surface
from hpdist.physics.terms.rigid import RIGID

_SIMPLICES_AT_ONCE = 2**12
# Data that vary are integrated as if they were polynomials of this much over the cell's order.
_EXTRA_DEGREE = 3
# Prescribed boundary has this many times the penalty of a face. Any positive one is stable; a
# larger one keeps closer to the prescribed values, but stiffens a cell with a curved support.
HOLD = 3.0
# Where a joint lies on a support or a rigid face, its force passes straight into that, and no
# stress of the cell carries it. The two penalties alone do, so they are this many times as large.
# So is the face's under a load or a film, which act on the cell and would part it from its face.
FIRM = 1e3


class Hold(NamedTuple):
    """One term of the projector D on what is prescribed: a constant matrix times a weight s."""

    matrix: Array  # (c, c)
    normal: Array  # (d, r, q) ∫ s n φ φ
    penalty: Array  # (q, q) ∫ s φ φ / width


@dataclass
class Patch:
    """With g for the prescribed values, and φ for the cell's polynomials."""

    surface: int
    load: Array  # (q, c) ∫ φ (I − D) loads
    holds: list[Hold] = field(default_factory=list)
    lift: Array | None = None  # (d, q, c) ∫ n φ D g
    pull: Array | None = None  # (q, c) ∫ φ D g / width
    exchange: Array | None = None  # (q, q) ∫ exchange φ φ, on the components that are not held
    borne: Array | float = 0.0  # (q, c) ∫ φ D loads, which go straight into the support
    # (d, d, r, r) ∫ n n φ φ / (k + τ), of a spring or a film k that is stiffer than the penalty τ.
    compliance: Array | None = None

    def unloaded(self) -> "Patch":
        """With the same stiffness, but no load and nothing but zero prescribed."""
        return replace(self, load=0 * self.load, lift=None, pull=None, borne=0.0)


def integrate_patches(
    body: Body, cell: Cell, basis: Basis, stiffness: float = np.inf, loading: Loading = USUAL
) -> list[Patch]:
    """One for each surface that holds or loads the cell, whose first modulus is `stiffness`."""
    parts = patch_rows(body, cell)
    return [_integrate(body, cell, basis, *own, stiffness, loading) for own in parts]


def surface_rows(body: Body, cell: Cell) -> Iterator[tuple[int, Array]]:
    """Yield the surfaces that hold or load a cell, with their rows of its solid, some at a time."""
    numbers = body.boundary.surface_of[cell.solid.tags[cell.outer]]
    for index in np.unique(numbers).tolist():
        if not body.boundary.surfaces[index].idle:
            rows = cell.outer[numbers == index]
            yield from ((index, rows[part]) for part in chunks(len(rows), _SIMPLICES_AT_ONCE))


def patch_rows(body: Body, cell: Cell) -> Iterator[tuple[int, Array]]:
    """Yield those that make a patch. A rigid body bears its own loads."""
    for index, rows in surface_rows(body, cell):
        if RIGID not in body.boundary.surfaces[index].ties:
            yield index, rows


def rule_on(cell: Cell, rows: Array) -> tuple[Array, Array, Array]:
    """Return points, their facets and their areas, which integrate products on those rows."""
    degree, solid = 2 * cell.order + _EXTRA_DEGREE, cell.solid
    local, shares, owners = simplex_rule(cell.frame.local(solid.corners[rows]), degree)
    areas = shares * length(solid.area_vectors[rows])[owners]
    return cell.frame.place(local), solid.tags[rows][owners], areas


def _integrate(
    body: Body,
    cell: Cell,
    basis: Basis,
    index: int,
    rows: Array,
    stiffness: float,
    loading: Loading,
) -> Patch:
    surface, frame, p = body.boundary.surfaces[index], cell.frame, cell.order
    varying = surface.symmetry or surface.totals or not surface.linear
    varying |= any(data.constant is None for data in surface.data)
    degree = 2 * p + _EXTRA_DEGREE * varying if varying or surface.supports else p
    local, shares, owners = simplex_rule(frame.local(cell.solid.corners[rows]), degree)
    vectors, facets = cell.solid.area_vectors[rows], cell.solid.tags[rows]
    weights = shares * length(vectors)[owners]
    given = body.prescribe(index, frame.place(local), facets[owners], loading=loading)
    widths, free = (
        frame.widths(body.normals[facets])[owners],
        np.eye(len(given.loads.T)) - given.projectors,
    )
    loads = (free @ given.loads[..., None])[..., 0] if surface.holds else given.loads
    patch = Patch(index, basis.tested(local, weights * loads.T))
    if surface.holds and surface.loading:
        patch.borne = basis.tested(local, weights * (given.loads - loads).T)
    terms = _terms(surface, given.projectors) if surface.holds else []
    held = (given.projectors @ given.values[..., None])[..., 0] if surface.holds else 0 * loads
    penalties = HOLD * stiffness * p**2 / widths
    if (given.exchange > penalties).all():
        # Its own energy would lock a cell with a curved face. So it holds the cell, with the share
        # k / (k + τ), at the values where it exerts nothing, and gives way to the cell's stress.
        gives, normals = 1 / (given.exchange + penalties), unit(vectors)[owners].T
        terms.append((free[0], given.exchange * gives))
        held = held + loads * gives[:, None]
        patch.borne, patch.load = patch.borne + patch.load, 0 * patch.load
        columns = (weights * gives * normals[:, None] * normals).reshape(-1, len(local))
        r, d = basis.size(p - 1), cell.dimension
        integrals = basis.weighed(polynomials.moments(local, columns, 2 * p))
        patch.compliance = integrals[:, :r, :r].reshape(d, d, r, r)
    elif given.exchange.any():
        cubes = polynomials.moments(local, (weights * given.exchange)[None], 2 * p)
        patch.exchange = basis.weighed(cubes)[0]
    columns = np.vstack([shares * vectors[owners].T, weights / widths])
    for matrix, factor in terms:
        integrals = basis.weighed(polynomials.moments(local, factor * columns, 2 * p))
        normal, penalty = integrals[:-1, : basis.size(p - 1)].copy(), integrals[-1].copy()
        patch.holds.append(Hold(matrix, normal, penalty))
    if held.any():
        patch.lift, patch.pull = lift_and_pull(basis, local, columns, held)
    return patch


def lift_and_pull(basis: Basis, local: Array, columns: Array, values: Array) -> tuple[Array, Array]:
    """For (N, c) values, from (d + 1, N) weights: the area vectors, then area over width."""
    tested = basis.tested(local, (columns[:, None] * values.T).reshape(-1, len(local)))
    tested = tested.reshape(len(tested), len(columns), -1).swapaxes(0, 1)
    return tested[:-1], tested[-1]


def _terms(surface: Surface, projectors: Array) -> list[tuple[Array, Array | float]]:
    """Projectors as a sum of constant matrices times weights; one, unless a face is curved."""
    if not surface.symmetry or np.abs(projectors - projectors[0]).max() < 1e-12:
        return [(projectors[0], 1.0)]
    unit, terms = np.eye(projectors.shape[1]), []
    for i, j in zip(*np.triu_indices(len(unit)), strict=True):
        matrix = np.maximum(np.outer(unit[i], unit[j]), np.outer(unit[j], unit[i]))
        terms.append((matrix, projectors[:, i, j]))
    return list(terms)
