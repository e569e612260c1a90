"""The global system on the faces: assembling it from the cells' shares, and solving it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.cells.space import polynomials
from hpdist.cells.space.layout import COARSE, FULL, LOWER, Layout
from hpdist.errors import HpdistError, SolverError
from hpdist.linalg.symmetric import CoarseLevel, ConjugateGradients, Goal, SymmetricMatrix, TwoLevel
from hpdist.progress import Stopwatch

ITERATIVE, DIRECT = "two-level-cg", "cholesky"
# Iterations are given up after this many times as long as a factorisation would take, but no
# sooner than after so many.
_PATIENCE, _LEAST_PATIENCE = 2.5, 100
# The lower solution only gauges the error, and may have this many times the residual.
_LOWER_SLACK = 10
# Unless that is over this share of what it leaves at the full order.
_NOISY = 0.3
# The relative residual of a solution of which only the size is wanted.
_ROUGH = 1e-2


def factoring_cost(layout: Layout, level: int = FULL) -> float:
    """In iterations. Factoring n unknowns on faces of b takes about n² b operations in 3D."""
    problem = layout.body.problem
    return 30 + (problem.dimension == 3) * (20 + layout.totals[level] * problem.components / 450)


def row_counts(layout: Layout, level: int, upper: bool) -> Array:
    """(own faces, 2) the modes that each face meets, on this rank and on others. Collective."""
    rows = []
    for links in layout.links:
        if links:
            owners, starts, sizes, numbers, signs = np.array(
                [(f.owner, f.starts[level], f.sizes[level], f.number, sign) for f, sign in links]
            ).T
            meets = (starts >= starts[:, None]) | (not upper)
            meets.flat[:: len(links) + 1] = signs > 0  # two cells share it; the lower one counts it
            here = owners == owners[:, None]
            rows.append(
                np.column_stack([owners, numbers, (meets & here) @ sizes, (meets & ~here) @ sizes])
            )
    table = np.vstack([np.empty((0, 4), np.int64), *rows])
    table = layout.team.route(table[:, 0]).forward(table[:, 1:])
    counts = [np.bincount(table[:, 0], table[:, k], len(layout.faces)) for k in (1, 2)]
    return np.column_stack(counts).astype(np.int64)


class Level:
    """One of a pass's systems. Making it, `finish` and `values_for_cells` are collective."""

    def __init__(self, layout: Layout, level: int) -> None:
        self.layout, self.level, self.sizes = layout, level, layout.sizes[level]
        self._c = c = layout.body.problem.components
        self.indices = [layout.indices(cell, level) for cell in range(len(layout.cells))]
        self.matrix = SymmetricMatrix(
            layout.team, c, np.repeat(row_counts(layout, level, True), self.sizes, axis=0), True
        )
        self._ends = np.array(layout.team.gather(int(self.sizes.sum()))).cumsum()
        self._first = int(self._ends[layout.team.rank] - self.sizes.sum())
        self._wanted = np.concatenate([np.empty(0, np.int64), *self.indices])
        self._route = layout.team.route(np.searchsorted(self._ends, self._wanted, side="right"))
        self._asked = self._route.forward(self._wanted) - self._first
        self._rights: list[Array] = []
        self.diagonal = [np.zeros((size * c,) * 2) for size in self.sizes.tolist()]
        self._two_level: TwoLevel | None = None
        self._abroad: list[tuple[int, tuple[int, Array]]] = []

    def add(self, cell: int, matrix: Array, right: Array | None = None) -> None:
        """With a right side, the cells must come in order."""
        self.matrix.add(self.indices[cell], matrix)
        if right is not None:
            self._rights.append(right)
        start = 0
        for face, _ in self.layout.links[cell]:
            own = slice(start, start + face.sizes[self.level] * self._c)
            if face.owner == self.layout.team.rank:
                self.diagonal[face.number] += matrix[own, own]
            else:
                self._abroad.append((face.owner, (face.number, matrix[own, own].copy())))
            start = own.stop

    def finish(self) -> None:
        """Sum what lies in other ranks' rows."""
        self.matrix.finish()
        owners, blocks = [owner for owner, _ in self._abroad], [block for _, block in self._abroad]
        for number, block in self.layout.team.deliver(blocks, owners):
            self.diagonal[number] += block
        self.right = np.zeros(self.sizes.sum() * self._c)
        if self.layout.team.any(len(self._rights)):
            self.load(self._rights)

    def load(self, rights: list[Array]) -> None:
        """Make `right` the sum of each cell's. Collective."""
        parts = self._route.forward(np.concatenate([np.empty(0), *rights]).reshape(-1, self._c))
        sums = [np.bincount(self._asked, own, self.sizes.sum()) for own in parts.T]
        self.right = np.column_stack(sums).astype(float).ravel()

    def rows_of(self, level: int) -> Array:
        """The local rows that a lower level has too."""
        sizes, fewer = self._c * self.sizes, self._c * self.layout.sizes[level]
        shifts = (np.cumsum(sizes) - sizes) - (np.cumsum(fewer) - fewer)
        return np.repeat(shifts, fewer) + np.arange(fewer.sum())

    def two_level(self, coarse: CoarseLevel) -> TwoLevel:
        """The preconditioner, which is made once."""
        self._two_level = self._two_level or self._precondition(coarse)
        return self._two_level

    def forget_preconditioner(self) -> None:
        """Once its coarse level is gone."""
        self._two_level = None

    def _precondition(self, coarse: CoarseLevel) -> TwoLevel:
        groups, start = defaultdict(list), 0
        with self.layout.team.agreeing():
            for block in self.diagonal:
                inverse = polynomials.cholesky(block)[1]
                groups[len(block)].append((start, inverse.T @ inverse))
                start += len(block)
        blocks = [
            (np.add.outer([s for s, _ in group], np.arange(size)), np.array([m for _, m in group]))
            for size, group in groups.items()
        ]
        return TwoLevel(blocks, coarse, self.rows_of(COARSE))

    def values_for_cells(self, values: Array) -> list[Array]:
        """For each cell, the values on its faces."""
        found = self._route.back(values.reshape(-1, self._c)[self._asked]).ravel()
        ends = np.cumsum([len(own) * self._c for own in self.indices]).tolist()
        return [found[start:end] for start, end in zip([0, *ends], ends, strict=False)]


