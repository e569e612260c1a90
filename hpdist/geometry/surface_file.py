"""Reading STL, OBJ, OFF and PLY files into a closed, outward-facing triangulation."""

import io
import logging
import re
import warnings
from pathlib import Path
from typing import Any

import igl
import numpy as np
import trimesh
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from hpdist.arrays import Array, dot, format_point
from hpdist.errors import InputError
from hpdist.textfile import decode, read_bytes

FORMATS = ("stl", "obj", "off", "ply")
MAX_BYTES = 2**29
_UNNAMED = "surface"


def read_surface(path: Path) -> tuple[Array, Array, Array, list[str]]:
    """Vertices, triangles, each triangle's group and the groups' names."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: the name must end in .stl, .obj, .off or .ply")
    content = read_bytes(path, MAX_BYTES)
    try:
        pieces = _parse(content, kind, path)
    except Exception as error:  # the readers raise whatever a broken file leads them to
        raise InputError(f"{path}: is not a readable {kind.upper()} file ({error})") from None
    pieces = [(name, corners) for name, corners in pieces if len(corners)]
    if not pieces:
        raise InputError(f"{path}: holds no triangles; is it cut short, or not {kind.upper()}?")
    names = list(dict.fromkeys(name for name, _ in pieces))
    groups = np.concatenate([np.full(len(corners), names.index(name)) for name, corners in pieces])
    corners = np.concatenate([corners for _, corners in pieces])
    if not np.isfinite(corners).all():
        raise InputError(f"{path}: a vertex is not finite")
    vertices, faces = _weld(corners)
    proper = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    faces, groups = faces[proper], groups[proper]
    _refuse_holes(path, vertices, faces)
    return vertices, _face_outward(vertices, faces), groups, names


def _parse(content: bytes, kind: str, path: Path) -> list[tuple[str, Array]]:
    """Named (F, 3, 3) arrays of triangle corners."""
    # A binary STL is known by its length: its header may well begin with "solid".
    count = int.from_bytes(content[80:84], "little")
    if kind == "stl" and count and 0 <= len(content) - 84 - 50 * count < 50:
        return [(_UNNAMED, _triangles(bytes(80) + content[80 : 84 + 50 * count], kind))]
    if kind == "ply" and b"format binary" in content[:200]:
        return [(_UNNAMED, _triangles(content, kind))]
    text = decode(content, path, lenient=True)
    if kind == "obj":
        return _obj_groups(text)
    if kind != "stl":
        return [(_UNNAMED, _triangles(text.encode(), kind))]
    solids = re.findall(r"(?ims)^[ \t]*solid\b([^\n]*)\n(.*?)^[ \t]*endsolid", text)
    return [
        (name.strip() or _UNNAMED, _triangles(f"solid\n{body.lower()}endsolid".encode(), kind))
        for name, body in solids
    ]


def _obj_groups(text: str) -> list[tuple[str, Array]]:
    """trimesh reads the geometry; the `g` and `o` lines, which it merges, are followed here."""
    vertices: list[str] = []
    faces: dict[str, list[str]] = {}
    name = _UNNAMED
    for line in text.replace("\\\n", " ").splitlines():
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword == "v":
            vertices.append("v " + " ".join(words[:3]))
        elif keyword in ("g", "o"):
            name = " ".join(words) or _UNNAMED
        elif keyword == "f":
            numbers = [int(word.partition("/")[0]) for word in words]
            absolute = (n if n > 0 else len(vertices) + 1 + n for n in numbers)
            faces.setdefault(name, []).append("f " + " ".join(map(str, absolute)))
    return [
        (name, _triangles("\n".join([*vertices, *lines, ""]).encode(), "obj"))
        for name, lines in faces.items()
    ]


def _triangles(content: bytes, kind: str) -> Array:
    logging.getLogger("trimesh").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mesh: Any = trimesh.load_mesh(io.BytesIO(content), file_type=kind, process=False)
    return np.array(mesh.triangles, float).reshape(-1, 3, 3)


def _components(pairs: Array, count: int) -> Array:
    graph = coo_matrix((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (count, count))
    return connected_components(graph, directed=False)[1]


def _weld(corners: Array) -> tuple[Array, Array]:
    """Join the corners that differ only by the rounding of single precision."""
    distinct, inverse = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    reach = 2e-7 * np.ptp(distinct, axis=0).max()
    labels = _components(cKDTree(distinct).query_pairs(reach, output_type="ndarray"), len(distinct))
    first = np.unique(labels, return_index=True)[1]
    return distinct[first], labels[inverse.reshape(-1)].reshape(-1, 3).astype(np.int64)


def _refuse_holes(path: Path, vertices: Array, faces: Array) -> None:
    if not len(faces):
        raise InputError(f"{path}: every triangle is degenerate")
    edges = np.sort(trimesh.geometry.faces_to_edges(faces), axis=1)
    distinct, counts = np.unique(edges, axis=0, return_counts=True)
    for faulty, fault in ((counts == 1, "has a hole"), (counts > 2, "branches")):
        if faulty.any():
            start, end = vertices[distinct[faulty][0]]
            raise InputError(
                f"{path}: the surface {fault} at the edge from {format_point(start)} to "
                f"{format_point(end)} ({faulty.sum()} such edges); it must be closed, with two "
                "triangles at every edge"
            )


def _face_outward(vertices: Array, faces: Array) -> Array:
    """Wind each shell consistently: outward, or inward where it bounds a cavity."""
    oriented, shells = igl.bfs_orient(faces)
    faces, shells = np.array(oriented, np.int64), np.ravel(shells)
    a, b, c = (vertices - vertices.mean(axis=0))[faces.T]
    inverted = np.bincount(shells, dot(a, np.cross(b, c))) < 0
    faces[inverted[shells]] = faces[inverted[shells], ::-1]
    probes = vertices[faces[np.unique(shells, return_index=True)[1]]].mean(axis=1)
    depth = np.zeros(len(probes), np.int64)
    for shell in range(len(probes) if len(probes) > 1 else 0):
        inside = np.ravel(igl.winding_number(vertices, faces[shells == shell], probes)) > 0.5
        inside[shell] = False
        depth += inside
    cavity = (depth % 2 == 1)[shells]
    faces[cavity] = faces[cavity, ::-1]
    return faces
