"""Solving one pass's system, on whichever rung of the ladder converges."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import HpdistError, InputError, SolverError
from hpdist.linalg.compact import CompactMatrix
from hpdist.linalg.krylov import Krylov
from hpdist.linalg.matrix import Matrix
from hpdist.linalg.petsc import PETSc, ambient_options, start_logging
from hpdist.linalg.rungs import COMPACT, LOW_ORDER, Rung, Size, ladder
from hpdist.parallel.memory import hand_back
from hpdist.parallel.team import Team
from hpdist.progress import Stopwatch
from hpdist.schema.petsc_options import parse_options

_BLOCK_PRECONDITIONERS = ("asm", "bjacobi", "ilu", "lu", "jacobi", "pbjacobi", "sor", "none")
_RIGHT_SIDED = ("bcgs", "bcgsl", "gmres", "fgmres", "lgmres", "dgmres", "tfqmr", "cgs", "gcr")
_PETSC_UNKNOWN_TYPE, _PETSC_WRONG_ARGUMENT = 86, 62
_STRAGGLERS_SECONDS = 10.0


class Ladder:
    """The user's settings, and the rungs that have failed in earlier passes."""

    def __init__(self, petsc: str, preset: str | None, max_iterations: int) -> None:
        self.options = ambient_options() | parse_options(petsc)
        start_logging(self.options)
        self.preset = preset
        self.failed: set[str] = set()
        try:
            self.max_iterations = int(self.options.get("ksp_max_it", max_iterations))
            self.rtol, self.atol = (
                float(self.options.get(f"ksp_{k}", 0)) for k in ("rtol", "atol")
            )
        except ValueError as error:
            raise InputError(f"solver.petsc: {error}") from None

    @property
    def chosen_by_user(self) -> bool:
        """Whether the options name a method, which then gets all of its iterations."""
        return self.preset is not None or bool({"ksp_type", "pc_type"} & self.options.keys())

    def rungs(self, size: Size) -> list[Rung]:
        """The user's options shape the first rung; the others keep only those that report."""
        # A preconditioner of the user's own is of the matrix itself, where memory allows.
        own = "pc_type" in self.options and not size.large
        first, *rest = ladder(size, self.preset or ("multilevel" if own else None))
        # Options reach PETSc's own matrices and preconditioners alone.
        if size.symmetric and not self.preset and self.options.keys() <= {"log_view"}:
            return [COMPACT, first, *rest]
        if {"ksp_type", "pc_type"} & self.options.keys():
            rest.insert(0, first)
            scalar = self.options.get("pc_type", "asm") not in _BLOCK_PRECONDITIONERS
            first = dataclasses.replace(
                first,
                name="custom",
                description="the given PETSc options",
                scalar=scalar,
                multilevel=first.multilevel and "pc_type" not in self.options,
            )
        return [first, *rest]

    def available(self, size: Size, room: float = np.inf) -> list[Rung]:
        """The rungs above every one that has failed, and that fit in `room` bytes.

        If none fits it is the leanest; a method that the user has chosen is never passed over.
        """
        rungs = self.rungs(size)
        start = max((i + 1 for i, rung in enumerate(rungs) if rung.name in self.failed), default=0)
        untried, chosen = rungs[min(start, len(rungs) - 1) :], self.chosen_by_user and rungs[0]
        fitting = [rung for rung in untried if rung is chosen or rung.bytes_needed(size) <= room]
        return fitting or [min(untried, key=lambda rung: rung.bytes_needed(size))]

    def options_for(self, rung: Rung, first: bool) -> dict[str, str]:
        """The rung's own options, under the user's."""
        reporting = ("monitor", "view", "converged_reason")
        given = {k: v for k, v in self.options.items() if first or any(w in k for w in reporting)}
        options = parse_options(rung.options) | given
        if options["ksp_type"] in _RIGHT_SIDED:
            options.setdefault("ksp_pc_side", "right")
        return options


