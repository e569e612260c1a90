"""Starting MPI."""

import importlib
import os
from typing import Any

from hpdist.errors import InputError
from hpdist.parallel.launcher import launched, startup_hints


def _start() -> Any:
    hints = startup_hints()
    os.environ.update(hints)
    try:
        return importlib.import_module("mpi4py.MPI")
    finally:
        for name in hints:
            del os.environ[name]


MPI = _start()


def library() -> str:
    """The MPI library's name and version."""
    return str(MPI.Get_library_version()).strip("\0").splitlines()[0].split(",")[0]


def refuse_mismatch() -> None:
    """Several processes that each believe themselves alone would overwrite each other's result."""
    size = launched()[1]
    if size > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"the launcher started {size} processes, but each believes itself alone: it does not "
            f"match mpi4py's MPI ({library()}). Use that MPI's own mpirun, or srun --mpi=pmix"
        )


class Attendance:
    """Whether every rank of the job is known to use hpdist, which PETSc must know as it starts."""

    everyone = False

    @classmethod
    def note(cls, comm: Any) -> None:
        """All ranks of `comm` are about to solve; None is the world."""
        cls.everyone = comm is None or comm.size == MPI.COMM_WORLD.size
