"""Reading a result file on any number of ranks."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.answers import KEYS as ANSWERS
from hpdist.arrays import Array
from hpdist.errors import InputError, prefixed
from hpdist.geometry.catalogue import restore
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Shape
from hpdist.method import DIAGNOSTICS, Skin, Solution, solution_class
from hpdist.parallel.agreement import reading_alike, refuse_differences
from hpdist.parallel.team import Team
from hpdist.results import layout
from hpdist.results.checksums import CheckedGroup, damage_explained, damaged
from hpdist.results.hdf5 import open_file
from hpdist.results.states import of_state

# Format 1 knew one method, and did not name it.
_FORMAT_1_PASS = {"method": "collocation", "cells": 0}
# The attributes that name the format lie within so many bytes of the start.
_HEAD = 4096


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield the root of a result that this release can read, with its checksums in force."""
    head = _head(path)
    with damage_explained(path), open_file(path) as file:
        if (version := _version(path, head, file)) > layout.FORMAT_VERSION:
            raise InputError(
                f"{path}: has the newer format version {version}; this hpdist reads up to "
                f"{layout.FORMAT_VERSION}, so upgrade it"
            )
        yield CheckedGroup(file, path)


def refuse_unless_result(path: Path) -> None:
    """Raise `InputError` unless hpdist has written the file, which may be damaged or newer."""
    head = _head(path)
    try:
        with open_file(path) as file:
            _version(path, head, file)
    except (OSError, KeyError, RuntimeError) as error:
        if layout.FORMAT.encode() not in head or b"format_version" not in head:
            raise damaged(path, error) from None


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as raw:
            head = raw.read(_HEAD)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not head.startswith(b"\x89HDF\r\n\x1a\n"):
        raise InputError(f"{path}: is not an hpdist result: it is not an HDF5 file")
    return head


def _version(path: Path, head: bytes, file: Any) -> int:
    """The format's name is sought in the `head` first, since HDF5 can hang on damaged text."""
    named = layout.FORMAT.encode() in head or str(file.attrs.get("format")) == layout.FORMAT
    version = file.attrs.get("format_version") if named and "format" in file.attrs else None
    if not isinstance(version, np.integer) or (
        version <= layout.FORMAT_VERSION and "header" not in file
    ):
        raise InputError(f"{path}: is an HDF5 file, but not an hpdist result")
    return int(version)


def _summary(file: Any) -> dict[str, Any]:
    summary = dict(json.loads(file["summary"][()]))
    summary["passes"] = [_FORMAT_1_PASS | record for record in summary["passes"]]
    return summary


def read_summary(path: Path) -> dict[str, Any]:
    """The status, the history and the case, without touching the solution."""
    with opened(path) as file:
        return _summary(file)


def refuse_damaged(path: Path) -> None:
    """Read all that has a checksum, and raise `InputError` if any fails."""

    def check(group: CheckedGroup) -> None:
        for member in (group[name] for name in group if name != "composites"):
            if isinstance(member, CheckedGroup):
                check(member)
            else:
                member.check()

    with opened(path) as file:
        check(file)


def contents(file: Any) -> tuple[dict[str, Any], Shape, dict[str, Any]]:
    """The header, the shape and the summary."""
    header = _FORMAT_1_PASS | json.loads(file["header"][()])
    return header, restore(layout.load_shape(file["shape"])), _summary(file)


def read_result(
    team: Team, path: Path, state: str | None = None, alone: bool = False
) -> tuple[Solution, Shape, dict[str, Any]]:
    """Each rank reads its own share of the default state, or of that one. Collective.

    Unless it is wanted `alone`, it comes with all the others.
    """
    with reading_alike(team), opened(path) as file:
        header, shape, summary = contents(file)
        with prefixed(f"{path}: "):
            summary = summary if state is None else of_state(summary, state)
        groups, default = layout.state_groups(file), summary.get("state", "")
        kind, domain = solution_class(header["method"]), Domain(shape)
        found = {
            name: kind.load(team, domain, json.loads(group["header"][()]), group)
            for name, group in groups.items()
            if name == default or not alone
        }
    # Its passes' times make each summary unique.
    refuse_differences(team, {team.broadcast(str(path)): summary}, "use a folder that all share")
    for name, solution in found.items():
        own = summary.get("states", {"": summary}).get(name, {})
        stored: Any = {key: own[key] for key in ANSWERS if key in own}
        solution.answers.update(stored)
        found[name] = solution.settled()
    shared: Any = {key: summary[key] for key in ANSWERS if key in summary}
    return found[default].among(found, shared) if default else found[""], shape, summary


def stored_surface(file: Any, dimension: int) -> Skin | None:
    """The whole of it. Only a run that has ended writes one."""
    if "surface" not in file:
        return None
    group, names = file["surface"], [*json.loads(file["header"][()])["fields"], *DIAGNOSTICS]
    fields = {name: _widened(group["fields"][name][()]) for name in names}
    return Skin(group["points"][()][:, :dimension], _widened(group["triangles"][()]), fields)


def _widened(array: Array) -> Array:
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64, copy=False)
