"""Reading a result file on any number of ranks."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpdist.answers import KEYS as ANSWERS
from hpdist.errors import InputError
from hpdist.geometry.catalogue import restore
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Shape
from hpdist.method import Solution, solution_class
from hpdist.parallel.team import Team
from hpdist.results import layout
from hpdist.results.hdf5 import h5py

# Format 1 knew one method, and did not name it.
_FORMAT_1_PASS = {"method": "collocation", "cells": 0}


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


def _summary(file: Any) -> dict[str, Any]:
    summary = dict(json.loads(file["summary"][()]))
    summary["passes"] = [_FORMAT_1_PASS | record for record in summary["passes"]]
    return summary


def read_summary(path: Path) -> dict[str, Any]:
    """The status, the history and the case, without touching the solution."""
    with _opened(path) as file:
        return _summary(file)


def read_result(team: Team, path: Path) -> tuple[Solution, Shape, dict[str, Any]]:
    """Each rank reads its own share of the solution. Collective."""
    with team.agreeing(), _opened(path) as file:
        header, summary = _FORMAT_1_PASS | json.loads(file["header"][()]), _summary(file)
        shape = restore(layout.load_shape(file["shape"]))
        solution = solution_class(header["method"]).load(team, Domain(shape), header, file)
    solution.answers.update({key: summary[key] for key in ANSWERS if key in summary})
    return solution.settled(), shape, summary
