"""Checksums of a result's datasets: made by the ranks that write, and checked as rows are read.

A dataset's attribute `checksums` has a row for each piece of it: the row at which the piece ends,
and the CRC-32 of its bytes. HDF5 has its own for the file's structure, attributes included.
"""

import contextlib
import math
import zlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.arrays import Array, chunks
from hpdist.errors import InputError
from hpdist.results.hdf5 import h5py

ATTRIBUTE = "checksums"
# A piece has at most so many bytes, unless one row has more. It is the least that can be read.
_PIECE = 2**20


def damaged(path: Path, cause: object) -> InputError:
    """Return the refusal of a file."""
    return InputError(f"{path}: is truncated or damaged ({cause})")


@contextlib.contextmanager
def damage_explained(path: Path) -> Iterator[None]:
    """Around reading: whatever goes wrong is put down to the file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise damaged(path, error) from None


def _crc(rows: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(rows).reshape(-1).view(np.uint8).data)


def pieces_of(rows: Array, first: int = 0) -> list[tuple[int, int]]:
    """Return the end and the checksum of each piece of some rows, which begin at row `first`."""
    row_bytes = max(rows.itemsize * math.prod(rows.shape[1:]), 1)
    parts = chunks(len(rows), max(_PIECE // row_bytes, 1))
    return [(first + part.stop, _crc(rows[part])) for part in parts]


def attach(dataset: Any, pieces: list[tuple[int, int]]) -> None:
    """Store the checksums of a dataset. An empty one has none."""
    if pieces:
        dataset.attrs[ATTRIBUTE] = np.array(pieces, np.int64)


def store(group: Any, name: str, content: Array | str) -> None:
    """Write a whole dataset with its checksums.

    Text gets a fixed length. Other text would lie in HDF5's heap, whose damage can hang a reader.
    """
    array = np.array(content.encode()) if isinstance(content, str) else content
    attach(group.create_dataset(name, data=array), pieces_of(np.atleast_1d(array)))


class CheckedGroup(Mapping[str, Any]):
    """An HDF5 group whose datasets are `CheckedDataset`s."""

    def __init__(self, group: Any, path: Path) -> None:
        self._group, self._path = group, path
        self._members: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        """A name is a path from this group, even if it begins with a slash."""
        first, _, rest = name.strip("/").partition("/")
        if not first:
            return self
        if first not in self._members:
            if first not in self:
                raise KeyError(first)
            with damage_explained(self._path):
                self._members[first] = self._opened(first)
        return self._members[first][rest] if rest else self._members[first]

    def _opened(self, name: str) -> Any:
        """A link is not followed, since it could open any file."""
        if self._group.id.links.get_info(name.encode()).type == h5py.h5l.TYPE_HARD:
            member = self._group[name]
            if isinstance(member, h5py.Group):
                return CheckedGroup(member, self._path)
            if not member.external and not member.is_virtual:
                if member.size and not member.id.get_storage_size():
                    raise damaged(self._path, f"{name} was never written")
                return CheckedDataset(member, self._path)
        raise damaged(self._path, f"{name} leads to another file")

    def __contains__(self, name: object) -> bool:
        """Of its own members alone."""
        with damage_explained(self._path):
            return bool(self._group.id.links.exists(str(name).encode()))

    def __iter__(self) -> Iterator[str]:
        with damage_explained(self._path):
            return iter(list(self._group))

    def __len__(self) -> int:
        return len(self._group)


class CheckedDataset:
    """Is sliced as an HDF5 dataset is. Each piece is checked before the first read of it."""

    def __init__(self, dataset: Any, path: Path) -> None:
        self._dataset, self._path = dataset, path
        self.shape: tuple[int, ...] = dataset.shape
        self.dtype: np.dtype[Any] = dataset.dtype

    def __len__(self) -> int:
        return self.shape[0]

    @cached_property
    def _unchecked(self) -> Array:
        """The first row, the end and the checksum of each piece that has not been checked yet."""
        stored = np.empty((0, 2), np.int64)
        if ATTRIBUTE in self._dataset.attrs:  # `get` would take a damaged one for none
            stored = self._dataset.attrs[ATTRIBUTE]
        return np.column_stack([np.append(0, stored[:, 0])[:-1], stored])

    def __getitem__(self, key: Any) -> Any:
        with damage_explained(self._path):
            self.check(key if isinstance(key, slice) else None)
            return self._dataset[key]

    def check(self, rows: slice | None = None) -> None:
        """Raise `InputError` if those rows, or any, are not as they were written."""
        pieces = self._unchecked
        start, stop = (0, math.inf) if rows is None else rows.indices(len(self))[:2]
        wanted = (pieces[:, 0] < stop) & (pieces[:, 1] > start)
        for first, end, checksum in pieces[wanted].tolist():
            if _crc(self._dataset[first:end] if self.shape else self._dataset[...]) != checksum:
                raise damaged(self._path, f"{self._dataset.name} fails its checksum")
        self._unchecked = pieces[~wanted]
