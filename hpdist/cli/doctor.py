"""`hpdist doctor`: each part of the stack is imported and tried, and may fail by itself."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from hpdist import cache
from hpdist.errors import HpdistError
from hpdist.parallel.launcher import launched

_CONDA = "conda install -c conda-forge openmpi mpi4py petsc4py slepc4py 'h5py=*=mpi_openmpi*'"


class _Caution(HpdistError):
    """Runs will work, but could be better."""


def _mpi() -> str:
    mpi = import_module("hpdist.parallel.mpi")
    mpi.refuse_mismatch()
    mpi.Attendance.note(None)
    return f"{mpi.library()}; {mpi.MPI.COMM_WORLD.size} rank(s)"


def _launcher() -> str:
    path = shutil.which("mpirun")
    if path is None:
        raise _Caution("no mpirun on the PATH, so runs are serial unless srun starts them")
    version = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=30)
    theirs, ours = version.stdout + version.stderr, import_module("hpdist.parallel.mpi").library()
    if bool(re.search("Open ?(MPI|RTE)", theirs)) != ("Open MPI" in ours):
        raise HpdistError(f"{path} does not belong to mpi4py's MPI, {ours}")
    return f"{path}, {theirs.strip().splitlines()[0]}"


def _petsc() -> str:
    build, team = import_module("hpdist.linalg.petsc").describe(), _team()
    if build["scalar"] != "float64":
        raise HpdistError(f"its scalars are {build['scalar']}; hpdist needs a real double build")
    if build["ranks"] != team.size:
        raise HpdistError("it was built against another MPI than mpi4py")
    found = f"{build['version']} with {', '.join(build['packages']) or 'no external packages'}"
    if not {"mumps", "superlu_dist"} & set(build["packages"]):
        raise _Caution(f"{found}; without MUMPS, problems with tractions take more iterations")
    return found


def _slepc() -> str:
    try:
        library = import_module("hpdist.linalg.eigen").slepc()
    except HpdistError:
        raise _Caution("no slepc4py, so modes and buckling are refused") from None
    return ".".join(map(str, library.Sys.getVersion()))


def _hdf5() -> str:
    hdf5, team = import_module("hpdist.results.hdf5"), _team()
    found = f"h5py {hdf5.h5py.__version__}, HDF5 {hdf5.h5py.version.hdf5_version}"

    def create() -> Path:
        path = Path(tempfile.mkdtemp(prefix="hpdist-doctor-", dir="." if team.size > 1 else None))
        with hdf5.open_file(path / "trial.h5", "w") as file:
            file["ranks"] = np.zeros(team.size)
        return path / "trial.h5"

    path = team.on_first(create)
    hdf5.write_rows(team, path, {"ranks": np.ones(1)}, team.rank)
    team.barrier()
    with hdf5.open_file(path) as file:
        whole = file["ranks"][()].all()
    team.barrier()
    team.on_first(lambda: shutil.rmtree(path.parent))
    if not whole:
        raise HpdistError(f"{found}: a trial write lost some ranks' rows")
    if not hdf5.has_mpi():
        raise _Caution(f"{found}, without MPI; ranks will write the result in turn")
    return f"{found}, with MPI-IO"


def _blas() -> str:
    pools = [p for p in import_module("threadpoolctl").threadpool_info() if p["user_api"] == "blas"]
    found = "; ".join(
        f"{p['internal_api']} {p['version']}, {p['num_threads']} thread(s)" for p in pools
    )
    maps = Path("/proc/self/maps")
    if not pools or (maps.exists() and "/blas/libblas.so" in maps.read_text()):
        raise _Caution("the reference BLAS is in use, which makes direct solves slow")
    if launched()[1] > 1 and any(pool["num_threads"] > 1 for pool in pools):
        raise _Caution(f"{found}; several threads per rank compete for the cores")
    return found


def _numba() -> str:
    jit = import_module("hpdist.jit")
    if not jit.TAKES_SHORT_CUTS:
        return f"{jit.numba.__version__}; it is newer than this hpdist, so runs start more slowly"
    return str(jit.numba.__version__)


def _kernels() -> str:
    name = import_module("hpdist.jit").machine_folder().name
    usable, passed_over = cache.folders()
    troubles = list(passed_over)
    if faults := [fault for root in usable for fault in cache.faults(root / name)]:
        troubles.append(f"{len(faults)} file(s) will be compiled again, since {faults[0]}")
    for root in usable:
        try:
            cache.try_writing(root / name)
        except OSError as error:
            troubles.append(f"{root} takes no new kernels: {cache.cause_of(error)}")
            continue
        if troubles:
            raise _Caution("; ".join([*troubles, f"new ones are cached in {root}"]))
        return f"cached in {root}"
    raise _Caution("; ".join([*troubles, "every run compiles those that are missing"]))


def _team() -> Any:
    return import_module("hpdist.parallel.team").Team()


_CHECKS: dict[str, tuple[Callable[[], str], str]] = {
    "mpi4py": (_mpi, f"apt install python3-mpi4py openmpi-bin, or {_CONDA}"),
    "launcher": (
        _launcher,
        "put first on the PATH the mpirun of the MPI that mpi4py was built with",
    ),
    "PETSc": (
        _petsc,
        f"apt install python3-petsc4py-real, or {_CONDA}",
    ),
    "SLEPc": (_slepc, f"apt install python3-slepc4py-real, or {_CONDA}"),
    "HDF5": (_hdf5, f"apt install python3-h5py-mpi, or {_CONDA}"),
    "BLAS": (
        _blas,
        "install OpenBLAS (apt install libopenblas0-pthread) and unset OMP_NUM_THREADS",
    ),
    "numba": (_numba, "pip install numba"),
    "kernels": (
        _kernels,
        "remove the cache, or set HPDIST_CACHE_DIR to a folder with room that only you can change",
    ),
}


def doctor() -> int:
    """Returns 1 if runs would fail."""
    lines, failed = [], False
    for name, (check, remedy) in _CHECKS.items():
        try:
            lines.append(f"ok       {name:<9}{check()}")
        except Exception as error:
            harmless = isinstance(error, _Caution)
            if "numpy" in str(error).lower():
                remedy = "install the major version of NumPy that it was built for: 'numpy<2'"
            failed |= not harmless
            lines += [
                f"{'warning' if harmless else 'FAILED':<9}{name:<9}{error}",
                f"{'':<18}to mend: {remedy}",
            ]
    if launched()[0] == 0:
        print(
            *lines,
            "hpdist cannot run here yet." if failed else "hpdist can run here.",
            sep="\n",
            flush=True,
        )
    return int(failed)
