"""One pass on given cells: integrate, eliminate, solve, estimate and measure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpdist.arrays import Array
from hpdist.case.case import Case
from hpdist.cells.element import Element, element_of
from hpdist.cells.estimate import read_cell
from hpdist.cells.layout import FULL, LOWER, Layout, cell_cost
from hpdist.cells.local import Condensed, Local, Traces
from hpdist.cells.marks import Estimate, combine
from hpdist.cells.output import as_solution
from hpdist.cells.samples import samples_of
from hpdist.cells.solution import Solution
from hpdist.cells.system import Effort, Strategy, System
from hpdist.method import Pass, measure_errors
from hpdist.progress import Stopwatch

# Signals and the clock are polled after each rank has done about this much, in `cell_cost`'s units.
_POLL_COST = 300.0


@dataclass(kw_only=True)
class CellsPass(Pass):
    """What cells add to the record of a pass."""

    estimated_error_at_edges: float
    faceting_error: float
    resolved: bool = True
    at_finest: bool = False


def in_batches(layout: Layout, watch: Stopwatch) -> Iterator[range]:
    """The rank's cells, with a poll between batches; every rank has as many batches."""
    count, components = len(layout.cells), layout.body.problem.components
    cost = sum(cell_cost(cell, components) for cell in layout.cells)
    batches = layout.team.max(int(cost / _POLL_COST) + 1)
    for batch in range(batches):
        watch.check()
        yield range(count * batch // batches, count * (batch + 1) // batches)


def solve_pass(
    case: Case, layout: Layout, strategy: Strategy, watch: Stopwatch
) -> tuple[Solution, CellsPass]:
    """Collective."""
    team, body, cells = layout.team, layout.body, layout.cells
    elements: list[Element] = []
    forms: list[list[Condensed]] = []
    with watch.phase("weights"):
        system = System(layout, watch)
    with system:
        with watch.phase("weights"):
            for batch in in_batches(layout, watch):
                with team.agreeing():
                    for index in batch:
                        elements.append(element_of(body, cells[index]))
                        traces = Traces.of(elements[-1], layout.links[index])
                        forms.append([Condensed(elements[-1], traces, k) for k in (FULL, LOWER)])
                        for level, form in enumerate(forms[-1]):
                            system.add(index, level, *form.eliminate())
            system.finish()
        on_faces, effort = system.solve(strategy)
    with watch.phase("estimate"):
        solutions: list[Local] = []
        readings = []
        for batch in in_batches(layout, watch):
            with team.agreeing():
                for i in batch:
                    full, lower = (
                        form.recover(own[i]) for form, own in zip(forms[i], on_faces, strict=True)
                    )
                    samples = samples_of(body, cells[i])
                    readings.append(read_cell(body, cells[i], elements[i], samples, full, lower))
                    solutions.append(full)
        estimate = combine(layout, elements, solutions, readings)
        with team.agreeing():
            solution = as_solution(layout, elements, solutions, estimate)
        record = _record(case, layout, estimate, effort)
        counted = np.ones(len(solution.points), bool)
        if estimate.at_edges > max(case.adapt.tolerance, estimate.total) and readings:
            counted = ~np.concatenate([reading.exempt for reading in readings])
        unknowns = solution.columns(solution.unknowns)
        measure_errors(case, team, solution.points[counted], unknowns[counted], record)
    return solution, record


def _record(case: Case, layout: Layout, estimate: Estimate, effort: Effort) -> CellsPass:
    team, cells, components = layout.team, layout.cells, case.problem.components
    orders: Array = team.sum(np.bincount([cell.order for cell in cells], minlength=16))
    costs = team.gather(sum(cell_cost(cell, components) for cell in cells))
    meets = estimate.at_edges <= case.adapt.tolerance
    return CellsPass(
        method=Solution.method,
        nodes=int(layout.totals[FULL]),
        cells=int(orders.sum()),
        unknowns=int(layout.totals[FULL]) * components,
        orders={str(order): int(orders[order]) for order in np.flatnonzero(orders)},
        min_spacing=team.min(
            min((2 * float(cell.frame.half.min()) for cell in cells), default=np.inf)
        ),
        indicator_max=team.largest(estimate.marks["share"]),
        estimated_error=estimate.at_edges if meets else estimate.total,
        estimated_error_at_edges=estimate.at_edges,
        faceting_error=estimate.faceting,
        residual_norm=effort.residual,
        cost=sum(costs),
        imbalance=max(costs) * team.size / sum(costs),
        solver=effort.solver,
        ksp_iterations=effort.iterations,
        correction_iterations=effort.lower_iterations,
        ranks=team.size,
        tolerance=case.adapt.tolerance,
    )
