"""Loads that make a cell's facets act as the true surface does.

Continued a little beyond the true surface, the true solution solves the equation up to the facets,
but meets other conditions there. The last pass's solution tells what they are. What then remains of
the facets' error is smaller by as much as that solution is right.
"""

import copy

import numpy as np

from hpdist.arrays import Array, chunks, dot, length
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.fields.earlier import Earlier
from hpdist.cells.solve.element import Element
from hpdist.cells.solve.patches import Patch, lift_and_pull
from hpdist.cells.space.layout import Layout
from hpdist.cells.space.quadrature import simplex_rule
from hpdist.physics.conditions import Prescription
from hpdist.survey.motions import motion_fields

_SIMPLICES_AT_ONCE = 2**12


def corrections(body: Body, cell: Cell, element: Element, earlier: Earlier | None) -> list[Patch]:
    """The first has the loads, and any others the changes of prescribed values."""
    boundary, tags = body.boundary, cell.solid.tags[cell.outer]
    rows = cell.outer[body.facets.bent[tags] & (boundary.interfaces[tags] < 0)]
    # A stiff spring would turn the least error of that solution into a large force.
    stiff = any(patch.compliance is not None for patch in element.patches)
    if earlier is None or stiff or not len(rows):
        return []
    conditions = boundary.conditions[cell.solid.tags[rows]]
    patches = [Patch(len(body.problem.conditions) - 1, np.zeros_like(element.load))]
    for index in np.unique(conditions).tolist():
        own = rows[conditions == index]
        for part in chunks(len(own), _SIMPLICES_AT_ONCE):
            load, held = _correct(body, cell, element, earlier, index, own[part])
            patches[0].load += load
            patches += held
    return patches


def _correct(
    body: Body, cell: Cell, element: Element, earlier: Earlier, index: int, rows: Array
) -> tuple[Array, list[Patch]]:
    frame, basis, condition = cell.frame, element.basis, body.problem.conditions[index]
    local, shares, owners = simplex_rule(frame.local(cell.solid.corners[rows]), cell.order + 2)
    points, facets = frame.place(local), cell.solid.tags[rows][owners]
    vectors = shares[:, None] * cell.solid.area_vectors[rows][owners]
    feet, normals, _ = body.boundary.feet(points, facets)
    areas, covered = length(vectors), dot(vectors, normals)
    (values, flux), (true_values, true_flux) = earlier.at(points), earlier.at(feet)
    conductivity = element.moduli[0] if element.components == 1 else 1.0
    forces = np.einsum("nd,ndc->nc", vectors, flux)
    forces -= np.einsum("nd,ndc->nc", covered[:, None] * normals, true_flux)
    forces *= conductivity
    if condition.idle:
        return basis.tested(local, forces.T), []
    given, true = body.prescribe(index, points, facets), body.prescribe(index, feet, facets, True)
    forces += covered[:, None] * _exerted(true, true_values) - areas[:, None] * _exerted(
        given, values
    )
    load = basis.tested(local, (forces - _along(given.projectors, forces)).T)
    if not condition.holds:
        return load, []
    moves = _along(given.projectors, values - given.values)
    moves -= _along(true.projectors, true_values - true.values)
    columns = np.vstack([vectors.T, areas / frame.widths(body.normals[facets])])
    lift, pull = lift_and_pull(basis, local, columns, moves)
    return load, [Patch(index, np.zeros_like(load), lift=lift, pull=pull)]


def _exerted(given: Prescription, values: Array) -> Array:
    return given.loads - given.exchange[:, None] * values


def _along(projectors: Array, vectors: Array) -> Array:
    return (projectors @ vectors[..., None])[..., 0]


def _counterweights(
    layout: Layout, elements: list[Element], patches: list[list[Patch]]
) -> list[Array]:
    """Per cell, its share of a load that balances the `corrections`. Collective.

    Those would balance if the last solution were exact. What they leave on a piece of the body is
    spread through it, so that the reactions still balance the case's own loads.
    """
    body, motions = layout.body, []
    count = len(body.problem.operator.free_motions())
    sums = np.zeros((body.boundary.pieces.max() + 1, count, count + 1))
    center = (body.problem.domain.lower + body.problem.domain.upper) / 2
    for cell, element, own in zip(layout.cells, elements, patches, strict=True):
        fields = motion_fields(body.problem, element.basis.spots - center)
        motions.append(motion := np.tensordot(element.basis.linear, fields, 1))
        load = own[0].load if own else np.zeros_like(element.load)
        both = np.concatenate([motion, load[: len(motion), :, None]], axis=2)
        sums[cell.piece] += np.tensordot(motion, both, ((0, 1), (0, 1)))
    sums = layout.team.sum(sums)
    rates = (np.linalg.pinv(sums[..., :-1], rcond=1e-13) @ sums[..., -1:])[..., 0]
    found = [np.zeros_like(element.load) for element in elements]
    for cell, load, motion in zip(layout.cells, found, motions, strict=True):
        load[: len(motion)] = -motion @ rates[cell.piece]
    return found


def corrected(layout: Layout, elements: list[Element], patches: list[list[Patch]]) -> list[Element]:
    """Copies of the elements, with each one's `corrections`. Collective."""
    found = [copy.copy(element) for element in elements]
    weights = _counterweights(layout, elements, patches)
    for twin, own, weight in zip(found, patches, weights, strict=True):
        twin.load, twin.patches, twin.corrected = twin.load + weight, twin.patches + own, bool(own)
    return found


def loads_of(layout: Layout, elements: list[Element], patches: list[list[Patch]]) -> list[Array]:
    """All that each cell's `corrections` add to its load. Collective."""
    weights = _counterweights(layout, elements, patches)
    return [load + own[0].load if own else load for load, own in zip(weights, patches, strict=True)]
