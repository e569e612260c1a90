"""Reading a STEP file and faceting its solids, through Open CASCADE."""

import contextlib
import itertools
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.geometry.facets import Facets, joined
from hpdist.textfile import decode

_KINDS = {
    "Plane": "plane",
    "Cylinder": "cylinder",
    "Cone": "cone",
    "Sphere": "sphere",
    "Torus": "torus",
}
# Solids within this share of the model's size touch.
_CONTACT = 1e-6


class _Kernel:
    """Open CASCADE's classes by name, each from the package that its prefix names."""

    def __getattr__(self, name: str) -> Any:
        try:
            return getattr(import_module(f"OCP.{name.partition('_')[0]}"), name)
        except ImportError:
            raise InputError(
                "reading STEP files needs Open CASCADE: run scripts/setup, or install hpdist "
                "with its extra, as in pip install '.[step]'"
            ) from None


occ = _Kernel()


class FaceFacts(NamedTuple):
    """Of the exact face."""

    kind: str
    area: float


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Open CASCADE prints its complaints to the process's own output."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def _within(shape: Any, kind: str) -> list[Any]:
    """The distinct solids or faces of a shape, in the file's order."""
    explorer = occ.TopExp_Explorer(shape, getattr(occ.TopAbs_ShapeEnum, f"TopAbs_{kind}"))
    found: dict[int, list[Any]] = {}
    listed = []
    while explorer.More():
        own, alike = explorer.Current(), found.setdefault(hash(explorer.Current()), [])
        if not any(own.IsSame(other) for other in alike):
            alike.append(own)
            listed.append(own)
        explorer.Next()
    return listed


def _as_face(shape: Any) -> Any:
    return (getattr(occ.TopoDS, "Face_s", None) or occ.TopoDS.Face)(shape)


def _measure(shape: Any, what: str) -> float:
    properties = occ.GProp_GProps()
    getattr(occ.BRepGProp, f"{what}Properties_s")(shape, properties, 1e-7)
    return float(properties.Mass())


def _named_solids(content: bytes, path: Path) -> list[tuple[Any, list[str]]]:
    """Each solid in its place, in millimetres, with the names that it goes by."""
    text = decode(content, path, lenient=True).lstrip()
    if not re.match(r"(?i)ISO-10303-21\s*;", text):
        raise InputError("is not a STEP file: it does not begin with ISO-10303-21")
    if not re.search(r"(?i)END-ISO-10303-21", text[-4096:]):
        raise InputError("is cut short: it does not end with END-ISO-10303-21")
    reader = occ.STEPControl_Reader()
    with tempfile.TemporaryDirectory(prefix="hpdist-") as folder:
        Path(folder, "part.step").write_text(text, encoding="utf-8")
        if reader.ReadFile(f"{folder}/part.step") != occ.IFSelect_ReturnStatus.IFSelect_RetDone:
            raise InputError("is not a readable STEP file")
    reader.SetSystemLengthUnit(1.0)
    reader.TransferRoots()
    whole = reader.OneShape()
    if whole.IsNull():
        raise InputError("holds no solid that can be read; it may be damaged")
    transfer, found = reader.WS().TransferReader(), []
    for solid in _within(whole, "SOLID"):
        found.append((solid, _names(transfer, whole, solid)))
    return found


def _names(transfer: Any, shape: Any, solid: Any) -> list[str]:
    """The solid's own, then those of the parts and assemblies that hold it."""
    found, parts = [], occ.TopoDS_Iterator(shape)
    while parts.More() and not shape.IsSame(solid):
        if any(solid.IsSame(own) for own in _within(parts.Value(), "SOLID")):
            found = _names(transfer, parts.Value(), solid)
            break
        parts.Next()
    for own, mode in itertools.product((shape.Located(occ.TopLoc_Location()), shape), (1, -1)):
        entity = transfer.EntityFromShapeResult(own, mode)
        if hasattr(entity, "RelatedProductDefinition"):  # a part's place in an assembly
            entity = entity.RelatedProductDefinition()
        with contextlib.suppress(AttributeError):
            named = entity.Formation().OfProduct() if hasattr(entity, "Formation") else entity
            found.append(named.Name().ToCString().strip())
    return [name for name in dict.fromkeys(found) if name]


