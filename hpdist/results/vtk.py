"""VTK's XML files, written piece by piece so that no array need be whole in memory."""

import base64
import math
from collections.abc import Callable, Iterator, Mapping
from typing import BinaryIO, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from hpdist.arrays import Array, chunks

# A multiple of three, so that the pieces' base64 joins up.
_ROWS_AT_ONCE = 3 * 2**15
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


class Column(NamedTuple):
    """An array that is read in slices."""

    rows: int
    read: Callable[[slice], Array]


def _counting(count: int, first: int, step: int) -> Column:
    return Column(count, lambda rows: first + step * np.arange(rows.start, rows.stop))


def _array(name: str, column: Column) -> Iterator[bytes]:
    sample = column.read(slice(0, 0))
    width, kind = math.prod(sample.shape[1:]), sample.dtype
    yield (
        f'<DataArray type="{_KINDS[kind.kind]}{8 * kind.itemsize}" Name={quoteattr(name)} '
        + f'NumberOfComponents="{width}" ' * (width > 1 and name != "connectivity")
        + 'format="binary">'
    ).encode()
    # The length in bytes comes first. Its last two bytes join the data's groups of three.
    carried = (column.rows * width * kind.itemsize).to_bytes(8, "little")
    for rows in chunks(column.rows, _ROWS_AT_ONCE):
        data = carried + column.read(rows).astype(kind.newbyteorder("<")).tobytes()
        whole = len(data) - len(data) % 3
        yield base64.b64encode(data[:whole])
        carried = data[whole:]
    yield base64.b64encode(carried) + b"</DataArray>\n"


def write_vtk(
    stream: BinaryIO,
    points: Column,
    data: Mapping[str, Column],
    active: str,
    triangles: Column | None,
) -> None:
    """Triangles as a .vtp file, or without them the points alone as a .vtu file."""
    if triangles is None:
        kind, tag, count = "UnstructuredGrid", "Cells", points.rows
        cells = {"connectivity": _counting(count, 0, 1), "offsets": _counting(count, 1, 1)}
        cells["types"] = Column(count, lambda rows: np.ones(rows.stop - rows.start, np.uint8))
    else:
        kind, tag, count = "PolyData", "Polys", triangles.rows
        cells = {"connectivity": triangles, "offsets": _counting(count, 3, 3)}
    stream.write(
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
        f'header_type="UInt64">\n<{kind}>\n'
        f'<Piece NumberOfPoints="{points.rows}" NumberOf{tag}="{count}">\n'.encode()
    )
    sections = {"Points": {"Points": points}, tag: cells, "PointData": data}
    for section, columns in sections.items():
        attributes = f" Scalars={quoteattr(active)}" * (section == "PointData")
        stream.write(f"<{section}{attributes}>\n".encode())
        for name, column in columns.items():
            stream.writelines(_array(name, column))
        stream.write(f"</{section}>\n".encode())
    stream.write(f"</Piece>\n</{kind}>\n</VTKFile>\n".encode())
