"""The fields at very many points, as a CSV that is worked out a piece at a time."""

from typing import TextIO

from hpdist.arrays import Array, chunks
from hpdist.results.export import write_header, write_rows
from hpdist.results.result import Result

# So many points keep NumPy busy, and their fields within some tens of megabytes.
_POINTS_AT_ONCE = 2**16


def write_samples(stream: TextIO, result: Result, points: Array) -> None:
    """Write what `Result.sample` gives. All that they need is read before anything is written."""
    pieces = list(chunks(len(points), _POINTS_AT_ONCE)) or [slice(0, 0)]
    for piece, fields in zip(pieces, result.sample_pieces(points, pieces), strict=True):
        if not piece.start:
            write_header(stream, points.shape[1], result.field_names)
        write_rows(stream, points[piece], fields)
