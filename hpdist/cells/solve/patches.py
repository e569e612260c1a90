"""The integrals of one boundary condition over its part of one cell."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, chunks, length
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.space import polynomials
from hpdist.cells.space.basis import Basis
from hpdist.cells.space.quadrature import simplex_rule
from hpdist.physics.conditions import Condition, Prescription

_SIMPLICES_AT_ONCE = 2**12
# Data that vary are integrated as if they were polynomials of this much over the cell's order.
_EXTRA_DEGREE = 3
# A spring or a film counts as at most this many times as stiff as its cell. More changes only the
# rounding.
_STIFFEST = 1e10


class Hold(NamedTuple):
    """One term of the projector D on what is prescribed: a constant matrix times a weight s."""

    matrix: Array  # (c, c)
    normal: Array  # (d, r, q) ∫ s n φ φ
    penalty: Array  # (q, q) ∫ s φ φ / width


@dataclass
class Patch:
    """With g for the prescribed values, and φ for the cell's polynomials."""

    condition: int
    load: Array  # (q, c) ∫ φ (I − D) loads
    holds: list[Hold] = field(default_factory=list)
    lift: Array | None = None  # (d, q, c) ∫ n φ D g
    pull: Array | None = None  # (q, c) ∫ φ D g / width
    exchange: Array | None = None  # (q, q) ∫ exchange φ φ, on the components that are not held
    borne: Array | float = 0.0  # (q, c) ∫ φ D loads, which go straight into the support


def integrate_patches(
    body: Body, cell: Cell, basis: Basis, stiffness: float = np.inf
) -> list[Patch]:
    """One for each condition that holds or loads the cell, whose first modulus is `stiffness`."""
    conditions, patches = body.boundary.conditions[cell.solid.tags[cell.outer]], []
    for index in np.unique(conditions).tolist():
        if not body.problem.conditions[index].idle:
            rows = cell.outer[conditions == index]
            parts = chunks(len(rows), _SIMPLICES_AT_ONCE)
            patches += [
                _integrate(body, cell, basis, index, rows[part], stiffness) for part in parts
            ]
    return patches


def _integrate(
    body: Body, cell: Cell, basis: Basis, index: int, rows: Array, stiffness: float
) -> Patch:
    condition, frame, p = body.problem.conditions[index], cell.frame, cell.order
    varying = condition.symmetry or condition.totals is not None
    varying |= any(data.constant is None for data in condition.data)
    degree = 2 * p + _EXTRA_DEGREE * varying if varying or condition.supports else p
    local, shares, owners = simplex_rule(frame.local(cell.solid.corners[rows]), degree)
    vectors, facets = cell.solid.area_vectors[rows], cell.solid.tags[rows]
    weights = shares * length(vectors)[owners]
    given = body.prescribe(index, frame.place(local), facets[owners])
    if given.exchange.any():
        given = _capped(given, _STIFFEST * stiffness / float(frame.half.max()))
    loads = (
        given.loads - (given.projectors @ given.loads[..., None])[..., 0]
        if condition.holds
        else given.loads
    )
    patch = Patch(index, basis.tested(local, weights * loads.T))
    if condition.holds and condition.loading:
        patch.borne = basis.tested(local, weights * (given.loads - loads).T)
    if given.exchange.any():
        cubes = polynomials.moments(local, (weights * given.exchange)[None], 2 * p)
        patch.exchange = basis.weighed(cubes)[0]
    if condition.holds:
        across = weights / frame.widths(body.normals[facets])[owners]
        columns = np.vstack([shares * vectors[owners].T, across])
        for matrix, factor in _terms(condition, given.projectors):
            integrals = basis.weighed(polynomials.moments(local, factor * columns, 2 * p))
            patch.holds.append(
                Hold(matrix, integrals[:-1, : basis.size(p - 1)].copy(), integrals[-1].copy())
            )
        held = (given.projectors @ given.values[..., None])[..., 0]
        if held.any():
            tested = basis.tested(local, (columns[:, None] * held.T).reshape(-1, len(local)))
            tested = tested.reshape(len(tested), len(columns), -1).swapaxes(0, 1)
            patch.lift, patch.pull = tested[:-1], tested[-1]
    return patch


def _capped(given: Prescription, most: float) -> Prescription:
    shares = np.minimum(most / np.maximum(given.exchange, 1e-300), 1.0)
    return given._replace(exchange=shares * given.exchange, loads=shares[:, None] * given.loads)


def _terms(condition: Condition, projectors: Array) -> list[tuple[Array, Array | float]]:
    """Projectors as a sum of constant matrices times weights; one, unless a face is curved."""
    if not condition.symmetry or np.abs(projectors - projectors[0]).max() < 1e-12:
        return [(projectors[0], 1.0)]
    unit, terms = np.eye(projectors.shape[1]), []
    for i, j in zip(*np.triu_indices(len(unit)), strict=True):
        matrix = np.maximum(np.outer(unit[i], unit[j]), np.outer(unit[j], unit[i]))
        terms.append((matrix, projectors[:, i, j]))
    return list(terms)
