"""Triangles for a face on which Open CASCADE has failed, between the edges of its neighbours.

It fails where the chords of an outline cross, as those of two tangent circles do. Clipping ears
gives a closed surface whatever the outline does.
"""

from typing import Any

import numpy as np

from hpdist.arrays import Array, length, unit
from hpdist.geometry.cad.kernel import cast, explore, forward, occ, sense
from hpdist.geometry.cad.triangles import Line, Numbering, Sheet
from hpdist.geometry.facets import Facets

# Inner edges are halved, at most so many times, while they turn by more than this times the angle.
_ROUNDS, _TURN = 7, 1.5
# In choosing triangles, the face's whole length counts as much as a turn of this.
_LENGTH = 0.1


def refilled(face: Any, numbering: Numbering, angle: float) -> Sheet:
    """Its triangles turn by about `angle`."""
    import manifold3d

    face = forward(face)
    rings = [
        ring
        for wire in explore(face, "wire")
        if len((ring := _ring(wire, face, numbering, angle))[0])
    ]
    places, points, numbers = (np.concatenate(own) for own in zip(*rings, strict=True))
    surface = occ.BRepAdaptor_Surface(face)
    scale = _scale(surface, places)
    triangles = np.array(
        manifold3d.triangulate([ring[0] * scale for ring in rings], allow_convex=False), np.int64
    )
    flat = Facets(np.pad(places, ((0, 0), (0, 1))), triangles, np.zeros(len(triangles), np.int64))
    normals = _read(surface, places)[1]
    for _ in range(_ROUNDS):
        edges = flat.edge_keys(flat.simplices, np.roll(flat.simplices, -1, axis=1))
        keys, counts = np.unique(edges, return_counts=True)
        keys = keys[counts == 2]
        ends = np.array(np.divmod(keys, len(flat.vertices)))
        middles = flat.vertices[ends].mean(axis=0)
        added, turned = _read(surface, middles[:, :2])
        long = length(normals[ends] - turned).sum(axis=0) > _TURN * angle
        if not long.any():
            break
        flat = flat.split(keys[long], middles[long])[0]
        points, normals = np.vstack([points, added[long]]), np.vstack([normals, turned[long]])
    numbers = np.append(numbers, numbering.fresh(len(points) - len(numbers)))
    side = -1 if face.Location().Transformation().IsNegative() else 1
    triangles = flat.simplices[:, ::side]
    return Sheet(points, triangles, side * normals[triangles], numbers)


def _ring(wire: Any, face: Any, numbering: Numbering, angle: float) -> tuple[Array, Array, Array]:
    """A wire's points: on the surface's two parameters, in space, and by their numbers."""
    explorer, places, points, numbers = occ.BRepTools_WireExplorer(wire, face), [], [], []
    while explorer.More():
        edge = cast(explorer.Current(), "edge")
        if way := sense(edge):
            line, curve = (
                numbering.line(edge) or _divided(edge, numbering, angle),
                occ.BRepAdaptor_Curve2d(edge, face),
            )
            places += [curve.Value(at).Coord() for at in line.parameters[::way][:-1]]
            points += line.points[::way][:-1].tolist()
            numbers += line.numbers[::way][:-1]
        explorer.Next()
    return np.array(places), np.array(points), np.array(numbers, np.int64)


def _divided(edge: Any, numbering: Numbering, angle: float) -> Line:
    """An edge that no neighbour has divided."""
    curve = occ.BRepAdaptor_Curve(edge)
    if occ.BRep_Tool.Degenerated_s(edge):
        first, last = curve.FirstParameter(), curve.LastParameter()
        parameters = np.linspace(first, last, 2 + int(2 * np.pi / angle)).tolist()
    else:
        steps = occ.GCPnts_TangentialDeflection(
            curve, angle, occ.GCPnts_AbscissaPoint.Length_s(curve)
        )
        parameters = [steps.Parameter(i) for i in range(1, steps.NbPoints() + 1)]
    points = np.array([curve.Value(at).Coord() for at in parameters])
    return Line(parameters, points, numbering.along(edge, points, lambda: parameters))


def _read(surface: Any, places: Array) -> tuple[Array, Array]:
    """Its points and normals. The latter are read a hair inside, since a tip has none."""
    points, normals = np.empty((2, len(places), 3))
    first = np.array([surface.FirstUParameter(), surface.FirstVParameter()])
    middle = (first + np.array([surface.LastUParameter(), surface.LastVParameter()])) / 2
    point, along, across = occ.gp_Pnt(), occ.gp_Vec(), occ.gp_Vec()
    for row, place in enumerate(places):
        points[row] = surface.Value(*place).Coord()
        surface.D1(*(place + 1e-9 * (middle - place)), point, along, across)
        normals[row] = along.Crossed(across).Coord()
    return points, unit(normals)


def _scale(surface: Any, places: Array) -> Array:
    """Per parameter, a factor by which equal steps turn the surface about equally."""
    low, high = places.min(axis=0), places.max(axis=0)
    steps = np.linspace(0, 1, 17)[:, None]
    lines = [
        np.where(np.arange(2) == axis, low + steps * (high - low), (low + high) / 2)
        for axis in range(2)
    ]
    lengths, turns = length(np.diff([_read(surface, line) for line in lines], axis=2)).sum(axis=2).T
    return (turns + _LENGTH * lengths / lengths.max()) / np.maximum(high - low, 1e-300)
