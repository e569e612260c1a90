"""From triangles as they are really exported to the closed, outward boundary of one body."""

import numpy as np
from scipy.spatial import cKDTree

from hpdist.arrays import Array, dot, format_point, length
from hpdist.errors import InputError
from hpdist.geometry.booleans import touching, united
from hpdist.geometry.facets import Facets
from hpdist.spatial.graphs import components
from hpdist.threads import libigl

# Vertices this close, as a share of the body's size, differ by single precision's rounding alone.
_ROUNDING = 2e-7
_T_JUNCTION_ROUNDS = 64


def mend(corners: Array, groups: Array, weld: float) -> tuple[Facets, list[str]]:
    """Facets with `groups` as their parts, and what was mended. Raises `InputError` for a hole."""
    mended: list[str] = []

    def note(count: int, what: str) -> None:
        if count:
            mended.append(what.format(f"{count:,}", "s" * (count > 1)))

    facets, seams = _welded(corners, groups, weld)
    note(seams, "closed {} seam{}")
    if not len(facets.parts):
        raise InputError("every triangle is degenerate")
    if (_valences(facets) != 2).any():
        facets, repeated = _without_repeats(facets, either_way=False)
        facets, junctions = _without_t_junctions(facets, weld)
        facets, inner = _without_inner_faces(facets, weld)
        facets, flipped = _without_repeats(facets, either_way=True)
        facets = _apart(facets)
        _refuse_holes(facets)
        note(repeated + flipped, "dropped {} repeated triangle{}")
        note(junctions, "closed {} T-junction{}")
        note(inner, "dropped {} triangle{} of shared inner faces")
    facets, shells = _as_one_body(facets, weld)
    note(shells, "united {} shell{} that touch or overlap")
    return facets, mended


def _welded(corners: Array, groups: Array, weld: float) -> tuple[Facets, int]:
    """Also returns how many vertices moved by more than rounding."""
    points = corners.reshape(-1, 3) + 0.0
    order = np.lexsort(points.T[::-1])
    fresh = np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))
    distinct, inverse = points[order[fresh]], np.empty(len(points), np.int64)
    inverse[order] = np.cumsum(fresh) - 1
    labels = components(cKDTree(distinct).query_pairs(weld, output_type="ndarray"), len(distinct))
    # Of the copies of a vertex, the one that most triangles use is taken for the right one.
    ranked = np.lexsort([-np.bincount(inverse), labels])
    vertices = distinct[ranked[np.diff(labels[ranked], prepend=-1) > 0]]
    moved = length(distinct - vertices[labels]) > _ROUNDING * np.ptp(distinct, axis=0).max()
    faces = labels[inverse].reshape(-1, 3)
    proper = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    return Facets(vertices, faces[proper], groups[proper]), int(moved.sum())


def _edges(facets: Facets) -> Array:
    """(3 S,) the key of each triangle's edges in turn."""
    return facets.edge_keys(facets.simplices, np.roll(facets.simplices, -1, axis=1)).ravel()


def _valences(facets: Facets) -> Array:
    """(3 S,) how many triangles meet at each of those edges."""
    _, inverse, counts = np.unique(_edges(facets), return_inverse=True, return_counts=True)
    return counts[inverse]


def _only(facets: Facets, kept: Array) -> tuple[Facets, int]:
    return Facets(facets.vertices, facets.simplices[kept], facets.parts[kept]), int((~kept).sum())


def _without_repeats(facets: Facets, either_way: bool) -> tuple[Facets, int]:
    faces = facets.simplices
    winding = (faces < np.roll(faces, -1, axis=1)).sum(axis=1) * (not either_way)
    first = np.unique(np.column_stack([np.sort(faces), winding]), axis=0, return_index=True)[1]
    return _only(facets, np.isin(np.arange(len(faces)), first))


def _without_t_junctions(facets: Facets, weld: float) -> tuple[Facets, int]:
    """Split each edge that lacks a partner at the vertices that lie on it."""
    total = 0
    for _ in range(_T_JUNCTION_ROUNDS):
        keys = np.unique(_edges(facets)[_valences(facets) % 2 == 1])
        if not len(keys):
            break
        pairs = np.column_stack(np.divmod(keys, len(facets.vertices)))
        loose, (starts, ends) = np.unique(pairs), facets.vertices[pairs.T]
        near = cKDTree(facets.vertices[loose]).query_ball_point(
            (starts + ends) / 2, length(ends - starts) / 2
        )
        edges = np.repeat(np.arange(len(keys)), [len(own) for own in near])
        vertices = loose[np.concatenate([np.empty(0), *near]).astype(np.int64)]
        offsets, spans = facets.vertices[vertices] - starts[edges], (ends - starts)[edges]
        shares = dot(offsets, spans) / dot(spans, spans)
        close = length(offsets - shares[:, None] * spans) <= weld
        on = np.flatnonzero(close & (vertices[:, None] != pairs[edges]).all(axis=1))
        if not len(on):
            break
        on = on[np.lexsort([np.abs(shares[on] - 0.5), edges[on]])]
        on = on[np.diff(edges[on], prepend=-1) > 0]
        split = facets.split(keys[edges[on]], facets.vertices[vertices[on]])[0]
        faces = np.append(np.arange(len(facets.vertices)), vertices[on])[split.simplices]
        proper = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
        facets = _only(Facets(facets.vertices, faces, split.parts), proper)[0]
        total = total + len(on)
    return facets, total


