"""Conjugate gradients, preconditioned by two levels or by a factorisation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, Map
from hpdist.errors import Interrupted
from hpdist.linalg.petsc import PETSc, postponed, set_up, using_options
from hpdist.linalg.symmetric import (
    Action,
    Factor,
    SymmetricMatrix,
    factoring_options,
    new_solver,
    stored_for,
)
from hpdist.linalg.two_level import TwoLevel
from hpdist.parallel.team import Team
from hpdist.progress import Stopwatch

_Reason = PETSc.KSP.ConvergedReason
# Signals and the clock are heeded once in so many iterations.
_POLL_ITERATIONS = 10


class Goal(NamedTuple):
    """Bounds on the relative residual to reach. A good guess is taken to ask for a good answer."""

    tightest: float
    loosest: float
    reduction: float = 1e-2  # the least by which a solve lowers its guess's, within those bounds
    # The most that the residual may be beside the solution's own energy norm. Motions without
    # energy can make that far smaller than the right-hand side's.
    of_energy: float = np.inf

    def from_start(self, residual: float) -> float:
        """For a guess with that residual."""
        return max(min(self.reduction * residual, self.loosest), self.tightest)


class Outcome(NamedTuple):
    """Of one solve."""

    converged: bool
    iterations: int
    residual: float  # relative, in the preconditioner's norm


class ConjugateGradients:
    """All methods are collective."""

    def __init__(self, team: Team, matrix: SymmetricMatrix | Action, watch: Stopwatch) -> None:
        self._team, self._matrix, self._watch = team, matrix.petsc, watch
        self.start = 0.0  # the relative residual of the last solve's guess
        self.scale = 0.0  # the norm of its right-hand side

    def iterate(
        self, two_level: TwoLevel | Factor, right: Array, values: Array, goal: Goal, limit: int
    ) -> Outcome:
        """Improve `values` in place."""
        ksp, options = new_solver(self._matrix, "", {"ksp_type": "cg"})
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(two_level)
        return self._run(ksp, options, right, values, goal, limit)

    def balance(self, two_level: TwoLevel, right: Array, values: Array) -> None:
        """Remove the residual's part on the coarse level, which must be this matrix's own."""
        product, solution = self._matrix.createVecs()
        solution.array[:], rows = values, two_level.coarse_rows
        self._matrix.mult(solution, product)
        values[rows] += two_level.coarse.solve_closely(right[rows] - product.array_r[rows])
        for held in (product, solution):
            held.destroy()

    def factor(
        self,
        right: Array,
        values: Array,
        goal: Goal,
        limit: int,
        inspect: Callable[[Map], None] | None = None,
    ) -> Outcome:
        """The same with a factorisation. Without a parallel one, each rank factors its own part.

        The factor is not kept, but `inspect` is lent its solves.
        """
        schwarz = {"pc_type": "asm", "pc_asm_type": "basic", "sub_pc_type": "cholesky"}
        options = factoring_options(self._team, self._matrix.getSize()[0]) or schwarz | {
            "sub_pc_factor_mat_ordering_type": "nd"
        }
        with stored_for(self._matrix, options) as stored:
            ksp, options = new_solver(stored, "direct_", {"ksp_type": "cg", **options})
            return self._run(ksp, options, right, values, goal, limit, inspect)

    def _run(
        self,
        ksp: Any,
        options: dict[str, str],
        right: Array,
        values: Array,
        goal: Goal,
        limit: int,
        inspect: Callable[[Map], None] | None = None,
    ) -> Outcome:
        source, solution = self._matrix.createVecs()
        source.array[:], solution.array[:] = right, values
        ended: list[Interrupted] = []
        scale, last, target = 0.0, 0.0, 0.0

        def judge(_: Any, iteration: int, norm: float) -> int:
            nonlocal last, target
            last = norm / scale
            if not iteration:
                self.start, target = last, goal.from_start(last)
            self._watch.observer.residual(iteration, last)
            try:
                if iteration % _POLL_ITERATIONS == _POLL_ITERATIONS - 1:
                    self._watch.check()
            except Interrupted as error:
                ended.append(postponed(error))
            if ended or not np.isfinite(last):
                return int(_Reason.DIVERGED_BREAKDOWN)
            return int(_Reason.CONVERGED_RTOL if last <= target else _Reason.ITERATING)

        def precondition(load: Array) -> Array:
            source.array[:] = load
            ksp.pc.apply(source, spare)
            return np.array(spare.array_r)

        with using_options(options):
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
            ksp.setInitialGuessNonzero(True)
            ksp.setTolerances(max_it=limit)
            ksp.setFromOptions()
            ksp.setConvergenceTest(judge)
            with self._watch.abandonable():
                set_up(ksp)
            spare = source.duplicate()
            ksp.pc.apply(source, spare)
            self.scale = scale = float(np.sqrt(abs(source.dot(spare))))
            if scale > 0:
                ksp.solve(source, solution)
            if inspect is not None:
                inspect(precondition)
        outcome = Outcome(
            scale == 0 or ksp.getConvergedReason() > 0, ksp.getIterationNumber(), last
        )
        if np.isfinite(last):
            values[:] = solution.array_r if scale else 0.0
        for held in (ksp, source, solution, spare):
            held.destroy()
        if ended:
            raise ended[0]
        return outcome
