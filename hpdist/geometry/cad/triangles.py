"""Open CASCADE's triangles as arrays, joined by the edges that their faces share."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, unit
from hpdist.geometry.cad.holes import open_edges
from hpdist.geometry.cad.kernel import Index, explore, forward, occ, sense, surface_kind

# A corner whose normal is this far from both others' is a tip, such as a cone's, which has none.
_TIP = np.cos(np.radians(50.0))


class Sheet(NamedTuple):
    """One face's triangles, which wind about its surface's own normal."""

    points: Array  # (N, 3)
    triangles: Array  # (T, 3)
    normals: Array  # (T, 3, 3)
    numbers: Array  # (N,) of the points among all faces'


class Line(NamedTuple):
    """The points of an edge, from its first vertex to its last."""

    parameters: list[float]
    points: Array
    numbers: list[int]


class Numbering:
    """Gives a point of an edge or a vertex one number, whichever face it is seen from."""

    def __init__(self) -> None:
        self.count = 0
        self._shapes = Index()
        self._firsts: dict[tuple[int, int], int] = {}
        self._lines: dict[int, Callable[[], Line]] = {}

    def fresh(self, count: int) -> Array:
        """Numbers that nothing else has."""
        self.count += count
        return np.arange(self.count - count, self.count)

    def _of(self, shape: Any, count: int) -> list[int]:
        key = self._shapes.add(shape), count
        if key not in self._firsts:
            self._firsts[key], self.count = self.count, self.count + count
        return list(range(self._firsts[key], self._firsts[key] + count))

    def along(self, edge: Any, points: Array, parameters: Callable[[], list[float]]) -> list[int]:
        """The numbers of an edge's points. Few ever need their `parameters`."""
        first, last = self._of(occ.TopExp.FirstVertex_s(edge), 1), occ.TopExp.LastVertex_s(edge)
        if occ.BRep_Tool.Degenerated_s(edge):
            numbers = first * len(points)
        else:
            numbers = first + self._of(edge, len(points) - 2) + self._of(last, 1)
        self._lines[self._shapes.add(edge)] = lambda: Line(parameters(), points, numbers)
        return numbers

    def line(self, edge: Any) -> Line | None:
        """What some face has made of an edge."""
        made = self._lines.get(self._shapes.add(edge))
        return None if made is None else made()


def sheet_of(face: Any, numbering: Numbering) -> Sheet | None:
    """None unless its triangles end exactly at its edges."""
    place = occ.TopLoc_Location()
    mesh = occ.BRep_Tool.Triangulation_s(face, place)
    if mesh is None or not mesh.NbTriangles():
        return None
    move = place.Transformation()
    matrix = np.array([[move.Value(i, j) for j in range(1, 5)] for i in range(1, 4)])
    points = np.array([mesh.Node(i).Coord() for i in range(1, mesh.NbNodes() + 1)])
    points = points @ matrix[:, :3].T + matrix[:, 3]
    triangles = np.array([mesh.Triangle(i).Get() for i in range(1, mesh.NbTriangles() + 1)]) - 1
    numbers, rim = numbering.fresh(len(points)), []
    for edge in filter(sense, explore(forward(face), "edge")):
        polygon = occ.BRep_Tool.PolygonOnTriangulation_s(edge, mesh, place)
        if polygon is None:
            return None
        own = [polygon.Node(i) - 1 for i in range(1, polygon.NbNodes() + 1)]
        numbers[own] = ring = numbering.along(edge, points[own], partial(_parameters, polygon))
        # A fan from a spare point closes the rim, and sound triangles then leave nothing open.
        rim += [(b, a, -1) for a, b in itertools.pairwise(ring[:: sense(edge)])]
    closed = np.vstack([numbers[triangles], np.array(rim, np.int64).reshape(-1, 3)]) + 1
    if len(open_edges(closed)):
        return None
    normals = _without_tips(_normals(face, mesh)[triangles])
    normals = unit(normals.reshape(-1, 3) @ matrix[:, :3].T).reshape(-1, 3, 3)
    # In a mirror image the solid's inside stays inside only if the winding is reversed.
    order = slice(None, None, -1 if move.IsNegative() else 1)
    return Sheet(points, triangles[:, order], normals[:, order], numbers)


def _parameters(polygon: Any) -> list[float]:
    return [polygon.Parameter(i) for i in range(1, polygon.NbNodes() + 1)]


def _normals(face: Any, mesh: Any) -> Array:
    """(N, 3) before the face is put in its place."""
    home = forward(face.Located(occ.TopLoc_Location()))
    if surface_kind(home) == "plane":
        plane = occ.BRepAdaptor_Surface(home, False).Plane()
        normal = np.array(plane.Axis().Direction().Coord()) * (1 if plane.Direct() else -1)
        return np.tile(normal, (mesh.NbNodes(), 1))
    occ.BRepLib_ToolTriangulatedShape.ComputeNormals_s(home, mesh)
    return np.array([mesh.Normal(i).Coord() for i in range(1, mesh.NbNodes() + 1)])


def _without_tips(normals: Array) -> Array:
    before, after = np.roll(normals, 1, axis=1), np.roll(normals, -1, axis=1)
    tips = (np.maximum(dot(normals, before), dot(normals, after)) < _TIP) & (
        dot(before, after) > _TIP
    )
    return np.where(tips[..., None], (before + after) / 2, normals)
