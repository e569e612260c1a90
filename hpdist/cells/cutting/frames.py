"""A box in any attitude, in whose coordinates a cell or a face has its polynomials."""

import math
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, length, unit
from hpdist.jit import kernel

# A flat face with this share of the area sets an axis; otherwise the mean of the normals does.
_LEADING_SHARE = 0.1


_contiguous = np.ascontiguousarray


@kernel
def _map(points: Array, center: Array, axes: Array, half: Array, inward: bool) -> Array:
    found = np.empty((len(points), len(half) if inward else len(center)))
    for j in range(found.shape[1]):
        for i in range(len(points)):
            total = 0.0
            for k in range(points.shape[1]):
                if inward:
                    total += (points[i, k] - center[k]) * axes[j, k]
                else:
                    total += points[i, k] * half[k] * axes[k, j]
            found[i, j] = total / half[j] if inward else center[j] + total
    return found


class Frame(NamedTuple):
    """k axes in d dimensions; local coordinates run from −1 to 1."""

    center: Array  # (d,)
    axes: Array  # (k, d) orthonormal rows
    half: Array  # (k,)

    @classmethod
    def around(cls, points: Array, axes: Array) -> "Frame":
        """The smallest box with these axes."""
        along = axes @ (points - points[0]).T
        low, high = along.min(axis=1), along.max(axis=1)
        return cls(points[0] + (low + high) / 2 @ axes, axes, np.maximum((high - low) / 2, 1e-150))

    @property
    def volume(self) -> float:
        """Or the area, or the length."""
        return float(math.prod(self.half.tolist()) * 2 ** len(self.half))

    def local(self, points: Array) -> Array:
        """(..., d) points as (..., k) coordinates."""
        return self._mapped(points, True)

    def place(self, coordinates: Array) -> Array:
        """The inverse of `local`."""
        return self._mapped(coordinates, False)

    def _mapped(self, points: Array, inward: bool) -> Array:
        rows = _contiguous(points, float).reshape(-1, points.shape[-1])
        found = _map(
            rows, _contiguous(self.center), _contiguous(self.axes), _contiguous(self.half), inward
        )
        return found.reshape(*points.shape[:-1], found.shape[1])

    def widths(self, directions: Array) -> Array:
        """How far a ray along each unit direction would run through the middle of the box."""
        return 2 / np.sqrt((directions @ self.axes.T) ** 2 @ self.half**-2)

    def gaps(self, points: Array) -> Array:
        """How far points lie outside it."""
        return length(np.maximum(np.abs(self.local(points)) - 1, 0) * self.half)

    def bounds(self) -> tuple[Array, Array]:
        """The corners of an upright box around this one."""
        reach = self.half @ np.abs(self.axes)
        return self.center - reach, self.center + reach


def completed(first: Array, second: Array | None = None) -> Array:
    """Orthonormal axes from a unit vector and, in 3D, one that the second axis should be near."""
    if len(first) == 2:
        return np.array([first, [-first[1], first[0]]])
    if second is None or abs(second @ first) > 0.99:
        second = np.eye(3)[np.abs(first).argmin()]
    second = unit((second - (second @ first) * first)[None])[0]
    (a, b, c), (x, y, z) = first, second
    return np.array([first, second, [b * z - c * y, c * x - a * z, a * y - b * x]])


def natural_axes(normals: Array, areas: Array) -> Array:
    """The axes that flat faces with these normals and areas suggest."""
    first = _leading(normals, areas)
    if len(first) == 2:
        return completed(first)
    across: Array = normals - np.outer(normals @ first, first)
    weights = areas * (across**2).sum(axis=1) ** 2
    return completed(first, _leading(unit(across), weights) if weights.max() > 0 else None)


def _leading(normals: Array, areas: Array) -> Array:
    # Of faces that are equal but for rounding, the first leads.
    largest = int(np.argmax(areas >= (1 - 1e-6) * areas.max()))
    if areas[largest] >= _LEADING_SHARE * areas.sum():
        return normals[largest]
    values, vectors = np.linalg.eigh((normals.T * areas) @ normals)
    # The one that stands apart: a tube's axis, or a shell's normal.
    return vectors[:, 0 if values[1] - values[0] > values[-1] - values[-2] else -1].copy()
