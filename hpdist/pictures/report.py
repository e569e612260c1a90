"""One self-contained HTML page about a run. Every piece of text passes through `escape`."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpdist.arrays import format_point
from hpdist.pictures.figures import View, choose_view, draw
from hpdist.pictures.page import escape, table, write_page
from hpdist.pictures.panels import Panels
from hpdist.pictures.scenes import has_shapes, scene_of
from hpdist.pictures.viewer import embedded
from hpdist.progress import is_finished
from hpdist.results.layout import leading_field
from hpdist.results.result import Result
from hpdist.results.standing import shortfall_in_time
from hpdist.results.states import of_state, states_in_words, usual_state
from hpdist.seals import publishing
from hpdist.words import answers_in_words, cautions_of, headlines, probe_in_words, verdict_in_words

# Of the envelope's answers, the first that there is decides which load case governs.
_GOVERNING = "safety_factor", "peak_stress", "largest_displacement", "largest_value"
# The colour of a mark on a picture.
_ALARM = "#a82a0c"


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


def _picture(
    result: Result, panels: Panels, view: View, name: str, mark: str | None, kind: str = ""
) -> str:
    """Return the picture of one field, with any `mark` on its face."""
    image = io.BytesIO()
    figure = draw(result, panels, view._replace(names=[name]))
    if mark:
        figure.supxlabel(mark, color=_ALARM, fontweight="bold")
    figure.savefig(image, format="png", dpi=120)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img class="{kind}" alt="{escape(name)}" src="data:image/png;base64,{data}">'


def _solid(result: Result, first: str, mark: str | None) -> str:
    """The view that turns, which a plane body needs only for its states."""
    if result.domain.dimension == 2 and not (has_shapes(result) or result.envelope):
        return ""
    return f"<h2>The part</h2>{embedded(scene_of(result, first), mark)}"


def _folded(heading: str, content: str) -> str:
    return f"<details><summary>{heading}</summary>{content}</details>"


def governing_state(summary: dict[str, Any]) -> str | None:
    """Return the state that a design is judged by.

    That is the worst load case or combination, the lowest mode, or a transient's last time.
    """
    envelope = summary.get("envelope") or {}
    for key in _GOVERNING:
        if envelope.get(key):
            return str(envelope[key]["state"])
    return usual_state(summary)


def _governing_in_words(summary: dict[str, Any]) -> str:
    """Name the summary's state, and any earlier time at which a transient was hotter."""
    if not summary.get("states"):
        return ""
    words = f"The governing state is <b>{escape(summary['state'])}</b>."
    highest = {
        name: state["largest_value"]["value"]
        for name, state in summary["states"].items()
        if "time" in state and state.get("largest_value")
    }
    if summary["state"] in highest:
        hottest, last = max(highest, key=highest.__getitem__), highest[summary["state"]]
        if highest[hottest] - last > abs(last) * (summary.get("estimated_error") or 0.0):
            label, figure, *_ = next(headlines(of_state(summary, hottest)))
            words += escape(f" Of all kept times, the {label} is {figure}, at {hottest}.")
    return f"<p>{words}</p>"


def _lead_picture(result: Result, panels: Panels, view: View, name: str, mark: str | None) -> str:
    if has_shapes(result):
        panels, view = Panels(result, True), view._replace(deformed=True)
    return _picture(result, panels, view, name, mark, "lead")


def _asked_state(asked: Result, view: View, name: str, mark: str | None) -> str:
    """Return the picture and the answers of a state that was asked for, and does not govern."""
    figures = [(figure.label, figure.figure) for figure in headlines(asked.summary)]
    return (
        f"<h2>The state {escape(asked.summary['state'])}</h2>"
        + _lead_picture(asked, Panels(asked, view.deformed), view, name, mark)
        + table(["", ""], figures, "words")
        + _probes(asked)
    )


def _standing(summary: dict[str, Any], old: str | None) -> tuple[str, str | None]:
    """Return the verdict; and for an answer that is not to be relied on, its pictures' mark."""
    words, kind, mark = verdict_in_words(summary), summary["status"], None
    if not is_finished(summary["status"]):
        mark = "Not a finished answer"
    if shortfall := shortfall_in_time(summary):
        words += f" It {shortfall}."
    if old is not None:
        words = f"Old answer: {old}, so this is not of the case as it is set up now. It was {words}"
        kind, mark = "stale", "Old answer"
    return f'<p class="verdict {escape(kind)}">{escape(words)}</p>', mark


def report_of(
    result: Result,
    field: str | None = None,
    deformed: bool = False,
    section: bool = False,
    old: str | None = None,
    state_asked: bool = False,
) -> str:
    """Return its body: the governing state's picture, figures and warnings, and then the rest.

    `old` says what has changed since it was solved, if anything has. With `state_asked`, the
    result's default state gets a section too.
    """
    asked, governing = result, governing_state(result.summary)
    if governing is not None and governing != asked.summary["state"]:
        result = asked.state(governing)
    summary, view = result.summary, choose_view(result, field, deformed, section)
    panels, lead = Panels(result, deformed), view.names[0]
    if not field and not has_shapes(result):
        lead = leading_field(view.names)
    if lead == "value":
        view = view._replace(marked=lead)
    verdict, mark = _standing(summary, old)
    others = (name for name in view.names if name != lead)
    pictures = "".join(_picture(result, panels, view, name, mark) for name in others)
    chosen = state_asked and result is not asked
    return f"""{verdict if mark else ""}
{_governing_in_words(summary)}
{_lead_picture(result, panels, view, lead, mark)}
{_headlines(result)}
{_warnings(result)}
{"" if mark else verdict}
{_states(result)}
{_asked_state(asked, view, lead, mark) if chosen else ""}
{_solid(result, lead if field else "", mark)}
{_answers(result)}
{_probes(result)}
{f'<h2>Pictures</h2><div class="pictures">{pictures}</div>' * bool(pictures)}
<h2>The run</h2>
{_folded("Problem", table(["table", "content"], _problem(summary["case"]), "words"))}
{_folded("History", _history(result.passes))}
{_folded("Seconds per phase", _times(result.passes))}
<footer>{int(summary["ranks"])} rank(s); {escape(_words(summary["versions"]))}</footer>"""


def save_report(
    result: Result, path: Path, field: str | None, deformed: bool, section: bool, state_asked: bool
) -> None:
    """See `report_of`."""
    with publishing(path) as partial:
        body = report_of(result, field, deformed, section, state_asked=state_asked)
        write_page(partial, result.summary["title"], body)
