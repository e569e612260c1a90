"""Whole figures: an overview of a result, or one of its pictures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpdist.errors import InputError, suggestion
from hpdist.files import replacing
from hpdist.pictures.panels import Panels, quantity
from hpdist.results.result import Result

FORMATS = ("png", "svg", "pdf")
_ALIASES = {"error": "estimated_error", "nodes": "order", "history": "convergence"}


def choose(result: Result, field: str | None) -> list[str]:
    """The pictures that `--field` names; without it, the usual ones."""
    elastic = "von_mises" in result.fields
    solution = ["displacement", "von_mises"] if elastic else result.solution.unknowns[:2]
    if field is None:
        return [*solution, "order", "spacing", "estimated_error", "convergence"]
    aliases = _ALIASES | {"solution": solution[0]}
    known = [*dict.fromkeys([*solution, *result.fields, "convergence", *aliases])]
    if field not in known:
        raise InputError(f"--field: the result has no '{field}'; {suggestion(field, known)}")
    return [aliases.get(field, field)]


def draw(result: Result, panels: Panels, names: list[str], title: str | None = None) -> Figure:
    """The named pictures, two to a row."""
    solid, columns = result.domain.dimension == 3, min(len(names), 2)
    rows = -(-len(names) // columns)
    height = 3.6 if solid else float(np.clip(4.4 * panels.aspect + 0.9, 2.6, 5.0))
    figure = Figure(
        figsize=((8.0 if solid else 6.0) * columns, height * rows + 0.3), layout="constrained"
    )
    for name, part in zip(
        names, figure.subfigures(rows, columns, squeeze=False).flat, strict=False
    ):
        label = (
            "nodes by order"
            if name == "order"
            else name.replace("estimated_", "estimated relative ")
        )
        part.suptitle(label, fontweight="bold", fontsize="medium")
        if name == "convergence":
            _convergence(part.subplots(), result)
            continue
        shown, axes = quantity(result, name), np.ravel(part.subplots(1, 1 + solid))
        if solid:
            panels.surface(axes[0], shown)
        (panels.dots if name == "order" and not solid else panels.plane)(axes[-1], shown)
        norm = shown.colours.norm
        clipped = int(shown.values.min() < norm.vmin) + 2 * int(shown.values.max() > norm.vmax)
        options: dict[str, Any] = {"extend": ("neither", "min", "max", "both")[clipped]}
        if name == "order":
            options = {"ticks": np.unique(shown.values)}
        part.colorbar(shown.colours, ax=axes[-1], shrink=0.85, **options)
    if title:
        figure.suptitle(" ".join(title.split())[:150], parse_math=False)
    return figure


def _convergence(axes: Any, result: Result) -> None:
    passes, settings = result.passes, result.summary["case"]["adapt"]
    for key, label, marker in (("estimated_error", "estimated", "o"), ("error", "true", "s")):
        if passes[-1][key] is not None:
            axes.semilogy([max(p[key] or 0.0, 1e-17) for p in passes], marker=marker, label=label)
    if settings["strategy"] == "auto":
        axes.axhline(
            settings["tolerance"], color="black", linestyle="--", linewidth=1, label="tolerance"
        )
    axes.set(xlabel="pass", ylabel="relative error")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="upper center", fontsize="small", ncols=3)
    axes.margins(y=0.2)
    nodes = axes.twinx()
    nodes.bar(range(len(passes)), [p["nodes"] for p in passes], color="grey", alpha=0.18)
    nodes.set_ylabel("nodes (bars)")


def save_figure(result: Result, path: Path, field: str | None) -> None:
    """In the format that the name ends in."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: the name must end in .png, .svg, .pdf or .html")
    names = choose(result, field)
    with replacing(path) as partial:
        draw(result, Panels(result), names, result.summary["title"]).savefig(
            partial, format=kind, dpi=130
        )
