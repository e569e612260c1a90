"""The fields at very many points, as a CSV that is worked out a piece at a time."""

import warnings
from typing import TextIO

import numpy as np

from hpdist.arrays import Array, chunks
from hpdist.results.export import write_header, write_rows
from hpdist.results.result import Result

# So many points keep NumPy busy, and their fields within some tens of megabytes.
_POINTS_AT_ONCE = 2**16


def write_samples(stream: TextIO, result: Result, points: Array) -> None:
    """Write what `Result.sample` gives. All that they need is read before anything is written."""
    pieces = list(chunks(len(points), _POINTS_AT_ONCE))
    inside = np.isfinite(points).all(axis=1)
    for piece in pieces:
        rows = piece.start + np.flatnonzero(inside[piece])
        inside[rows] = result.domain.reaches(points[rows])
    solution = result.near(points if inside.all() else points[inside])
    write_header(stream, points.shape[1], result.field_names)
    for piece in pieces:
        spots, rows = points[piece], inside[piece]
        fields = {name: np.full(len(spots), np.nan) for name in result.field_names}
        for name, values in solution.sample(spots[rows]).items():
            fields[name][rows] = values
        write_rows(stream, spots, fields)
    if outside := len(points) - int(inside.sum()):
        message = f"{outside} of {len(points)} points lie outside the body and give nan"
        warnings.warn(message, stacklevel=2)
