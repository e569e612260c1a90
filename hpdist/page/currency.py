"""The one test of whether a result is the answer to the case as it stands."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.case.case import Case
from hpdist.case.load import reader_of, shape_files
from hpdist.errors import InputError
from hpdist.expressions.program import Expression
from hpdist.geometry.step import Step
from hpdist.geometry.surface import Surface
from hpdist.page.document import Document
from hpdist.page.inputs import heat_results, input_files
from hpdist.results.read import contents, opened
from hpdist.schema.document import PROBE
from hpdist.schema.settings import Adapt, Analysis, Discretization, Solver

_SETTINGS = Adapt, Discretization, Solver


def why_old(
    result: Path, summary: dict[str, Any], document: Document, case: Case | None
) -> str | None:
    """Return what has changed since the result was solved, or None if nothing has.

    `case` is what the document comes to, unless it is refused. Files count by their content. If
    all are missing, as beside a result that has come alone, that says nothing against it.
    """
    tables = document.tables
    if not same_case(tables, summary["case"]):
        return "the set-up has changed"
    if document.conflict() and not same_case(document.tables_on_disk(), summary["case"]):
        return f"{document.path.name} has been changed elsewhere"
    files = input_files(document.path, tables)
    missing = [file for file in files if not file.exists()]
    if len(missing) == len(files):
        return None
    if missing:
        return f"{missing[0].name}, which the case reads, is missing"
    if case is None:
        return "a file that the case reads has changed"
    present, stored = case.fingerprints(), summary["fingerprints"]
    named = shape_files(document.path, tables)
    if named and present["domain"] != stored["domain"] and not _same_cad_files(result, case):
        return "the part's file has changed"
    if heat_results(tables) and present["equation"] != stored["equation"]:
        return "the heat result that it reads has changed"
    return None


def _same_cad_files(result: Path, case: Case) -> bool:
    """Whether the body is made of the same STEP files, whose facets differ from run to run."""
    surfaces = [shape for shape in case.problem.domain.primitives if isinstance(shape, Surface)]
    if not all(isinstance(shape, Step) for shape in surfaces):
        return False
    with opened(result) as file:
        shapes = contents(file)[1], case.shape
    solved, present = (json.dumps(one.identity(), default=np.ndarray.tolist) for one in shapes)
    return solved == present


def without_defaults(tables: dict[str, Any]) -> dict[str, Any]:
    """Return the tables without the settings that a result has filled in."""
    found = dict(tables)
    for kind in _SETTINGS:
        usual = kind().model_dump()
        given = tables.get(kind.key, {}).items()
        found[kind.key] = {k: own for k, own in given if k not in usual or own != usual[k]}
    found["analysis"] = (
        {} if tables.get("analysis") == {"type": "static"} else tables.get("analysis")
    )
    return {key: own for key, own in found.items() if own not in (None, [], {})}


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    """A result lists every setting, with null for those that have no value."""
    return {key: value for key, value in table.items() if value is not None}


def _plain(value: Any) -> Any:
    return value.steps if isinstance(value, Expression) else str(value)


def same_case(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether two sets of tables ask the same, with or without their defaults."""

    def essence(tables: dict[str, Any]) -> Any:
        reader = reader_of(tables, Path())
        read: dict[str, Any] = {
            kind.key: reader.table(kind.key, _without_nulls(tables.get(kind.key, {})), kind)
            for kind in (Analysis, *_SETTINGS)
        }
        read["analysis"] |= Analysis(**read["analysis"]).plain()
        read["probes"] = PROBE.read_each("probes", tables.get("probes", {}), reader.scope)
        read |= {"title": None, "units": reader.scope.system}
        return json.loads(json.dumps(without_defaults(tables | read), default=_plain))

    with contextlib.suppress(InputError, TypeError, AttributeError):
        return bool(essence(first) == essence(second))
    return False
