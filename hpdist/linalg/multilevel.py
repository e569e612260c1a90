"""A coarse-space correction before the Schwarz preconditioner, so that iterations do not grow.

With the one-level preconditioner M, a residual r gives x = PK⁻¹PᵀWr and then x + M(r − Ax).
K⁻¹ is the same step on the next level, and a dense LU on the last.
"""

from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.linalg.galerkin import Interpolation
from hpdist.linalg.matrix import BlockMatrix
from hpdist.linalg.petsc import PETSc, using_options
from hpdist.schema.petsc_options import parse_options

_PREFIX = "hpdist_coarse_"
_MIDDLE = "-pc_type asm -sub_pc_type ilu -sub_pc_factor_shift_type nonzero -sub_pc_factor_in_place"
_LAST = "-pc_type bjacobi -sub_pc_type lu"  # exact, as one rank holds the whole level


class CoarseSpace:
    """What a matrix needs for the correction. Call `destroy` when done. Collective."""

    def __init__(
        self, matrix: BlockMatrix, weights: Array, interpolations: list[Interpolation]
    ) -> None:
        """From K, W with one entry per block row, and each level's P."""
        self.weights, self.matrices = np.repeat(weights, matrix.block), [matrix.petsc]
        comm, block, (finest, *others) = matrix.petsc.comm, matrix.block, interpolations
        first = _transfer(comm, finest, 1)
        self.transfers = [first if block == 1 else _ByComponent(first, block)]
        self.transfers += [_transfer(comm, p, block) for p in others]
        for transfer in self.transfers[1:]:
            self.matrices.append(self.matrices[-1].ptap(transfer))
        self.matrices[-1].convert("dense")

    def destroy(self) -> None:
        """Free the matrices."""
        for held in (*self.matrices, *self.transfers):
            held.destroy()


class Multilevel:
    """The context of a PETSc shell preconditioner, which takes over `smoother`. Collective."""

    def __init__(self, smoother: Any, matrix: Any, space: CoarseSpace) -> None:
        self._weights, self._transfers = space.weights, space.transfers
        self._matrices = [matrix, *space.matrices]
        kinds = [_MIDDLE] * (len(self._transfers) - 1) + [_LAST]
        self._smoothers = [smoother, *map(_coarse_smoother, self._matrices[1:], kinds)]
        # Per level: two to work in and, below the finest, the right side and the solution.
        self._vectors = [
            [m.createVecRight() for _ in range(2 if m is matrix else 4)] for m in self._matrices
        ]

    def shell(self) -> Any:
        """The preconditioner; the caller destroys it."""
        return PETSc.PC().createPython(self, self._matrices[0].comm)

    def apply(self, _: Any, right: Any, solution: Any, level: int = 0) -> None:
        """Called by PETSc."""
        if level == len(self._transfers):
            self._smoothers[level].apply(right, solution)
            return
        (rest, step), (lower, found) = self._vectors[level][:2], self._vectors[level + 1][2:]
        self._transfers[level].multTranspose(self._weighted(right, rest, level), lower)
        self.apply(_, lower, found, level + 1)
        self._transfers[level].mult(found, solution)
        self._matrices[level].mult(solution, rest)
        rest.aypx(-1.0, right)
        self._smoothers[level].apply(rest, step)
        solution.axpy(1.0, step)

    def applyTranspose(self, _: Any, right: Any, solution: Any, level: int = 0) -> None:
        """Called by PETSc."""
        self._smoothers[level].applyTranspose(right, solution)
        if level == len(self._transfers):
            return
        (rest, step), (lower, found) = self._vectors[level][:2], self._vectors[level + 1][2:]
        self._matrices[level].multTranspose(solution, rest)
        rest.aypx(-1.0, right)
        self._transfers[level].multTranspose(rest, lower)
        self.applyTranspose(_, lower, found, level + 1)
        self._transfers[level].mult(found, step)
        solution.axpy(1.0, self._weighted(step, rest, level))

    def _weighted(self, vector: Any, spare: Any, level: int) -> Any:
        if level:
            return vector
        np.multiply(vector.array_r, self._weights, out=spare.array)
        return spare

    def view(self, _: Any, viewer: Any) -> None:
        """Called by PETSc for `-ksp_view`."""
        sizes = ", ".join(str(matrix.getSize()[0]) for matrix in self._matrices)
        viewer.printfASCII(f"  levels of {sizes} unknowns; on the finest:\n")
        self._smoothers[0].view(viewer)

    def release(self) -> None:
        """Free the smoothers and the vectors."""
        vectors = [vector for level in self._vectors for vector in level]
        for held in (*vectors, *self._smoothers):
            held.destroy()


class _ByComponent:
    """A scalar's P for vectors of several components, so that it is not held once for each."""

    def __init__(self, scalar: Any, block: int) -> None:
        self._scalar, self._block, self._parts = scalar, block, scalar.createVecs()

    def mult(self, coarse: Any, fine: Any) -> None:
        self._each(self._scalar.mult, coarse, fine, *self._parts)

    def multTranspose(self, fine: Any, coarse: Any) -> None:
        self._each(self._scalar.multTranspose, fine, coarse, *self._parts[::-1])

    def _each(self, multiply: Any, source: Any, target: Any, given: Any, found: Any) -> None:
        for component in range(self._block):
            given.array[:] = source.array_r[component :: self._block]
            multiply(given, found)
            target.array[component :: self._block] = found.array_r

    def destroy(self) -> None:
        for held in (self._scalar, *self._parts):
            held.destroy()


def _transfer(comm: Any, interpolation: Interpolation, block: int) -> Any:
    """P as a PETSc matrix."""
    columns, weights, width = interpolation
    count, k = columns.shape
    columns, weights = columns.astype(PETSc.IntType)[:, None], weights[:, None]
    entries = (
        np.arange(count * block + 1, dtype=PETSc.IntType) * k,
        (columns * block + np.arange(block, dtype=PETSc.IntType)[:, None]).reshape(-1),
        np.repeat(weights, block, axis=1).reshape(-1),
    )
    sizes = ((count * block, None), (width * block, None))
    return PETSc.Mat().createAIJ(sizes, block, csr=entries, comm=comm)


def _coarse_smoother(matrix: Any, options: str) -> Any:
    smoother = PETSc.PC().create(matrix.comm)
    smoother.setOptionsPrefix(_PREFIX)
    smoother.setOperators(matrix)
    vectors = matrix.createVecs()
    with using_options({_PREFIX + k: v for k, v in parse_options(options).items()}):
        smoother.setFromOptions()
        smoother.apply(*vectors)  # inner solvers read their options as late as this
    for vector in vectors:
        vector.destroy()
    return smoother
