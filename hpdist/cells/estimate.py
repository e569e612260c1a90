"""The error of a pass, from the difference between its two orders and from what they leave unmet.

Errors that travel, as a corner's softens a whole beam, go with a cell's share of the energy.
Errors that stay where they arise are read at points.
"""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, length
from hpdist.cells import polynomials
from hpdist.cells.body import Body
from hpdist.cells.cell import Cell
from hpdist.cells.element import Element
from hpdist.cells.local import Local
from hpdist.cells.patches import prescribed
from hpdist.cells.samples import Samples

# Near incompressibility, changes of volume count as if the bulk modulus were this many μ.
_BULK_CAP = 4.0
# The error is some multiple of the difference between the orders. Beside a singular edge it falls
# only like a power of the order, so the multiple is this times the order.
_SINGULAR_PER_ORDER = 0.23
# Elsewhere it is this times the decay, within bounds.
_PER_DECAY, _SMOOTH_FACTORS = 1.5, (0.4, 0.9)
# In the energy of the error, the weights of that difference and of the unmet conditions. Their sum
# so weighted was 1 to 3 times the true relative error of the deflection, on the verification parts.
_DIFFERENCE_WEIGHT, _RESIDUAL_WEIGHT = 0.5, 0.75
# Prescribed values and jumps are read in places or on average; their peaks are this much higher.
_MISS_FACTOR, _JUMP_FACTOR = 1.3, 2.0
# Points are left out only in cells at most this many exempt radii wide, which have some just beyond.
_EXEMPT_WIDTH = 12


class Reading(NamedTuple):
    """What one cell shows, in the user's units."""

    energy: float  # twice that of the solution
    defect: float  # twice that of its error
    faceting: float  # what the facets may change of `energy`
    values: Array  # at its sample points
    errors: Array
    exempt: Array  # whether each may be left out
    local: float  # the largest error that arises in the cell
    carried: float  # the largest that comes from elsewhere
    facet_error: float  # what the facets may move a prescribed value by
    decay: float  # of the gradient's coefficients, from one degree to the next
    bends: Array  # (d, d) the squared slopes of the gradient's error
    swings: Array  # (d, d) the same of the error that arises in the cell


def stress(element: Element, gradient: Array) -> Array:
    """The flux that goes with a (d, r, c) gradient, in the same polynomials."""
    r, total = gradient.shape[1], np.zeros_like(gradient)
    for k, measure in enumerate(element.measures):
        measured = _measure(measure, gradient)
        multipliers = element.multipliers
        weighted = (
            element.moduli[k] * measured
            if multipliers is None
            else multipliers[k][:r, :r] @ measured
        )
        total += weighted @ measure.swapaxes(0, 1)
    return total


def _measure(measure: Array, gradient: Array) -> Array:
    """(n, rows) from (d, n, c)."""
    return (gradient @ measure.transpose(1, 2, 0)).sum(axis=0)


def _strains(element: Element, gradient: Array) -> Array:
    """(n, rows) whose squares sum to the energy, with the mean moduli and the bulk one capped."""
    moduli = np.minimum(element.moduli, _BULK_CAP * element.moduli[0])
    weighted = np.concatenate(
        [m * np.sqrt(k) for m, k in zip(element.measures, moduli, strict=True)]
    )
    return _measure(weighted, gradient)


def read_cell(
    body: Body, cell: Cell, element: Element, samples: Samples, full: Local, lower: Local
) -> Reading:
    """From the solutions at the cell's order and at one less."""
    basis, d = element.basis, cell.dimension
    flux, change, step = stress(element, full.gradient), full.gradient.copy(), full.values.copy()
    change[:, : lower.gradient.shape[1]] -= lower.gradient
    step[: len(lower.values)] -= lower.values
    missed, r = _strains(element, change), change.shape[1]
    energy = float(np.vdot(flux, full.gradient)) + _other_energy(element, full.values)
    unmet = _unmet(body, element, samples, (full, lower), flux)
    jumps = float(full.penalties @ dot(full.jumps, full.jumps))
    defect = _DIFFERENCE_WEIGHT * (float(np.vdot(missed, missed)) + _other_energy(element, step))
    defect += _RESIDUAL_WEIGHT * (jumps + unmet.energy) + element.coefficient_misfit * energy
    decay = _decay(_strains(element, full.gradient), basis.order - 1, d)

    singular = bool(body.creases.singular[cell.creases].any())
    factor = float(np.clip(_PER_DECAY * decay, *_SMOOTH_FACTORS))
    if singular:
        factor = max(_SINGULAR_PER_ORDER * basis.order, 1.0)
        defect *= factor
    table = basis.at(samples.points)
    carried, own = table[:, : d + 1] @ step[: d + 1], table[:, d + 1 :] @ step[d + 1 :]
    exempt, misses = np.zeros(len(table), bool), unmet.misses
    if len(edges := _exempting(body, cell)):
        exempt = _within_radii(body, edges, samples.points)
        misses = misses[~_within_radii(body, edges, samples.checks)]
    miss, miss_before = misses.max(axis=0, initial=0.0)
    floor, arising = _MISS_FACTOR * miss, factor * float(length(own)[~exempt].max(initial=0.0))
    if floor > arising:  # what neither order can follow is not in their coefficients
        decay = max(decay, miss / max(miss_before, 1e-300))
    if not singular:
        # The faces' penalties sum to about μ p² times their area over the width.
        penalty = (
            element.moduli[0] * basis.order**2 * basis.volume * (cell.frame.half**-2).sum() / 2
        )
        floor = max(floor, _JUMP_FACTOR * np.sqrt(jumps / penalty))

    bends = (basis.gradient[:, :r, :r] @ missed).reshape(d, -1)
    swings = (basis.gradient[:, :, d + 1 :] @ step[d + 1 :]).reshape(d, -1)
    return Reading(
        energy=energy,
        defect=defect,
        faceting=unmet.faceting,
        values=table @ full.values,
        errors=np.maximum(factor * length(carried + own), floor),
        exempt=exempt,
        local=max(arising, floor),
        carried=factor * float(length(carried)[~exempt].max(initial=0.0)),
        facet_error=unmet.facet_error,
        decay=decay,
        bends=bends @ bends.T,
        swings=swings @ swings.T,
    )


