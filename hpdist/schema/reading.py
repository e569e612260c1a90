"""Reading a table's keys as they are declared, so that every complaint names its key."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from hpdist.errors import InputError, suggestion
from hpdist.expressions.scope import Scope
from hpdist.geometry.shape import Shape
from hpdist.schema.declared import Declared, keys_of, words_of
from hpdist.schema.key import Inner, Names, Numbers, Word, as_table, is_unset
from hpdist.schema.limits import refuse_long_list

Entry = TypeVar("Entry")


class Reader:
    """It brings numbers to the units of the `scope`, and checks everything else.

    For a file, paths are relative to its `folder`, and names are looked up in its `shapes`.
    """

    def __init__(self, scope: Scope, folder: Path = Path()) -> None:
        self.scope, self.folder = scope, folder
        self.shapes: Mapping[str, Shape] = {}

    def table(self, key: str, content: Any, table: Any) -> dict[str, Any]:
        """A file's table, or an inner one, as the arguments of its class."""
        declared = {one.name: one for one in keys_of(table).values()}
        expect(key, content, declared, [name for name, one in declared.items() if one.required])
        values = {}
        for name, value in content.items():
            one = declared[name]
            if isinstance(one.key, Numbers) or not issubclass(table, BaseModel):
                value = self.value(f"{key}.{name}".lstrip("."), value, one)
            values[one.attribute] = value  # a model checks the rest itself, when it is made
        return values

    def entry(self, key: str, entry: Entry) -> Entry:
        """An object that Python has made, with the same done to its keys."""
        if not dataclasses.is_dataclass(entry) or isinstance(entry, type):
            return entry
        values = {
            name: self.value(f"{key}.{one.name}", getattr(entry, name), one)
            for name, one in keys_of(type(entry)).items()
            if not is_unset(getattr(entry, name))
        }
        return dataclasses.replace(entry, **values) if values else entry

    def value(self, key: str, value: Any, declared: Declared) -> Any:
        """That of one key."""
        form = declared.key
        refuse_long_list(key, value)
        if isinstance(form, Inner) or (form.table and isinstance(value, Mapping)):
            return self.table(key, value, form.table)
        if isinstance(form, Numbers):
            return form.read(key, value, self.scope)
        if isinstance(form, Names):
            return self._with_shapes(key, value)
        if isinstance(form, Word):
            return choice(key, value, words_of(declared.type))
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        try:
            value = _adapter(declared.type).validate_python(value)
        except ValidationError as error:
            raise InputError(explain(key, error)) from None
        return beside(self.folder, str(value)) if isinstance(value, Path) else value

    def _with_shapes(self, key: str, names: Any) -> Any:
        refuse_long_list(key, names)
        if isinstance(names, list):
            return [self._with_shapes(key, name) for name in names]
        return self.shapes.get(names, names) if isinstance(names, str) else names


@functools.cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def beside(folder: Path, name: str) -> Path:
    """The file that a case in that folder names, with either kind of slash."""
    return folder / name.replace("\\", "/")


def expect(key: str, content: Any, allowed: Iterable[str], required: Iterable[str] = ()) -> None:
    """Refuse what is no table, then unknown keys, then missing ones."""
    prefix, allowed = f"{key}." if key else "", list(allowed)
    for name in as_table(key, content):
        if name not in allowed:
            raise InputError(f"{prefix}{name}: unknown key; {suggestion(str(name), allowed)}")
    for name in required:
        if name not in content:
            raise InputError(f"{prefix}{name}: is missing")


def choice(key: str, value: Any, options: Iterable[str]) -> str:
    """One of some words, in any letter case."""
    if not isinstance(value, str):
        raise InputError(f"{key}: " + ("is missing" if value is None else "must be text"))
    options = list(options)
    alike = [option for option in options if option.lower() == value.strip().lower()]
    if value not in options and len(alike) != 1:
        raise InputError(f"{key}: unknown '{value}'; {suggestion(value, options)}")
    return value if value in options else alike[0]


def explain(key: str, failure: ValidationError) -> str:
    """Pydantic's first complaint about the value of a key, in hpdist's words."""
    error = failure.errors()[0]
    places = [place for place in error["loc"] if isinstance(place, int) or place.isidentifier()]
    if len(failure.errors()) > 1 and places == ["str"]:  # it names the members of a union
        return f"{key}: must be a name or a list of names, not {error['input']!r:.60}"
    key += "".join(f"[{place}]" if isinstance(place, int) else f".{place}" for place in places)
    if isinstance(inner := error.get("ctx", {}).get("error"), InputError):
        return key + str(inner)
    if error["type"] == "missing":
        return f"{key}: is missing"
    cause = _CAUSES.get(error["type"]) or error["msg"].removeprefix("Value error, ")
    cause = cause.replace("Input should", "must").replace("String should", "must")
    given = "" if isinstance(error["input"], Mapping) else f", not {error['input']!r:.60}"
    return f"{key}: {cause[0].lower()}{cause[1:]}{given}"


_CAUSES = {
    "bool_type": "must be true or false",
    "string_type": "must be text",
    "string_too_short": "must be some text",
    "path_type": "must be a path",
}