class Effort(NamedTuple):
    """How a pass's systems were solved."""

    solver: str
    iterations: int
    lower_iterations: int
    residual: float


class Strategy(NamedTuple):
    """How to solve them."""

    goal: Goal
    max_iterations: int
    direct_first: bool
    direct_fits: bool


class System:
    """Use it in a `with` block. All methods but `add` are collective."""

    def __init__(self, layout: Layout, watch: Stopwatch) -> None:
        self._layout, self._watch = layout, watch
        self.levels = [Level(layout, FULL), Level(layout, LOWER)]
        problem = layout.body.problem
        self._width = problem.dimension * problem.components
        counts = row_counts(layout, COARSE, False) // problem.dimension
        self._coarse_matrix = SymmetricMatrix(layout.team, self._width, counts, False)
        self._coarse: CoarseLevel | None = None
        self._factored = False  # whether the iterations have been given up
        self._start = np.inf  # the residual of the last iteration's guess

    def __enter__(self) -> "System":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After an error on this rank alone, the others would never join a collective destroy.
        if kind is None or issubclass(kind, HpdistError):
            for held in (self._coarse, self._coarse_matrix, *(own.matrix for own in self.levels)):
                if held is not None:
                    held.destroy()

    def add(self, cell: int, level: int, matrix: Array, right: Array | None = None) -> None:
        """A cell's share of one level."""
        self.levels[level].add(cell, matrix, right)
        if level == FULL and len(matrix):
            faces = [face for face, _ in self._layout.links[cell]]
            problem = self._layout.body.problem
            sizes = problem.components * np.array([face.sizes[FULL] for face in faces])
            rows = np.add.outer(np.cumsum(sizes) - sizes, np.arange(self._width)).ravel()
            blocks = np.array([face.starts[COARSE] for face in faces]) // problem.dimension
            self._coarse_matrix.add(blocks, matrix.take(rows, axis=0).take(rows, axis=1))

    def finish(self) -> None:
        """After the last `add`."""
        for level in self.levels:
            level.finish()
        self._coarse_matrix.finish()

    def solve(self, strategy: Strategy) -> tuple[list[list[Array]], Effort]:
        """Per level and cell, the values on its faces. The lower solution starts the full one."""
        full, lower = self.levels
        rough, values = np.zeros(len(lower.right)), np.zeros(len(full.right))
        with self._watch.phase("correction"):
            eased = strategy._replace(goal=Goal(*(_LOWER_SLACK * own for own in strategy.goal)))
            first = self._solve(lower, rough, eased)
        values[full.rows_of(LOWER)] = rough
        with self._watch.phase("solve"):
            self._start = np.inf
            last = self._solve(full, values, strategy._replace(direct_first=first.solver == DIRECT))
        if first.residual > max(_NOISY * self._start, eased.goal.tightest):
            # The two orders agree better than the lower one was solved.
            rough, closely = values[full.rows_of(LOWER)], Goal(*[strategy.goal.tightest] * 2)
            with self._watch.phase("correction"):
                self._solve(lower, rough, strategy._replace(goal=closely))
        found = [full.values_for_cells(values), lower.values_for_cells(rough)]
        return found, last._replace(lower_iterations=first.iterations)

    def solve_roughly(self, strategy: Strategy) -> list[Array]:
        """The same for the full level alone, to a digit or two."""
        full, values = self.levels[FULL], np.zeros(len(self.levels[FULL].right))
        rough = strategy._replace(goal=Goal(_ROUGH, _ROUGH), direct_first=self._factored)
        with self._watch.phase("correction"):
            self._solve(full, values, rough)
        return full.values_for_cells(values)

    def _solve(self, level: Level, values: Array, strategy: Strategy) -> Effort:
        team, total = self._layout.team, int(self._layout.totals[level.level])
        if not total:
            return Effort(ITERATIVE, 0, 0, 0.0)
        solver, iterations = ConjugateGradients(team, level.matrix, self._watch), 0
        if not (strategy.direct_first and strategy.direct_fits):
            limit = strategy.max_iterations
            if strategy.direct_fits:
                patience = _PATIENCE * factoring_cost(self._layout, level.level)
                limit = min(limit, max(int(patience), _LEAST_PATIENCE))
            if self._coarse is None:
                with self._watch.phase("solve"):
                    self._coarse = CoarseLevel(team, self._coarse_matrix, self._motions())
            two_level = level.two_level(self._coarse)
            if not team.any(
                values.any()
            ):  # a rigid motion or a uniform strain needs no more than this
                full = self.levels[FULL]
                start = self._coarse.solve_closely(full.right[full.rows_of(COARSE)])
                values[two_level.coarse_rows] = start
            done, iterations, residual = solver.iterate(
                two_level, level.right, values, strategy.goal, limit
            )
            self._start = solver.start
            if done:
                if level.level == FULL:  # its coarse level holds each face's force and moment
                    solver.balance(two_level, level.right, values)
                return Effort(ITERATIVE, iterations, 0, residual)
        if strategy.direct_fits:
            self._drop_coarse()
            tight = strategy.goal._replace(loosest=0.0)
            done, more, residual = solver.factor(
                level.right, values, tight, strategy.max_iterations
            )
            if done:
                return Effort(DIRECT, iterations + more, 0, residual)
        rest = (
            "nor with a factorisation"
            if strategy.direct_fits
            else "and a factorisation would not fit in memory"
        )
        raise SolverError(
            f"no linear solver converged: CG left a residual of {residual:.1e}, {rest}"
        )

    def _drop_coarse(self) -> None:
        """That frees memory, and PETSc 3.18 crashes after two SuperLU_DIST factors at once."""
        if self._coarse is not None:
            self._coarse.destroy()
        self._coarse, self._factored = None, True
        for level in self.levels:
            level.forget_preconditioner()

    def _motions(self) -> Array:
        """(coarse rows, K) the fields without energy."""
        problem, faces = self._layout.body.problem, self._layout.faces
        shifts, slopes = map(np.array, zip(*problem.operator.free_motions().values(), strict=True))
        d, center = problem.dimension, (problem.domain.lower + problem.domain.upper) / 2
        means = np.array([face.weights[:, :d].sum(axis=0) for face in faces]).reshape(-1, d)
        arms = np.array([f.weights[:, :d].T @ (f.points - center) for f in faces]).reshape(-1, d, d)
        fields = np.einsum("fm,kc->fmck", means, shifts) + np.einsum("fmd,kcd->fmck", arms, slopes)
        return fields.reshape(-1, len(shifts))
