"""A STEP file's solids and their facets, as the process that reads it gives them."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.geometry.cad.kernel import occ
from hpdist.geometry.cad.process import Process
from hpdist.geometry.cad.records import Contents, FaceFacts, Mesh
from hpdist.geometry.facets import Facets
from hpdist.geometry.pairing import two_sided
from hpdist.geometry.shape import Once
from hpdist.textfile import decode

__all__ = ["FaceFacts", "Model", "Reading", "expect", "occ"]


class Reading:
    """What a reading process has said of one file. It can be sent to a rank that has none."""

    def __init__(self, content: bytes, weld: float | None) -> None:
        self.key = hashlib.sha256(content).digest(), weld
        self.contents: Contents | None = None
        self.meshed: tuple[float, Mesh] | None = None  # the last one made
        self.process: Process | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"process": None}


_expected: dict[tuple[bytes, float | None], Reading] = {}


def expect(readings: list[Reading]) -> None:
    """The next `Model` of each of these files goes on from there."""
    _expected.update({reading.key: reading for reading in readings})


class Model:
    """In millimetres. The solids are split where they meet, so that their facets agree there."""

    def __init__(self, content: bytes, path: Path, weld: float | None = None) -> None:
        self._file = content, path, weld
        fresh = Reading(content, weld)
        self.reading = _expected.pop(fresh.key, fresh)
        if self.reading.contents is None:
            self._read()
        contents = self.reading.contents
        assert contents is not None
        self.solid_names, self.solid_faces, self.members, self.faces, self.volume = contents[:5]
        self.notes = contents.notes

    def _read(self) -> Process:
        (content, path, weld), process = self._file, Process()
        text = decode(content, path, lenient=True).lstrip()
        self.reading.contents, self.reading.process = process.ask("read", text, weld), process
        return process

    @property
    def _process(self) -> Process:
        return self.reading.process or self._read()

    def mesh(self, angle: float, once: Once = lambda make: make()) -> Mesh:
        """The last one made is kept."""
        if self.reading.meshed is None or self.reading.meshed[0] != angle:
            self.reading.meshed = angle, once(lambda: self._process.ask("facet", angle))
        return self.reading.meshed[1]

    def pieces_of(self, solids: Iterable[int] | None = None) -> set[int]:
        """Those that make up some solids, or all."""
        chosen = range(len(self.members)) if solids is None else solids
        return {piece for solid in chosen for piece in self.members[solid]}

    def boundary(self, angle: float, pieces: set[int], scale: float = 1.0) -> tuple[Facets, Array]:
        """Around some pieces, with the file's faces as parts; and each facet's row in `mesh`."""
        mesh = self.mesh(angle)
        rows, signs = mesh.around(pieces)
        triangles, normals = mesh.triangles[rows], mesh.normals[rows]
        triangles[signs < 0], normals[signs < 0] = (
            triangles[signs < 0, ::-1],
            -normals[signs < 0, ::-1],
        )
        vertices = scale * mesh.vertices
        curved = np.stack([vertices[triangles], normals], axis=1)
        facets, parents = two_sided(
            Facets(vertices, triangles, mesh.faces[mesh.sheets[rows]], curved)
        )
        return facets, rows[parents]

    def corners(self, angle: float, solids: list[int] | None = None) -> tuple[Array, Array]:
        """(T, 3, 3) triangles around some solids or all, and the face that each lies on."""
        facets = self.boundary(angle, self.pieces_of(solids))[0]
        return facets.corners, facets.parts
