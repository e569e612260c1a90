"""Nodes and fields in other programs' formats."""

from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from hpdist.arrays import AXES, Array, chunks, in_space
from hpdist.errors import InputError
from hpdist.files import replacing
from hpdist.results.layout import composites
from hpdist.results.result import Result


def write_csv(stream: TextIO, points: Array, fields: Mapping[str, Array]) -> None:
    """With the shortest digits that read back to the same numbers."""
    columns = dict(zip(AXES, points.T, strict=False)) | dict(fields)
    stream.write(",".join(columns) + "\n")
    for part in chunks(len(points), 2**14):
        rows = zip(*(column[part].tolist() for column in columns.values()), strict=True)
        stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows))


def export_nodes(result: Result, path: Path) -> None:
    """As .csv or .vtu, by the name's ending."""
    kind, points, fields = path.suffix.lower(), result.points, result.fields
    if kind not in (".csv", ".vtu"):
        raise InputError(f"{path}: the name must end in .vtu or .csv")
    with replacing(path) as partial:
        if kind == ".csv":
            with partial.open("w", encoding="utf-8", newline="") as stream:
                write_csv(stream, points, fields)
            return
        import meshio

        data = {name: np.ascontiguousarray(v) for name, v in (fields | composites(fields)).items()}
        vertices = [("vertex", np.arange(len(points))[:, None])]
        meshio.write(partial, meshio.Mesh(in_space(points), vertices, point_data=data), "vtu")
