"""A self-contained HTML page. Every piece of text passes through `escape`."""

import html
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpdist.printable import printable_lines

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
.lead { display: block; max-width: 50rem; margin: auto; }
.headlines { display: flex; flex-wrap: wrap; gap: 1rem; margin: 1rem 0; }
.headlines div { flex: 1 1 12rem; padding: .6rem 1rem; background: #f2f4f8; border-radius: 6px; }
.headlines strong { display: block; font-size: 1.7rem; }
.headlines small { color: #556; overflow-wrap: anywhere; }
.headlines .alarming { background: #fdeae5; color: #a82a0c; }
summary { cursor: pointer; margin-top: .6rem; font-weight: 600; }
footer { margin-top: 2rem; color: #667; font-size: .85rem; }
"""


def escape(text: str) -> str:
    """Return it as HTML, without control characters."""
    return html.escape(printable_lines(text))


def table(header: Iterable[str], rows: Iterable[Iterable[Any]], kind: str = "") -> str:
    """With `kind` "words", cells are aligned as text."""

    def line(cells: Iterable[Any], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in rows)
    return f'<div class="table {kind}"><table>{line(header, "th")}\n{body}</table></div>'


def page_of(title: str, body: str) -> bytes:
    """`body` is HTML."""
    heading = escape(title or "hpdist")
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{heading}</title><style>{_STYLE}</style></head><body>
<h1>{heading}</h1>
{body}
</body></html>
"""
    return page.encode()


def write_page(path: Path, title: str, body: str) -> None:
    """See `page_of`."""
    path.write_bytes(page_of(title, body))
