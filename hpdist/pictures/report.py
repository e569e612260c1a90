"""One self-contained HTML page about a run. Every piece of text passes through `escape`."""

import base64
import io
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from hpdist.arrays import format_point
from hpdist.pictures.figures import View, choose_view, draw
from hpdist.pictures.page import table, write_page
from hpdist.pictures.panels import Panels
from hpdist.pictures.scenes import has_shapes, scene_of
from hpdist.pictures.viewer import embedded
from hpdist.progress import is_finished
from hpdist.results.layout import leading_field
from hpdist.results.result import Result
from hpdist.results.states import states_in_words
from hpdist.seals import publishing
from hpdist.words import answers_in_words, cautions_of, headlines, probe_in_words, verdict_in_words


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k} = {_words(v)}" for k, v in value.items() if v not in (None, ""))
    return f"[{', '.join(map(_words, value))}]" if isinstance(value, list) else str(value)


def _problem(case: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, content in case.items():
        if name in ("boundary", "material", "connection", "bolt"):
            yield from ((f"{name}[{i}]", _words(entry)) for i, entry in enumerate(content))
        elif name == "shapes":
            yield from ((f"shapes.{key}", _words(shape)[:600]) for key, shape in content.items())
        elif name not in ("title", "probes"):
            yield name, _words(content)


def _answers(result: Result) -> str:
    rows = [row for row in answers_in_words(result.summary) if row[0] != "singularity"]
    return "<h2>Answers</h2>" + table(["", ""], rows, "words") if rows else ""


def _states(result: Result) -> str:
    header, *rows = states_in_words(result.summary, len(result.states)) or [[]]
    return "<h2>States</h2>" + table(header, rows) + _each_state(result) if rows else ""


def _each_state(result: Result) -> str:
    """The answers of the load cases and the combinations."""
    return "".join(
        f"<details><summary>{escape(name)}</summary>"
        + table(["", ""], answers_in_words(own.summary | {"envelope": None}), "words")
        + f"{_probes(own)}</details>"
        for name in (result.states if result.envelope else ())
        for own in [result.state(name)]
    )


def _headlines(result: Result) -> str:
    cards = (
        f"<div{' class=alarming' * own.alarming}>{escape(own.label)}"
        f"<strong>{escape(own.figure)}</strong><small>{escape(own.detail)}</small></div>"
        for own in headlines(result.summary)
    )
    return f'<div class="headlines">{"".join(cards)}</div>'


def _warnings(result: Result) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in cautions_of(result.summary))
    return f"<h2>Warnings</h2><ul>{items}</ul>" if items else ""


def _probes(result: Result) -> str:
    if not result.probes:
        return ""
    places = map(format_point, result.summary["case"]["probes"].values())
    probes = [probe_in_words(result.summary, name) for name in result.probes]
    rows = [[field, *(probe[field].strip() for probe in probes)] for field in probes[0]]
    return "<h2>Probes</h2>" + table(["", *result.probes], [["point", *places], *rows])


def _history(passes: list[dict[str, Any]]) -> str:
    rows = (
        [
            number,
            f"{p['cells'] or p['nodes']:,}",
            ", ".join(f"{order}: {count:,}" for order, count in p["orders"].items()),
            f"{p['unknowns']:,}",
            f"{p['estimated_error']:.2e}",
            "" if p["error"] is None else f"{p['error']:.2e}",
            p["solver"],
            p["ksp_iterations"],
        ]
        for number, p in enumerate(passes)
    )
    sizes = ["cells" if passes[0]["cells"] else "nodes", "by order", "unknowns"]
    return table(["pass", *sizes, "estimated error", "true error", "solver", "iterations"], rows)


def _times(passes: list[dict[str, Any]]) -> str:
    phases = list(passes[0]["seconds"])
    rows: list[list[Any]] = [
        [i, *(f"{p['seconds'][k]:.2f}" for k in phases)] for i, p in enumerate(passes)
    ]
    rows.append(["all", *(f"{sum(p['seconds'][k] for p in passes):.2f}" for k in phases)])
    return table(["pass", *phases], rows)


def _picture(result: Result, panels: Panels, view: View, name: str, kind: str = "") -> str:
    image = io.BytesIO()
    draw(result, panels, view._replace(names=[name])).savefig(image, format="png", dpi=120)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img class="{kind}" alt="{escape(name)}" src="data:image/png;base64,{data}">'


def _solid(result: Result, first: str) -> str:
    """The view that turns, which a plane body needs only for its states."""
    if result.domain.dimension == 2 and not (has_shapes(result) or result.envelope):
        return ""
    return f"<h2>The part</h2>{embedded(scene_of(result, first))}"


def _folded(heading: str, content: str) -> str:
    return f"<details><summary>{heading}</summary>{content}</details>"


def report_of(
    result: Result, field: str | None = None, deformed: bool = False, section: bool = False
) -> str:
    """Its body: a picture, the main figures and the warnings; and then all the rest."""
    summary, status = result.summary, escape(result.status)
    view = choose_view(result, field, deformed, section)
    panels, lead = Panels(result, deformed), view.names[0]
    if not field and not has_shapes(result):
        lead = leading_field(view.names)
    if lead == "value":
        view = view._replace(marked=lead)
    verdict = f'<p class="verdict {status}">{escape(verdict_in_words(summary))}</p>'
    trusted = is_finished(result.status)
    pictures = "".join(_picture(result, panels, view, name) for name in view.names if name != lead)
    shapes = Panels(result, True) if has_shapes(result) else panels
    return f"""{verdict * (not trusted)}
{_picture(result, shapes, view._replace(deformed=deformed or has_shapes(result)), lead, "lead")}
{_headlines(result)}
{_warnings(result)}
{verdict * trusted}
{_states(result)}
{_solid(result, lead if field else "")}
{_answers(result)}
{_probes(result)}
{f'<h2>Pictures</h2><div class="pictures">{pictures}</div>' * bool(pictures)}
<h2>The run</h2>
{_folded("Problem", table(["table", "content"], _problem(summary["case"]), "words"))}
{_folded("History", _history(result.passes))}
{_folded("Seconds per phase", _times(result.passes))}
<footer>{int(summary["ranks"])} rank(s); {escape(_words(summary["versions"]))}</footer>"""


def save_report(
    result: Result, path: Path, field: str | None, deformed: bool = False, section: bool = False
) -> None:
    """See `report_of`."""
    with publishing(path) as partial:
        write_page(partial, result.summary["title"], report_of(result, field, deformed, section))
