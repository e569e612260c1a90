"""The largest eigenvalues of a distributed operator, by SLEPc's Krylov–Schur method."""

import contextlib
import functools
import glob
import importlib
import importlib.util
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import HpdistError, InputError
from hpdist.linalg.petsc import postponed
from hpdist.linalg.symmetric import Action
from hpdist.parallel.team import Team
from hpdist.working_folder import hide_settings_from

INSTALL = "apt install python3-slepc4py-real, or conda install -c conda-forge slepc4py"
# The basis has twice as many vectors as there are values wanted, and this many more.
_SPARE = 8
_MOST_RESTARTS = 60


@functools.cache
def slepc() -> Any:
    """Raises `InputError` if it is not installed. Collective over PETSc's world, at first."""
    if importlib.util.find_spec("slepc4py") is None:
        # Debian leaves it off the path unless the -dev package is installed.
        found = glob.glob("/usr/lib/slepcdir/slepc*/*-real/lib/python3/dist-packages")
        sys.path += sorted(found)[-1:]
    try:
        hide_settings_from("slepc4py.SLEPc")
        return importlib.import_module("slepc4py.SLEPc")
    except ImportError as error:
        raise InputError(
            f"modes and buckling need slepc4py, which cannot be imported ({error}); {INSTALL}"
        ) from None


def largest(
    team: Team,
    apply: Callable[[Array], Array],
    start: Array,
    count: int,
    tolerance: float,
) -> tuple[Array, Array]:
    """Return those that have converged, falling, and an orthonormal basis for them. Collective.

    The spectrum must be real. The rows span the values' invariant subspace, in no order.
    """
    library, failures = slepc(), list[HpdistError]()

    def guarded(vector: Array) -> Array:
        """An exception must not unwind through PETSc, so the search runs out on the identity."""
        try:
            return vector if failures else apply(vector)
        except HpdistError as error:
            failures.append(postponed(error))
            return vector

    with contextlib.ExitStack() as stack:
        action = Action(team, len(start), guarded)
        stack.callback(action.free)
        first = action.petsc.createVecRight()
        first.array[:] = start
        stack.callback(first.destroy)
        solver = library.EPS().create(team.comm)
        stack.callback(solver.destroy)
        solver.setOperators(action.petsc)
        solver.setProblemType(library.EPS.ProblemType.NHEP)
        solver.setType(library.EPS.Type.KRYLOVSCHUR)
        solver.setWhichEigenpairs(library.EPS.Which.LARGEST_REAL)
        solver.setDimensions(count, min(2 * count + _SPARE, team.sum(len(start))))
        solver.setTolerances(tolerance, _MOST_RESTARTS)
        solver.setInitialSpace([first])
        solver.solve()
        if failures:
            raise failures[0]
        basis = solver.getInvariantSubspace() if solver.getConverged() else []
        values = np.array([solver.getEigenvalue(i).real for i in range(len(basis))])
        rows = np.array([vector.array_r for vector in basis]).reshape(len(basis), len(start))
        for vector in basis:
            vector.destroy()
    return np.sort(values)[::-1], rows


def subspace_above(matrix: Array, least: float) -> Array:
    """Return, as rows, an orthonormal basis for a small matrix's eigenvalues above `least`."""
    from scipy.linalg import schur  # few runs need it, and it is slow to import

    _, vectors, count = schur(matrix, sort=lambda real, _: real > least)
    return np.asarray(vectors[:, :count].T)
