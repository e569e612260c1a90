"""h5py, and writing one dataset from many ranks."""

import importlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.files import sync
from hpdist.parallel.team import Team

# Debian's h5py loads its serial build under srun unless told otherwise.
os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
# Files are replaced by renaming, never changed in place, and many cluster file systems cannot lock.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
h5py: Any = importlib.import_module("h5py")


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
    if team.size > 1 and has_mpi():
        with h5py.File(path, "r+", driver="mpio", comm=team.comm) as file:
            transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
            transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
            for name, rows in arrays.items():
                _write(file[name], rows, starts[name], transfer)
            file.flush()  # MPI_File_sync
        return
    for turn in range(team.size):
        if turn == team.rank:
            with h5py.File(path, "r+") as file:
                for name, rows in arrays.items():
                    _write(file[name], rows, starts[name], None)
            sync(path)
        team.barrier()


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
