"""`hpdist check`: everything that a run does before its first solve."""

import sys
from collections import defaultdict

import numpy as np

from hpdist.case.load import load_case
from hpdist.cli.text import printable
from hpdist.geometry.shape import Foot
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.physics.problem import Problem
from hpdist.progress import Observer, Stopwatch
from hpdist.run.journal import Journal
from hpdist.run.loop import Loop
from hpdist.run.warmup import compile_kernels

_MOST_PARTS = 60


class _Notes(Observer):
    def note(self, message: str) -> None:
        print(f"hpdist: {message}", file=sys.stderr, flush=True)


def check(name: str, overrides: list[str]) -> None:
    """Print the boundary's parts and the first pass's size, or raise."""
    team = Team.private()
    observer = Observer() if team.rank else _Notes()
    with team.agreeing():
        case = load_case(name, overrides)
    compile_kernels(team, observer)
    with case.naming_file():
        loop = Loop(team, case, Journal(team, case, None), observer, Stop())
        cloud = loop.new_cloud(Stopwatch(Observer()))
    needed, room = loop.budget.bytes_for(loop.budget.size_of(cloud.nodes)), loop.budget.room()
    count, spacing = team.sum(len(cloud.nodes)), cloud.nodes["spacing"]
    finest, coarsest = team.min(spacing.min(initial=np.inf)), team.largest(spacing)
    if team.rank:
        return
    problem = case.problem
    extent = " × ".join(f"{size:g}" for size in problem.domain.upper - problem.domain.lower)
    print(
        printable(case.title),
        f"{problem.dimension}D {type(case.equation).__name__.lower()}, within {extent}\n",
        *_parts(problem, loop.strategy.survey.boundary),
        f"\nFirst pass: {count:,} nodes of order {loop.strategy.first_order()}, "
        f"spacing {finest:.3g} to {coarsest:.3g}; {cloud.total * problem.components:,} unknowns.",
        f"Memory: about {needed / 1e6:,.0f} MB of the {room / 1e6:,.0f} MB that are free.",
        f"{name} is valid.",
        sep="\n",
    )


def _parts(problem: Problem, boundary: Foot) -> list[str]:
    """One line per part of every shape, with the entries that apply on it."""
    entries, domain = problem.classify(boundary), problem.domain
    applied: dict[int, list[str]] = defaultdict(list)
    for part, entry in np.unique(np.column_stack([boundary.parts, entries]), axis=0).tolist():
        condition = problem.conditions[entry]
        if entry < len(problem.conditions) - 1:
            applied[part].append(f"{' and '.join(condition.kinds)} ({condition.key})")
        else:
            applied[part].append("insulated" if "flux" in condition.kinds else "traction-free")
    names = [printable(domain.part_name(part)) for part in range(domain.first_parts[-1])]
    width = max(map(len, names)) + 2
    lines = [
        f"  {name:<{width}}{'; '.join(applied[part]) or 'not on the boundary'}"
        for part, name in enumerate(names)
    ]
    more = [f"  and {len(lines) - _MOST_PARTS:,} more"] if len(lines) > _MOST_PARTS else []
    return ["Boundary:", *lines[:_MOST_PARTS], *more]
