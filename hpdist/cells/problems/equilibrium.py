"""The static states of one pass, each of which Newton's method solves. Most take one step."""

import contextlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hpdist.analysis import newton
from hpdist.arrays import Array
from hpdist.cells.adapt.correction import Correction, Shapes, corrected, corrections
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.cutting.loading import Loading
from hpdist.cells.fields.earlier import Earlier, earlier_of
from hpdist.cells.joints.anchors import Anchors
from hpdist.cells.joints.bolts import drawn_home, shortened
from hpdist.cells.joints.contact import Bonds, as_before, closed_as
from hpdist.cells.joints.reach import check_reach
from hpdist.cells.local.element import Element
from hpdist.cells.problems.closure import Closure, Solve, Tightening
from hpdist.cells.problems.judging import Setting, each_cell
from hpdist.cells.problems.radiating import About, Radiating
from hpdist.cells.problems.solved import Solved
from hpdist.cells.solver.floating import Floating
from hpdist.cells.solver.operator import Operator
from hpdist.cells.space.layout import Layout
from hpdist.progress import Stopwatch

Loaded = tuple[list[Element], list[Correction] | None]


class Equilibrium:
    """Use it in a `with` block. All methods are collective."""

    def __init__(
        self, setting: Setting, layout: Layout, watch: Stopwatch, elements: list[Element]
    ) -> None:
        self._setting, self._layout, self._watch, self._elements = setting, layout, watch, elements
        self.shapes: Shapes | None = {} if setting.strategy.repeated else None
        self.shortenings: Array | None = None  # of each bolt, once they are tightened
        self._floats = any(freedom.modes.size for freedom in setting.freedoms)
        self._stack = contextlib.ExitStack()
        self._operator: Operator | None = None
        self._tightening_doubt: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def drop_operator(self) -> None:
        """Free the stiffness, which is about to change or is no longer needed."""
        self._stack.close()
        self._operator = None

    def settle(self, name: str, factors: Mapping[str, float] | None) -> Solved:
        """Solve under the loads that act in all cases, and those of some cases times `factors`."""
        layout, loading = self._layout, Loading(factors)
        body, earlier = layout.body, self._earlier(name)
        if body.problem.radiates:
            return self._radiate(name, loading, earlier)
        loaded = self._loaded(name, [loading] * len(layout.cells))
        if body.mechanisms is None or body.problem.components == 1:
            return self._solve(loaded, name, warm=earlier is not None)
        bonds = [element.bonds for element in loaded[0]]
        if earlier is not None and body.problem.may_part:
            bonds = as_before(layout, bonds, earlier)
        if body.shanks and self.shortenings is None:
            tight = self._assembled(bonds)
            bonds = closed_as(bonds, tight.plain) if earlier is None else bonds
        if self.shortenings is not None:
            bonds = shortened(body, bonds, self.shortenings)
        within = "" if name in ("", "static") else f" in load case '{name}'"
        solve = self._solver(loaded, name, warm=earlier is not None)
        return self._close(bonds, solve, f"{within}: the loads move")

    def frozen(self, name: str, factors: Mapping[str, float] | None, like: list[Element]) -> Solved:
        """Solve after `settle`, with the contact of those elements. No `factors` mean no load."""
        layout, body = self._layout, self._layout.body
        if factors is None:
            loaded, bonds = self._idle(), _unloaded([element.bonds for element in self._elements])
        else:
            loaded = self._loaded(name, [Loading(factors)] * len(layout.cells))
            bonds = [element.bonds for element in loaded[0]]
        warm = self._earlier(name) is not None
        if body.mechanisms is None:
            return self._solve(loaded, name, warm)
        bonds = closed_as(bonds, like)
        if self.shortenings is not None:
            bonds = shortened(body, bonds, self.shortenings)
        solve = self._solver(loaded, name, warm)
        return self._close(bonds, solve, ": the loads that stay as they are move", frozen=True)

    def _idle(self) -> Loaded:
        return [element.bearing(0 * element.load) for element in self._elements], None

    def _assembled(self, bonds: Bonds) -> Solved:
        """Tighten the bolts, with the fits pushed out and no other load."""
        idle, bonds = self._idle(), _unloaded(bonds)
        solve = self._solver(idle, "assembled", warm=False)
        tightening = Tightening(self._layout, solve, self._solver(idle, None, warm=False))
        bonds = drawn_home(self._layout, bonds)
        solved = self._close(bonds, tightening, ": tightening the bolts moves")
        tightening.check(solved)
        self.shortenings, self._tightening_doubt = tightening.shortenings, solved.doubt
        return solved

    def _earlier(self, name: str) -> list[Earlier] | None:
        """The last pass's solution of that state, if every cell has one."""
        known = [earlier_of(name).find(cell) for cell in self._layout.cells]
        return None if self._layout.team.any(None in known) else list(filter(None, known))

    def _radiate(self, name: str, loading: Loading, earlier: list[Earlier] | None) -> Solved:
        def solve(about: list[About]) -> Solved:
            loaded = self._loaded(name, [loading._replace(about=field) for field in about])
            warm = earlier is not None or self._operator is not None
            self.drop_operator()
            return self._solve(loaded, name, warm)

        tolerance = self._setting.case.adapt.tolerance
        radiating = Radiating(self._layout, self._elements, solve, tolerance)
        if earlier is None:
            return radiating.solved(radiating.start(loading))
        return radiating.solved([known.values_at for known in earlier])

    def _close(self, bonds: Bonds, solve: Solve, loads: str, frozen: bool = False) -> Solved:
        layout, adapt = self._layout, self._setting.case.adapt
        tolerance = min(adapt.tolerance, adapt.stress_tolerance or 1.0)
        closure = Closure(layout, self._elements, bonds, solve, tolerance, loads, frozen)
        may_part = layout.body.problem.may_part and not frozen
        last = newton.newton(closure, closure.start, in_increments=may_part)
        if may_part:
            check_reach(layout, self._elements, last.solution.response.full)
        if last.converged:
            return last.solution._replace(doubt=self._tightening_doubt)
        doubt = f"the contact has not settled after {newton.MAX_STEPS} solves"
        return last.solution._replace(doubt=doubt)

    def _loaded(self, name: str, loadings: list[Loading]) -> Loaded:
        """The elements under their loads, and the corrections for the facets that those take."""
        layout, watch, earlier = self._layout, self._watch, earlier_of(name)
        body, cells = layout.body, layout.cells
        with watch.phase("weights"):
            plain = each_cell(
                layout, watch, lambda i: self._elements[i].under(body, cells[i], loadings[i])
            )
            if not self._setting.of_state(name).correct:
                return plain, None
            return plain, corrections(
                layout, watch, plain, lambda i: earlier.find(cells[i]), self.shapes
            )

    def _solver(self, loaded: Loaded, name: str | None, warm: bool) -> Solve:
        """Linear solves under those loads, each with other bonds."""

        def solve(bonds: Bonds, anchors: Anchors) -> Solved:
            nonlocal warm
            pairs = zip(loaded[0], bonds, strict=True)
            plain = [element.with_bonds(listed) for element, listed in pairs]
            solved, warm = self._solve((plain, loaded[1]), name, warm, anchors), True
            return solved

        return solve

    def _solve(
        self, loaded: Loaded, name: str | None, warm: bool, anchors: Anchors | None = None
    ) -> Solved:
        """One linear solve. If `warm`, it starts from the last one of the state of that `name`."""
        setting, layout, (plain, used) = self._setting, self._layout, loaded

        def before(cell: Cell, points: Array) -> Array:
            known = earlier_of(name or "").find(cell)
            nothing = np.zeros((len(points), layout.body.problem.components))
            return nothing if known is None else known.values_at(points)

        with self._watch.phase("weights"):
            elements = plain if used is None else list(map(corrected, plain, used))
            floating = Floating(layout, elements, setting.freedoms) if self._floats else None
            extras = None if floating is None else floating.extras
            extras = extras if anchors is None else anchors.extras(extras)
            if self._operator is not None and not self._operator.suits(elements):
                self.drop_operator()
            if self._operator is None:
                operator = Operator(layout, elements, setting.strategy, self._watch, extras)
                self._operator = self._stack.enter_context(operator)
            else:
                operator = self._operator.under(elements, extras)
        # A floating body was moved after its solve.
        warm = warm and name is not None and not self._floats
        response = operator.solve(before if warm else None, name)
        return Solved(operator, plain, used, floating, response)


def _unloaded(bonds: Bonds) -> Bonds:
    """Return them without loads, but with their gaps and fits."""
    return [[bond._replace(load=None, applied=None) for bond in listed] for listed in bonds]
