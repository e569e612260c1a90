"""Importing PETSc, and its options database."""

import contextlib
import ctypes
import glob
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from typing import Any, TypeVar

from hpdist.errors import InputError
from hpdist.parallel.mpi import MPI, Attendance

Error = TypeVar("Error", bound=Exception)

# Signals are hpdist's to handle, and a `.petscrc` in the working folder may be anyone's.
_OWN_FLAGS = ("no_signal_handler", "skip_petscrc")


def _installed_build() -> str:
    """Return the name of PETSc's build, as `PETSC_ARCH` or the installed `petsc.cfg` gives it.

    petsc4py would prefer a `petsc.cfg` in the working folder, which can name any code to load.
    """
    builds = importlib.import_module("petsc4py.lib")
    folder = builds.__path__[0]
    return str(builds.getPathArch(folder, None, "PETSC_ARCH", os.path.join(folder, "petsc.cfg"))[1])


def _start() -> Any:
    if importlib.util.find_spec("petsc4py") is None:
        # Debian leaves it off the path unless the -dev package is installed.
        sys.path += sorted(glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages"))[
            -1:
        ]
    # MPI is up already, so mpi4py owns it. The command line is not PETSc's to read.
    assert MPI.Is_initialized()
    # Starting is collective over PETSc's world, where ranks that never come would be waited for.
    world = MPI.COMM_WORLD if Attendance.everyone else MPI.COMM_SELF
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags & ~os.RTLD_NOW | os.RTLD_LAZY)  # few of its symbols are ever called
    try:
        words = ["hpdist", *(f"-{flag}" for flag in _OWN_FLAGS)]
        importlib.import_module("petsc4py").init(words, arch=_installed_build(), comm=world)
    finally:
        sys.setdlopenflags(flags)
    return importlib.import_module("petsc4py.PETSc")


PETSc = _start()


def has_package(name: str) -> bool:
    """Whether this PETSc was built with an external package, such as mumps or hypre."""
    return bool(PETSc.Sys.hasExternalPackage(name))


def set_up(ksp: Any) -> None:
    """`ksp.setUp()`, but other threads run meanwhile, as petsc4py does not let them."""
    function = getattr(ctypes.CDLL(PETSc.__file__), "KSPSetUp", None)
    if function is not None and (code := function(ctypes.c_void_p(ksp.handle))):
        raise PETSc.Error(code)
    ksp.setUp()  # where the library hides its functions


def postponed(error: Error) -> Error:
    """Return an error that a callback has caught, to be raised once PETSc has returned.

    It must not unwind through PETSc. Its traceback goes, since those frames hold PETSc's objects,
    which hold the callback: Python cannot see that cycle, and would never free the run's data.
    """
    error.__context__ = None
    return error.with_traceback(None)


def describe() -> dict[str, Any]:
    """The build's version, scalar type and packages."""
    return {
        "version": ".".join(map(str, PETSc.Sys.getVersion())),
        "scalar": PETSc.ScalarType.__name__,
        "packages": [name for name in ("mumps", "superlu_dist", "hypre") if has_package(name)],
        "ranks": PETSc.COMM_WORLD.getSize(),
    }


def refuse_unfit() -> None:
    """Raise `InputError` unless PETSc's numbers are real and of double precision."""
    if (scalar := describe()["scalar"]) != "float64":
        raise InputError(
            f"this PETSc's scalars are {scalar}, but hpdist needs a real double build; "
            "`hpdist doctor` says how to get one"
        )


def ambient_options() -> dict[str, str]:
    """What PETSC_OPTIONS or the calling program has set."""
    given = PETSc.Options().getAll()
    return {name: value or "" for name, value in given.items() if name not in _OWN_FLAGS}


@contextlib.contextmanager
def using_options(options: dict[str, str]) -> Iterator[None]:
    """Set options for a while. PETSc reads those of inner solvers as late as the first solve."""
    database, before = PETSc.Options(), ambient_options()
    for name, value in options.items():
        database.setValue(name, value or None)
    try:
        yield
    finally:
        for name in options:
            if name in before:
                database.setValue(name, before[name] or None)
            else:
                database.delValue(name)


@contextlib.contextmanager
def without_options() -> Iterator[None]:
    """Hide the ambient options for a while."""
    with using_options(ambient_options()):
        for name in ambient_options():
            PETSc.Options().delValue(name)
        yield


def start_logging(options: dict[str, str]) -> None:
    """`-log_view` is read when PETSc starts and when it ends, so it must outlive the solves."""
    if "log_view" in options:
        PETSc.Log.begin()
        PETSc.Options().setValue("log_view", options["log_view"] or None)
