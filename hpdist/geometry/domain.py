"""The body: a combination of shapes, with one numbering of all their boundary parts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hpdist.arrays import Array, dot, lattice, length, unit
from hpdist.errors import InputError, suggestion
from hpdist.geometry.crowds import Crowd
from hpdist.geometry.shape import Combination, Foot, Once, Primitive, Shape

# A point outside by this share of the body's size is taken to be on its boundary.
SLACK = 1e-3
# Beside the coarse facets of a curved face, up to this.
FACETED_SLACK = 1e-2


class Domain:
    """Answers what lies in the body, and which of the shapes' faces bound it."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.dimension = shape, shape.dimension
        self.lower, self.upper = shape.bounds()
        if (self.upper <= self.lower).any():
            raise InputError("domain.shape: the domain is empty: its shapes do not overlap")
        self.size = float((self.upper - self.lower).max())
        self.round_off = 64 * float(np.spacing(np.abs([self.lower, self.upper]).max()))
        # Faces closer than this coincide. Single-precision files need this much.
        self.tolerance = max(1e-6 * self.size, self.round_off)
        self.primitives: list[Primitive] = list(dict.fromkeys(shape.primitives()))
        self.combined = not isinstance(shape, Primitive)
        self.from_files = any(primitive.from_a_file for primitive in self.primitives)
        self.first_parts = np.cumsum([0] + [len(p.parts) for p in self.primitives])
        self.crowd = Crowd([primitive.hull() for primitive in self.primitives])

    def sharpen(self, once: Once) -> None:
        """See `Primitive.sharpen`."""
        for primitive in self.primitives:
            primitive.sharpen(once)
        self.lower, self.upper = self.shape.bounds()

    def part_name(self, part: int) -> str:
        """`shape.part`, or the shape's name alone if it has one part."""
        index = int(np.searchsorted(self.first_parts, part, side="right")) - 1
        primitive = self.primitives[index]
        if len(primitive.parts) == 1:
            return primitive.name
        return f"{primitive.name}.{primitive.parts[part - self.first_parts[index]]}"

    def shapes_with(self, parts: Array) -> list[int]:
        """Return the numbers of the primitives that have these parts."""
        return list(np.unique(np.searchsorted(self.first_parts, parts, side="right") - 1).tolist())

    @cached_property
    def _named_parts(self) -> dict[str, list[list[int]]]:
        """By `shape` or `shape.part`, its parts in each shape that has the name."""
        known: dict[str, list[list[int]]] = {}
        for primitive, first in zip(self.primitives, self.first_parts.tolist(), strict=False):
            groups = {f"{primitive.name}.{k}": v for k, v in primitive.part_groups().items()}
            every = np.argsort(primitive.released_parts(), kind="stable").tolist()
            for label, parts in {primitive.name: every, **groups}.items():
                known.setdefault(label, []).append([first + part for part in parts])
        return known

    def find_parts(self, name: str) -> list[int]:
        """The numbers of the parts that `shape` or `shape.part` means."""
        known = self._named_parts
        if name not in known:
            raise InputError(f"the domain has no boundary '{name}'; {suggestion(name, known)}")
        if len(known[name]) > 1:
            raise InputError(f"'{name}' could mean several shapes; give each its own name")
        return list(known[name][0])

    def released_parts(self, parts: Array) -> list[int] | None:
        """These parts' numbers in a format 1 result; None if it could not name them."""
        numbers, first = [], 0
        for primitive in self.primitives:
            numbers.append(first + primitive.released_parts())
            first = int(numbers[-1].max()) + 1
        released = np.concatenate(numbers)
        if np.isin(released, released[parts]).sum() > len(set(parts.tolist())):
            return None
        found = released[parts]
        return list(found[np.diff(found, prepend=-1) != 0].tolist())

    def distance(self, points: Array) -> Array:
        """A signed lower bound of the distance to the boundary, negative inside."""
        return self.shape.distance(points)

    def contains(self, points: Array, tolerance: float | None = None) -> Array:
        """Whether each point is in the body or, within the tolerance, on it."""
        tolerance = tolerance or self.tolerance
        distances = self.distance(points)
        inside = distances <= tolerance
        if self.combined:
            # A distance of zero may also mean a hidden face, such as the mouth of a flush hole.
            unsure = np.flatnonzero(np.abs(distances) <= tolerance)
            offsets = lattice(5, self.dimension) - 2
            for offset in offsets[np.argsort(length(offsets), kind="stable")]:
                for reach in {tolerance, self.tolerance} if len(unsure) else ():
                    nearby = self.distance(points[unsure] + 2 * reach * offset)
                    unsure = unsure[nearby >= -0.1 * self.tolerance]
            inside[unsure] = False
        return inside

    def reaches(self, points: Array) -> Array:
        """Whether each point counts as in the body, for a probe or a sample.

        One that is just outside does: it was typed with few digits, or lies on the true surface
        beside a facet. One in the middle of a narrow gap does not.
        """
        found, distances = self.contains(points, SLACK * self.size), self.distance(points)
        rows = np.flatnonzero(~found & (distances > 0) & (distances < FACETED_SLACK * self.size))
        for primitive in self.primitives if len(rows) else ():
            nearest = np.abs(primitive.distance(points[rows])) >= distances[rows] - self.tolerance
            found[rows] |= nearest & primitive.on_true_surface(points[rows])
        rows = np.flatnonzero(found & (distances > self.tolerance))
        spots, gaps = points[rows], distances[rows, None]
        steps = gaps / 4 * np.eye(self.dimension)[:, None]
        away = np.column_stack([self.distance(spots + s) - self.distance(spots - s) for s in steps])
        beyond = self.distance(spots + 2 * gaps * unit(away))
        found[rows] = (length(away) > gaps[:, 0] / 4) & (beyond > 0.9 * gaps[:, 0])
        return found

    def slack(self, spacing: Array) -> Array:
        """How far to step off a face to learn what lies on each side of it."""
        return np.maximum(np.minimum(self.tolerance, 0.01 * spacing), self.round_off)

    def project(self, index: int, points: Array, spacing: Array) -> tuple[Foot, Array]:
        """Project onto one primitive, with the body's normals and part numbers.

        Also returns whether each foot lies on the body's boundary and not on a hidden face.
        """
        feet, normals, parts = self.primitives[index].project(points)
        real = np.ones(len(points), bool)
        if self.combined:
            step = self.slack(spacing)[:, None] * normals
            behind, ahead = self.distance(feet - step) < 0, self.distance(feet + step) < 0
            real, normals = behind != ahead, np.where(ahead[:, None], -normals, normals)
        return Foot(feet, normals, parts + self.first_parts[index]), real

    def smoothed(self, foot: Foot) -> Foot:
        """From points on facets to the true surface, with normals on the same side."""
        points, normals = foot.points.copy(), foot.normals.copy()
        owners = np.searchsorted(self.first_parts, foot.parts, side="right") - 1
        for index in np.unique(owners):
            rows = np.flatnonzero(owners == index)
            own = Foot(points[rows], normals[rows], foot.parts[rows] - self.first_parts[index])
            true = self.primitives[index].smoothed(own)
            flipped = dot(true.normals, own.normals)[:, None] < 0
            points[rows], normals[rows] = true.points, np.where(flipped, -1, 1) * true.normals
        return Foot(points, normals, foot.parts)

    def possible_parts(self, foot: Foot) -> Array:
        """Return whether each part is that of some boundary points, or may coincide with it."""
        near = np.zeros(len(self.primitives), bool)
        near[self.crowd.near(foot.points, self.tolerance) + self.shapes_with(foot.parts)] = True
        return np.repeat(near, np.diff(self.first_parts))

    def lies_on(self, wanted: Array, foot: Foot) -> Array:
        """Whether boundary points belong to any `wanted` part, also through a coincident face.

        One that faces the other way lies against that part, and is not of it.
        """
        found = np.isin(foot.parts, wanted)
        near = set(self.crowd.near(foot.points, self.tolerance)) if self.combined else set()
        for index in (index for index in self.shapes_with(wanted) if index in near):
            primitive, (first, end) = self.primitives[index], self.first_parts[index : index + 2]
            rows = np.flatnonzero(~found & ((foot.parts < first) | (foot.parts >= end)))
            rows = rows[np.abs(primitive.distance(foot.points[rows])) <= self.tolerance]
            other = primitive.project(foot.points[rows])
            cosines = dot(other.normals, foot.normals[rows])
            senses = self._senses[index]
            parallel = np.any([sense * cosines > 1 - 1e-6 for sense in senses], axis=0)
            found[rows] = parallel & np.isin(other.parts + first, wanted)
        return found

    @cached_property
    def _senses(self) -> list[set[int]]:
        """For each primitive, 1 if the body's normals are its own, and −1 if it is a hole."""
        senses: dict[Shape, set[int]] = {primitive: set() for primitive in self.primitives}
        for primitive, sense in _senses(self.shape, 1):
            senses[primitive].add(sense)
        return list(senses.values())

    def ray_length(self, origins: Array, directions: Array, reach: Array, inward: bool) -> Array:
        """How far rays from the boundary run before they cross it again; ∞ beyond `reach`."""
        sign = -1.0 if inward else 1.0
        found = np.full(len(origins), np.inf)
        clear = sign * self.distance(origins + reach[:, None] * directions) >= 0.999 * reach
        rows = np.flatnonzero(~clear)
        slack = self.slack(0.1 * reach)
        travelled = 2 * slack[rows]
        while len(rows):
            room = sign * self.distance(origins[rows] + travelled[:, None] * directions[rows])
            crossed = room < -0.5 * slack[rows]
            found[rows[crossed]] = (travelled + room)[crossed]
            # The least step takes a ray through the faces that it touches.
            travelled = travelled + np.maximum(1.5 * room, 0.2 * travelled)
            going = ~crossed & (travelled < reach[rows])
            rows, travelled = rows[going], travelled[going]
        return np.maximum(found, slack)


def _senses(shape: Shape, sense: int) -> Iterator[tuple[Shape, int]]:
    """Yield each primitive with 1 if the body's normals are its own, or −1 if it is a hole."""
    if isinstance(shape, Combination):
        yield from _senses(shape.left, sense)
        yield from _senses(shape.right, -sense if shape.operation == "-" else sense)
    else:
        yield shape, sense
