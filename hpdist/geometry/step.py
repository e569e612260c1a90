"""The solids of a STEP file."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError, suggestion
from hpdist.geometry.facets import Facets
from hpdist.geometry.shape import positive
from hpdist.geometry.surface import Surface
from hpdist.textfile import read_bytes

if TYPE_CHECKING:
    from hpdist.geometry.step_file import Model

MAX_BYTES = 2**28
SUFFIXES = (".step", ".stp")
# The facets that answer what is inside, and that a result file keeps, turn by this.
_USUAL_ANGLE = 0.1
# Finer ones turn by no less than this, and are no more than so many.
_FINEST_ANGLE, _MOST_FACETS = 0.004, 600_000


class Step(Surface):
    """Parts: `face1`... in the file's order, and `solid1`... or the solids' own names."""

    kind = "step"
    smooth = True

    def __init__(
        self,
        vertices: Array,
        faces: Array,
        groups: Array,
        parts: Sequence[str],
        solids: Sequence[tuple[Sequence[str], Sequence[int]]] = (),
        source: str = "",
        name: str | None = None,
    ) -> None:
        """`solids` has each one's names and faces; `source` identifies the file and the scale."""
        super().__init__(vertices, faces, groups, parts, name)
        self.solids, self.source = solids, source
        self.model: Model | None = None  # absent once the shape has come from a result file
        self.scale = 1.0

    @classmethod
    def from_file(  # type: ignore[override]
        cls, file: str | os.PathLike[str], scale: float = 1.0, name: str | None = None
    ) -> "Step":
        """Read a STEP file, convert it to millimetres and multiply it by `scale`."""
        from hpdist.geometry.step_file import Model

        path, scale = Path(file), positive("scale", scale)
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(
                f'file: {path}: the name must end in .step or .stp; for STL, set type = "surface"'
            )
        try:
            content = read_bytes(path, MAX_BYTES)
        except InputError as error:
            raise InputError(f"file: {error}") from None
        try:
            model = Model(content, path)
            facets = _closed(model, _USUAL_ANGLE, scale)
        except InputError as error:
            raise InputError(f"file: {path}: {error}") from None
        parts = [f"face{number + 1}" for number in range(len(model.faces))]
        solids = [
            (names, faces)
            for names, faces in zip(model.solid_names, model.solid_faces, strict=True)
        ]
        source = f"{hashlib.sha256(content).hexdigest()} {scale!r}"
        shape = cls(facets.vertices, facets.simplices, facets.parts, parts, solids, source, name)
        shape.model, shape.scale = model, scale
        return shape

    def _divide(self) -> tuple[Array, tuple[str, ...]]:
        return np.asarray(self.groups, np.int64), self.group_names

    def _solid_numbers(self) -> dict[str, list[int]]:
        known: dict[str, list[int]] = {}
        for index, (names, _) in enumerate(self.solids):
            for name in dict.fromkeys([f"solid{index + 1}", *names]):
                known.setdefault(name, []).append(index)
        return known

    def part_groups(self) -> dict[str, list[int]]:
        solids = {
            name: [face for number in numbers for face in self.solids[number][1]]
            for name, numbers in self._solid_numbers().items()
        }
        return solids | {part: [index] for index, part in enumerate(self.parts)}

    def _limited(self, angle: float) -> float:
        most = _USUAL_ANGLE * (len(self.faces) / _MOST_FACETS) ** 0.5
        return min(max(angle, _FINEST_ANGLE, most), _USUAL_ANGLE)

    def facets(self, angle: float) -> Facets:
        if self.model is None or self._limited(angle) == _USUAL_ANGLE:
            return super().facets(angle)
        return _closed(self.model, self._limited(angle), self.scale)

    def check_solid(self, name: str) -> None:
        if name not in (known := self._solid_numbers()):
            raise InputError(f"'{self.name}' has no solid '{name}'; {suggestion(name, known)}")

    def solid(self, name: str, angle: float) -> Facets:
        assert self.model is not None
        return _closed(self.model, self._limited(angle), self.scale, self._solid_numbers()[name])

    def part_facts(self, part: int) -> tuple[str, float] | None:
        if self.model is None:
            return None
        return self.model.faces[part].kind, self.model.faces[part].area * self.scale**2

    def identity(self) -> Any:
        return [self.kind, self.name, self.source]

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"solids": self.solids, "source": self.source}


def _closed(model: "Model", angle: float, scale: float, solids: list[int] | None = None) -> Facets:
    from hpdist.geometry.mending import mend

    corners, faces = model.corners(angle, solids)
    size = scale * float(np.ptp(corners.reshape(-1, 3), axis=0).max())
    return mend(scale * corners, faces, 2e-7 * size)[0]
