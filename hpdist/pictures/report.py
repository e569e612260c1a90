"""One self-contained HTML page about a run. Every piece of text passes through `escape`."""

import base64
import io
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any

from hpdist.arrays import format_point
from hpdist.files import replacing
from hpdist.pictures.figures import choose, draw
from hpdist.pictures.panels import Panels
from hpdist.results.result import Result

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin-top: 2rem; border-bottom: 1px solid #d5dae3; }
.verdict { padding: .7rem 1rem; border-left: 5px solid #c77700; background: #fff4e0; }
.verdict.converged { border-color: #1b8a4b; background: #e8f7ee; }
.verdict.completed { border-color: #3567b3; background: #eaf1fb; }
.pictures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr)); }
img { width: 100%; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e8ebf0; }
.words th, .words td { text-align: left; overflow-wrap: anywhere; }
footer { margin-top: 2rem; color: #667; font-size: .85rem; }
"""


def _table(header: Iterable[str], rows: Iterable[Iterable[Any]], kind: str = "") -> str:
    def line(cells: Iterable[Any], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in rows)
    return f'<div class="table {kind}"><table>{line(header, "th")}\n{body}</table></div>'


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k} = {_words(v)}" for k, v in value.items() if v not in (None, ""))
    return f"[{', '.join(map(_words, value))}]" if isinstance(value, list) else str(value)


def _problem(case: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for table, content in case.items():
        if table == "boundary":
            yield from ((f"boundary[{i}]", _words(entry)) for i, entry in enumerate(content))
        elif table == "shapes":
            yield from ((f"shapes.{name}", _words(shape)[:600]) for name, shape in content.items())
        elif table not in ("title", "probes"):
            yield table, _words(content)


def _probes(result: Result) -> str:
    if not result.probes:
        return ""
    places = map(format_point, result.summary["case"]["probes"].values())
    rows = [
        [field, *(f"{probe[field]:.6g}" for probe in result.probes.values())]
        for field in result.solution.fields
    ]
    return "<h2>Probes</h2>" + _table(["", *result.probes], [["point", *places], *rows])


def _history(passes: list[dict[str, Any]]) -> str:
    rows = (
        [
            number,
            f"{p['nodes']:,}",
            ", ".join(f"{order}: {count:,}" for order, count in p["orders"].items()),
            f"{p['estimated_error']:.2e}",
            "" if p["error"] is None else f"{p['error']:.2e}",
            p["solver"],
            p["ksp_iterations"],
        ]
        for number, p in enumerate(passes)
    )
    return _table(
        ["pass", "nodes", "by order", "estimated error", "true error", "solver", "iterations"], rows
    )


def _times(passes: list[dict[str, Any]]) -> str:
    phases = list(passes[0]["seconds"])
    rows: list[list[Any]] = [
        [i, *(f"{p['seconds'][k]:.2f}" for k in phases)] for i, p in enumerate(passes)
    ]
    rows.append(["all", *(f"{sum(p['seconds'][k] for p in passes):.2f}" for k in phases)])
    return _table(["pass", *phases], rows)


def _pictures(result: Result, names: list[str]) -> Iterator[str]:
    panels = Panels(result)
    for name in names:
        image = io.BytesIO()
        draw(result, panels, [name]).savefig(image, format="png", dpi=120)
        data = base64.b64encode(image.getvalue()).decode()
        yield f'<img alt="{escape(name)}" src="data:image/png;base64,{data}">'


def save_report(result: Result, path: Path, field: str | None) -> None:
    """The verdict, the probes, pictures, the problem, the history and the time per phase."""
    summary, kept, names = result.summary, result.kept, choose(result, field)
    title, status = escape(summary["title"] or "hpdist"), escape(result.status)
    with replacing(path) as partial:
        page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>
<p class="verdict {status}"><strong>{status}</strong>: {escape(result.message)}.<br>
Pass {int(summary["kept_pass"])}, with {kept["nodes"]:,} nodes and an estimated relative error of
{kept["estimated_error"]:.1e}, on {int(summary["ranks"])} rank(s).</p>
{_probes(result)}
<h2>Pictures</h2><div class="pictures">{"".join(_pictures(result, names))}</div>
<h2>Problem</h2>{_table(["table", "content"], _problem(summary["case"]), "words")}
<h2>History</h2>{_history(result.passes)}
<h2>Seconds per phase</h2>{_times(result.passes)}
<footer>{escape(_words(summary["versions"]))}</footer>
</body></html>
"""
        partial.write_text(page, encoding="utf-8", errors="replace")
