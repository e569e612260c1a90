"""The polygons of OBJ, OFF and PLY files, as triangles."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hpdist.arrays import Array, dot, unit
from hpdist.geometry.facets import area_vectors

UNNAMED = "surface"
_PLY_TYPES = {
    **dict.fromkeys(["char", "int8"], "i1"),
    **dict.fromkeys(["uchar", "uint8"], "u1"),
    **dict.fromkeys(["short", "int16"], "i2"),
    **dict.fromkeys(["ushort", "uint16"], "u2"),
    **dict.fromkeys(["int", "int32"], "i4"),
    **dict.fromkeys(["uint", "uint32"], "u4"),
    **dict.fromkeys(["float", "float32"], "f4"),
    **dict.fromkeys(["double", "float64"], "f8"),
}
Polygons = Sequence[Sequence[int]] | Array


def triangulated(vertices: Array, polygons: Polygons) -> Array:
    """(T, 3, 3) corners. A polygon may be concave, and need not be quite flat."""
    sizes, found = np.array([len(polygon) for polygon in polygons]), [np.empty((0, 3, 3))]
    for size in np.unique(sizes[sizes >= 3]):
        rings = np.array([polygons[row] for row in np.flatnonzero(sizes == size)], np.int64)
        if rings.min() < 0 or rings.max() >= len(vertices):
            raise ValueError(f"a face uses a vertex that is not among its {len(vertices)}")
        found.append(_filled(vertices[rings]) if size > 3 else vertices[rings])
    return np.concatenate(found)


def _filled(rings: Array) -> Array:
    """Of (N, k, 3) polygons: a fan, wherever none of its triangles turns over or collapses."""
    tips = np.arange(1, rings.shape[1] - 1)
    fans = rings[:, np.column_stack([0 * tips, tips, tips + 1])]
    vectors = area_vectors(fans.reshape(-1, 3, 3)).reshape(len(rings), -1, 3)
    normals = unit(vectors.sum(axis=1))
    areas = dot(vectors, normals[:, None])
    plain = areas.min(axis=1) > 1e-9 * areas.max(axis=1)
    found = [fans[plain].reshape(-1, 3, 3)]
    for ring, normal in zip(rings[~plain], normals[~plain], strict=True):
        import manifold3d

        across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()])[None])[0]
        flat = (ring - ring[0]) @ np.column_stack([across, np.cross(normal, across)])
        found.append(ring[manifold3d.triangulate([flat], allow_convex=False)])
    return np.concatenate(found)


def _rows(text: str) -> Iterator[list[str]]:
    """The words of each line that has any besides a comment."""
    lines = text.replace("\\\n", " ").splitlines()
    return filter(None, (line.partition("#")[0].split() for line in lines))


def read_obj(text: str) -> list[tuple[str, Array]]:
    """The triangles of each group or object."""
    vertices: list[list[str]] = []
    faces: dict[str, list[list[int]]] = {}
    name = UNNAMED
    for keyword, *words in _rows(text):
        if keyword in ("v", "V"):
            vertices.append(words[:3])
        elif keyword in ("g", "o", "G", "O"):
            name = " ".join(words) or UNNAMED
        elif keyword in ("f", "F"):
            numbers = [int(word.partition("/")[0]) for word in words]
            faces.setdefault(name, []).append(
                [n - 1 if n > 0 else len(vertices) + n for n in numbers]
            )
    points = np.array(vertices, float).reshape(len(vertices), 3)
    return [(name, triangulated(points, polygons)) for name, polygons in faces.items()]


def read_off(text: str) -> Array:
    """Colours and normals after a vertex or a face are passed over."""
    rows = list(_rows(re.sub(r"(?im)\A((?:\s*#.*\n)*\s*)[A-Z]*OFF", r"\1", text)))
    count, faces = int(rows[0][0]), int(rows[0][1])
    if len(rows) < 1 + count + faces:
        raise ValueError("it is cut short")
    vertices = np.array([row[:3] for row in rows[1 : 1 + count]], float).reshape(count, 3)
    listed = rows[1 + count : 1 + count + faces]
    return triangulated(vertices, [list(map(int, row[1 : 1 + int(row[0])])) for row in listed])


def read_ply(content: bytes) -> Array:
    """Text, or binary in either byte order."""
    found = re.search(rb"(?i)end_header[ \t]*(\r\n|\r|\n)", content)
    if found is None:
        raise ValueError("its header has no end")
    elements: list[tuple[str, int, list[list[str]]]] = []
    order = ""
    for keyword, *words in _rows(content[: found.start()].decode("latin-1").lower()):
        if keyword == "format":
            order = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}[words[0]]
        elif keyword == "element":
            elements.append((words[0], int(words[1]), []))
        elif keyword == "property":
            elements[-1][2].append(words)
    body = content[found.end() :]
    if not order:  # read as binary in which every number is a double
        body = np.array(body.split(), float).tobytes()
    tables, place = {}, 0
    for name, count, properties in elements:
        tables[name], place = _ply_element(body, place, count, properties, order)
    vertices = np.column_stack([tables["vertex"][axis] for axis in "xyz"]).astype(float)
    faces = tables.get("face", {})
    return triangulated(vertices, faces.get("vertex_indices", faces.get("vertex_index", [])))


def _ply_element(
    body: bytes, place: int, count: int, properties: list[list[str]], order: str
) -> tuple[dict[str, Polygons], int]:
    """Each property's values, and where the next element starts."""
    kinds = [
        [
            np.dtype(order + _PLY_TYPES[word] if order else float)
            for word in words[:-1]
            if word != "list"
        ]
        for words in properties
    ]
    names = [words[-1] for words in properties]
    columns: dict[str, list[Array]] = {name: [] for name in names}
    while count:
        # Rows are read in runs that have lists as long as the first one's.
        fields, at = [], place
        for name, (*counter, kind) in zip(names, kinds, strict=True):
            shape = tuple(int(np.frombuffer(body, own, 1, at)[0]) for own in counter)
            fields += [(f"{name} length", own, ()) for own in counter] + [(name, kind, shape)]
            at = place + np.dtype(fields).itemsize
        layout = np.dtype(fields)
        run = (
            count
            if len(fields) == len(names)
            else min(count, (len(body) - place) // layout.itemsize, 1024)
        )
        rows = np.frombuffer(body, layout, max(run, 1), place)
        for key in (field[0] for field in fields if field[0].endswith(" length")):
            rows = rows[: np.argmax(np.append(rows[key] != rows[key][0], True))]
        for name in names:
            columns[name].append(rows[name])
        place, count = place + rows.nbytes, count - len(rows)
    return {
        name: np.concatenate(runs)
        if runs and runs[0].ndim == 1
        else [r for run in runs for r in run]
        for name, runs in columns.items()
    }, place
