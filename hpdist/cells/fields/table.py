"""Cells as plain arrays: what sampling and resuming need, and a result file holds."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.cells.cutting.cell import STEP
from hpdist.cells.cutting.frames import Frame
from hpdist.method import Datasets

# Per cell: its part of the errors that travel, and the error that stays in it, both relative to
# the largest value; its part in the error of the stresses that were asked for; and
# `Reading`'s decay, bends and swings.
MARK = np.dtype(
    [(name, float) for name in ("share", "local", "stress", "decay")]
    + [(name, float, (3, 3)) for name in ("bends", "swings")]
)
# One row per cell. A 2D cell leaves the third axis zero. The last fields count its lists' rows.
_SHAPE = [("center", float, 3), ("axes", float, (3, 3))]
_SHAPE += [(name, float, 3) for name in ("half", "zeros", "units")]
_KIND = [(name, np.int64) for name in ("key", "order", "material")]
_COUNTS = [
    (name, np.int64) for name in ("coefficients", "paths", "outlines", "points", "triangles")
]
CELL = np.dtype([*_SHAPE, *_KIND, ("mark", MARK), ("error", float), *_COUNTS])
# A file's rows have only the share. The marks lie beside them, and are no part of the format.
_STORED = np.dtype([*_SHAPE, *_KIND, ("indicator", float), ("error", float), *_COUNTS])
_MARKS = "scratch/marks"
LISTS = ("coefficients", "paths", "outlines")


class Entry(NamedTuple):
    """One cell of a table."""

    frame: Frame
    order: int
    coefficients: Array  # (q, fields) of Legendre's polynomials in the frame
    path: Array  # of `STEP`
    # (n, d, d + 1) the boundary's corners, with a last column that is 1 on the body's own. Only
    # for a cell whose skin is not all of that: in 2D, or at an interface.
    outline: Array


@dataclass(frozen=True)
class Table:
    """One rank's cells."""

    dimension: int
    rows: Array  # of `CELL`
    lists: dict[str, Array]  # by the names in `LISTS`

    @classmethod
    def empty_lists(cls, dimension: int, fields: int) -> dict[str, list[Array]]:
        """Starts for the lists, which give them their shapes on a rank without cells."""
        shapes = [np.empty((0, fields)), np.empty(0, STEP), np.empty((0, dimension, dimension + 1))]
        return {name: [shape] for name, shape in zip(LISTS, shapes, strict=True)}

    @cached_property
    def _starts(self) -> dict[str, list[int]]:
        return {name: [0, *np.cumsum(self.rows[name]).tolist()] for name in LISTS}

    def entry(self, index: int) -> Entry:
        """By its row."""
        row, d = self.rows[index], self.dimension
        frame = Frame(row["center"][:d], row["axes"][:d, :d], row["half"][:d])
        own = (self.lists[k][self._starts[k][index] : self._starts[k][index + 1]] for k in LISTS)
        return Entry(frame, int(row["order"]), *own)

    def bounds(self) -> tuple[Array, Array]:
        """The corners of an upright box around each cell, in space."""
        return bounds_of(self.rows)

    def datasets(self) -> dict[str, Array]:
        """By their names in a result file."""
        stored = _alike(self.rows, _STORED)
        stored["indicator"] = self.rows["mark"]["share"]
        offsets = self.lists["outlines"] - _centers(self.rows, self.dimension)
        lists = self.lists | {"outlines": offsets.astype(np.float32)}
        found = {f"cells/{name}": lists[name] for name in LISTS}
        return {"cells/table": stored, **found, _MARKS: self.rows["mark"].copy()}

    @classmethod
    def read(cls, file: Datasets, dimension: int, rows: Array, before: dict[str, int]) -> "Table":
        """Consecutive `rows_of` a file, whose lists start at `before`."""
        ends = {name: before[name] + int(rows[name].sum()) for name in LISTS}
        lists = {name: file[f"cells/{name}"][before[name] : ends[name]] for name in LISTS}
        if any(len(lists[name]) != ends[name] - before[name] for name in LISTS):
            raise ValueError("its cells are not valid")
        if lists["outlines"].dtype == np.float32:  # format 2 has the corners themselves
            lists["outlines"] = lists["outlines"] + _centers(rows, dimension)
        return cls(dimension, rows, lists)


def _centers(rows: Array, dimension: int) -> Array:
    """For each row of the outlines, what its corners are stored relative to."""
    centers = np.pad(rows["center"][:, :dimension], ((0, 0), (0, 1)))
    return np.repeat(centers, rows["outlines"], axis=0)[:, None]


def _alike(rows: Array, kind: np.dtype[Any]) -> Array:
    """Rows of another kind, with the fields that both have."""
    found = np.zeros(len(rows), kind)
    for name in set(kind.names or ()) & set(rows.dtype.names or ()):
        nested = kind[name].names is not None
        found[name] = _alike(rows[name], kind[name]) if nested else rows[name]
    return found


def rows_of(file: Datasets, part: slice) -> Array:
    """Some of a file's cells. Without marks of today's kind, each is halved as its share asks."""
    stored = file["cells/table"][part]
    rows = _alike(stored, CELL)
    if "mark" in stored.dtype.names:  # format 2
        return rows
    with contextlib.suppress(KeyError):
        if (marks := file[_MARKS]).dtype == MARK:
            rows["mark"] = marks[part]
            return rows
    marks = rows["mark"]
    marks["share"], marks["local"], marks["decay"] = stored["indicator"], stored["error"], 1.0
    marks["bends"] = marks["swings"] = np.eye(3)
    return rows


def bounds_of(rows: Array) -> tuple[Array, Array]:
    """See `Table.bounds`."""
    reach = (rows["half"][:, :, None] * np.abs(rows["axes"])).sum(axis=1)
    return rows["center"] - reach, rows["center"] + reach
