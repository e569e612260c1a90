"""Writing a result file, all ranks together, so that it replaces the last one atomically."""

import errno
import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.files import create, followed, fresh_name, guarded, most_private
from hpdist.geometry.shape import Shape
from hpdist.method import Skin, Solution
from hpdist.results import layout, xdmf
from hpdist.results.checksums import attach, pieces_of, store
from hpdist.results.destination import Destination
from hpdist.results.hdf5 import h5py, open_file, write_rows
from hpdist.results.read import refuse_damaged


def write_result(
    destination: Destination,
    status: str,
    solution: Solution,
    shape: Shape,
    summarize: Callable[[], dict[str, Any]],
    surface: Skin | None = None,
    surfaces: Mapping[str, Skin] | None = None,
) -> None:
    """Collective. `summarize` is called on rank 0 last of all, so that it can time the write.

    `surfaces` are those of the solution's other states.
    """
    team, (header, arrays) = solution.team, layout.contents(solution, surface)
    headers, links = {"": header}, _add_states(solution, header, arrays, surfaces or {})
    headers |= links.headers
    own = np.array([len(rows) for rows in arrays.values()])
    counts = dict(zip(arrays, team.sum(own).tolist(), strict=True))
    first = dict(zip(arrays, team.offsets(own).tolist(), strict=True))
    pieces = team.collect({name: pieces_of(rows, first[name]) for name, rows in arrays.items()})
    path, summary = destination.path, dict[str, Any]()
    partial = followed(path).with_name(team.broadcast(fresh_name(path).name))
    with team.agreeing(), guarded(path, partial):
        if team.rank == 0:
            create(partial, most_private(path, destination.aside))
            _lay_out(partial, arrays, counts, pieces, shape, headers)
    with team.agreeing(), guarded(path, partial):
        write_rows(team, partial, arrays, first)
    with team.agreeing(), guarded(path, partial):
        if team.rank == 0:
            _complete(partial, links.targets, summary := summarize())
    destination.commit(partial, status, lambda name: _description(partial, summary, name))


def keep_result(destination: Destination, summary: dict[str, Any]) -> None:
    """Leave a result as it is, if it is whole, so that the runs which read it still know it."""
    refuse_damaged(destination.path)
    destination.describe(lambda name: _description(destination.path, summary, name))


def _description(path: Path, summary: dict[str, Any], name: Path) -> bytes:
    """Return the viewers' file of a result that is to have that name."""
    with open_file(path) as file:
        series = xdmf.series_of(summary, layout.state_groups(file))
        return xdmf.describe_file(name, summary["title"], file, series=series)


def _complete(path: Path, links: dict[str, str], summary: dict[str, Any]) -> None:
    """Add the links, and the summary. That comes last, since the file's end identifies it."""
    with open_file(path, "r+") as file:
        file.attrs["status"] = summary["status"]
        for name, target in links.items():
            file[name] = file[target]
        for state in layout.state_groups(file).values():
            for group in (state, state.get("surface", {})):
                if "fields" in group:
                    layout.link_composites(group)
        store(file, "summary", json.dumps(summary))


class _Others(NamedTuple):
    headers: dict[str, dict[str, Any]]  # by the group's name and a slash
    targets: dict[str, str]  # for the datasets that the default state has too


def _add_states(
    solution: Solution,
    header: dict[str, Any],
    arrays: dict[str, Array],
    surfaces: Mapping[str, Skin],
) -> _Others:
    """Add the other states' rows to `arrays`, and their places to the `header`. Collective."""
    found, first = _Others({}, {}), dict(arrays)
    for number, (name, state) in enumerate(solution.states.items()):
        place = "" if name == solution.answers["state"] else f"states/{number}/"
        header.setdefault("states", {})[name] = f"/{place}"
        if place:
            found.headers[place], rows = layout.contents(state, surfaces.get(name))
            same = [key in first and np.array_equal(own, first[key]) for key, own in rows.items()]
            for (key, own), shared in zip(
                rows.items(), solution.team.min(np.array(same, int)), strict=True
            ):
                if shared:
                    found.targets[place + key] = key
                else:
                    arrays[place + key] = own
    return found


def _lay_out(
    path: Path,
    arrays: dict[str, Array],
    counts: dict[str, int],
    pieces: list[dict[str, list[tuple[int, int]]]],
    shape: Shape,
    headers: dict[str, dict[str, Any]],
) -> None:
    """Make the datasets that the ranks will fill, with the checksums of each rank's `pieces`."""
    # HDF5 does not recover from a full disk, least of all in a collective write. So the room is
    # tried first, and then claimed.
    size = sum(counts[name] * a.itemsize * math.prod(a.shape[1:]) for name, a in arrays.items())
    _reserve(path, size + 2**18 * len(headers))
    with open_file(path, "w") as file:
        file.attrs.update(format=layout.FORMAT, format_version=layout.FORMAT_VERSION)
        for place, header in headers.items():
            store(file, f"{place}header", json.dumps(header))
        layout.store_shape(file.create_group("shape"), shape.describe())
        for name, array in arrays.items():
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            extent = counts[name], *array.shape[1:]
            dataset = file.create_dataset(name, extent, array.dtype, dcpl=creation)
            attach(dataset, [piece for rank in pieces for piece in rank[name]])
    _reserve(path, path.stat().st_size)


def _reserve(path: Path, size: int) -> None:
    with path.open("ab") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.EBADF):
                raise
