"""A TOML file to a `Case`."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpdist.case.bundled import find_case
from hpdist.case.case import Case
from hpdist.case.shapes import body_of, read_shapes
from hpdist.case.sizes import refuse_too_many
from hpdist.case.toml import parse, refuse_deep
from hpdist.errors import InputError, prefixed
from hpdist.expressions.scope import Scope
from hpdist.geometry.shape import Shape
from hpdist.physics.conditions import entry_key
from hpdist.physics.elasticity import Elasticity
from hpdist.physics.equation import Equation
from hpdist.physics.poisson import Poisson
from hpdist.schema.declared import keys_of
from hpdist.schema.document import FACTOR, PROBE, CaseFile, DomainKeys, Exact
from hpdist.schema.entries import Bolt, Boundary, Connection, Material
from hpdist.schema.equations import EQUATION_KEYS
from hpdist.schema.key import as_table, checked_size
from hpdist.schema.limits import MAX_DEPTH, MAX_PARAMETERS, refuse_long_name, refuse_over
from hpdist.schema.reading import Reader, beside, choice, expect
from hpdist.schema.settings import Adapt, Analysis, Discretization, Solver
from hpdist.textfile import decode, read_bytes
from hpdist.units import system_of

# The bytes of a case file.
MAX_BYTES = 2**20
# The class that has the keys of each `type` of `[equation]`.
EQUATIONS: dict[str, Any] = {
    name: equation
    for name, keys in EQUATION_KEYS.items()
    for equation in (Poisson, Elasticity)
    if issubclass(equation, keys)
}


def load_case(
    case: str | os.PathLike[str], overrides: Sequence[str] | Mapping[str, Any] = ()
) -> Case:
    """Read a case file or a bundled case.

    `overrides` holds `"adapt.tolerance=1e-6"` as for `--set`, or is `{"adapt.tolerance": 1e-6}`.
    """
    return case_of(case, *read_tables(case, overrides))


def case_of(
    case: str | os.PathLike[str],
    path: Path,
    content: dict[str, Any],
    shapes: dict[str, Shape] | None = None,
) -> Case:
    """From what `read_tables` has given, and perhaps with the `shapes` of that already read."""
    with prefixed(f"{case}: "):
        try:
            return _read(content, path, os.fspath(case), shapes)
        except RecursionError:
            raise InputError("its lists or shapes are nested too deeply") from None


def shape_files(path: Path, tables: dict[str, Any]) -> dict[str, Path]:
    """By their keys, those that the tables of a case at `path` name. They are not checked."""
    shapes = tables.get("shapes")
    return {
        f"shapes.{name}.file": beside(path.parent, table["file"])
        for name, table in (shapes.items() if isinstance(shapes, dict) else ())
        if isinstance(table, dict) and isinstance(table.get("file"), str)
    }


def read_tables(
    case: str | os.PathLike[str], overrides: Sequence[str] | Mapping[str, Any]
) -> tuple[Path, dict[str, Any]]:
    """Where a case file is, and what it says after the overrides."""
    path = find_case(os.fspath(case))
    content = tables_of(decode(read_bytes(path, MAX_BYTES), path), os.fspath(case))
    with prefixed(f"{case}: "):
        pairs = overrides.items() if isinstance(overrides, Mapping) else map(_split, overrides)
        for key, value in pairs:
            _override(content, key, value)
        refuse_deep(content)
    return path, content


def tables_of(text: str, name: str) -> dict[str, Any]:
    """What the text of the file with that name says."""
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except ValueError as error:
        raise InputError(f"{name}: is not valid TOML: {_diagnose(text, error)}") from None


def _diagnose(text: str, error: Exception) -> str:
    """The parser's complaint, with the usual cause if the line shows one."""
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    for pattern, hint in (
        ("[\u201c\u201d\u2018\u2019\u201e]", 'use straight quotes (")'),
        ("[\u00a0\u202f\u200b]", "the line holds a no-break or zero-width space"),
        (r"=\s*[-+]?\d+,\d", "a decimal number takes a point, not a comma"),
        (";", "separate with commas, not semicolons"),
    ):
        if re.search(pattern, line):
            return f"{error}; {hint}"
    return f"{error}: {line.strip():.80}" if line else str(error)


