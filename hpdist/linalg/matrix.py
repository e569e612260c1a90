"""A preallocated distributed block matrix, filled from arrays."""

from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.linalg.compact import CompactMatrix
from hpdist.linalg.indices import refuse_overflow
from hpdist.linalg.petsc import PETSc
from hpdist.parallel.team import Team


class BlockMatrix:
    """Each rank holds consecutive rows of `block` × `block` entries. Call `destroy` when done."""

    # The most that one run of iterations should lower the residual by, before it is found anew.
    least_reduction = 1e-12

    def __init__(self, team: Team, block: int, local: Array, remote: Array, scalar: bool) -> None:
        """`local` and `remote` count each row's blocks in this rank's columns and in others'.

        With `scalar` the entries are stored one by one, as some preconditioners need.
        """
        self.block, size = block, (len(local) * block, None)
        self.coarse: Any = None  # its `CoarseSpace`, if it has one
        refuse_overflow(team, size[0], block**2 * float(local.sum() + remote.sum()))
        counts = [np.asarray(count, PETSc.IntType) for count in (local, remote)]
        create = PETSc.Mat().createBAIJ
        if scalar or block == 1:
            create, counts = PETSc.Mat().createAIJ, [np.repeat(c * block, block) for c in counts]
        self.petsc = create((size, size), block, tuple(counts) if len(local) else 0, comm=team.comm)
        # Preallocation sets this too, but not on an empty rank, and assembly hangs if ranks differ.
        self.petsc.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        self.petsc.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)

    @classmethod
    def from_entries(
        cls, team: Team, block: int, count: int, rows: Array, columns: Array, values: Array
    ) -> "BlockMatrix":
        """A finished matrix of `count` rows here, from blocks sorted by local row. Collective."""
        first = team.offset(count)
        own = (columns >= first) & (columns < first + count)
        local, remote = (np.bincount(rows[part], minlength=count) for part in (own, ~own))
        matrix = cls(team, block, local, remote, scalar=True)
        starts = np.append(0, np.cumsum(local + remote))
        matrix.petsc.setValuesBlockedCSR(
            starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), values
        )
        matrix.finish()
        return matrix

    def insert(self, rows: Array, columns: Array, values: Array) -> None:
        """values[i, r, j, c] couples component r of rows[i] to component c of columns[i, j].

        Rows must be this rank's own. Ascending columns are much quicker.
        """
        if len(rows):
            self.petsc.setValuesBlockedRCV(
                rows.astype(PETSc.IntType).reshape(-1, 1),
                columns.astype(PETSc.IntType),
                values.reshape(len(rows), -1),
            )

    def finish(self) -> None:
        """Collective, after the last `insert`."""
        self.petsc.assemble()

    def multiply(self, vector: Any, result: Any) -> None:
        """Collective."""
        self.petsc.mult(vector, result)

    def destroy(self) -> None:
        """Collective. Garbage collection would do it out of step across ranks."""
        self.petsc.destroy()
        if self.coarse is not None:
            self.coarse.destroy()


Matrix = BlockMatrix | CompactMatrix
