"""What a shape is, and how shapes combine."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.geometry.crowds import Crowd
from hpdist.geometry.facets import Facets
from hpdist.geometry.glides import Glides
from hpdist.spatial.kdtree import build_tree
from hpdist.spatial.neighbors import nearest
from hpdist.units import System

# Runs something on one rank, and gives all of them its result.
Once = Callable[[Callable[[], Any]], Any]
# From so many holes or added shapes in a row, only those near a point are asked for their distance.
_CROWDED = 12


class Foot(NamedTuple):
    """The nearest boundary points to some points."""

    points: Array  # (N, d)
    normals: Array  # (N, d) outward
    parts: Array  # (N,) indices into the shape's `parts`


class Shape(ABC):
    """A region of the plane or of space. Combine shapes with `+`, `-` and `&`."""

    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box around the shape."""

    @abstractmethod
    def distance(self, points: Array) -> Array:
        """Signed distance, negative inside. For a combination its size is a lower bound."""

    @abstractmethod
    def primitives(self) -> Iterator["Primitive"]:
        """The shapes that this one is combined from."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Plain values and arrays from which `catalogue.restore` rebuilds the shape."""

    def identity(self) -> Any:
        """Plain values that are the same for the same shape, however its file was read."""
        return self.describe()

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self.bounds()[0])

    def __add__(self, other: "Shape") -> "Shape":
        return Combination("+", self, other)

    def __sub__(self, other: "Shape") -> "Shape":
        return Combination("-", self, other)

    def __and__(self, other: "Shape") -> "Shape":
        return Combination("&", self, other)


class Primitive(Shape):
    """A shape with a name and an exact boundary, divided into named `parts`."""

    kind: ClassVar[str]
    parts: tuple[str, ...] = ("surface",)
    from_a_file: ClassVar[bool] = False  # and so good to single precision only
    smooth: ClassVar[bool] = False  # whether its file's facets stand for curved faces
    mended: tuple[str, ...] = ()  # what was wrong with that file
    notes: tuple[str, ...] = ()  # what was healed in it, or left out of it
    doubts: tuple[str, ...] = ()  # where its latest facets are not the body that it describes

    # Makes it in a system of units, if Python has given it a length with a unit.
    remake: "Callable[[System], Primitive] | None" = None

    def __init__(self, name: str | None) -> None:
        self.name = name or self.kind

    def hull(self) -> tuple[Array, Array]:
        """Return a box that its surface never leaves. A file's facets may yet be made finer."""
        lower, upper = self.bounds()
        return (lower - np.inf, upper + np.inf) if self.from_a_file else (lower, upper)

    def in_units(self, system: System) -> "Primitive":
        """The same shape, with its lengths in a case's system."""
        return self if self.remake is None else self.remake(system)

    @abstractmethod
    def project(self, points: Array) -> Foot:
        """The nearest point of the boundary."""

    @abstractmethod
    def feature_size(self, foot: Foot) -> Array:
        """The length on which the boundary changes there: a radius of curvature, a face's width."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, without the name."""

    def facets(self, angle: float) -> Facets:
        """The boundary as flat pieces, with their corners on it, that turn by about `angle`."""
        raise NotImplementedError

    def sharpen(self, once: Once) -> None:
        """Tell the inside by finer facets, if they are rough, for a method that knows no better."""
        return

    def true_facets(self, angle: float) -> Facets:
        """`facets`, with what is known of the true surface."""
        facets = self.facets(angle)
        if self.from_a_file:
            return facets
        d = facets.dimension
        normals, parts = (np.repeat(own, d, axis=0) for own in (facets.normals, facets.parts))
        foot = self.smoothed(Foot(facets.corners.reshape(-1, d), normals, parts))
        return replace(facets, curved=np.stack([facets.corners, foot.normals.reshape(-1, d, d)], 1))

    def smoothed(self, foot: Foot) -> Foot:
        """From points on `facets` to the true surfaces of their parts, extended past the rims."""
        return foot

    def on_true_surface(self, points: Array) -> Array:
        """Whether each point may lie on the curved face that its facets stand for."""
        return np.zeros(len(points), bool)

    def part_groups(self) -> dict[str, list[int]]:
        """Every name that may follow `shape.`, with the indices of the parts that it means."""
        groups: dict[str, list[int]] = {}
        for index, part in enumerate(self.parts):
            groups.setdefault(part, []).append(index)
        return groups

    def released_parts(self) -> Array:
        """Each part's number in format 1, by which `--resume` knows its results' conditions."""
        return np.arange(len(self.parts))

    def glides(self) -> Glides:
        """Return those of its parts, if their normals are interpolated between facets' corners."""
        return Glides.none(len(self.parts))

    def whole_faces(self, parts: Array) -> Array:
        """These parts, and those that make one bore or shaft with them."""
        return parts

    def solids_with(self, parts: Array) -> list[str]:
        """In words, the solids that these parts bound, where a file has solids."""
        return []

    def part_facts(self, part: int) -> tuple[str, float] | None:
        """A part's kind and exact area, where a file states them."""
        return None

    def solid(self, name: str, angle: float) -> Facets:
        """The `facets` of one of the solids that it is made of."""
        raise NotImplementedError

    def check_solid(self, name: str) -> None:
        """Raise `InputError` unless it has such a solid."""
        raise InputError(f"'{self.name}' has no solid '{name}': only a STEP file has solids")

    def nearest_edge(self, points: Array) -> Array | None:
        """The nearest point of a sharp edge (a corner, in 2D); None for a smooth shape."""
        return None

    def corners(self) -> Array:
        """(K, d) points at which sharp edges meet."""
        return np.empty((0, self.dimension))

    def nearest_corner(self, points: Array) -> Array | None:
        """The nearest of `corners`; None if there are none."""
        corners = self.corners()
        if not len(corners):
            return None
        return corners[nearest(build_tree(corners), points, 1)[0][:, 0]]

    def landmarks(self) -> Array:
        """(K, d) boundary points that a coarse survey must not miss, such as on tiny faces."""
        return np.empty((0, self.dimension))

    def primitives(self) -> Iterator["Primitive"]:
        yield self

    def describe(self) -> dict[str, Any]:
        return {"type": self.kind, "name": self.name, **self.arguments()}


