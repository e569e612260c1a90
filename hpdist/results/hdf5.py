"""h5py, and writing one dataset from many ranks."""

import importlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.files import sync
from hpdist.parallel.team import Team

# Debian's h5py loads its serial build under srun unless told otherwise.
os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
# As in `open_file`, for a script that opens a result too: HDF5 refuses to mix the two ways.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
h5py: Any = importlib.import_module("h5py")
_FAILURES = (OSError, RuntimeError)
# Open MPI copies a file's path, with a suffix of its own, into 256 bytes.
_LONGEST_PATH = 220


def open_file(path: Path, mode: str = "r", **options: Any) -> Any:
    """Open an HDF5 file without its lock, and write its structure with HDF5's checksums.

    Files are replaced by renaming, never changed in place, and many cluster file systems cannot
    lock.
    """
    return h5py.File(path, mode, locking=False, libver=("v108", "v110"), **options)


def has_mpi() -> bool:
    """Whether h5py can write through MPI-IO."""
    return bool(h5py.get_config().mpi)


def write_rows(
    team: Team, path: Path, arrays: dict[str, Array], first: int | dict[str, int]
) -> None:
    """Fill this rank's rows, from `first`, of datasets that exist already. Collective.

    Each rank sees its rows to the disk, since rank 0 cannot flush another host's cache.
    """
    starts = first if isinstance(first, dict) else dict.fromkeys(arrays, first)
    # ROMIO takes what precedes a colon for a file system's name.
    unfit = ":" in str(path) or len(os.fsencode(path)) > _LONGEST_PATH
    if team.size > 1 and has_mpi() and not team.any(unfit):
        _in_step(team, lambda: path.open("r+b").close())
        _in_step(team, lambda: _write_together(team, path, arrays, starts))
        return

    def write_alone() -> None:
        with open_file(path, "r+") as file:
            for name, rows in arrays.items():
                _write(file[name], rows, starts[name], None)
        sync(path)

    for turn in range(team.size):
        _in_step(team, write_alone if turn == team.rank else lambda: None)


def _in_step(team: Team, action: Callable[[], None]) -> None:
    """If it fails on any rank, all raise `OSError`."""
    failure: tuple[Any, ...] | None = None
    try:
        action()
    except _FAILURES as error:
        failure = getattr(error, "errno", None), str(error)
    if team.any(failure is not None):
        number, text = next(own for own in team.gather(failure) if own is not None)
        raise OSError(number, text) if number else OSError(text)


def _write_together(
    team: Team, path: Path, arrays: dict[str, Array], starts: dict[str, int]
) -> None:
    """A rank whose write fails makes the later ones too, since the others wait for it in each."""
    failures = []
    with open_file(path, "r+", driver="mpio", comm=team.comm) as file:
        transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        for name, rows in arrays.items():
            try:
                _write(file[name], rows, starts[name], transfer)
            except _FAILURES as error:
                failures.append(error)
        file.flush()  # MPI_File_sync
    if failures:
        raise failures[0]


def _write(dataset: Any, rows: Array, first: int, transfer: Any) -> None:
    """Below h5py's slicing, which skips an empty write and would hang the other ranks."""
    if not dataset.size:
        return
    rows = np.ascontiguousarray(rows)
    target, source = dataset.id.get_space(), h5py.h5s.create_simple(rows.shape)
    if len(rows):
        target.select_hyperslab((first,) + (0,) * (rows.ndim - 1), rows.shape)
    else:
        target.select_none()
    dataset.id.write(source, target, rows, dxpl=transfer)
