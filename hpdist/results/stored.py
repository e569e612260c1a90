"""A large result, of which only what is asked for is read."""

import contextlib
import copy
import json
import os
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.arrays import Array, chunks
from hpdist.geometry.domain import Domain
from hpdist.method import Datasets, Skin, Solution, solution_class
from hpdist.parallel.team import Team
from hpdist.physics.elasticity import PRINCIPAL
from hpdist.results.checksums import damage_explained
from hpdist.results.layout import in_order, node_fields, state_groups
from hpdist.results.read import contents, opened, stored_surface
from hpdist.results.states import of_state
from hpdist.results.whole import Result

_ROWS_AT_ONCE = 2**18


class StoredResult(Result):
    """On one process. The file stays open, so a run that replaces it does no harm."""

    def __init__(self, path: Path) -> None:
        with contextlib.ExitStack() as stack:
            self._file = self._root = stack.enter_context(opened(path))
            self._header, shape, self.summary = contents(self._file)
            self._kind = solution_class(self._header["method"])
            weakref.finalize(self, stack.pop_all().close)
        self._opener: Result | None = None
        self._path, self.domain, self.team = path, Domain(shape), Team.alone()

    def state(self, name: str) -> Result:
        twin = copy.copy(self)
        twin.summary, twin._opener = of_state(self.summary, name), self  # which closes the file
        twin._file = state_groups(self._root)[twin.summary["state"]]
        twin._header = json.loads(twin._file["header"][()])
        for cached in ("solution", "surface"):
            vars(twin).pop(cached, None)
        return twin

    def save(self, path: str | os.PathLike[str]) -> None:
        states = {name: self.state(name).solution for name in self.states}
        whole = states[self.summary["state"]].among(states, {}) if states else self.solution
        Result(whole, self.domain.shape, self.summary).save(path)

    def _load(self, file: Datasets) -> Solution:
        with damage_explained(self._path):
            return self._kind.load(self.team, self.domain, self._header, file).settled()

    @cached_property
    def solution(self) -> Solution:  # type: ignore[override]
        """The whole of it."""
        return self._load(self._file)

    @property
    def unknowns(self) -> list[str]:
        return list(self._header["unknowns"])

    @property
    def field_names(self) -> list[str]:
        names = self._header["fields"]
        return list(dict.fromkeys([*names, *(PRINCIPAL if "von_mises" in names else ())]))

    @cached_property
    def surface(self) -> Skin:
        with damage_explained(self._path):
            if stored := stored_surface(self._file, self.domain.dimension):
                return stored
            rows = self._kind.rows_for_skin(self._file, self.domain)
        return self._load(_Picked(self._file, rows)).skin(self.domain)

    def columns(self) -> tuple[Array, dict[str, Array]]:
        names, points = self._header["fields"], self._file["points"]
        if not self._kind.evaluated:
            return points, in_order(self._file["fields"], names)

        @lru_cache(maxsize=1)
        def read(start: int, stop: int) -> dict[str, Array]:
            rows, own = self._kind.rows_around(self._file, slice(start, stop))
            found = node_fields(self._load(_Picked(self._file, rows)))
            return {name: values[own] for name, values in found.items()}

        columns: dict[str, Any] = {name: _Evaluated(read, name, len(points)) for name in read(0, 0)}
        return points, columns

    def near(self, points: Array) -> Solution:
        if "solution" in vars(self):
            return self.solution
        with damage_explained(self._path):
            return self._load(
                _Picked(self._file, self._kind.rows_near(self._file, self.domain, points))
            )


class _Evaluated:
    """A field that is worked out as it is sliced."""

    def __init__(self, read: Callable[[int, int], dict[str, Array]], name: str, count: int) -> None:
        self._read, self._name, self._count = read, name, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice | tuple[()]) -> Array:
        start, stop, step = (rows or slice(None)).indices(self._count)
        return self._read(start, stop)[self._name][::step]


class _Picked:
    """Some rows of each of a file's datasets."""

    def __init__(self, file: Datasets, wanted: Callable[[str], Array]) -> None:
        self._file, self._wanted = file, wanted

    def __getitem__(self, name: str) -> Any:
        return np.concatenate(list(self._pieces(self._file[name], self._wanted(name))))

    def _pieces(self, dataset: Any, wanted: Array) -> Iterator[Array]:
        yield dataset[:0]
        for part in chunks(len(wanted), _ROWS_AT_ONCE):
            if len(rows := part.start + np.flatnonzero(wanted[part])):
                yield dataset[rows[0] : rows[-1] + 1][rows - rows[0]]
