"""The commands that read a result: `info`, `sample`, `export` and `plot`."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

from hpdist.arrays import Array
from hpdist.cli import text
from hpdist.errors import InputError, prefixed
from hpdist.files import companion_of
from hpdist.printable import remark, say
from hpdist.results.export import export_nodes
from hpdist.results.points import read_points
from hpdist.results.read import read_summary, refuse_damaged
from hpdist.results.result import LARGE_FILE, Result, load_result
from hpdist.results.sampling import write_samples
from hpdist.results.standing import cautions, refuse_early_default, superseded_in_words
from hpdist.results.states import of_state
from hpdist.units import system_of

MAX_LINE_POINTS = 10_000_000


def info(path: Path, as_json: bool, state: str | None = None) -> None:
    """The summary and the history."""
    summary = read_summary(path)
    if path.stat().st_size <= LARGE_FILE:
        refuse_damaged(path)
    if superseded := superseded_in_words(path):
        _warn(f"{path}: {superseded}")
    with prefixed(f"{path}: "):
        summary = summary if state is None else of_state(summary, state)
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    rows = [text.pass_row(number, record) for number, record in enumerate(summary["passes"])]
    heading = f"{summary['ranks']} rank(s), hpdist {summary['versions']['hpdist']}"
    say(
        summary["title"],
        heading,
        "",
        text.header(summary["passes"][0]),
        *rows,
        *text.closing(summary, path),
    )


def sample(
    path: Path, table: Path | None, line: tuple[str, str, int] | None, state: str | None = None
) -> None:
    """The fields at a file's points or along a segment."""
    if (table is None) == (line is None):
        raise InputError("give either POINTS.csv or --line A B N")
    result = _opened(path, state, labelled=False)
    dimension = result.domain.dimension
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if line:
            points = _segment(*line, dimension)
        else:
            points = read_points(Path(str(table)), dimension, system_of(result.units))
        write_samples(sys.stdout, result, points)
    for warning in caught:
        _warn(str(warning.message))


def _warn(message: str) -> None:
    remark(f"warning: {message}")


def _opened(path: Path, state: str | None, labelled: bool) -> Result:
    """Open a result and say its standing. Output that is `labelled` shows which state it is of."""
    result = load_result(path, state=state)
    if state is None and not labelled:
        refuse_early_default(path, result.summary)
    for line in cautions(path, result.summary):
        _warn(line)
    return result


def _segment(start: str, end: str, count: int, dimension: int) -> Array:
    ends = []
    for word in (start, end):
        try:
            ends.append([float(part) for part in word.strip("[]() ").replace(",", " ").split()])
        except ValueError:
            ends.append([])
        if len(ends[-1]) != dimension or not np.isfinite(ends[-1]).all():
            raise InputError(f"--line: '{word}' is not a point such as {','.join('0' * dimension)}")
    if not 1 <= count <= MAX_LINE_POINTS:
        raise InputError(f"--line: N must be between 1 and {MAX_LINE_POINTS:,}")
    return np.linspace(ends[0], ends[1], count)


def export(path: Path, target: Path, state: str | None = None) -> None:
    """The surface as .vtp, or the points as .vtu or .csv."""
    export_nodes(_opened(path, state, labelled=False), target)
    say(f"wrote {target}")


def plot(
    path: Path,
    target: Path | None,
    field: str | None,
    deformed: bool,
    section: bool,
    state: str | None,
) -> None:
    """Pictures, or the report."""
    from hpdist.pictures.figures import save_figure
    from hpdist.pictures.report import save_report

    target = target or companion_of(path, ".png")
    result = _opened(path, state, labelled=True)
    if target.suffix.lower() in (".html", ".htm"):
        save_report(result, target, field, deformed, section, state_asked=state is not None)
    else:
        save_figure(result, target, field, deformed, section)
    say(f"wrote {target}")
