"""Advancing-front Poisson-disc sampling of one tile's interior."""

import functools

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.collocation.nodes.cells import Root, sample_points
from hpdist.collocation.nodes.grid import around, insert, new_grid
from hpdist.collocation.nodes.randomness import scramble, uniform
from hpdist.jit import kernel, step

_CANDIDATES = {2: 14, 3: 32}


@functools.cache
def _directions(dimension: int) -> Array:
    """Evenly spread unit vectors: a regular polygon, or a Fibonacci sphere."""
    count = _CANDIDATES[dimension]
    steps = np.arange(count)
    heights = (2 * steps + 1) / count - 1 if dimension == 3 else np.zeros(count)
    angles = steps * (np.pi * (3 - np.sqrt(5)) if dimension == 3 else 2 * np.pi / count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


@functools.cache
def _rotated_directions(dimension: int) -> Array:
    """(256, 3, K) the directions under as many rotations, for a node to draw one from."""
    turns = np.tile(np.eye(3), (256, 1, 1))
    shape = (256, dimension, dimension)
    turns[:, :dimension, :dimension] = np.linalg.qr(np.random.RandomState(1).normal(size=shape))[0]
    return np.ascontiguousarray(turns @ _directions(dimension).T)


@step
def spacing_in_cell(samples: Array, cell: int, u: float, v: float, w: float) -> float:
    """Multilinear in a cell's samples; u, v, w run from −½ to ½ across the cell."""
    total, low, high = 0.0, np.inf, 0.0
    for corner in range(samples.shape[1]):
        weight = (0.5 + (2 * u if corner & 1 else -2 * u)) * (
            0.5 + (2 * v if corner & 2 else -2 * v)
        )
        if samples.shape[1] == 8:
            weight *= 0.5 + (2 * w if corner & 4 else -2 * w)
        sample = samples[cell, corner]
        total, low, high = total + weight * sample, min(low, sample), max(high, sample)
    return min(max(total, 0.75 * low), 1.2 * high)


@kernel
def spacing_in_cells(samples: Array, cells: Array, offsets: Array) -> Array:
    """`spacing_in_cell` for arrays of cells and of (N, 3) offsets."""
    result = np.empty(len(cells))
    for i in range(len(cells)):
        result[i] = spacing_in_cell(samples, cells[i], offsets[i, 0], offsets[i, 1], offsets[i, 2])
    return result


@step
def _locate(
    keys: Array, frames: Array, root: Array, dimension: int, x: float, y: float, z: float
) -> int:
    """The cell that holds a point, or −1. A frame is a centre and a size; `root` is a corner's."""
    depth, key = 62 // dimension, 0
    scale = 2.0**depth / root[3]
    i, j, k = int((x - root[0]) * scale), int((y - root[1]) * scale), int((z - root[2]) * scale)
    for bit in range(depth):
        key |= ((i >> bit & 1) | (j >> bit & 1) << 1 | (k >> bit & 1) << 2) << dimension * bit
    low, high = 0, len(keys)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if keys[middle] <= key else (low, middle)
    offset = max(abs(x - frames[low, 0]), abs(y - frames[low, 1]), abs(z - frames[low, 2]))
    return low if offset <= frames[low, 3] / 2 else -1


@step
def _block(
    clear: Array, directions: Array, points: Array, center: int, other: int, radius: float
) -> None:
    """Rule out the candidates around `center` that lie within `radius` of `other`."""
    dx, dy = points[other, 0] - points[center, 0], points[other, 1] - points[center, 1]
    dz = points[other, 2] - points[center, 2]
    threshold = (dx * dx + dy * dy + dz * dz) / (2 * radius)
    for k in range(len(clear)):
        along = dx * directions[0, k] + dy * directions[1, k] + dz * directions[2, k]
        clear[k] = min(clear[k], threshold - along)


@kernel
def _advance(
    points: Array,
    spacing: Array,
    normals: Array,
    cells: tuple[Array, Array, Array],
    root: Array,
    seeds: Array,
    rotations: Array,
    state: np.uint64,
) -> int:
    """Append nodes to the len(normals) known ones; returns the new count, or −1 if out of room."""
    keys, frames, samples = cells
    dimension, known = 2 if samples.shape[1] == 4 else 3, len(normals)
    lower, upper, longest, density = np.zeros(3), np.zeros(3), 0.0, 0.0
    for axis in range(dimension):
        lower[axis], upper[axis] = np.inf, -np.inf
        for cell in range(len(keys)):
            lower[axis] = min(lower[axis], frames[cell, axis] - frames[cell, 3] / 2)
            upper[axis] = max(upper[axis], frames[cell, axis] + frames[cell, 3] / 2)
    for cell in range(len(keys)):
        density += 1 / samples[cell, 0] / len(keys)
        for corner in range(samples.shape[1]):
            longest = max(longest, 2 * samples[cell, corner])
    width = max(upper[0] - lower[0], upper[1] - lower[1], upper[2] - lower[2])
    grid = new_grid(lower, width, 1.4 / density, len(points), dimension)
    for i in range(known):
        insert(grid, points, i)

    found, clear = np.empty(len(points) + 1, np.int32), np.empty(rotations.shape[2])
    count, front, seed = known, 0, 0
    while front < count or seed < len(seeds):
        if count + len(clear) > len(points):
            return -1
        if front == count:  # the front has died out: start anew wherever there is still room
            x, y, z, h = seeds[seed, 0], seeds[seed, 1], seeds[seed, 2], seeds[seed, 3]
            seed += 1
            if not around(grid, points, x, y, z, h, found):
                points[count, 0], points[count, 1], points[count, 2], spacing[count] = x, y, z, h
                insert(grid, points, count)
                count += 1
            continue
        center, radius, outside = front, min(spacing[front], longest), 0.0
        front += 1
        for axis in range(dimension):
            outside = max(
                outside, lower[axis] - points[center, axis], points[center, axis] - upper[axis]
            )
        if outside > radius:
            continue
        state = scramble(state)
        directions = rotations[int(uniform(state) * len(rotations))]
        x, y, z = points[center, 0], points[center, 1], points[center, 2]
        clear[:] = 1.0
        for i in range(around(grid, points, x, y, z, 2 * radius, found)):
            if found[i] != center:
                _block(clear, directions, points, center, found[i], radius)
        for k in range(len(clear)):
            if clear[k] < 0:
                continue
            u, v, w = directions[0, k], directions[1, k], directions[2, k]
            if (
                center < known
                and u * normals[center, 0] + v * normals[center, 1] + w * normals[center, 2] > 0
            ):
                continue
            u, v, w = x + radius * u, y + radius * v, z + radius * w
            cell = _locate(keys, frames, root, dimension, u, v, w)
            if cell < 0:
                continue
            size = frames[cell, 3]
            points[count, 0], points[count, 1], points[count, 2] = u, v, w
            u, v, w = u - frames[cell, 0], v - frames[cell, 1], w - frames[cell, 2]
            spacing[count] = spacing_in_cell(samples, cell, u / size, v / size, w / size)
            insert(grid, points, count)
            _block(clear, directions, points, center, count, radius)
            count += 1
    return count


def fill_tile(root: Root, cells: Array, known: Array, state: np.uint64) -> tuple[Array, Array]:
    """New points and their spacings, grown from the `known` nodes in and near a tile's cells.

    Where the front leaks through the boundary, points lie outside the body.
    """
    deep = cells["distance"] < -0.5 * cells["spacing"]
    seeds = np.column_stack([in_space(sample_points(cells)[deep]), cells["spacing"][deep]])
    frames = np.column_stack([in_space(cells["center"]), cells["size"]])
    room = 256 + int(2 * ((cells["size"] / cells["spacing"].min(axis=1)) ** root.dimension).sum())
    while True:
        points, spacing = np.empty((len(known) + room, 3)), np.empty(len(known) + room)
        points[: len(known)], spacing[: len(known)] = in_space(known["point"]), known["spacing"]
        count = _advance(
            points,
            spacing,
            in_space(known["normal"]),
            (cells["key"].copy(), frames, cells["spacing"].copy()),
            np.append(in_space(root.origin[None])[0], root.size),
            seeds,
            _rotated_directions(root.dimension),
            state,
        )
        if count >= 0:
            return points[len(known) : count, : root.dimension], spacing[len(known) : count]
        room *= 4
