"""Whether a case keeps to the limits on its size, before any work is done on it."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from hpdist.case.stated import Entries
from hpdist.errors import InputError
from hpdist.geometry.shape import Combination, Primitive
from hpdist.physics.data import is_list
from hpdist.schema.limits import (
    MAX_ENTRIES,
    MAX_ITEMS,
    MAX_PROBES,
    MAX_SHAPES,
    MAX_STATES,
    MAX_TITLE,
    refuse_long_name,
    refuse_over,
)

# By their key, the most that a case's lists and tables may hold, and what that is called.
_COUNTS = {
    "boundary": (MAX_ENTRIES, "entries"),
    "material": (MAX_ENTRIES, "entries"),
    "connection": (MAX_ENTRIES, "entries"),
    "bolt": (MAX_ENTRIES, "entries"),
    "probes": (MAX_PROBES, "points"),
    "combinations": (MAX_STATES, "entries"),
    "title": (MAX_TITLE, "characters"),
}
# A shape may come twice in a combination, on average.
_MAX_OPERANDS = 2 * MAX_SHAPES


def refuse_too_many(parts: Mapping[str, Any]) -> None:
    """Raise `InputError` if a file's tables, or the fields of a `Case`, hold too much."""
    for key, (limit, things) in _COUNTS.items():
        if isinstance(part := parts.get(key), Sized):
            refuse_over(key, len(part), limit, things)
        for name in part if isinstance(part, Mapping) else ():
            refuse_long_name(key, name)


def refuse_large_entries(given: Entries) -> None:
    """Raise `InputError` if they have too many shapes or `near` points, or too long a name."""
    shapes = _primitives("domain.shape", given.shape)
    for key in ("material", "bolt"):
        for index, entry in enumerate(getattr(given, key)):
            shapes |= _primitives(f"{key}[{index}].in", entry.inside)
    for index, connection in enumerate(given.connection):
        shapes |= _primitives(f"connection[{index}].between", connection.between)
        refuse_long_name(f"connection[{index}].name", connection.name)
    refuse_over("shapes", len(shapes), MAX_SHAPES, "shapes")
    for shape in shapes:
        refuse_long_name("shapes", shape.name)
    points = 0
    for index, boundary in enumerate(given.boundary):
        refuse_long_name(f"boundary[{index}].name", boundary.name)
        for name in _listed(boundary.case):
            refuse_long_name(f"boundary[{index}].case", name)
        if near := _listed(boundary.near):
            points += len(near) if is_list(near[0]) else int(boundary.near is not None)
    refuse_over("boundary", points, MAX_ITEMS, "`near` points in all")


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list(value) and np.iterable(value) else [value]


def _primitives(key: str, named: Any) -> set[Primitive]:
    """Return those in a shape or in lists of shapes, without recursion, which might not end."""
    primitives, waiting, operations = set(), [named], 0
    while waiting:
        part = waiting.pop()
        if isinstance(part, Primitive):
            primitives.add(part)
        elif isinstance(part, Combination):
            waiting += [part.left, part.right]
            if (operations := operations + 1) >= _MAX_OPERANDS:
                raise InputError(f"{key}: is too long; the limit is {MAX_SHAPES} shapes")
        elif is_list(part):
            waiting += part
    return primitives
