"""A page that shows a body before any solve: its faces' names, its supports and its loads."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpdist.arrays import Array
from hpdist.geometry.cad.records import solid_in_words
from hpdist.geometry.step import Step
from hpdist.model.boundary import FacetedBoundary
from hpdist.model.faces import Face
from hpdist.model.neighbours import HEADER, Neighbours
from hpdist.model.resultants import entry_in_words
from hpdist.pictures.arrows import arrows_of
from hpdist.pictures.page import table, write_page
from hpdist.pictures.shading import edges_of, has_faces, smooth_groups
from hpdist.pictures.viewer import ABOVE, OBLIQUE, Layer, Lines, Scene, embedded
from hpdist.seals import publishing

_FREE, _SUPPORT, _LOAD = "#c5cad3", "#7ea6e6", "#f2957c"
_PROPS, _ARROWS = "#1f4f9e", "#c7330f"
_TOUCHING, _NEAR = "#1b8a4b", "#e89a1c"
_PALETTE = ["#8fb8de", "#f2b880", "#9fd4a3", "#e59a9a", "#bda6dd", "#e6d98a", "#8fd3d0"]


def sketch_of(
    boundary: FacetedBoundary, faces: list[Face], loaded: bool, pairs: Sequence[Neighbours] = ()
) -> Scene:
    """With `loaded`, the conditions colour it at first."""
    outer = np.flatnonzero(boundary.interfaces < 0)
    facets, conditions = boundary.facets.take(outer), boundary.problem.conditions
    d, names = facets.dimension, {face.part: face.name for face in faces}
    for shape, first in zip(boundary.domain.primitives, boundary.domain.first_parts, strict=False):
        solids = shape.solids if isinstance(shape, Step) and len(shape.solids) > 1 else ()
        for index, (called, parts) in enumerate(solids):
            for part in names.keys() & (first + np.array(parts)).tolist():
                names[part] += f" of {solid_in_words(index, called)}"
    words = [entry_in_words(boundary, index) for index in range(len(conditions))]
    acting = [": " + "; ".join(words[k] for k in surface.entries) for surface in boundary.surfaces]
    acting[len(conditions) - 1] = ""
    paired = np.zeros(len(boundary.interfaces), int)
    for number, own in enumerate(pairs, 1):
        paired[own.facets] = number
    kinds = np.column_stack([facets.parts, boundary.surface_of[outer], paired[outer]])
    kinds, labels = np.unique(kinds, axis=0, return_inverse=True)
    texts = [
        "{0} and {1} {2}; area {3}, gap {4}: {6}".format(*pairs[pair - 1].row())
        if pair
        else names.get(part, "between two solids") + (acting[surface] if loaded else "")
        for part, surface, pair in kinds.tolist()
    ]
    if d == 3:
        rows, triangles = smooth_groups(facets.vertices, facets.simplices, labels)
        points, owners = facets.vertices[rows], np.zeros(len(rows), np.int64)
        owners[triangles] = np.arange(len(outer))[:, None]
    else:
        points = _ribbons(facets.corners, facets.normals, boundary).reshape(-1, d)
        triangles, owners = np.arange(len(points)).reshape(-1, 3), np.arange(len(points)) // 6
    layers = [Layer("faces", facets.parts[owners] % len(_PALETTE), (0, 6), _PALETTE, False)]
    scene = Scene(
        points, triangles, layers, OBLIQUE if d == 3 else ABOVE, [], labels[owners], texts
    )
    scene.parts, scene.lines = kinds[:, 0].tolist(), [Lines(np.vstack(_edges(boundary)))]
    if loaded:
        roles = np.array([1 if surface.supports else 2 for surface in boundary.surfaces])
        roles[len(conditions) - 1] = 0
        shown = roles[boundary.surface_of[outer[owners]]]
        layers.insert(0, Layer("conditions", shown, (0, 2), [_FREE, _SUPPORT, _LOAD], False))
        colours = (_PROPS if own.supports else _ARROWS for own in conditions[:-1])
        scene.ornaments = list(
            filter(None, (arrows_of(boundary, *own) for own in enumerate(colours)))
        )
    if pairs:
        marks = np.array([0, *(1 + (own.relation == "nearly meet") for own in pairs)])
        shown = marks[paired[outer[owners]]]
        layers.append(Layer("pairs", shown, (0, 2), [_FREE, _TOUCHING, _NEAR], False))
        _explode(scene, boundary, boundary.solids[outer[owners]])
    return scene


def save_sketch(
    path: Path,
    title: str,
    boundary: FacetedBoundary,
    faces: list[Face],
    loaded: bool,
    pairs: Sequence[Neighbours] = (),
) -> None:
    """The `sketch_of` it, with tables of the entries, the pairs and the faces."""
    scene, count = sketch_of(boundary, faces, loaded, pairs), len(boundary.problem.conditions)
    words = [entry_in_words(boundary, index) for index in range(count)]
    rows = [
        (face.name, face.kind, f"{face.area:.6g}", ", ".join(f"{x:.6g}" for x in face.point))
        for face in faces
    ]
    entries = table(["entry"], [[text] for text in words], "words")
    listed = "<h2>Pairs of solids: green where they touch, orange where they nearly do</h2>"
    listed += table(HEADER, map(Neighbours.row, pairs), "words")
    body = f"""{embedded(scene)}
{f"<h2>Supports, in blue, and loads, in red</h2>{entries}" * loaded}
{listed * bool(pairs)}
<h2>Faces</h2>{table(["name", "kind", "area", "a point on it"], rows, "words")}"""
    with publishing(path) as partial:
        write_page(partial, title, body)


def _edges(boundary: FacetedBoundary) -> list[Array]:
    """Those of each closed shell."""
    shells, domain = boundary.hinges.shells, boundary.domain
    order = np.argsort(shells, kind="stable")
    return [
        edges_of(boundary.facets.take(rows), domain.tolerance, has_faces(domain))
        for rows in np.split(order, np.flatnonzero(np.diff(shells[order])) + 1)
    ]


def _explode(scene: Scene, boundary: FacetedBoundary, behind: Array) -> None:
    """Let the solids `behind` the vertices be drawn apart, with their edges. The arrows stay."""
    facets, solids = boundary.facets, boundary.solids
    sums = np.array([np.bincount(solids, facets.areas * own) for own in facets.centroids.T]).T
    shifts = sums / np.bincount(solids, facets.areas)[:, None]
    shifts -= shifts.mean(axis=0)
    of_shells = solids[np.unique(boundary.hinges.shells, return_index=True)[1]]
    moves = np.repeat(shifts[of_shells], list(map(len, _edges(boundary))), axis=0)
    scene.lines[0] = scene.lines[0]._replace(moves=moves)
    scene.moves, scene.moved = shifts[behind], "exploded"


def _ribbons(segments: Array, normals: Array, boundary: FacetedBoundary) -> Array:
    """Two triangles along the inside of each segment, to carry its colour."""
    inner = segments - 0.012 * boundary.domain.size * normals[:, None]
    return np.concatenate([segments, inner], axis=1)[:, [0, 1, 3, 0, 3, 2]].reshape(-1, 3, 2)
