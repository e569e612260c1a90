"""`hpdist check`: everything that a run does before its first solve."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from hpdist.case.case import Case
from hpdist.cli.faces import check_page_name, draw
from hpdist.cli.text import aligned, method_line
from hpdist.errors import InputError
from hpdist.geometry.members import solids_of
from hpdist.model.boundary import FacetedBoundary, boundary_of
from hpdist.model.neighbours import HEADER, Neighbours, neighbours, taken_apart
from hpdist.model.resultants import entry_in_words, spread_totals
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.printable import remark, say
from hpdist.progress import Observer, Stopwatch
from hpdist.run.journal import Journal
from hpdist.run.loop import Loop
from hpdist.run.reading import load_together
from hpdist.run.sameness import refuse_other_cases
from hpdist.run.warmup import compile_kernels

_MOST_PARTS = 60


class _Notes(Observer):
    def note(self, message: str) -> None:
        remark(message)


def check(name: str, overrides: list[str], page: Path | None = None) -> None:
    """Print the boundary's parts and the first pass's size, or raise."""
    team = Team.private()
    observer = Observer() if team.rank else _Notes()
    team.on_first(lambda: check_page_name(page))
    case = load_together(team, name, overrides)
    refuse_other_cases(team, case)
    for line in case.warnings():
        observer.note(line)
    journal = Journal(team, case, None)
    method, reason = journal.choice
    compile_kernels(team, observer, method)
    problem = case.problem
    try:
        with case.naming_file():
            loop = Loop(team, case, journal, observer, Stop())
            preview = loop.method.prepare(None, [], Stopwatch(observer))
    except InputError:
        if not team.rank and "boundary" in problem.kept:  # the pairs may show why
            _show_pairs(case, problem.kept["boundary"], page, observer, refused=True)
        raise
    if team.rank:
        return
    boundary = boundary_of(problem)
    entries = [entry_in_words(boundary, index) for index in range(len(problem.conditions))]
    extent = " × ".join(f"{size:g}" for size in problem.domain.upper - problem.domain.lower)
    pieces = int(boundary.pieces.max()) + 1
    say(
        case.title,
        f"{problem.dimension}D {type(case.equation).__name__.lower()}, within {extent}"
        + (f" {case.units}" if case.units else ""),
        f"volume {boundary.volume:.6g}, in {pieces} piece{'s' * (pieces > 1)}",
        "",
        *_parts(boundary),
        "",
        "Entries, with moments about the origin:",
        *(f"  {entry}" for entry in entries),
    )
    _show_pairs(case, boundary, page, observer)
    say(
        "",
        method_line(method, reason),
        f"First pass: {preview.description}.",
        f"Memory: about {preview.bytes_needed / 1e6:,.0f} MB of the "
        f"{preview.bytes_free / 1e6:,.0f} MB that are free.",
        f"{name} is valid.",
    )


def _show_pairs(
    case: Case,
    boundary: FacetedBoundary,
    page: Path | None,
    observer: Observer,
    refused: bool = False,
) -> None:
    """List them, and draw the page. That of a case which is `refused` is only for them."""
    found: list[Neighbours] = []
    if len(solids_of(case.shape)) > 1 or boundary.solids.any():
        try:
            apart = taken_apart(case, boundary.angle)
            spread_totals(apart)
            found = neighbours(apart)
            boundary = apart if found else boundary
        except InputError as error:
            if not refused:
                observer.note(f"warning: the pairs of solids could not be found: {error}")
    if found:
        lines = aligned([["", *row] for row in (HEADER, *map(Neighbours.row, found))])
        say("", "Pairs of solids:", *lines)
    if page is not None and (found or not refused):
        draw(page, case.title, boundary, pairs=found)


def _parts(boundary: FacetedBoundary) -> list[str]:
    """One line per part of every shape, with the entries that apply on it."""
    conditions, domain = boundary.problem.conditions, boundary.domain
    applied: dict[int, list[str]] = defaultdict(list)
    for entry, condition in enumerate(conditions):
        words = f"{' and '.join(condition.kinds)} ({condition.key})"
        if condition is conditions[-1]:
            words = "insulated" if "flux" in condition.kinds else "traction-free"
        rows = boundary.surfaces.having(entry)[boundary.surface_of] & boundary.outer
        for part in np.unique(boundary.facets.parts[rows]).tolist():
            applied[part].append(words)
    names = [domain.part_name(part) for part in range(domain.first_parts[-1])]
    width = max(map(len, names)) + 2
    lines = [
        f"  {name:<{width}}{'; '.join(applied[part]) or 'not on the boundary'}"
        for part, name in enumerate(names)
    ]
    more = [f"  and {len(lines) - _MOST_PARTS:,} more"] if len(lines) > _MOST_PARTS else []
    return ["Boundary:", *lines[:_MOST_PARTS], *more]
