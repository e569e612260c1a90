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
# Beside a singular edge one more order gains little, so the error is this many differences.
_SINGULAR_FACTOR = 2.0
# Prescribed values and jumps are read in places or on average; their peaks are this much higher.
_MISS_FACTOR, _JUMP_FACTOR = 1.3, 2.0
# Points are left out only in cells at most this many exempt radii wide, which have some just beyond.
_EXEMPT_WIDTH = 12


class Reading(NamedTuple):
    """What one cell shows, in the user's units."""

    energy: float  # twice that of the solution
    defect: float  # twice that of its error
    faceting: float  # what the facets may change of `energy`
    errors: Array  # at its sample points
    exempt: Array  # whether each may be left out
    local: float  # the largest error that arises in the cell
    carried: float  # the largest that comes from elsewhere
    facet_error: float  # what the facets may move a prescribed value by
    decay: float  # of the gradient's coefficients, from one degree to the next
    bends: Array  # (d, d) the squared slopes of the gradient's error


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
    jumps = dot(full.jumps, full.jumps)
    energy = float(np.vdot(flux, full.gradient)) + _other_energy(element, full.values)
    unmet = _unmet(body, element, samples, full, flux)
    defect = float(np.vdot(missed, missed) + full.penalties @ jumps) + unmet.energy
    defect += _other_energy(element, step) + element.coefficient_misfit * energy

    table = basis.at(samples.points)
    carried = table[:, : d + 1] @ step[: d + 1]
    own = table[:, d + 1 :] @ step[d + 1 :]
    radii = body.exempt_radii[cell.creases]
    singular = bool(body.creases.singular[cell.creases].any())
    errors, arising = length(carried + own * (_SINGULAR_FACTOR if singular else 1.0)), length(own)
    exempt, misses = np.zeros(len(errors), bool), unmet.misses
    if singular and np.median(2 * cell.frame.half) <= _EXEMPT_WIDTH * radii.max():
        exempt = near_creases(body, cell, samples.points)
        misses = misses[~near_creases(body, cell, samples.checks)]
    floor = max(_MISS_FACTOR * float(misses.max(initial=0.0)), 0.0)
    if not singular and len(jumps):
        # The faces' penalties sum to about μ p² times their area over the width.
        across = full.penalties @ jumps / (element.moduli[0] * basis.order**2 * basis.volume)
        floor = max(floor, _JUMP_FACTOR * np.sqrt(across / (cell.frame.half**-2.0).sum() * 2))
    local = max(
        float(arising[~exempt].max(initial=0.0)) * (_SINGULAR_FACTOR if singular else 1.0), floor
    )

    slopes = (basis.gradient[:, :r, :r] @ missed).reshape(d, -1)
    return Reading(
        energy,
        defect,
        unmet.faceting,
        np.maximum(errors, floor),
        exempt,
        local,
        float(length(carried).max(initial=0.0)),
        unmet.facet_error,
        _decay(_strains(element, full.gradient), basis.order - 1, d),
        slopes @ slopes.T,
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
    misses: Array  # of the prescribed values, at the checks
    faceting: float
    facet_error: float


def _unmet(body: Body, element: Element, samples: Samples, full: Local, flux: Array) -> _Unmet:
    """What is left of the boundary conditions. A gap or a hole that a cell ignores shows here."""
    facets, areas, basis = samples.check_facets, samples.check_areas, element.basis
    if not len(facets):
        return _Unmet(0.0, np.zeros(0), 0.0, 0.0)
    table, normals, r = basis.at(samples.checks), body.normals[facets], flux.shape[1]
    stresses = table[:, :r] @ flux
    tractions = (stresses * normals.T[..., None]).sum(axis=0)
    misses, held, loads = np.zeros(len(facets)), np.zeros(len(facets), bool), np.zeros(len(facets))
    for index in {patch.condition for patch in element.patches}:
        rows = np.flatnonzero(body.boundary.conditions[facets] == index)
        if len(rows):
            given, values = (
                prescribed(body, index, samples.checks[rows], facets[rows]),
                table[rows] @ full.values,
            )
            left = tractions[rows] + given.exchange[:, None] * values - given.loads
            tractions[rows] = left - (given.projectors @ left[..., None])[..., 0]
            misses[rows] = length((given.projectors @ (values - given.values)[..., None])[..., 0])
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


def near_creases(body: Body, cell: Cell, points: Array) -> Array:
    """Whether each point is so near a singular edge of the cell that its error may be left out."""
    radii, near = body.exempt_radii[cell.creases], np.zeros(len(points), bool)
    rows = np.flatnonzero(radii)
    rows = rows[:: 1 + len(rows) * len(points) // 2**18]
    starts, ends = body.crease_ends[cell.creases[rows]].swapaxes(0, 1)
    offsets, spans = points[:, None] - starts, ends - starts
    shares = np.clip(dot(offsets, spans) / dot(spans, spans), 0, 1)
    near |= (length(offsets - shares[..., None] * spans) < radii[rows]).any(axis=1)
    return near
