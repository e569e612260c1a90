"""Whole figures: an overview of a result, or one of its pictures."""

import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from hpdist.errors import InputError, suggestion
from hpdist.pictures.panels import Panels
from hpdist.pictures.pressures import draw_pressures
from hpdist.pictures.quantities import quantity, unit_of
from hpdist.printable import printable, printable_lines
from hpdist.results.result import Result
from hpdist.results.standing import unfinished_in_words
from hpdist.seals import publishing

FORMATS = ("png", "svg", "pdf")
_LETTERS = 10  # of a title, in an inch
# The legend names so many probes, after which the colours repeat.
_MOST_IN_LEGEND = 10
_ALARM = "#a82a0c"
_ALIASES = {"error": "estimated_error", "nodes": "order", "history": "convergence"}
_LABELS = {"estimated_error": "estimated relative error", "von_mises": "von Mises stress"}


class View(NamedTuple):
    """What to draw."""

    names: list[str]
    deformed: bool
    section: bool  # beside a solid
    marked: str = "von_mises"  # the field whose peak is labelled


def choose(result: Result, field: str | None) -> list[str]:
    """The pictures that `--field` names; without it, the usual ones."""
    elastic = "von_mises" in result.field_names
    solution = ["displacement", "von_mises"] if elastic else result.unknowns[:2]
    solution += ["probes"] * bool(result.history and result.probes)
    solution += ["pressure"] * any(own.get("pressures") for own in result.connections.values())
    if field is None:
        return [*solution, "order", "spacing", "estimated_error", "convergence"]
    aliases = _ALIASES | {"solution": solution[0]}
    known = [*dict.fromkeys([*solution, *result.surface.fields, "convergence", *aliases])]
    if field not in known:
        raise InputError(f"--field: the result has no '{field}'; {suggestion(field, known)}")
    return [aliases.get(field, field)]


def choose_view(result: Result, field: str | None, deformed: bool, section: bool) -> View:
    """A scalar problem always gets its section, since its surface may be all of one value."""
    elastic = "von_mises" in result.field_names
    if deformed and not elastic:
        raise InputError("--deformed: the result has no displacement")
    return View(
        choose(result, field), deformed, result.domain.dimension == 3 and (section or not elastic)
    )


def draw(result: Result, panels: Panels, view: View, title: str | None = None) -> Figure:
    """Draws the view's pictures, two to a row."""
    solid, columns = result.domain.dimension == 3, min(len(view.names), 2)
    rows, width = -(-len(view.names) // columns), 8.0 if view.section else 6.0
    height = float(np.clip(4.4 * panels.aspect + 0.9, 2.6, 5.0))
    if solid:
        width, height = (8.0, 5.4) if len(view.names) == 1 and not view.section else (width, 3.8)
    figure = Figure(figsize=(width * columns, height * rows + 0.3), layout="constrained")
    parts = figure.subfigures(rows, columns, squeeze=False).flat
    for name, part in zip(view.names, parts, strict=False):
        label = ", ".join(filter(None, [_LABELS.get(name, name), unit_of(result, name)]))
        part.suptitle(label, fontweight="bold", fontsize="medium")
        if name == "convergence":
            _convergence(part.subplots(), result)
        elif name == "probes":
            _probes(part.subplots(), result)
        elif name == "pressure":
            draw_pressures(part, result.connections)
        else:
            _field(part, result, panels, name, view)
    if title:
        lines = textwrap.wrap(
            " ".join(printable(title).split())[:150], int(_LETTERS * width * columns)
        )
        figure.suptitle("\n".join(lines), parse_math=False)
    for text in figure.findobj(Text):
        text.set_text(printable_lines(text.get_text()))
    return figure


def _field(part: Any, result: Result, panels: Panels, name: str, view: View) -> None:
    axes = np.ravel(part.subplots(1, 1 + view.section))
    surface = result.domain.dimension == 3 or view.deformed
    dots = name == "order" and not surface and not result.kept["cells"]
    inside = panels.on_plane(name) if view.section or not (surface or dots) else None
    shown = quantity(result, name, inside)
    if surface:
        panels.surface(axes[0], shown)
    if dots:
        panels.dots(axes[0], shown)
    if inside is not None:
        panels.plane(axes[-1], shown, inside)
    if name == view.marked:
        panels.mark(axes[0], surface)
    (low, high), limits = shown.extremes, np.array(shown.colours.get_clim())
    clipped = int(low < limits[0]) + 2 * int(high > limits[1])
    options: dict[str, Any] = {"extend": ("neither", "min", "max", "both")[clipped]}
    if name == "order":
        options = {"ticks": list(map(int, result.kept["orders"]))}
    part.colorbar(shown.colours, ax=axes[-1], shrink=0.85, **options)


def _probes(axes: Any, result: Result) -> None:
    history = result.history or {}
    lines = [
        axes.plot(history["time"], np.array(values, float), marker=".", markersize=3)[0]
        for values in history["probes"].values()
    ]
    names = [f" {printable(name):.40}" for name in history["probes"]][:_MOST_IN_LEGEND]
    title = f"the first {len(names)} of {len(lines):,}" if len(lines) > len(names) else None
    for text in axes.legend(lines[: len(names)], names, title=title).get_texts():
        text.set_parse_math(False)
    axes.set(xlabel="time", ylabel="value")
    axes.grid(alpha=0.3)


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
    nodes.bar(
        range(len(passes)), [p["cells"] or p["nodes"] for p in passes], color="grey", alpha=0.18
    )
    nodes.set_ylabel(f"{'cells' if passes[0]['cells'] else 'nodes'} (bars)")


def save_figure(
    result: Result, path: Path, field: str | None, deformed: bool, section: bool
) -> None:
    """In the format that the name ends in."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: the name must end in .png, .svg, .pdf or .html")
    view, summary = choose_view(result, field, deformed, section), result.summary
    title = ": ".join(filter(None, [summary["title"], summary.get("state")]))
    with publishing(path) as partial:
        figure = draw(result, Panels(result, deformed), view, title)
        if caution := unfinished_in_words(summary):
            caption = printable(f"This is {caution}")
            lines = textwrap.wrap(caption, int(_LETTERS * figure.get_figwidth()))
            figure.supxlabel("\n".join(lines), color=_ALARM, fontsize="medium", parse_math=False)
        figure.savefig(partial, format=kind, dpi=130)
