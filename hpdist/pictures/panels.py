"""One quantity on one set of axes: a filled plane or slice, a 3D surface, or the nodes."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize

from hpdist.adapt.fields import shepard
from hpdist.arrays import AXES, Array, length, unit
from hpdist.physics.problem import INTERIOR
from hpdist.results.result import Result

_PIXELS = 200_000
_MOST_DOTS = 150_000
_LOGARITHMIC = {"spacing": "cividis", "estimated_error": "magma", "indicator": "magma"}
_EYE = unit(np.array([[0.62, 0.55, 0.56]]))[0]


class Quantity(NamedTuple):
    """A field, or `displacement` for the vector's length, and its colours."""

    name: str
    values: Array
    colours: ScalarMappable


def quantity(result: Result, name: str) -> Quantity:
    """Colours that suit the field."""
    solution = result.solution
    values = (
        length(solution.columns(solution.unknowns))
        if name == "displacement"
        else result.fields[name]
    )
    low, high = float(values.min()), float(values.max())
    norm, palette = Normalize(low, high if high > low else low + 1), colormaps["viridis"]
    if name == "order":
        norm, palette = BoundaryNorm(np.arange(1.5, 11), 9), colormaps["turbo"].resampled(9)
    elif name in _LOGARITHMIC and high > 0:
        floor = low if name == "spacing" else max(low, 1e-3 * high)
        norm, palette = (
            LogNorm(min(floor, high / 1.2), high, clip=True),
            colormaps[_LOGARITHMIC[name]],
        )
    elif name.startswith("stress") or name == "von_mises":
        # A singular corner would take the whole scale.
        weights = solution.nodes["spacing"] ** result.domain.dimension
        order = np.argsort(values)
        shares = np.cumsum(weights[order]) / weights.sum()
        low, high = values[order][np.searchsorted(shares, [1e-4, 1 - 1e-4])]
        norm, palette = Normalize(low, high if high > low else low + 1), colormaps["turbo"]
    return Quantity(name, values, ScalarMappable(norm, palette))


class Panels:
    """Draws one result. Pixels are filled, so the time hardly depends on the number of nodes."""

    def __init__(self, result: Result) -> None:
        self._result, domain = result, result.domain
        points = result.points
        margin = result.solution.nodes["spacing"].max()
        self._lower = np.maximum(domain.lower, points.min(axis=0) - margin)
        self._upper = np.minimum(domain.upper, points.max(axis=0) + margin)
        extent = self._upper - self._lower
        self._normal = (
            2 - int(np.argmin(extent[::-1] * [0.99, 1, 1])) if domain.dimension == 3 else 2
        )
        self._axes = [axis for axis in range(3) if axis != self._normal]
        self.aspect = float(extent[self._axes[1]] / extent[self._axes[0]])

    @cached_property
    def _pixels(self) -> tuple[Array, Array]:
        """The centres of the pixels inside the body, and the image's mask of them."""
        width = int(np.clip(np.sqrt(_PIXELS / self.aspect), 20, 2000))
        counts = (width, int(np.clip(width * self.aspect, 20, 2000)))
        lines = [
            self._lower[a] + (np.arange(n) + 0.5) / n * (self._upper - self._lower)[a]
            for a, n in zip(self._axes, counts, strict=True)
        ]
        points = np.tile((self._lower + self._upper) / 2, (counts[0] * counts[1], 1))
        points[:, self._axes] = np.column_stack([grid.ravel() for grid in np.meshgrid(*lines)])
        inside = self._result.domain.distance(points) < 0
        if not inside.any() and points.shape[1] == 3:  # the middle plane runs between two pieces
            points[:, self._normal] = self._result.points[0, self._normal]
            inside = self._result.domain.contains(points)
        return points[inside], inside.reshape(counts[::-1])

    @cached_property
    def _fields(self) -> dict[str, Array]:
        return self._result.solution.sample(self._pixels[0], quick=True)

    def plane(self, axes: Any, shown: Quantity) -> None:
        """The whole of a 2D body, or the middle slice of a 3D one."""
        solution, (points, mask) = self._result.solution, self._pixels
        if shown.name == "displacement":
            values = length(np.column_stack([self._fields[name] for name in solution.unknowns]))
        elif shown.name in solution.fields:
            values = self._fields[shown.name]
        else:
            values = shepard(
                solution.cloud, shown.values, points, 1 if shown.name == "order" else 6
            )
        image = np.full(mask.shape, np.nan)
        image[mask] = values
        limits = [end[axis] for axis in self._axes for end in (self._lower, self._upper)]
        colours = shown.colours.to_rgba(np.nan_to_num(image, nan=float(shown.values.max())))
        colours[..., 3] = mask
        axes.imshow(colours, origin="lower", extent=limits)
        self._label(axes)
        if points.shape[1] == 3 and len(points):
            axes.set_title(
                f"slice at {AXES[self._normal]} = {points[0, self._normal]:.4g}", fontsize="small"
            )

    def dots(self, axes: Any, shown: Quantity) -> None:
        """The nodes of a 2D body."""
        points, spacing = self._result.points, self._result.solution.nodes["spacing"]
        rows = slice(None, None, 1 + len(points) // _MOST_DOTS)
        sizes = np.clip((170 * spacing[rows] / (self._upper - self._lower).max()) ** 2, 0.3, 30)
        colours = shown.colours.to_rgba(shown.values[rows])
        axes.scatter(*points[rows].T, s=sizes, c=colours, linewidths=0, rasterized=True)
        axes.set_aspect("equal")
        self._label(axes)

    def surface(self, axes: Any, shown: Quantity) -> None:
        """A 3D body's boundary nodes as small shaded discs, the nearest drawn last."""
        nodes = self._result.solution.nodes
        rows = np.flatnonzero((nodes["condition"] != INTERIOR) & (nodes["normal"] @ _EYE > -0.05))
        rows = rows[np.argsort(nodes["point"][rows] @ _EYE)]
        normals = nodes["normal"][rows]
        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)[:, None]
        rims = np.cos(turns) * first[:, None] + np.sin(turns) * np.cross(normals, first)[:, None]
        corners = nodes["point"][rows, None] + 1.15 * nodes["spacing"][rows, None, None] * rims
        right = unit(np.cross([[0.0, 0.0, 1.0]], _EYE))[0]
        screen = np.column_stack([right, np.cross(_EYE, right)])
        colours = shown.colours.to_rgba(shown.values[rows])
        colours[:, :3] *= np.clip(0.8 + 0.22 * normals @ [0.5, -0.2, 0.85], 0, 1)[:, None]
        discs = np.clip(corners, self._lower, self._upper) @ screen
        axes.add_collection(
            PolyCollection(list(discs), facecolors=colours, linewidths=0, rasterized=True)
        )
        axes.autoscale_view()
        axes.set_aspect("equal")
        axes.set_axis_off()
        axes.set_title("surface, seen from +x +y +z", fontsize="small")

    def _label(self, axes: Any) -> None:
        axes.set(xlabel=AXES[self._axes[0]], ylabel=AXES[self._axes[1]])
