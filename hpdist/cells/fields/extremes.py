"""The largest displacement, or a scalar's largest and smallest value."""

import numpy as np

from hpdist.answers import Answers, extremes
from hpdist.arrays import Array, length
from hpdist.cells.fields.samples import finer_points
from hpdist.cells.fields.solution import Solution
from hpdist.cells.space import polynomials
from hpdist.cells.space.basis import fine_lattice
from hpdist.cells.space.layout import Layout

# So many of a rank's cells at each end of the range are searched between their points.
_SEARCHED = 4


def extremes_of(layout: Layout, solution: Solution) -> Answers:
    """Collective."""
    points, values = [solution.points], [solution.columns(solution.unknowns)]
    c, counts = len(solution.unknowns), solution.table.rows["points"]
    sizes: list[Array] = [length(values[0])] if c > 1 else [values[0][:, 0], -values[0][:, 0]]
    for own in sizes if len(counts) else []:
        highest = np.maximum.reduceat(own, np.cumsum(counts) - counts)
        for index in np.argsort(-highest)[:_SEARCHED].tolist():
            cell, (frame, order, coefficients, _, _) = (
                layout.cells[index],
                solution.table.entry(index),
            )
            more = [fine_lattice(cell)] if c == 1 else []
            more += [finer_points(layout.body, cell)] if len(cell.outer) else []
            points += more
            values += [
                polynomials.values_near(frame.local(x), order) @ coefficients[:, :c] for x in more
            ]
    return extremes(layout.team, np.vstack(points), np.vstack(values), solid=True)
