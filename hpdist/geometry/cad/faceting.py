"""Closed facets of exact solids, held against the solids' own areas, volumes and centroids."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, format_point, length, unit
from hpdist.errors import InputError
from hpdist.geometry.cad.holes import filling, open_edges
from hpdist.geometry.cad.joining import Joined
from hpdist.geometry.cad.kernel import bounds, compound, explore, measure, occ, sense
from hpdist.geometry.cad.records import Mesh
from hpdist.geometry.cad.refilling import refilled
from hpdist.geometry.cad.triangles import Numbering, sheet_of
from hpdist.geometry.curved import mean_heights
from hpdist.geometry.facets import COARSEST_ANGLE, ROUGH_ANGLE, ROUGH_SAG, area_vectors, centroids

# The shares of the angle to try, each with a way to triangulate. What trips one seldom trips all.
_ATTEMPTS = ((1.0, "Watson"), (0.9, "Delabella"), (0.7, "Watson"), (0.45, "Watson"))
# No edge need be shorter than this share of the body's size.
_SHORTEST = 1e-6
# A concave face is a fillet or a hole if its radius is under so many mean thicknesses of the walls.
# Its facets turn by this share of the rough ones' angle.
_WIDEST_HOLLOW, _HOLLOW_SHARE = 3.0, 0.7
# Holes in the facets are filled up to this share of a solid's area.
_NEGLIGIBLE_AREA = 1e-4
# Any face's area may be off by this share of the whole. That of a loaded one is checked again.
_SMALL_FACE = 1e-3
# Facets agree with a face's area to this times the angle's square, and with a volume to this share.
_AREA_SLACK, _VOLUME_SLACK = 0.5, 2e-3


class _Fault(NamedTuple):
    share: float  # of the area or the volume
    words: str
    fatal: bool = False


class Faceter:
    """`names` has each piece's name in messages."""

    def __init__(self, joined: Joined, names: list[str]) -> None:
        self._joined, self._names, self._whole = joined, names, compound(joined.pieces)
        self.areas = np.array(
            [abs(measure(face, "Surface").amount) for face in joined.faces.shapes]
        )
        self.volumes = [measure(piece, "Volume") for piece in joined.pieces]
        self._size = float(self.areas.sum()) ** 0.5
        thickness = 2 * sum(own.amount for own in self.volumes) / self.areas.sum()
        self._rough_sag = ROUGH_SAG * thickness / ROUGH_ANGLE
        self._least_curvature = 1 / (_WIDEST_HOLLOW * thickness)
        self._pieces = [
            np.array(
                [(joined.faces.add(face), sense(face)) for face in explore(piece, "face")], np.int64
            )
            for piece in joined.pieces
        ]

    def mesh(self, angle: float) -> Mesh:
        """Facets that turn by about `angle`. Raises `InputError` if no attempt closes them."""
        tried = []
        for share, algorithm in _ATTEMPTS:
            self._triangulate(share * angle, algorithm, angle > COARSEST_ANGLE)
            mesh, faults = self._closed(self._collected(share * angle))
            faults += [*self._unlike_areas(mesh, angle), *self._unlike_volumes(mesh)]
            tried.append((sum(fault.share + fault.fatal for fault in faults), faults, mesh))
            if all(fault.share <= _NEGLIGIBLE_AREA for fault in faults):
                break
        _, faults, mesh = min(tried, key=lambda attempt: attempt[0])
        for fault in (fault for fault in faults if fault.fatal):
            raise InputError(fault.words)
        return mesh._replace(
            notes=[fault.words for fault in faults if fault.share <= _NEGLIGIBLE_AREA],
            doubts=[fault.words for fault in faults if fault.share > _NEGLIGIBLE_AREA],
        )

    def _triangulate(self, angle: float, algorithm: str, rough: bool) -> None:
        """Even among `rough` facets, those of fillets and holes are finer: stresses peak there."""
        occ.BRepTools.Clean_s(self._whole)
        sag = self._rough_sag * angle if rough else self._size * angle**2 / 8
        steps = [(self._hollows, _HOLLOW_SHARE * angle)] * rough
        for shape, turn in [*steps, (self._whole, angle)]:
            wanted = occ.IMeshTools_Parameters()
            # Open CASCADE halves the angle on edges, but not within freeform faces.
            wanted.Angle, wanted.AngleInterior = 2 * turn, 2 * turn
            wanted.Deflection = wanted.DeflectionInterior = sag
            wanted.MinSize = _SHORTEST * self._size
            wanted.MeshAlgo = getattr(
                occ.IMeshTools_MeshAlgoType, f"IMeshTools_MeshAlgoType_{algorithm}"
            )
            occ.BRepMesh_IncrementalMesh(shape, wanted)

    @cached_property
    def _hollows(self) -> Any:
        faces = explore(self._whole, "face")
        return compound(face for face in faces if _hollow_curvature(face) > self._least_curvature)

    def _collected(self, angle: float) -> Mesh:
        numbering = Numbering()
        faces = self._joined.faces.shapes
        made = [sheet_of(face, numbering) for face in faces]
        sheets = [
            own or refilled(face, numbering, angle) for own, face in zip(made, faces, strict=True)
        ]
        vertices = np.zeros((numbering.count, 3))
        for sheet in sheets:
            vertices[sheet.numbers] = sheet.points
        triangles = np.vstack([sheet.numbers[sheet.triangles] for sheet in sheets])
        normals = np.vstack([sheet.normals for sheet in sheets])
        owners = np.repeat(np.arange(len(sheets)), [len(sheet.triangles) for sheet in sheets])
        proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        kept = triangles[proper], normals[proper], owners[proper]
        return Mesh(vertices, *kept, self._joined.numbers, list(self._pieces), [], [])

    def _closed(self, mesh: Mesh) -> tuple[Mesh, list[_Fault]]:
        """Each piece's holes become one more sheet."""
        faults = []
        for piece, name in enumerate(self._names):
            rows, signs = mesh.around([piece])
            triangles = np.where(
                signs[:, None] > 0, mesh.triangles[rows], mesh.triangles[rows, ::-1]
            )
            if not len(edges := open_edges(triangles)):
                continue
            added = filling(mesh.vertices, edges)
            vectors, beside = (
                area_vectors(mesh.vertices[added]),
                (triangles == edges[0, 0]).any(axis=1),
            )
            face = mesh.faces[mesh.sheets[rows[beside][0]]]
            share = length(vectors).sum() / self.areas[self._pieces[piece][:, 0]].sum()
            place = (
                f"beside face{face + 1} of {name}, at {format_point(mesh.vertices[edges[0, 0]])}"
            )
            if share > _NEGLIGIBLE_AREA:
                faults.append(_Fault(share, f"could not be faceted closed {place}", True))
            else:
                faults.append(_Fault(share, f"filled a small hole in the facets {place}"))
            mesh.pieces[piece] = np.vstack([mesh.pieces[piece], [len(mesh.faces), 1]])
            mesh = mesh._replace(
                triangles=np.vstack([mesh.triangles, added]),
                normals=np.vstack([mesh.normals, np.repeat(unit(vectors)[:, None], 3, axis=1)]),
                sheets=np.append(mesh.sheets, np.full(len(added), len(mesh.faces))),
                faces=np.append(mesh.faces, face),
            )
        return mesh, faults

    def _unlike_areas(self, mesh: Mesh, angle: float) -> list[_Fault]:
        along = dot(area_vectors(mesh.vertices[mesh.triangles]), unit(mesh.normals.sum(axis=1)))
        found, faults = np.bincount(mesh.sheets, along, len(self.areas))[: len(self.areas)], []
        slack = _AREA_SLACK * angle**2 * self.areas + _SMALL_FACE * self.areas.sum()
        for sheet in np.flatnonzero(np.abs(found - self.areas) > slack):
            face = self._joined.faces.shapes[sheet]
            self.areas[sheet] = area = abs(measure(face, "Surface", closely=True).amount)
            if abs(found[sheet] - area) > slack[sheet]:
                words = f"the facets of face{mesh.faces[sheet] + 1}, around {_middle(face)}, have "
                words += f"an area of {found[sheet]:.5g} where the face has {area:.5g}"
                faults.append(_Fault(abs(found[sheet] - area) / self.areas.sum(), words))
        return faults

    def _unlike_volumes(self, mesh: Mesh) -> list[_Fault]:
        faults = []
        for piece, solid in enumerate(self._joined.pieces):
            volume, centroid = _enclosed(mesh, piece)
            size = float(length(np.ptp(bounds(solid), axis=0)))
            for closely in (False, True):
                if closely:
                    self.volumes[piece] = measure(solid, "Volume", closely=True)
                true = self.volumes[piece]
                miss = max(
                    abs(volume / true.amount - 1), float(length(centroid - true.centroid)) / size
                )
                if miss <= _VOLUME_SLACK:
                    break
            else:
                words = f"the facets of {self._names[piece]} hold {volume:.5g} around "
                words += f"{format_point(centroid)}, where it has {true.amount:.5g} around "
                faults.append(_Fault(miss, words + format_point(true.centroid)))
        return faults


