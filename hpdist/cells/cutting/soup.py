"""A solid as a closed soup of edges, and cutting it by a plane.

Each edge belongs to one flat facet, which lies on its left as seen from outside, and the edges of
a facet are consecutive. Every edge has a twin that runs the other way between the same two
vertices. Cutting keeps that exactly, whatever the rounding, so it cannot fail. A 2D body is a
prism from z = 0 to 1.
"""

from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.cells.cutting.trapezoids import counting, sort_by, sweep
from hpdist.jit import kernel, step
from hpdist.spatial.graphs import root_of
from hpdist.spatial.triples import Triple, cross, dot3, less, row, scaled

# The tags of a prism's two ends. The body's facets have their own numbers, and the cap that the
# k-th cut leaves has −1 − k.
FLOOR, LID = -(2**30), -(2**30) - 1

# Indices are stored in 32 bits. Widened, they need one compiled form of each step.
_wide: Any = np.int64


class Soup(NamedTuple):
    """A closed solid."""

    vertices: Array  # (V, 3)
    edges: Array  # (E, 3) int32: from, to, and the facet's tag


def from_facets(vertices: Array, simplices: Array, tags: Array) -> Soup:
    """Of closed triangles, or of the closed outlines of a 2D body."""
    if vertices.shape[1] == 3:
        rings, points = simplices, vertices
    else:
        rings = np.hstack([simplices, simplices[:, ::-1] + len(vertices)])
        points = np.vstack([in_space(vertices), in_space(vertices) + np.array([0, 0, 1])])
    ends = [rings.ravel(), np.roll(rings, -1, axis=1).ravel(), np.repeat(tags, rings.shape[1])]
    edges = [np.column_stack(ends)]
    if vertices.shape[1] == 2:
        for pairs, tag in ((simplices[:, ::-1], FLOOR), (simplices + len(vertices), LID)):
            edges.append(np.column_stack([pairs, np.full(len(pairs), tag)]))
    return Soup(np.array(points, float, order="C"), np.vstack(edges).astype(np.int32, order="C"))


@step
def _facet_end(edges: Array, start: int) -> int:
    end = start
    while end < len(edges) and edges[end, 2] == edges[start, 2]:
        end += 1
    return end


@step
def _area_vector(vertices: Array, edges: Array, start: int, end: int) -> Triple:
    """Twice the facet's area, along its normal."""
    hub, x, y, z = row(vertices, edges[start, 0]), 0.0, 0.0, 0.0
    for e in range(start, end):
        part = cross(less(row(vertices, edges[e, 0]), hub), less(row(vertices, edges[e, 1]), hub))
        x, y, z = x + part[0], y + part[1], z + part[2]
    return x, y, z


@step
def _slot(table: Array, a: int, b: int) -> int:
    """The row (a, b, value) of a hash table for this pair, in either order; new ones are 0."""
    low, high, mask = min(a, b), max(a, b), len(table) - 1
    slot = ((low * 2654435761 + high * 40503) >> 3) & mask
    while table[slot, 1] and (table[slot, 0] != low or table[slot, 1] != high):
        slot = (slot + 1) & mask
    table[slot, 0], table[slot, 1] = low, high
    return slot


@step
def _emit(out: Array, count: int, a: int, b: int, tag: int, side: int) -> int:
    if count < len(out):
        out[count, 0], out[count, 1], out[count, 2], out[count, 3] = a, b, tag, side
    return count + 1


