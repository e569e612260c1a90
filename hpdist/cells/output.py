"""From the cells' solutions to the `Solution` of a pass."""

import numpy as np

from hpdist.arrays import Array
from hpdist.cells import polynomials
from hpdist.cells.body import Body
from hpdist.cells.cell import Cell
from hpdist.cells.element import Element, within_body
from hpdist.cells.layout import Layout
from hpdist.cells.local import Local
from hpdist.cells.marks import Estimate
from hpdist.cells.samples import samples_of
from hpdist.cells.solution import Solution
from hpdist.cells.table import CELL, Table
from hpdist.physics.elasticity import completed_fields


def as_solution(
    layout: Layout, elements: list[Element], solutions: list[Local], estimate: Estimate
) -> Solution:
    """Needs no communication."""
    body, operator, d = layout.body, layout.body.problem.operator, layout.body.dimension
    derived = operator.linear_fields(np.empty((0, d)), np.empty((0, d, operator.components)))
    names = [*operator.unknown_names, *derived]
    rows, lists = np.zeros(len(layout.cells), CELL), Table.empty_lists(d, len(names))
    points, values, triangles = (
        [np.empty((0, d))],
        [np.empty((0, len(names)))],
        [np.empty((0, 3), np.int32)],
    )
    for index, cell in enumerate(layout.cells):
        samples, row = samples_of(body, cell), rows[index]
        lists["coefficients"].append(_coefficients(body, elements[index], solutions[index]))
        lists["paths"].append(cell.path)
        lists["outlines"].append(_outline(cell))
        points.append(samples.shown)
        table = polynomials.values(cell.frame.local(samples.shown), cell.order)
        values.append(table @ lists["coefficients"][-1])
        triangles.append(samples.triangles.astype(np.int32))
        row["center"][:d], row["axes"][:d, :d], row["half"][:d] = cell.frame
        row["zeros"][:d], row["units"][:d] = cell.ruler.zeros, cell.ruler.units
        row["key"], row["order"], row["error"] = cell.key, cell.order, estimate.errors[index].max()
        row["points"], row["triangles"] = len(samples.points), len(samples.triangles)
        for name, own in lists.items():
            row[name] = len(own[-1])
    rows["mark"] = estimate.marks
    return Solution(
        layout.team,
        Table(d, rows, {name: np.concatenate(own) for name, own in lists.items()}),
        operator.unknown_names,
        names,
        body.size,
        body.boundary.angle,
        np.vstack(points),
        np.concatenate([np.empty(0), *estimate.errors]),
        np.vstack(triangles),
        completed_fields(dict(zip(names, np.vstack(values).T.copy(), strict=True))),
        list(layout.cells),
    )


def _coefficients(body: Body, element: Element, local: Local) -> Array:
    """(q, fields) in Legendre's polynomials."""
    basis, operator = element.basis, body.problem.operator
    gradient = np.zeros((len(local.values), basis.dimension, element.components))
    gradient[: local.gradient.shape[1]] = local.gradient.swapaxes(0, 1)
    if element.multipliers is None:
        anywhere = np.broadcast_to(basis.centroid, gradient.shape[:2])
        derived = np.column_stack(list(operator.linear_fields(anywhere, gradient).values()))
    else:

        def read(points: Array) -> Array:
            fields = operator.linear_fields(points, np.tensordot(basis.at(points), gradient, 1))
            return np.column_stack(list(fields.values()))

        derived = basis.fit(lambda points: within_body(body, points, read)).coefficients
    return basis.legendre @ np.hstack([local.values, derived])


def _outline(cell: Cell) -> Array:
    """Empty where the cell's planes and its box say enough."""
    shared = cell.path["count"][0] > 1 or (cell.path["count"][1:] > 2).any()
    corners = cell.solid.corners[: None if shared and len(cell.outer) else 0]
    own = (cell.solid.tags[: len(corners)] >= 0).repeat(cell.dimension)
    return np.concatenate([corners, own.reshape(-1, cell.dimension, 1)], axis=2)
