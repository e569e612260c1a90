"""Points, the surface and their fields in other programs' formats."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

from hpdist.arrays import AXES, Array, chunks, in_space
from hpdist.errors import InputError
from hpdist.printable import printable
from hpdist.results.layout import composite, composite_names, leading_field
from hpdist.results.result import Result
from hpdist.results.vtk import Column, write_vtk
from hpdist.seals import publishing


def write_csv(stream: TextIO, points: Array, fields: Mapping[str, Array]) -> None:
    """With the shortest digits that read back to the same numbers. Reads the arrays in slices."""
    write_header(stream, points.shape[1], fields)
    write_rows(stream, points, fields)


def write_header(stream: TextIO, dimension: int, names: Iterable[str]) -> None:
    """Write the first line of a CSV."""
    stream.write(printable(",".join([*AXES[:dimension], *names])) + "\n")


def write_rows(stream: TextIO, points: Array, fields: Mapping[str, Array]) -> None:
    """Write a line of a CSV for each point."""
    for part in chunks(len(points), 2**14):
        columns = [*points[part].T, *(column[part] for column in fields.values())]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows))


def export_nodes(result: Result, path: Path) -> None:
    """The points as .csv or .vtu, or the surface as .vtp, by the name's ending."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".vtu", ".vtp"):
        raise InputError(f"{path}: the name must end in .vtp, .vtu or .csv")
    with publishing(path) as partial:
        if kind == ".vtp":
            points, triangles, fields = result.surface
        else:
            (points, fields), triangles = result.columns(), None
        if kind == ".csv":
            with partial.open("w", encoding="utf-8", newline="") as text:
                write_csv(text, points, fields)
            return
        data = {printable(name): _column(values) for name, values in fields.items()}
        data |= {name: _composite(name, fields, len(points)) for name in composite_names(fields)}
        spots = Column(len(points), lambda rows: in_space(points[rows]))
        with partial.open("wb") as stream:
            cells = None if triangles is None else _column(triangles)
            write_vtk(stream, spots, data, printable(leading_field(list(fields))), cells)


def _column(values: Any) -> Column:
    return Column(len(values), values.__getitem__)


def _composite(name: str, fields: Mapping[str, Array], count: int) -> Column:
    own = {key: values for key, values in fields.items() if key.startswith(name)}
    return Column(count, lambda rows: composite(name, {k: v[rows] for k, v in own.items()}))