class Combination(Shape):
    """The union, difference or intersection of two shapes."""

    def __init__(self, operation: str, left: Shape, right: Shape) -> None:
        if left.dimension != right.dimension:
            first, second = next(left.primitives()), next(right.primitives())
            raise InputError(
                f"domain.shape: '{first.name}' is {left.dimension}D "
                f"but '{second.name}' is {right.dimension}D"
            )
        self.operation, self.left, self.right = operation, left, right
        (a, b), (c, d) = left.bounds(), right.bounds()
        self._bounds = {
            "+": (np.minimum(a, c), np.maximum(b, d)),
            "-": (a, b),
            "&": (np.maximum(a, c), np.minimum(b, d)),
        }[operation]

    def bounds(self) -> tuple[Array, Array]:
        return self._bounds

    @cached_property
    def _row(self) -> tuple[Shape, list[Primitive], Crowd] | None:
        """What comes before a long row of shapes that are all added or all cut; and that row."""
        if self.operation == "&":
            return None
        first: Shape = self
        row = []
        while isinstance(first, Combination) and first.operation == self.operation:
            if not isinstance(first.right, Primitive):
                break
            row.append(first.right)
            first = first.left
        if len(row) < _CROWDED:
            return None
        return first, row, Crowd([shape.hull() for shape in row])

    def distance(self, points: Array) -> Array:
        if self._row is not None:
            first, row, crowd = self._row
            sign, distances = 1 if self.operation == "+" else -1, [shape.distance for shape in row]
            return sign * crowd.least(distances, points, sign * first.distance(points))
        left, right = self.left.distance(points), self.right.distance(points)
        if self.operation == "+":
            return np.minimum(left, right)
        return np.maximum(left, -right if self.operation == "-" else right)

    def primitives(self) -> Iterator[Primitive]:
        waiting: list[Shape] = [self]
        while waiting:
            if isinstance(shape := waiting.pop(), Combination):
                waiting += [shape.right, shape.left]
            else:
                yield from shape.primitives()

    def identity(self) -> Any:
        return [self.operation, self.left.identity(), self.right.identity()]

    def describe(self) -> dict[str, Any]:
        return {
            "type": self.operation,
            "left": self.left.describe(),
            "right": self.right.describe(),
        }


def coordinates(key: str, values: Any, sizes: tuple[int, ...] = (2, 3)) -> Array:
    """A checked vector of finite numbers."""
    try:
        vector = np.empty(0) if np.iscomplexobj(values) else np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        vector = np.empty(0)
    if vector.ndim != 1 or len(vector) not in sizes or not np.isfinite(vector).all():
        raise InputError(
            f"{key}: needs {' or '.join(map(str, sizes))} finite numbers, not {values}"
        )
    return vector


def positive(key: str, value: float) -> float:
    """A checked length."""
    if not isinstance(value, numbers.Real):
        raise InputError(f"{key}: must be a plain real number, not {value!r:.60}")
    if not 0 < value < np.inf:
        raise InputError(f"{key}: must be positive, not {value:g}")
    return float(value)
