"""Open CASCADE's triangles as arrays, joined by the edges that their faces share."""

from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, unit
from hpdist.geometry.cad.kernel import Index, explore, occ, sense, surface_kind

# A corner whose normal is this far from both others' is a tip, such as a cone's, which has none.
_TIP = np.cos(np.radians(50.0))


class Sheet(NamedTuple):
    """One face's triangles, which wind about its surface's own normal."""

    points: Array  # (N, 3)
    triangles: Array  # (T, 3)
    normals: Array  # (T, 3, 3)
    numbers: Array  # (N,) of the points among all faces'


class Numbering:
    """Gives a point of an edge or a vertex one number, whichever face it is seen from."""

    def __init__(self) -> None:
        self.count = 0
        self._shapes = Index()
        self._firsts: dict[tuple[int, int], int] = {}

    def fresh(self, count: int) -> Array:
        """Numbers that nothing else has."""
        self.count += count
        return np.arange(self.count - count, self.count)

    def _of(self, shape: Any, count: int) -> list[int]:
        key = self._shapes.add(shape), count
        if key not in self._firsts:
            self._firsts[key], self.count = self.count, self.count + count
        return list(range(self._firsts[key], self._firsts[key] + count))

    def along(self, edge: Any, count: int) -> list[int]:
        """For `count` points from its first vertex to its last."""
        first, last = self._of(occ.TopExp.FirstVertex_s(edge), 1), occ.TopExp.LastVertex_s(edge)
        if occ.BRep_Tool.Degenerated_s(edge):
            return first * count
        return first + self._of(edge, count - 2) + self._of(last, 1)


def sheet_of(face: Any, numbering: Numbering) -> Sheet:
    """Empty if the face has no triangles."""
    place = occ.TopLoc_Location()
    mesh = occ.BRep_Tool.Triangulation_s(face, place)
    if mesh is None or not mesh.NbTriangles():
        none = np.empty((0, 3), np.int64)
        return Sheet(np.empty((0, 3)), none, np.empty((0, 3, 3)), none[:, 0])
    nodes = range(1, mesh.NbNodes() + 1)
    points = np.array([mesh.Node(i).Coord() for i in nodes])
    triangles = np.array([mesh.Triangle(i).Get() for i in range(1, mesh.NbTriangles() + 1)]) - 1
    numbers = numbering.fresh(len(points))
    for edge in filter(sense, explore(face, "edge")):
        polygon = occ.BRep_Tool.PolygonOnTriangulation_s(edge, mesh, place)
        if polygon is not None:
            own = [polygon.Node(i) - 1 for i in range(1, polygon.NbNodes() + 1)]
            numbers[own] = numbering.along(edge, len(own))
    normals = _normals(face, mesh)[triangles]
    move = place.Transformation()
    matrix = np.array([[move.Value(i, j) for j in range(1, 5)] for i in range(1, 4)])
    # In a mirror image the solid's inside stays inside only if the winding is reversed.
    order = slice(None, None, 1 if np.linalg.det(matrix[:, :3]) > 0 else -1)
    normals = unit(_without_tips(normals).reshape(-1, 3) @ matrix[:, :3].T).reshape(-1, 3, 3)
    points = points @ matrix[:, :3].T + matrix[:, 3]
    return Sheet(points, triangles[:, order], normals[:, order], numbers)


def _normals(face: Any, mesh: Any) -> Array:
    """(N, 3) before the face is put in its place."""
    home = face.Located(occ.TopLoc_Location()).Oriented(occ.TopAbs_Orientation.TopAbs_FORWARD)
    home = next(explore(home, "face"))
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
