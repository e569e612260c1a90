"""The files that a case reads, and how to tell that one may have changed."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpdist.case.load import shape_files
from hpdist.page.version import leaves_of
from hpdist.schema.reading import beside


def heat_results(tables: dict[str, Any]) -> set[str]:
    """Return the names of the results that temperatures are taken from."""
    heated = {key: tables.get(key) for key in ("equation", "material")}
    return {str(value) for path, value in leaves_of(heated) if "result" in path}


def input_files(case: Path, tables: dict[str, Any]) -> list[Path]:
    """Return the shapes' files and the heat results."""
    results = [beside(case.parent, name) for name in sorted(heat_results(tables))]
    return [*shape_files(case, tables).values(), *results]


def stamp_of(paths: Iterable[Path]) -> str:
    """Return a text that differs once any of the files has been written, replaced or removed.

    It has the time of the last change of status, which a copy that keeps its dates cannot set.
    """
    stamps = []
    for path in paths:
        try:
            status = path.stat()
            stamps.append(f"{status.st_ino} {status.st_size} {status.st_ctime_ns}")
        except (OSError, ValueError):
            stamps.append("none")
    return ", ".join(stamps)