class LinearSystem:
    """A matrix and its preconditioner. Use it in a `with` block; all methods are collective.

    `assemble` is `Assembler.matrix`. A rung that needs over `room` bytes is passed over.
    """

    def __init__(
        self,
        team: Team,
        settings: Ladder,
        assemble: Callable[..., Matrix],
        size: Size,
        room: float,
        watch: Stopwatch,
    ) -> None:
        self._team, self._settings, self._assemble = team, settings, assemble
        self._size, self._watch = size, watch
        self._first, self._left = settings.rungs(size)[0], settings.available(size, room)
        self._skipped = len(settings.available(size)) - len(self._left)
        self._failures: list[str] = []
        self._krylov: Krylov | None = None
        self._low: Matrix | None = None
        self._matrix = self._own_matrix()

    def _own_matrix(self) -> Matrix:
        rung, own = self.rung, not self.rung.low_order
        return self._assemble(None, rung.scalar and own, rung.multilevel and own, rung.compact)

    @property
    def rung(self) -> Rung:
        """The one in use."""
        return self._left[0]

    def __enter__(self) -> "LinearSystem":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After an error on this rank alone, the others would never join a collective destroy.
        if kind is None or issubclass(kind, HpdistError):
            self._drop_rung()
            self._matrix.destroy()

    def _drop_rung(self) -> None:
        for held in (self._krylov, self._low):
            if held is not None:
                held.destroy()
        self._krylov = self._low = None

    @contextlib.contextmanager
    def _vectors(self, *arrays: Array) -> Iterator[list[Any]]:
        vectors = [self._matrix.petsc.createVecRight() for _ in arrays]
        for vector, array in zip(vectors, arrays, strict=True):
            vector.array[:] = array.reshape(-1)
        try:
            yield vectors
        finally:
            for vector in vectors:
                vector.destroy()

    def residual_norm(self, right: Array, guess: Array) -> float:
        """‖right − A · guess‖."""
        with self._vectors(guess, right) as vectors:
            self._matrix.multiply(*vectors)
            return self._team.norm(right.reshape(-1) - vectors[1].array)

    def solve(self, right: Array, guess: Array, target: float) -> tuple[Array, int]:
        """The solution to a residual norm of `target`, and the iterations that found it."""
        while True:
            with self._vectors(right, guess) as vectors:
                iterations = self._try_rung(vectors[0], vectors[1], target)
                if iterations is not None:
                    return np.array(vectors[1].array).reshape(right.shape), iterations
            self._drop_rung()
            self._settings.failed.add(self._left.pop(0).name)
            if not self._left:
                skipped = f"; {self._skipped} more would not fit in memory" if self._skipped else ""
                raise SolverError(
                    f"no linear solver converged: {'; '.join(self._failures)}{skipped}"
                )
            self._watch.observer.note(
                f"{self._failures[-1]}; going on with {self.rung.description}"
            )

    def solve_transposed(self, right: Array, reduction: float, limit: int) -> Array | None:
        """After a `solve`, and on its rung alone; None if that does not converge."""
        assert self._krylov is not None
        with self._vectors(right, np.zeros_like(right)) as (source, solution):
            try:
                if self._krylov.solve_transposed(source, solution, reduction, limit):
                    return np.array(solution.array).reshape(right.shape)
            except PETSc.Error as error:
                self._insist_on_all(error)
        return None

    def _insist_on_all(self, error: Exception) -> None:
        """An error on some ranks alone leaves the others waiting inside PETSc, so it is fatal."""
        if not self._team.all_arrive(_STRAGGLERS_SECONDS):
            raise RuntimeError(f"PETSc failed: {_last_words(error)}") from error

    def _approximation(self) -> Matrix:
        """The matrix that this rung preconditions with."""
        rung = self.rung
        with self._watch.phase("solve", absorbing=True):
            lacking = rung.multilevel and not rung.low_order and self._matrix.coarse is None
            if lacking or isinstance(self._matrix, CompactMatrix) != rung.compact:
                self._matrix.destroy()
                self._matrix = self._own_matrix()
            if rung.low_order:
                self._low = self._assemble(LOW_ORDER, rung.scalar, rung.multilevel, rung.compact)
        return self._low or self._matrix

    def _tidy(self) -> None:
        """What comes next is too big for the gaps that the set-up has left in memory."""
        if self._size.large:
            hand_back()

    def _try_rung(self, right: object, solution: object, target: float) -> int | None:
        settings, rung, first = self._settings, self.rung, self.rung == self._first
        hasty = len(self._left) > 1 and not (first and settings.chosen_by_user)
        limit = min(settings.max_iterations, rung.patience(self._size) if hasty else 2**31)
        try:
            if self._krylov is None:
                approximation, options = self._approximation(), settings.options_for(rung, first)
                self._tidy()
                self._krylov = Krylov(self._matrix, approximation, options, self._watch)
                self._krylov.configure(approximation.coarse if rung.multilevel else None)
                self._tidy()
            before = self._krylov.iterations
            if self._krylov.solve(right, solution, target, limit, hasty):
                return self._krylov.iterations - before
            failure = self._krylov.failure
        except PETSc.Error as error:
            self._insist_on_all(error)
            failure = _last_words(error)
            if (
                first
                and settings.options
                and error.ierr in (_PETSC_UNKNOWN_TYPE, _PETSC_WRONG_ARGUMENT)
            ):
                raise InputError(f"solver.petsc: PETSc refuses the options: {failure}") from None
        self._failures.append(f"{rung.description} did not converge ({failure})")
        return None


def _last_words(error: Exception) -> str:
    lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if line and "() " not in line)[:300] or str(error)[:300]
