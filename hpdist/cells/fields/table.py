"""Cells as plain arrays: what sampling and resuming need, and a result file holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
CELL = np.dtype(
    [
        ("center", float, 3),
        ("axes", float, (3, 3)),
        ("half", float, 3),
        ("zeros", float, 3),
        ("units", float, 3),
        ("key", np.int64),
        ("order", np.int64),
        ("material", np.int64),
        ("mark", MARK),
        ("error", float),
        ("coefficients", np.int64),
        ("paths", np.int64),
        ("outlines", np.int64),
        ("points", np.int64),
        ("triangles", np.int64),
    ]
)
LISTS = ("coefficients", "paths", "outlines")


class Entry(NamedTuple):
    """One cell of a table."""

    frame: Frame
    order: int
    coefficients: Array  # (q, fields) of Legendre's polynomials in the frame
    path: Array  # of `STEP`
    # (n, d, d + 1) the boundary's corners, with a last column that is 1 on the body's own. Only
    # for a cell that shares its planes with another piece of the body.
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
        return {"cells/table": self.rows} | {f"cells/{k}": self.lists[k] for k in LISTS}

    @classmethod
    def read(cls, file: Datasets, dimension: int, rows: Array, before: dict[str, int]) -> "Table":
        """Consecutive rows, whose lists start at `before`."""
        ends = {name: before[name] + int(rows[name].sum()) for name in LISTS}
        lists = {name: file[f"cells/{name}"][before[name] : ends[name]] for name in LISTS}
        if any(len(lists[name]) != ends[name] - before[name] for name in LISTS):
            raise ValueError("its cells are not valid")
        return cls(dimension, rows, lists)


def bounds_of(rows: Array) -> tuple[Array, Array]:
    """See `Table.bounds`."""
    reach = (rows["half"][:, :, None] * np.abs(rows["axes"])).sum(axis=1)
    return rows["center"] - reach, rows["center"] + reach
