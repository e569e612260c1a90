"""A pass of collocation in its released form, with a dictionary for each pass's record."""

from typing import Any

from hpdist.collocation import passes
from hpdist.collocation.adapt.strategy import Strategy
from hpdist.collocation.nodes.cloud import Cloud
from hpdist.collocation.record import NodesPass
from hpdist.collocation.solution import Solution
from hpdist.linalg.ladder import Ladder
from hpdist.linalg.rungs import Size
from hpdist.progress import Stopwatch


def solve_pass(
    strategy: Strategy,
    cloud: Cloud,
    previous: Solution | None,
    history: list[dict[str, Any]],
    linear: tuple[Ladder, Size, float],
    watch: Stopwatch,
) -> tuple[Solution, dict[str, Any]]:
    """The solution and the pass's record. `linear` ends with the memory left for the solver."""
    ladder, size, room = linear
    records = [NodesPass.from_plain(record) for record in history]
    layout = passes.Layout(cloud, size, room)
    solution, record = passes.solve_pass(strategy, ladder, layout, previous, records, watch)
    return solution, record.plain()