class Model:
    """The solids of a file, split where they meet so that their facets agree there."""

    def __init__(self, content: bytes, path: Path) -> None:
        with _quietly():
            solids = _named_solids(content, path)
            if not solids:
                raise InputError("holds no solid, only faces or curves; export the part as a solid")
            self.solid_names = [names for _, names in solids]
            self._read([solid for solid, _ in solids])

    def _read(self, solids: list[Any]) -> None:
        faces: list[Any] = []
        self.solid_faces: list[list[int]] = []
        for own in (_within(solid, "FACE") for solid in solids):
            self.solid_faces.append(list(range(len(faces), len(faces) + len(own))))
            faces += own
        self.faces = [
            FaceFacts(_KINDS.get(_surface_kind(face), "freeform"), _measure(face, "Surface"))
            for face in faces
        ]
        self._size = sum(face.area for face in self.faces) ** 0.5
        self._whole, images = solids[0], lambda shape: [shape]
        if len(solids) > 1:
            builder = occ.BOPAlgo_Builder()
            for solid in solids:
                builder.AddArgument(solid)
            builder.SetFuzzyValue(_CONTACT * self._size)
            builder.Perform()
            if builder.HasErrors():
                raise InputError("its solids could not be joined where they meet")
            self._whole, images = (
                builder.Shape(),
                lambda shape: list(builder.Modified(shape)) or [shape],
            )
        self._pieces = _within(self._whole, "SOLID")
        self._faces = _within(self._whole, "FACE")
        self._places = {hash(face): index for index, face in enumerate(self._faces)}
        self._numbers = np.zeros(len(self._faces), np.int64)
        for number, face in reversed(list(enumerate(faces))):
            self._numbers[
                [self._places[hash(own)] for own in images(face) if hash(own) in self._places]
            ] = number
        # Per solid of the file, the pieces that make it up.
        self._members = [
            [i for i, piece in enumerate(self._pieces) if any(map(piece.IsSame, images(solid)))]
            for solid in solids
        ]
        self.volume = sum(abs(_measure(piece, "Volume")) for piece in self._pieces)
        self._meshed: tuple[float, list[Facets]] | None = None

    def corners(self, angle: float, solids: list[int] | None = None) -> tuple[Array, Array]:
        """(T, 3, 3) triangles around some solids or all, and the face that each lies on."""
        if self._meshed is None or self._meshed[0] != angle:
            with _quietly():
                occ.BRepTools.Clean_s(self._whole)
                # Open CASCADE's angle is that between a chord and the tangent: half a facet's turn.
                occ.BRepMesh_IncrementalMesh(
                    self._whole, self._size * angle**2 / 8, False, 2 * angle, False
                )
            self._meshed = angle, [self._facets(index) for index in range(len(self._faces))]
        chosen = range(len(self._members)) if solids is None else solids
        signs = np.zeros(len(self._faces), np.int64)
        for piece in {piece for solid in chosen for piece in self._members[solid]}:
            for face in _within(self._pieces[piece], "FACE"):
                signs[self._places[hash(face)]] += (
                    -1 if "REVERSED" in face.Orientation().name else 1
                )
        whole = joined([own for own, sign in zip(self._meshed[1], signs, strict=True) if sign])
        flipped = np.concatenate(
            [
                np.full(len(own.parts), s < 0)
                for own, s in zip(self._meshed[1], signs, strict=True)
                if s
            ]
        )
        return np.where(flipped[:, None, None], whole.corners[:, ::-1], whole.corners), whole.parts

    def _facets(self, index: int) -> Facets:
        place, number = occ.TopLoc_Location(), self._numbers[index]
        mesh = occ.BRep_Tool.Triangulation_s(_as_face(self._faces[index]), place)
        if mesh is None:
            if self.faces[number].area < (_CONTACT * self._size) ** 2 * 1e3:
                return Facets(np.empty((0, 3)), np.empty((0, 3), np.int64), np.empty(0, np.int64))
            raise InputError(f"face{number + 1} could not be faceted; the file may be damaged")
        move = place.Transformation()
        matrix = np.array([[move.Value(i, j) for j in range(1, 5)] for i in range(1, 4)])
        points = np.array([mesh.Node(i).Coord() for i in range(1, mesh.NbNodes() + 1)])
        triangles = np.array([mesh.Triangle(i).Get() for i in range(1, mesh.NbTriangles() + 1)]) - 1
        return Facets(
            points @ matrix[:, :3].T + matrix[:, 3], triangles, np.full(len(triangles), number)
        )


def _surface_kind(face: Any) -> str:
    return str(occ.BRepAdaptor_Surface(_as_face(face)).GetType().name.removeprefix("GeomAbs_"))