def _other_energy(element: Element, values: Array) -> float:
    """That of a reaction."""
    return 0.0 if element.reaction is None else float(np.vdot(values, element.reaction @ values))


def _decay(strains: Array, degree: int, dimension: int) -> float:
    """Over the last two degrees, since a symmetric cell has only every other one."""
    ends = [polynomials.count(k, dimension) for k in range(degree + 1)]
    sizes = np.add.reduceat((strains**2).sum(axis=1), [0, *ends[:-1]])
    if degree < 3:
        return float((sizes[-1] / max(sizes[0], sizes[-2], 1e-300)) ** 0.5)
    return float((sizes[-2:].sum() / max(sizes[-4:-2].sum(), 1e-300)) ** 0.25)


class _Unmet(NamedTuple):
    energy: float
    misses: Array  # (checks, 2) of the prescribed values, at both orders
    faceting: float
    facet_error: float


def _unmet(
    body: Body, element: Element, samples: Samples, solutions: tuple[Local, Local], flux: Array
) -> _Unmet:
    """What is left of the boundary conditions. A gap or a hole that a cell ignores shows here."""
    facets, areas, basis = samples.check_facets, samples.check_areas, element.basis
    full, lower = solutions
    if not len(facets):
        return _Unmet(0.0, np.zeros((0, 2)), 0.0, 0.0)
    table, normals, r = basis.at(samples.checks), body.normals[facets], flux.shape[1]
    stresses = table[:, :r] @ flux
    tractions = (stresses * normals.T[..., None]).sum(axis=0)
    misses, held = np.zeros((len(facets), 2)), np.zeros(len(facets), bool)
    for index in {patch.condition for patch in element.patches}:
        rows = np.flatnonzero(body.boundary.conditions[facets] == index)
        if len(rows):
            given, values = (
                prescribed(body, index, samples.checks[rows], facets[rows]),
                table[rows] @ full.values,
            )
            left = tractions[rows] + given.exchange[:, None] * values - given.loads
            tractions[rows] = left - (given.projectors @ left[..., None])[..., 0]
            both = np.stack([values, table[rows, : len(lower.values)] @ lower.values], axis=1)
            misses[rows] = length((both - given.values[:, None]) @ given.projectors)
            held[rows] = body.problem.conditions[index].holds
    widths = np.minimum(basis.frame.widths(normals), 6 * basis.volume / areas.sum())
    energy = float((areas * widths) @ dot(tractions, tractions)) / (
        element.moduli[0] * basis.order**2
    )
    sags = np.abs(body.boundary.sags[facets])
    if not sags.any():
        return _Unmet(energy, misses, 0.0, 0.0)
    gradients = table[:, :r] @ full.gradient
    faceting = float((areas * sags) @ np.abs((stresses * gradients).sum(axis=(0, 2))))
    slopes = length(_strains(element, gradients)) / np.sqrt(element.moduli[0])
    return _Unmet(energy, misses, faceting, float((sags * slopes)[held].max(initial=0.0)))


def _exempting(body: Body, cell: Cell) -> Array:
    """The creases beside which the cell may leave out points."""
    rows, lower, upper = body.exempt_boxes
    low, high = cell.frame.bounds()
    rows = rows[((lower <= high) & (upper >= low)).all(axis=1)]
    return rows[cell.across <= _EXEMPT_WIDTH * body.exempt_radii[rows]]


def _within_radii(body: Body, creases: Array, points: Array) -> Array:
    """Whether each point is so near one of the creases that its error may be left out."""
    creases = creases[:: 1 + len(creases) * len(points) // 2**17]
    starts, ends = body.crease_ends[creases].swapaxes(0, 1)
    offsets, spans = points[:, None] - starts, ends - starts
    shares = np.clip(dot(offsets, spans) / dot(spans, spans), 0, 1)
    return (length(offsets - shares[..., None] * spans) < body.exempt_radii[creases]).any(axis=1)