def _hollow_curvature(face: Any) -> float:
    """The larger principal one in its middle, if it is concave there."""
    surface = occ.BRepAdaptor_Surface(face)
    u = (surface.FirstUParameter() + surface.LastUParameter()) / 2
    v = (surface.FirstVParameter() + surface.LastVParameter()) / 2
    local = occ.BRepLProp_SLProps(surface, u, v, 2, 1e-9)
    if not local.IsCurvatureDefined():
        return 0.0
    return float(max(sense(face) * own for own in (local.MinCurvature(), local.MaxCurvature())))


def _enclosed(mesh: Mesh, piece: int) -> tuple[float, Array]:
    """The volume and the centroid, with what the true surface adds beyond each facet."""
    rows, signs = mesh.around([piece])
    corners = mesh.vertices[mesh.triangles[rows]]
    hub, middles = corners.reshape(-1, 3).mean(axis=0), centroids(corners)
    vectors, normals = signs[:, None] * area_vectors(corners), mesh.normals[rows]
    cones = dot(middles - hub, vectors) / 3
    caps = mean_heights(corners, normals) * dot(vectors, unit(normals.sum(axis=1)))
    volume = float(cones.sum() + caps.sum())
    return volume, hub + (0.75 * cones + caps) @ (middles - hub) / volume


def _middle(shape: Any) -> str:
    return format_point(bounds(shape).mean(axis=0))
