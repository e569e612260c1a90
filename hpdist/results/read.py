"""Reading a result file on any number of ranks."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.collocation.solution import Solution
from hpdist.errors import InputError
from hpdist.geometry.catalogue import restore
from hpdist.geometry.shape import Shape
from hpdist.nodes.cloud import distribute
from hpdist.nodes.records import new_nodes
from hpdist.parallel.team import Team
from hpdist.results import layout
from hpdist.results.hdf5 import h5py


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            signed = raw.read(8) == b"\x89HDF\r\n\x1a\n"
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not signed:
        raise InputError(f"{path}: is not an hpdist result: it is not an HDF5 file")
    try:
        with h5py.File(path, "r") as file:
            version = file.attrs.get("format_version")
            if str(file.attrs.get("format")) != layout.FORMAT or version is None:
                raise InputError(f"{path}: is an HDF5 file, but not an hpdist result")
            if int(version) > layout.FORMAT_VERSION:
                raise InputError(
                    f"{path}: has the newer format version {version}; this hpdist reads up to "
                    f"{layout.FORMAT_VERSION}, so upgrade it"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is truncated or damaged ({error})") from None


def read_summary(path: Path) -> dict[str, Any]:
    """The status, the history and the case, without touching the nodes."""
    with _opened(path) as file:
        return dict(json.loads(file["summary"][()]))


def read_result(team: Team, path: Path) -> tuple[Solution, Shape, dict[str, Any]]:
    """Each rank reads an equal slice, and the nodes are then partitioned anew. Collective."""
    with team.agreeing(), _opened(path) as file:
        header, summary = (json.loads(file[name][()]) for name in ("header", "summary"))
        shape, count = restore(layout.load_shape(file["shape"])), len(file["points"])
        rows = slice(count * team.rank // team.size, count * (team.rank + 1) // team.size)
        nodes = new_nodes(file["points"][rows], np.zeros(rows.stop - rows.start))
        for name, dataset in layout.NODE_DATASETS.items():
            nodes[name] = file[dataset][rows]
        names = [f"fields/{name}" for name in header["fields"]] + list(
            layout.MEASURE_DATASETS.values()
        )
        columns = [file[name][rows] for name in names]
        if not (np.isfinite(nodes["point"]).all() and (nodes["order"] >= 2).all()):
            raise ValueError("its nodes are not valid")
    partition, (nodes, *columns) = distribute(team, nodes, *columns)
    fields = dict(zip(header["fields"], columns, strict=False))
    measures = dict(zip(layout.MEASURE_DATASETS, columns[len(fields) :], strict=True))
    solution = Solution(team, partition, nodes, header["phs"], header["unknowns"], fields, measures)
    return solution, shape, summary
