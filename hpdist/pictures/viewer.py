"""A solid in a web page, which turns and shows what is under the pointer. Plotly.js draws it."""

import base64
import importlib.util
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.printable import printable_lines

# A browser is slow beyond this, so finer surfaces are thinned.
_MOST_TRIANGLES = 250_000
# From where a solid and a plane body are first seen.
OBLIQUE, ABOVE = np.array([0.53, -0.7, 0.48]), np.array([0.0, -1e-3, 1.0])
SCRIPT, STYLE = (Path(__file__).with_suffix(suffix) for suffix in (".js", ".css"))


class Layer(NamedTuple):
    """One way to colour the solid."""

    name: str
    values: Array  # at the vertices
    limits: tuple[float, float]
    colours: Sequence[str]  # evenly spaced between the limits
    scaled: bool = True  # whether the values mean something, or only pick colours
    moves: Array | None = None  # in place of the scene's
    unit: str = ""


class Lines(NamedTuple):
    """Segments to draw over the solid."""

    ends: Array  # (2 N, d) in pairs
    colour: str = "#1c2330"
    width: float = 2.0
    moves: Array | None = None


class Ornament(NamedTuple):
    """Solid arrows, or the like."""

    points: Array
    triangles: Array
    colour: str


class Mark(NamedTuple):
    """A label on a place. Its text is the project's own, since Plotly reads markup in it."""

    point: Sequence[float]
    text: str
    move: Sequence[float] = (0.0, 0.0, 0.0)


@dataclass
class Scene:
    """`labels` gives each vertex one of the `texts`, for the layers that are not scaled."""

    points: Array
    triangles: Array
    layers: list[Layer]
    eye: Array
    lines: list[Lines] = field(default_factory=list)
    labels: Array | None = None
    texts: Sequence[str] = ()
    moves: Array | None = None  # the displacements, which may be drawn `scale` times as large
    scale: float = 1.0
    swings: bool = False  # whether they are those of a mode, and go to and fro
    moved: str = ""  # what they are called, if they are no deformation
    ornaments: list[Ornament] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    parts: Sequence[int] = ()  # for each of the `texts`, the face that it is on


def _packed(values: Array, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _thinned(scene: Scene) -> tuple[Array, Array]:
    """The vertices to keep and their triangles: of those in one small cube, one stands for all."""
    kept, triangles = np.arange(len(scene.points)), scene.triangles
    offsets, cubes = in_space(scene.points - scene.points.min(axis=0)), 512.0
    while len(triangles) > _MOST_TRIANGLES:
        keys = (offsets * (cubes / offsets.max())).astype(np.int64) @ 1024 ** np.arange(3)
        keys = keys if scene.labels is None else keys + 2**30 * scene.labels
        _, kept, numbers = np.unique(keys, return_index=True, return_inverse=True)
        triangles, cubes = numbers[scene.triangles], cubes / 1.3
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    return kept, triangles


def content_of(scene: Scene) -> dict[str, Any]:
    """What `viewer.js` shows, as plain values."""
    kept, triangles = _thinned(scene)
    center = (scene.points.min(axis=0) + scene.points.max(axis=0)) / 2

    def columns(vectors: Array | None) -> list[str] | None:
        return None if vectors is None else [_packed(column) for column in in_space(vectors).T]

    def corners(rows: Array) -> list[str]:
        return [_packed(column, "<u4") for column in rows.T]

    middle = in_space(center[None])[0]
    labels = None if scene.labels is None else _packed(scene.labels[kept], "<u4")
    return {
        "dimension": len(center),
        "center": middle.tolist(),
        "extent": np.ptp(in_space(scene.points), axis=0).tolist(),
        "eye": scene.eye.tolist(),
        "points": columns(scene.points[kept] - center),
        "triangles": corners(triangles),
        "moves": None if scene.moves is None else columns(scene.moves[kept]),
        "scale": scene.scale,
        "moved": scene.moved or f"deformed, × {scene.scale:g}",
        "swings": scene.swings,
        "labels": labels and {"indices": labels, "texts": scene.texts, "parts": scene.parts},
        "marks": [own._asdict() for own in scene.marks],
        "ornaments": [
            {"points": columns(points - middle), "triangles": corners(rows), "colour": colour}
            for points, rows, colour in scene.ornaments
        ],
        "layers": [
            {
                "name": layer.name,
                "values": _packed(layer.values[kept]),
                "range": layer.limits,
                "colours": list(
                    zip(np.linspace(0, 1, len(layer.colours)).tolist(), layer.colours, strict=True)
                ),
                "scaled": layer.scaled,
                "unit": layer.unit,
                "moves": None if layer.moves is None else columns(layer.moves[kept]),
            }
            for layer in scene.layers
        ],
        "lines": [
            {
                "points": columns(own.ends - center),
                "moves": columns(own.moves),
                "colour": own.colour,
                "width": own.width,
            }
            for own in scene.lines
        ],
    }


def library() -> Path:
    """Plotly.js. It is found without importing the Python package, which is slow to load."""
    spec = importlib.util.find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _printable(content: Any) -> Any:
    """Return plain values without control characters in any of their strings."""
    if isinstance(content, str):
        return printable_lines(content)
    if isinstance(content, dict):
        return {key: _printable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_printable(value) for value in content]
    return content


def embedded(scene: Scene, caution: str | None = None) -> str:
    """Return HTML that needs nothing from outside the page, with any `caution` on the picture."""
    content = _printable(content_of(scene) | {"caution": caution})
    # With no "<" left in it, nothing in the data can end its element.
    data = json.dumps(content).replace("<", "\\u003c")
    return f"""<style>{STYLE.read_text("utf-8")}</style><div id="viewer"></div>
<script type="application/json" id="scene">{data}</script>
<script>{library().read_text("utf-8")}</script>
<script>{SCRIPT.read_text("utf-8")}
new Viewer(document.getElementById("viewer"))
  .show(JSON.parse(document.getElementById("scene").textContent));</script>"""
