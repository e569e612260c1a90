"""One pass on given cells: integrate, eliminate, solve, estimate and measure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpdist.case.case import Case
from hpdist.case.settings import Adapt
from hpdist.cells.element import element_of
from hpdist.cells.estimate import read_cell
from hpdist.cells.floating import Floating
from hpdist.cells.layout import FULL, LOWER, Layout, cell_cost
from hpdist.cells.local import Form
from hpdist.cells.marks import Estimate, combine
from hpdist.cells.output import as_solution, derived_coefficients
from hpdist.cells.reactions import imbalance, mass, reactions
from hpdist.cells.solution import Solution
from hpdist.cells.stresses import examine
from hpdist.cells.system import Effort, Strategy, System
from hpdist.method import Pass, load_figures, measure_errors
from hpdist.parallel.polling import polled
from hpdist.progress import Stopwatch
from hpdist.survey.checks import Freedom

Item = TypeVar("Item")


@dataclass(kw_only=True)
class CellsPass(Pass):
    """What cells add to the record of a pass."""

    estimated_error_at_edges: float
    faceting_error: float
    stress_error: float | None = None
    resolved: bool = True
    at_finest: bool = False

    def shortfall(self, settings: Adapt) -> float:
        """The larger of its two errors, each over its tolerance."""
        if settings.stress_tolerance is None:
            return super().shortfall(settings)
        stress = np.inf if self.stress_error is None else self.stress_error
        return max(super().shortfall(settings), stress / settings.stress_tolerance)


def each_cell(layout: Layout, watch: Stopwatch, work: Callable[[int], Item]) -> list[Item]:
    """Work on the rank's cells, by their indices, with polls in between. Collective."""
    return polled(layout.team, watch, len(layout.cells), work)


class Setting(NamedTuple):
    """What a pass needs besides its cells."""

    case: Case
    strategy: Strategy
    freedoms: list[Freedom]


def solve_pass(setting: Setting, layout: Layout, watch: Stopwatch) -> tuple[Solution, CellsPass]:
    """Collective."""
    case, team, body = setting.case, layout.team, layout.body
    with watch.phase("weights"):
        elements = each_cell(layout, watch, lambda i: element_of(body, layout.cells[i]))
        floats = any(freedom.modes.size for freedom in setting.freedoms)
        floating = Floating(layout, elements, setting.freedoms) if floats else None
        system = System(layout, watch)

    def eliminated(index: int) -> Form:
        form = Form(
            elements[index], layout.links[index], floating.extras[index] if floating else None
        )
        for level in (FULL, LOWER):
            system.add(index, level, *form.eliminate(level))
        return form

    with system:
        with watch.phase("weights"):
            forms = each_cell(layout, watch, eliminated)
            system.finish()
        on_faces, effort = system.solve(setting.strategy)
    with watch.phase("estimate"):
        full, lower = (
            [form.recover(level, own) for form, own in zip(forms, on_faces[level], strict=True)]
            for level in (FULL, LOWER)
        )
        answers: dict[str, Any] = {"volume": body.boundary.volume, "mass": mass(layout, elements)}
        answers["pieces"] = len(setting.freedoms)
        answers["reactions"] = reactions(layout, elements, forms, full)
        forms.clear()
        if floating is not None:
            full, lower = floating.centred(full), floating.centred(lower)
            answers["imbalance"] = imbalance(layout, elements, floating.extras)
        readings = each_cell(
            layout,
            watch,
            lambda i: read_cell(
                body, layout.cells[i], elements[i], full[i], lower[i], case.probe_points
            ),
        )
        estimate = combine(layout, elements, full, readings)
        with team.agreeing():
            solution = as_solution(layout, elements, full, estimate)
        changes = each_cell(
            layout,
            watch,
            lambda i: derived_coefficients(body, layout.cells[i], elements[i], readings[i].change),
        )
        stresses = examine(case, layout, solution, changes)
        solution.answers.update(answers | stresses.answers)
        record = _record(case, layout, estimate, effort)
        if case.adapt.stress_tolerance:
            solution.table.rows["mark"]["stress"] = stresses.errors
            record.stress_error = stresses.error + estimate.faceting
        counted = np.ones(len(solution.points), bool)
        if estimate.at_edges > max(case.adapt.tolerance, estimate.total) and readings:
            counted = ~np.concatenate([reading.exempt for reading in readings])
        unknowns = solution.columns(solution.unknowns)
        measure_errors(case, team, solution.points[counted], unknowns[counted], record)
    return solution, record


def _record(case: Case, layout: Layout, estimate: Estimate, effort: Effort) -> CellsPass:
    team, cells, components = layout.team, layout.cells, case.problem.components
    orders = np.array([cell.order for cell in cells], np.int64)
    meets = estimate.at_edges <= case.adapt.tolerance
    return CellsPass(
        method=Solution.method,
        nodes=int(layout.totals[FULL]),
        cells=team.sum(len(cells)),
        unknowns=int(layout.totals[FULL]) * components,
        min_spacing=team.min(
            min((2 * float(cell.frame.half.min()) for cell in cells), default=np.inf)
        ),
        indicator_max=team.largest(estimate.marks["share"]),
        estimated_error=estimate.at_edges if meets else estimate.total,
        estimated_error_at_edges=estimate.at_edges,
        faceting_error=estimate.faceting,
        residual_norm=effort.residual,
        solver=effort.solver,
        ksp_iterations=effort.iterations,
        correction_iterations=effort.lower_iterations,
        tolerance=case.adapt.tolerance,
        **load_figures(team, orders, sum(cell_cost(cell, components) for cell in cells)),
    )
