"""Open CASCADE's classes, and the few things that every step asks of a shape."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.geometry.cad import MISSING

# The relative error asked of a measure that is taken closely.
_CLOSELY = 1e-6


class _Kernel:
    """Open CASCADE's classes by name, each from the package that its prefix names."""

    def __getattr__(self, name: str) -> Any:
        try:
            found = getattr(import_module(f"OCP.{name.partition('_')[0]}"), name)
        except ImportError:
            raise InputError(MISSING) from None
        setattr(self, name, found)
        return found


occ = _Kernel()


class Index:
    """Distinct shapes, numbered as they come. Their orientation does not count."""

    def __init__(self, shapes: Iterable[Any] = ()) -> None:
        self.shapes: list[Any] = []
        self._numbers: dict[int, list[int]] = {}
        for shape in shapes:
            self.add(shape)

    def find(self, shape: Any) -> int | None:
        """Its number, if it is there."""
        alike = self._numbers.get(hash(shape), ())
        return next((number for number in alike if shape.IsSame(self.shapes[number])), None)

    def add(self, shape: Any) -> int:
        """Its number, which is the next one if it is new."""
        number = self.find(shape)
        if number is None:
            number = len(self.shapes)
            self._numbers.setdefault(hash(shape), []).append(number)
            self.shapes.append(shape)
        return number


def explore(shape: Any, kind: str) -> Iterator[Any]:
    """Each use of a solid, shell, face, edge or vertex within a shape."""
    explorer = occ.TopExp_Explorer(shape, getattr(occ.TopAbs_ShapeEnum, f"TopAbs_{kind.upper()}"))
    while explorer.More():
        yield cast(explorer.Current(), kind)
        explorer.Next()


def within(shape: Any, kind: str) -> list[Any]:
    """The distinct ones, in the file's order."""
    return Index(explore(shape, kind)).shapes


def children(shape: Any) -> Iterator[Any]:
    """What it is directly made of, each in its place."""
    parts = occ.TopoDS_Iterator(shape)
    while parts.More():
        yield parts.Value()
        parts.Next()


def cast(shape: Any, kind: str) -> Any:
    """As the class of its kind."""
    name = kind.title()
    return (getattr(occ.TopoDS, f"{name}_s", None) or getattr(occ.TopoDS, name))(shape)


def forward(face: Any) -> Any:
    """The face with its surface's own normal."""
    return cast(face.Oriented(occ.TopAbs_Orientation.TopAbs_FORWARD), "face")


def kind_of(shape: Any) -> str:
    """`compound`, `solid`, `shell` and so on."""
    return str(shape.ShapeType().name.removeprefix("TopAbs_").lower())


def sense(shape: Any) -> int:
    """1 if it is used as it was made, −1 if reversed, and 0 if it bounds nothing."""
    return {"TopAbs_FORWARD": 1, "TopAbs_REVERSED": -1}.get(shape.Orientation().name, 0)


def compound(shapes: Iterable[Any]) -> Any:
    """Several shapes as one."""
    whole, builder = occ.TopoDS_Compound(), occ.BRep_Builder()
    builder.MakeCompound(whole)
    for shape in shapes:
        builder.Add(whole, shape)
    return whole


def bounds(shape: Any) -> Array:
    """(2, 3) the corners of a box around it."""
    box = occ.Bnd_Box()
    occ.BRepBndLib.Add_s(shape, box, False)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def surface_kind(face: Any) -> str:
    """`plane`, `cylinder`, `cone`, `sphere`, `torus` or `freeform`."""
    name = str(occ.BRepAdaptor_Surface(face, False).GetType().name.removeprefix("GeomAbs_").lower())
    return name if name in ("plane", "cylinder", "cone", "sphere", "torus") else "freeform"


class Measure(NamedTuple):
    """An area or a volume, and its centroid."""

    amount: float
    centroid: Array


def measure(shape: Any, what: str, closely: bool = False) -> Measure:
    """Its `Surface` or `Volume`. Unless taken `closely`, a freeform one may be a percent off."""
    properties = occ.GProp_GProps()
    getattr(occ.BRepGProp, f"{what}Properties_s")(shape, properties, *[_CLOSELY] * closely)
    return Measure(float(properties.Mass()), np.array(properties.CentreOfMass().Coord()))