@kernel
def _clip(soup: Soup, plane: Array, reach: float, cap: int, room: int) -> tuple[Array, Array, int]:
    """The vertices, and edges with their side as a fourth column; and how many edges there are."""
    old, edges = soup
    normal, count = (plane[0], plane[1], plane[2]), len(old)
    vertices, heights = np.empty((count + len(edges) // 2, 3)), np.zeros(count + len(edges) // 2)
    for v in range(count):
        vertices[v, 0], vertices[v, 1], vertices[v, 2] = row(old, v)
        height = dot3(row(old, v), normal) - plane[3]
        heights[v] = height if abs(height) > reach else 0.0
    touching, size = 0, 16
    for e in range(len(edges)):
        touching += heights[edges[e, 0]] * heights[edges[e, 1]] <= 0
    while size < 4 * room * touching:
        size *= 2
    table, out = np.zeros((size, 3), np.int64), np.empty((len(edges) + size, 4), np.int32)
    ends, places = np.empty(2 * touching, np.int64), np.empty(len(vertices))
    arrivals = np.zeros(len(vertices), np.int64)
    start, total = 0, 0
    while start < len(edges):
        end, tag, low, high = _facet_end(edges, start), edges[start, 2], 0.0, 0.0
        for e in range(start, end):
            low, high = min(low, heights[edges[e, 0]]), max(high, heights[edges[e, 0]])
        if low == 0 or high == 0:
            # A facet in the plane bounds the side that it faces away from.
            above = high > 0 or (
                low == 0 and dot3(_area_vector(old, edges, start, end), normal) < 0
            )
            for e in range(start, end):
                total = _emit(out, total, edges[e, 0], edges[e, 1], tag, int(above))
            start = end
            continue
        line, loose = cross(normal, _area_vector(old, edges, start, end)), 0
        for e in range(start, end):
            a, b = _wide(edges[e, 0]), _wide(edges[e, 1])
            side = int(heights[a] + heights[b] > 0)
            if heights[a] * heights[b] < 0:
                slot = _slot(table, a, b)
                if table[slot, 2] == 0:
                    share, table[slot, 2] = heights[a] / (heights[a] - heights[b]), count
                    for k in range(3):
                        between = old[a, k] + share * (old[b, k] - old[a, k])
                        vertices[count, k] = plane[3] * plane[k] if abs(plane[k]) == 1 else between
                    count += 1
                if heights[a] > 0:
                    total, a = _emit(out, total, a, table[slot, 2], tag, 1), table[slot, 2]
                else:
                    total, b = _emit(out, total, table[slot, 2], b, tag, 1), table[slot, 2]
                side = 0
            elif heights[a] == 0 and heights[b] == 0:
                side = int(dot3(less(row(old, b), row(old, a)), line) > 0)
            total = _emit(out, total, a, b, tag, side)
            for v, sign in ((a, -1), (b, 1)):
                if side == 0 and heights[v] == 0:
                    ends[loose], places[v], loose = v, dot3(row(vertices, v), line), loose + 1
                    arrivals[v] += sign
        # Close the lower part along the line, and the upper part with the same edges reversed.
        sort_by(places, ends, loose)
        winding = 0
        for i in range(loose):
            winding, arrivals[ends[i]] = winding + arrivals[ends[i]], 0
            for _ in range(abs(winding) if winding and ends[i] != ends[i + 1] else 0):
                a, b = (ends[i], ends[i + 1]) if winding > 0 else (ends[i + 1], ends[i])
                total = _emit(out, _emit(out, total, a, b, tag, 0), b, a, tag, 1)
        start = end
    # The cap closes whatever edges of the lower part have no twin.
    for slot in range(size):
        table[slot, 1] = table[slot, 2] = 0
    for e in range(total if total - len(edges) < size - touching else 0):
        if out[e, 3] == 0 and heights[out[e, 0]] == 0 and heights[out[e, 1]] == 0:
            slot = _slot(table, _wide(out[e, 0]), _wide(out[e, 1]))
            table[slot, 2] += 1 if out[e, 0] < out[e, 1] else -1
    total += size * (total - len(edges) >= size - touching)
    for slot in range(size):
        a, b = table[slot, int(table[slot, 2] > 0)], table[slot, int(table[slot, 2] < 0)]
        for _ in range(abs(table[slot, 2])):
            total = _emit(out, _emit(out, total, a, b, cap, 0), b, a, cap, 1)
    return vertices[:count], out, total


@kernel
def _extract(vertices: Array, edges: Array, labels: Array, wanted: int) -> tuple[Array, Array]:
    numbers, count, total = np.zeros(len(vertices), np.int32), 0, 0
    for e in range(len(labels)):
        if labels[e] == wanted:
            total += 1
            if numbers[edges[e, 0]] == 0:
                count += 1
                numbers[edges[e, 0]] = count
    points, kept, total = np.empty((count, 3)), np.empty((total, 3), np.int32), 0
    for v in range(len(vertices)):
        for k in range(3 if numbers[v] else 0):
            points[numbers[v] - 1, k] = vertices[v, k]
    for e in range(len(labels)):
        if labels[e] == wanted:
            kept[total, 0], kept[total, 1] = numbers[edges[e, 0]] - 1, numbers[edges[e, 1]] - 1
            kept[total, 2], total = edges[e, 2], total + 1
    return points, kept


@step
def _unite(parents: Array, a: int, b: int) -> int:
    """Returns 1 if they were apart."""
    a, b = root_of(parents, a), root_of(parents, b)
    parents[max(a, b)] = min(a, b)
    return int(a != b)


@step
def _join_across(soup: Soup, start: int, end: int, parents: Array, reach: float) -> None:
    """Unite the edges of one facet that face each other across it, as a hole's do its rim's."""
    vertices, edges = soup
    hub, normal = row(vertices, edges[start, 0]), _area_vector(vertices, edges, start, end)
    u = cross(normal, (0.0, 1.0, 0.0) if abs(normal[0]) > abs(normal[1]) else (1.0, 0.0, 0.0))
    v = cross(normal, u)
    if dot3(v, v) == 0:
        return
    u, v = scaled(u, dot3(u, u) ** -0.5), scaled(v, dot3(v, v) ** -0.5)
    flat = np.empty((end - start, 4))
    for e in range(start, end):
        for k in range(2):
            point = less(row(vertices, edges[e, k]), hub)
            flat[e - start, 2 * k], flat[e - start, 2 * k + 1] = dot3(point, u), dot3(point, v)
    found = sweep(flat, reach)
    for t in range(len(found)):
        floor, roof = start + int(found[t, 6]), start + int(found[t, 7])
        _unite(parents, _wide(edges[floor, 0]), _wide(edges[roof, 0]))


@kernel
def _shells(soup: Soup, reach: float) -> tuple[Array, int]:
    """Each edge's connected shell, and how many there are."""
    vertices, edges = soup
    parents, count, start = counting(len(vertices)), len(vertices), 0
    for e in range(len(edges)):
        count -= _unite(parents, _wide(edges[e, 0]), _wide(edges[e, 1]))
    while count > 1 and start < len(edges):
        end = _facet_end(edges, start)
        if edges[start, 2] < 0:  # the body's own facets are convex
            _join_across(soup, start, end, parents, reach)
        start = end
    numbers, labels, count = np.empty(len(vertices), np.int32), np.empty(len(edges), np.int32), 0
    for v in range(len(vertices)):
        root = root_of(parents, v)
        numbers[v] = count if root == v else numbers[root]
        count += root == v
    for e in range(len(edges)):
        labels[e] = numbers[edges[e, 0]]
    return labels, count


@kernel
def _fans(soup: Soup, dimension: int) -> tuple[Array, Array]:
    vertices, edges = soup
    corners, tags = np.empty((len(edges), dimension, dimension)), np.empty(len(edges), np.int64)
    count, hub = 0, 0
    for e in range(len(edges)):
        a, b, tag = edges[e, 0], edges[e, 1], edges[e, 2]
        hub = a if e == 0 or tag != edges[e - 1, 2] else hub
        if dimension == 3 and (a == hub or b == hub):
            continue
        if dimension == 2 and (tag <= FLOOR or vertices[a, 2] + vertices[b, 2] > 0):
            continue
        for k in range(dimension):
            corners[count, dimension - 1, k] = vertices[hub, k]
            corners[count, 0, k], corners[count, 1, k] = vertices[a, k], vertices[b, k]
        tags[count], count = tag, count + 1
    return corners[:count], tags[:count]


def simplices(soup: Soup, dimension: int) -> tuple[Array, Array]:
    """The boundary as (N, d, d) corners, and their tags. A cap's may overlap and cancel."""
    corners, tags = _fans(soup, dimension)
    return corners.copy(), tags.copy()


def halves(soup: Soup, plane: Array, reach: float, cap: int) -> tuple[Soup, Soup]:
    """What lies below and above normal · x = offset. Vertices within `reach` of it are on it."""
    room = 2
    while (found := _clip(soup, plane, reach, cap, room))[2] > len(found[1]):
        room *= 4
    vertices, edges, total = found
    sides = edges[:total, 3].copy()
    return Soup(*_extract(vertices, edges, sides, 0)), Soup(*_extract(vertices, edges, sides, 1))


def shells(soup: Soup, reach: float) -> list[Soup]:
    """The connected parts of the boundary: those of solid pieces, and those of cavities."""
    labels, count = _shells(soup, reach)
    return [soup] if count == 1 else [Soup(*_extract(*soup, labels, k)) for k in range(count)]


def merged(first: Soup, second: Soup) -> Soup:
    """Two shells as one solid."""
    shifted = second.edges + np.array([1, 1, 0], np.int32) * len(first.vertices)
    edges = np.vstack([first.edges, shifted]).astype(np.int32)
    order = np.argsort(edges[:, 2], kind="stable")
    return Soup(np.vstack([first.vertices, second.vertices]), edges[order])
