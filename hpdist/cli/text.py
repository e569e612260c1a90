"""A run's history and verdict as plain lines."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpdist.files import companion_of
from hpdist.printable import printable
from hpdist.progress import is_finished, size_in_words
from hpdist.results.states import states_in_words
from hpdist.words import answers_in_words, probe_in_words

_ROW = "{:>4} {:>11} {:>10} {:>9} {:>9} {:>6} {:>8}  {}"
_TIMES = "{:>9} {:>6}  "


def header(record: dict[str, Any]) -> str:
    """Above the lines of passes like this one."""
    size = "cells" if record["cells"] else "nodes"
    second = "unknowns" if record["cells"] else "indicator"
    last = _TIMES.format("t", "steps") * ("time" in record) + "orders"
    return _ROW.format("pass", size, second, "estimate", "error", "its", "seconds", last)


def method_line(method: str, reason: str) -> str:
    """Which method is used, and why."""
    return f"Method: {method}, because {reason}."


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines, with its cells made `printable`."""
    cells = [[printable(word) for word in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def pass_row(number: int, record: dict[str, Any]) -> str:
    """One line under `header`."""
    size = record["cells"] or record["nodes"]
    shares = {order: count / size for order, count in record["orders"].items()}
    times = _TIMES.format(f"{record['time']:.5g}", record["steps"]) if "time" in record else ""
    return _ROW.format(
        number,
        f"{size:,}",
        f"{record['unknowns']:,}" if record["cells"] else f"{record['indicator_max']:.2e}",
        f"{record['estimated_error']:.2e}",
        "-" if record["error"] is None else f"{record['error']:.2e}",
        record["ksp_iterations"],
        f"{record['seconds']['total']:.2f}",
        times
        + " ".join(
            f"{m}:{share:.0%}" if share >= 0.005 else f"{m}:<1%" for m, share in shares.items()
        ),
    )


def closing(summary: dict[str, Any], path: Path) -> list[str]:
    """The verdict, the probes and what to type next."""
    kept, file = summary["passes"][summary["kept_pass"]], shlex.quote(str(path))
    total = sum(record["seconds"]["total"] for record in summary["passes"])
    lines = [
        "",
        f"{summary['status']}: {summary['message']}",
        f"{path} holds pass {summary['kept_pass']}: {size_in_words(kept)}, estimated error "
        f"{kept['estimated_error']:.1e}. The passes took {total:.1f} s.",
    ]
    for rows in (states_in_words(summary), list(answers_in_words(summary))):
        lines += ["", *aligned(rows)] if rows else []
    for name in summary["probes"]:
        place = ", ".join(f"{value:g}" for value in summary["case"]["probes"][name])
        lines += ["", f"probe {name} at ({place})"]
        lines += [f"  {field:<16}{words}" for field, words in probe_in_words(summary, name).items()]
    warnings = [f"warning: {text}" for text in summary.get("warnings", [])]
    lines += [""] * bool(warnings) + warnings + ["", "Next:"]
    if not is_finished(summary["status"]):
        lines.append("  repeat the run with --resume to go on")
    return [
        *lines,
        f"  hpdist plot {file} -o report.html",
        f"  hpdist sample {file} POINTS.csv" + " --state NAME" * ("states" in summary),
        f"  paraview {shlex.quote(str(companion_of(path, '.xdmf')))}",
    ]
