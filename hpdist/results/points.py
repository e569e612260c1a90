"""Reading a CSV of points, as people and spreadsheets save it."""

import contextlib
import csv
import itertools
import math
import re
import warnings
from array import array
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hpdist.arrays import AXES, Array
from hpdist.errors import InputError, prefixed
from hpdist.expressions.quantities import readings
from hpdist.printable import printable
from hpdist.results.point_rows import Table, number_in
from hpdist.textlines import MAX_LINE, blocks_of_lines
from hpdist.units import LENGTH, System

# The bytes of the file.
MAX_BYTES = 2**29
# Its lines. Of each only the coordinates are kept, which at this many take 240 MB.
MAX_LINES = 10_000_000
# The header lies within so many lines of the top.
_HEADER_WITHIN = 50
_COLUMN = re.compile(r"([xyz])\s*(\(.*\)|\[.*\])?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-\"]|([kcdmnuµμ]?m|((kilo|centi|milli|micro)?met(er|re)|micron|mil)s?"
    r"|in(ch(es)?)?|ft|feet|foot)\.?",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_points(path: Path, dimension: int, system: System | None = None) -> Array:
    """(N, d) from the columns x, y[, z], ignoring other columns and lines above the header.

    A column that states its unit is converted to the `system` of the result.
    """
    usual_limit = csv.field_size_limit(MAX_LINE)  # it holds for the whole process
    try:
        return _read_points(path, dimension, system)
    finally:
        csv.field_size_limit(usual_limit)


def _read_points(path: Path, dimension: int, system: System | None) -> Array:
    if path.is_file():  # it is far quicker to count the lines than to read their numbers
        deque(blocks_of_lines(path, MAX_BYTES, MAX_LINES), maxlen=0)
    lines = itertools.chain.from_iterable(blocks_of_lines(path, MAX_BYTES, MAX_LINES))
    top = list(itertools.islice(lines, _HEADER_WITHIN))
    first, delimiter, names, units = _find_header(path, top, dimension)
    columns = {name: names.index(name) for name in AXES if name in names}
    table = Table(path, delimiter, tuple(columns.values()))
    numbers, last = _Numbers(path, delimiter), max(columns.values())
    for line, row in table.rows(itertools.chain(top[first + 1 :], lines), first + 1):
        if not numbers.values and _units(row, columns.values()):
            units |= dict.fromkeys((name, row[index]) for name, index in columns.items())
            continue
        if len(row) <= last or "".join(row[len(names) :]).strip():
            message = f"{path}: line {line}: has {len(row)} values for {len(names)} columns"
            if delimiter == "," and len(row) > len(names):
                message += "; with decimal commas, separate by semicolons"
            raise InputError(message)
        for name, index in columns.items():
            numbers.add(line, name, row[index].strip())
    points = numbers.checked().reshape(-1, len(columns))
    if points[:, dimension:].any():
        raise InputError(f"{path}: column z is not zero, but the result is 2D")
    points = points[:, :dimension]
    points *= _sizes(path, units, system)[:dimension]
    return points


class _Numbers:
    """The cells' values. What a comma means is known only once all of them have been seen."""

    def __init__(self, path: Path, delimiter: str) -> None:
        self.values, self._path = array("d"), path
        self._first_comma: str | None = None  # a complaint, should it prove ambiguous
        self._first_fault: str | None = None
        self._has_point, self._may_group = False, delimiter != ";"

    def add(self, line: int, name: str, cell: str) -> None:
        """Read one more cell."""
        self._has_point = self._has_point or "." in cell
        if "," in cell:
            self._may_group = self._may_group and bool(_GROUPED.fullmatch(cell))
            self._first_comma = self._first_comma or (
                f"line {line}, column {name}: the comma in '{cell:.40}' may be a decimal mark or "
                "group thousands; use one decimal mark throughout, and no grouping"
            )
        value = number_in(cell)
        if not math.isfinite(value) and self._first_fault is None:
            cause = f"'{cell:.40}' is not a finite number" if cell else "is empty"
            self._first_fault = f"line {line}, column {name}: {cause}"
        self.values.append(value)

    def checked(self) -> Array:
        """Return all. A comma is a decimal mark unless it, or a point, might group thousands."""
        if self._first_comma is not None and (self._has_point or self._may_group):
            raise InputError(f"{self._path}: {self._first_comma}")
        if self._first_fault is not None:
            raise InputError(f"{self._path}: {self._first_fault}")
        return np.frombuffer(self.values)


def _sizes(path: Path, units: Iterable[tuple[str, str]], system: System | None) -> list[float]:
    """Each axis's unit, in that of the system. `units` has the axes' names and what they state.

    An axis that states none has the unit that the others agree on.
    """
    metres: dict[str, float] = {}
    for name, text in units:
        if (unit := text.strip("()[] .")) not in ("", "-"):
            with prefixed(f"{path}: column {name}: "):
                if metres.setdefault(name, size := _in_metres(unit)) != size:
                    raise InputError("states two different units")
    if not metres:
        return [1.0] * len(AXES)
    if len({*metres.values()}) == 1:
        metres = dict.fromkeys(AXES, *{*metres.values()})
        if system is None:
            message = f"{path}: the result has no `units`, so the points are not converted"
            warnings.warn(printable(message), stacklevel=4)
            return [1.0] * len(AXES)
    if system is None:
        raise InputError(f"{path}: its columns differ in unit, and the result has no `units`")
    return [system.from_si(metres.get(name, system.length), LENGTH) for name in AXES]


def _in_metres(unit: str) -> float:
    """Headers are often in capitals, and no part is measured in megametres."""
    word = "inch" if unit == '"' else unit.lower()
    with contextlib.suppress(InputError):
        if (quantity := readings("1", word)[0]).powers == LENGTH.powers:
            return quantity.value
    raise InputError(f"'{unit:.40}' is no unit of length; write one such as mm, or none")


def _units(row: list[str], columns: Iterable[int]) -> bool:
    """Whether the row gives the coordinates' unit, as one under the header often does."""
    return all(index < len(row) and _UNIT.fullmatch(row[index].strip()) for index in columns)


def _find_header(
    path: Path, lines: list[str], dimension: int
) -> tuple[int, str, list[str], dict[tuple[str, str], None]]:
    """Its line, its delimiter, each column's axis or "", and the axes that state a unit."""
    for number, line in enumerate(lines):
        for delimiter in ",;\t| ":
            row = next(
                csv.reader(
                    [line.lstrip("#").strip(" ").replace("\0", "")],
                    delimiter=delimiter,
                    skipinitialspace=True,
                ),
                [],
            )
            matches = [_COLUMN.fullmatch(cell.strip()) for cell in row]
            names = [match[1].lower() if match else "" for match in matches]
            if "x" not in names or "y" not in names or (delimiter == " " and "" in names):
                continue
            for name in AXES:
                if names.count(name) > 1:
                    raise InputError(f"{path}: line {number + 1}: column {name} appears twice")
            if dimension == 3 and "z" not in names:
                raise InputError(
                    f"{path}: line {number + 1}: has no column z, but the result is 3D"
                )
            units = [(match[1].lower(), match[2]) for match in matches if match and match[2]]
            return number, delimiter, names, dict.fromkeys(units)
    raise InputError(f"{path}: has no header line with the columns {','.join(AXES[:dimension])}")
