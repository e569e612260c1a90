"""What is typed into a field, and how a quantity keeps its meaning."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpdist.case.load import reader_of
from hpdist.errors import InputError, prefixed
from hpdist.expressions.quantities import split_quantity
from hpdist.page.version import LISTS, Change, Version, leaves_of, setting, table_of, value_at
from hpdist.schema.keys import declarations
from hpdist.units import Kind, system_of

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
# A larger whole number is written as a float, since not every reader of TOML would keep it.
_LARGEST_INTEGER = 2**53
# The keys whose whole list is typed into one field, with commas.
_TYPED_LISTS = ("times",)
_ELASTIC_CONSTANTS = ("equation", "young"), ("equation", "poisson")


def typed(
    tables: dict[str, Any], path: Sequence[str | int], text: str, meant: Any = None
) -> Change:
    """Return the change that a text in the field at `path` makes.

    A bare number keeps the unit of the value that it replaces. An empty field takes the default,
    which for a component is 0. If the field holds a slip, `meant` is the value before that.

    Raises:
        InputError: if the field is empty, and its key has no default.
    """
    before, text = value_at(tables, path), text.strip()
    if not text and isinstance(path[-1], str):
        if path[0] in LISTS or (before is not None and _is_needed(tables, path)):
            raise InputError(f"{path[-1]}: has no default, so it keeps its value of {before}")
        return setting(path, None)
    parameters = table_of(tables, "parameters")
    units = [_unit_of(leaf, parameters) for _, leaf in leaves_of(meant or before)] or [None]
    if path[-1] not in _TYPED_LISTS:
        return setting(path, _quantity(text or "0", units[0]))
    parts = [part.strip() for part in text.split(",") if part.strip()]
    units += units[-1:] * len(parts)
    return setting(path, list(map(_quantity, parts, units)))


def _is_needed(tables: dict[str, Any], path: Sequence[str | int]) -> bool:
    """Whether nothing would stand in for the key, as a default or a material's figure does."""
    if tuple(path) in _ELASTIC_CONSTANTS:
        return "material" not in table_of(tables, "equation")
    return len(path) > 2 or tuple(path) == ("analysis", "end")


def is_slip(tables: dict[str, Any], value: Any) -> bool:
    """Whether any text in a value reads neither as a quantity nor as an expression."""
    try:
        scope = reader_of(tables, Path()).scope
        for _, leaf in leaves_of(value):
            if isinstance(leaf, str) and leaf != "free":
                scope.read(leaf, None)
    except InputError:
        return True
    return False


def _unit_of(value: Any, parameters: dict[str, Any]) -> str | None:
    """Return the unit that a value is written in, or that of the parameter which it names."""
    if isinstance(value, str):
        value = parameters.get(value.strip().lstrip("+-"), value)
    parts = split_quantity(value, parameters) if isinstance(value, str) else None
    return parts[1] if parts else None


def _quantity(text: str, unit: str | None) -> int | float | str:
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        return text
    if unit is not None:
        return f"{text} {unit}"
    return int(number) if number.is_integer() and abs(number) < _LARGEST_INTEGER else number


def restated(earlier: Version, now: Version) -> dict[str, Any]:
    """Return the tables of an earlier version, so that their values mean the same in the case now.

    Whatever the page brings back goes through here, since the units may have changed meanwhile.
    """
    return earlier.changed(keeping_quantities(earlier.tables, now.tables.get("units"))).tables


def keeping_quantities(tables: dict[str, Any], units: Any) -> list[Change]:
    """Return the changes that give bare numbers their unit, before a case takes other `units`.

    A surface file has no unit, and `units` is how the user states it, so its shapes are left alone.

    Raises:
        InputError: if an expression would change its meaning.
    """
    new = system_of(units)
    try:
        old = system_of(tables.get("units"))
    except InputError:
        return []
    if old is None or new is None or old == new:
        return []
    shapes = table_of(tables, "shapes")
    surface = any(value_at(shape, ["type"]) == "surface" for shape in shapes.values())
    scopes = [reader_of(tables | {"units": system.name}, Path()).scope for system in (old, new)]
    declared, changes = declarations(), []
    for path, value in leaves_of(tables):
        names = [step for step in path if isinstance(step, str)]
        if names[0] == "shapes" and len(names) > 2:
            names[1] = "" if surface else str(value_at(shapes, [names[1], "type"])).lower()
        key = declared.get(".".join(names))
        kind = key.key.kind if key else None
        if kind is None or old.size(kind) == new.size(kind) or value in (0, "free"):
            continue
        if isinstance(value, int | float):
            changes.append(setting(path, f"{value} {old.symbol(kind)}"))
        elif isinstance(value, str):
            with prefixed(f"{'.'.join(map(str, path))}: "):
                _refuse_another_meaning(value, kind, scopes)
    return changes


def _refuse_another_meaning(text: str, kind: Kind, scopes: list[Any]) -> None:
    """Raise `InputError` unless the text is one and the same quantity in both scopes."""
    old, new = (scope.read(text, kind).constant for scope in scopes)
    sizes = [scope.system.size(kind) for scope in scopes]
    if old is None or new is None or not math.isclose(old * sizes[0], new * sizes[1]):
        raise InputError(
            f"'{text}' would mean something else in other units, so they stay; "
            "write it as a number with its unit first"
        )