def _split(override: str) -> tuple[str, Any]:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {override}: needs the form KEY=VALUE")
    try:
        return key.strip(), parse(f"value = {text}")["value"]
    except InputError as error:
        raise InputError(f"--set {key.strip():.60}: {error}") from None
    except ValueError:
        return key.strip(), text.strip()


def _override(content: Any, key: str, value: Any) -> None:
    """Set a dotted key. `boundary.0.value` and `boundary[0].value` index a list."""
    names = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    refuse_over(f"--set {key:.60}", len(names), MAX_DEPTH, "parts")
    refuse_long_name("--set", max(names, key=len))
    for depth, name in enumerate(names):
        index: Any = name
        if isinstance(content, list) and name.isdecimal() and int(name) < len(content):
            index = int(name)
        elif isinstance(content, dict):
            content.setdefault(name, {})
        else:
            raise InputError(f"--set {key}: {'.'.join(names[:depth])} has no entry '{name}'")
        if depth == len(names) - 1:
            content[index] = value
        content = content[index]


def reader_of(content: Mapping[str, Any], folder: Path) -> Reader:
    """What reads the tables of a file in that folder, with its units and its parameters."""
    expect("", content, keys_of(CaseFile))
    refuse_too_many(content)
    scope = Scope(system_of(content.get("units")))
    parameters = as_table("parameters", content.get("parameters", {}))
    refuse_over("parameters", len(parameters), MAX_PARAMETERS, "names")
    for name, value in parameters.items():
        with prefixed(f"parameters.{name}: "):
            if isinstance(value, bool) or not isinstance(value, int | float | str):
                raise InputError(f"must be one number or expression, not {value!r:.60}")
            scope.define(name, value if isinstance(value, str) else checked_size(value))
    return Reader(scope, folder)


def _read(content: dict[str, Any], path: Path, name: str, shapes: dict[str, Shape] | None) -> Case:
    reader, declared = reader_of(content, path.parent), keys_of(CaseFile)
    expect("", content, declared, [key for key, one in declared.items() if one.required])
    reader.shapes = shapes = shapes or read_shapes(content["shapes"], reader)

    def table(key: str, kind: Any) -> Any:
        return kind(**reader.table(key, content.get(key, {}), kind))

    materials = _read_entries("material", content, Material, reader)
    formula = table("domain", DomainKeys).get("shape")
    shape = body_of(formula, shapes, [material.inside for material in materials])
    equation = _read_equation(content["equation"], reader)
    unknown = "displacement" if isinstance(equation, Elasticity) else "value"
    expect("exact", content.get("exact", {}), [unknown])
    return Case(
        shape,
        equation,
        _read_entries("boundary", content, Boundary, reader),
        adapt=table("adapt", Adapt),
        discretization=table("discretization", Discretization),
        solver=table("solver", Solver),
        probes=PROBE.read_each("probes", content.get("probes", {}), reader.scope),
        exact=table("exact", Exact).get(unknown),
        title=reader.value("title", content.get("title", path.stem), declared["title"]),
        file=name,
        document=content,
        material=materials,
        analysis=table("analysis", Analysis),
        connection=_read_entries("connection", content, Connection, reader),
        bolt=_read_entries("bolt", content, Bolt, reader),
        combinations=_read_combinations(content.get("combinations", {}), reader.scope),
        units=content.get("units"),
    )


def _read_equation(content: Any, reader: Reader) -> Equation:
    given = dict(as_table("equation", content))
    kind = EQUATIONS[choice("equation.type", given.pop("type", None), EQUATIONS)]
    return kind(**reader.table("equation", given, kind))  # type: ignore[no-any-return]


def _read_entries(name: str, content: dict[str, Any], kind: Any, reader: Reader) -> list[Any]:
    """Those of a list of tables, such as `[[boundary]]`."""
    tables = content.get(name, [])
    if not isinstance(tables, list):
        raise InputError(f"{name}: must be a list of [[{name}]] tables, not {tables!r:.60}")
    entries = []
    for index, table in enumerate(tables):
        key = f"{name}[{index}]"
        if kind is Boundary:
            key = entry_key(index, as_table(key, table).get("name"))
        entries.append(kind(**reader.table(key, table, kind)))
    return entries


def _read_combinations(content: Any, scope: Scope) -> dict[str, dict[str, float]]:
    return {
        name: FACTOR.read_each(f"combinations.{name}", factors, scope)
        for name, factors in as_table("combinations", content).items()
    }
