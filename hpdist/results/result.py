"""Opening a result file: whole, or if it is large only as far as each use needs."""

import os
import warnings
from pathlib import Path
from typing import Any

from hpdist.errors import prefixed
from hpdist.parallel.team import Team
from hpdist.printable import printable
from hpdist.results.layout import state_groups
from hpdist.results.read import opened, read_result, stored_surface
from hpdist.results.standing import cautions
from hpdist.results.stored import StoredResult
from hpdist.results.whole import Result

LARGE_FILE = 2**27


def open_result(path: str | os.PathLike[str], comm: Any = None, state: str | None = None) -> Result:
    """Read a result file: on this process, or shared among the ranks of `comm`.

    A `state` becomes its default one. On one process, a large file is read only as far as each use
    needs. It warns if the result is not finished, or if a later run to its name is not.
    """
    result = load_result(Path(path), comm, state)
    for line in cautions(Path(path), result.summary) if result.team.rank == 0 else ():
        warnings.warn(printable(line), stacklevel=2)
    return result


def load_result(path: Path, comm: Any = None, state: str | None = None) -> Result:
    """As `open_result`, for a caller that tells the user the result's standing itself."""
    if comm is None and os.path.isfile(path) and os.path.getsize(path) > LARGE_FILE:
        stored = StoredResult(path)
        with prefixed(f"{path}: "):
            return stored if state is None else stored.state(state)
    team = Team.alone() if comm is None else Team.private(comm)
    result = Result(*read_result(team, path, state))
    if comm is None and result.status != "running":
        with opened(path) as file:
            group = state_groups(file)[result.summary.get("state", "")]
            if surface := stored_surface(group, result.domain.dimension):
                result.surface = surface
    return result