def _sheets(facets: Facets) -> tuple[Array, Array]:
    """Each triangle's sheet, which ends where the surface branches; and which sheets are closed."""
    edges, plain = _edges(facets), np.flatnonzero(_valences(facets) == 2)
    pairs = plain[np.argsort(edges[plain], kind="stable")].reshape(-1, 2) // 3
    sheets = components(pairs, len(facets.parts))
    own = np.column_stack([np.repeat(sheets, 3), edges])
    distinct, counts = np.unique(own, axis=0, return_counts=True)
    return sheets, np.bincount(distinct[:, 0], counts != 2) == 0


def _without_inner_faces(facets: Facets, weld: float) -> tuple[Facets, int]:
    """Drop the open sheets that have the body on both sides."""
    if _valences(facets).max() <= 2:
        return facets, 0
    sheets, closed = _sheets(facets)
    largest = np.lexsort([facets.areas, sheets])[np.cumsum(np.bincount(sheets)) - 1]
    steps = 4 * weld * facets.normals[largest]
    sides = np.vstack([facets.centroids[largest] + steps, facets.centroids[largest] - steps])
    windings = libigl().winding_number(facets.vertices, facets.simplices[~closed[sheets]], sides)
    inner = np.abs(np.reshape(windings, (2, -1)).mean(axis=0)) > 0.75
    return _only(facets, (closed | ~inner)[sheets])


def _apart(facets: Facets) -> Facets:
    """Give each closed sheet vertices of its own, so shells that share an edge do not branch."""
    sheets, closed = _sheets(facets)
    keys = (
        np.where(closed[sheets], sheets + 1, 0)[:, None] * len(facets.vertices) + facets.simplices
    )
    distinct, faces = np.unique(keys.ravel(), return_inverse=True)
    vertices = facets.vertices[distinct % len(facets.vertices)]
    return Facets(vertices, faces.reshape(-1, 3), facets.parts)


def _refuse_holes(facets: Facets) -> None:
    edges, valences = _edges(facets), _valences(facets)
    for faulty, fault in ((valences == 1, "has a hole"), (valences > 2, "branches")):
        if len(keys := np.unique(edges[faulty])):
            start, end = facets.vertices[list(divmod(keys[0], len(facets.vertices)))]
            raise InputError(
                f"the surface {fault} at the edge from {format_point(start)} to "
                f"{format_point(end)} ({len(keys)} such edges); it must be closed. If that is a "
                "mere seam, set `weld` to its width"
            )


def _as_one_body(facets: Facets, weld: float) -> tuple[Facets, int]:
    """Wind each shell outward, or inward where it bounds a cavity; and unite those that meet."""
    oriented, labels = libigl().bfs_orient(facets.simplices)
    faces, labels = np.array(oriented, np.int64), np.ravel(labels)
    a, b, c = (facets.vertices - facets.vertices.mean(axis=0))[faces.T]
    inverted = (np.bincount(labels, dot(a, np.cross(b, c))) < 0)[labels]
    faces[inverted] = faces[inverted, ::-1]
    facets = Facets(facets.vertices, faces, facets.parts)
    if not labels.any():
        return facets, 0
    order = np.argsort(labels, kind="stable")
    shells = [facets.take(rows) for rows in np.split(order, np.cumsum(np.bincount(labels))[:-1])]
    lows, highs = (np.array([f(s.vertices, axis=0) for s in shells]) for f in (np.min, np.max))
    depths, meeting = np.zeros(len(shells), np.int64), set()
    for i, shell in enumerate(shells):
        near = ((lows <= highs[i] + weld) & (highs >= lows[i] - weld)).all(axis=1)
        for j in np.flatnonzero(near[:i]).tolist():
            if touching(shell, shells[j], weld):
                meeting |= {i, j}
            else:
                depths[i] += _holds(shells[j], shell)
                depths[j] += _holds(shell, shells[j])
    if meeting:
        return united(shells, depths, weld), len(meeting)
    cavity = (depths % 2 == 1)[labels]
    faces[cavity] = faces[cavity, ::-1]
    return Facets(facets.vertices, faces, facets.parts), 0


def _holds(outer: Facets, inner: Facets) -> bool:
    """For shells that do not meet."""
    return bool(
        np.ravel(libigl().winding_number(outer.vertices, outer.simplices, inner.vertices[:2]))[0]
        > 0.5
    )
