"""One configured PETSc solver, judged by the true residual."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from hpdist.errors import Interrupted
from hpdist.linalg.compact import CompactMatrix
from hpdist.linalg.incomplete import IncompleteLU
from hpdist.linalg.matrix import Matrix
from hpdist.linalg.multilevel import CoarseSpace, Multilevel
from hpdist.linalg.petsc import PETSc, postponed, using_options
from hpdist.progress import Stopwatch

_Reason = PETSc.KSP.ConvergedReason
_RESTARTS = 3
# Rounding leaves a residual of about this times the solution, as rows are scaled to its units.
_ROUND_OFF = 1e-15


class Krylov:
    """Call `destroy` when done; it is collective."""

    def __init__(
        self,
        matrix: Matrix,
        approximation: Matrix,
        options: dict[str, str],
        watch: Stopwatch,
    ) -> None:
        self._matrix, self._options, self._watch = matrix, options, watch
        self._approximation = approximation.petsc
        # SuperLU_DIST cannot factor blocks.
        self._copied = (
            "superlu_dist" in options.values() and "baij" in self._approximation.getType()
        )
        if self._copied:
            self._approximation = self._approximation.convert("aij", PETSc.Mat())
        self.iterations = 0
        self.failure = ""
        self._ksp = PETSc.KSP().create(matrix.petsc.comm)
        self._ksp.setOperators(matrix.petsc, self._approximation)
        if isinstance(approximation, CompactMatrix):
            self._ksp.pc.setType("python")
            self._ksp.pc.setPythonContext(IncompleteLU(approximation))
        self._levels: Multilevel | None = None

    def configure(self, space: CoarseSpace | None = None) -> None:
        """Read the options, and add a coarse space. Raises `PETSc.Error` if PETSc refuses."""
        with self._quietly():
            self._ksp.setFromOptions()
            if space is not None:
                self._levels = Multilevel(self._ksp.getPC(), self._approximation, space)
                shell = self._levels.shell()
                self._ksp.setPC(shell)
                self._ksp.setOperators(self._matrix.petsc, self._approximation)
                shell.destroy()

    @contextlib.contextmanager
    def _quietly(self) -> Iterator[None]:
        PETSc.Sys.pushErrorHandler("python")
        try:
            with using_options(self._options):
                yield
        finally:
            PETSc.Sys.popErrorHandler()

    def solve(self, right: Any, solution: Any, target: float, limit: int, hasty: bool) -> bool:
        """Improve `solution` until the residual's norm is `target`; returns whether it got there.

        A `hasty` solve gives up as soon as its rate shows that `limit` iterations will not do.
        """
        residual, step = right.duplicate(), right.duplicate()
        try:
            start = self.iterations
            for attempt in range(_RESTARTS + 1):
                self._matrix.multiply(solution, residual)
                residual.aypx(-1.0, right)
                norm, floor = residual.norm(), _ROUND_OFF * solution.norm()
                # The recurrence's residual drifts from the true one; a little of that is harmless.
                if (
                    norm
                    <= (max(4 * target, 20 * floor) if attempt else max(target, floor))
                    < math.inf
                ):
                    return True
                if attempt and self._ksp.getConvergedReason() <= 0:
                    return False
                self.failure = "the true residual stays above the target"
                left = limit - (self.iterations - start)
                if attempt == _RESTARTS or left <= 0 or not math.isfinite(norm):
                    return False
                reduction = max(max(target, floor) / norm, self._matrix.least_reduction)
                self._iterate(residual, step, reduction, left, hasty)
                solution.axpy(1.0, step)
            return False
        finally:
            residual.destroy()
            step.destroy()

    def _iterate(
        self,
        right: Any,
        solution: Any,
        reduction: float,
        limit: int,
        hasty: bool,
        transposed: bool = False,
    ) -> None:
        first, best = 0.0, math.inf
        interruption: list[Interrupted] = []

        def judge(ksp: Any, iteration: int, norm: float) -> int:
            nonlocal first, best
            first, best = first or norm or 1.0, min(best, norm)
            self._watch.observer.residual(iteration, norm / first)
            if norm <= reduction * first:
                return int(_Reason.CONVERGED_RTOL)
            try:
                if iteration % 4 == 3:
                    self._watch.check()
            except Interrupted as error:
                interruption.append(postponed(error))
            # BiCGSTAB often idles before it falls, so only the second half is held to a rate.
            due = reduction ** (2 * iteration / limit - 1)
            slow = hasty and 2 * iteration > limit and best > first * due
            if interruption or slow or iteration >= limit:
                return int(_Reason.DIVERGED_MAX_IT)
            return 0 if norm < 1e6 * first else int(_Reason.DIVERGED_DTOL)

        self._ksp.setTolerances(max_it=limit + 1)
        self._ksp.setConvergenceTest(judge)
        with self._quietly():
            (self._ksp.solveTranspose if transposed else self._ksp.solve)(right, solution)
        self.iterations += self._ksp.getIterationNumber()
        if interruption:
            raise interruption[0]
        reason = self._ksp.getConvergedReason()
        if reason < 0:
            name = next((name for name in dir(_Reason) if getattr(_Reason, name) == reason), reason)
            self.failure = f"{name} after {self._ksp.getIterationNumber()} iterations"

    def solve_transposed(self, right: Any, solution: Any, reduction: float, limit: int) -> bool:
        """A rough solution for the transposed matrix. Not every preconditioner allows it."""
        self._iterate(right, solution, reduction, limit, False, transposed=True)
        return bool(self._ksp.getConvergedReason() > 0)

    def destroy(self) -> None:
        """Free the preconditioner."""
        self._ksp.destroy()
        if self._copied:
            self._approximation.destroy()
        if self._levels is not None:
            self._levels.release()
