"""Programs written against the first release's modules and arguments."""

from pathlib import Path
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest
from hpdist.adapt.strategy import Strategy, Verdict
from hpdist.nodes.cloud import Cloud
from hpdist.run.budget import Budget
from matplotlib.figure import Figure

import hpdist
from hpdist import files
from hpdist.cli.results import plot
from hpdist.collocation.method import STRATEGIES
from hpdist.linalg.ladder import Ladder
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.pictures.figures import draw
from hpdist.pictures.panels import Panels, Quantity, quantity
from hpdist.progress import Observer, Stopwatch
from hpdist.results import layout, xdmf
from hpdist.run.journal import Journal
from hpdist.run.loop import Loop
from hpdist.run.passes import solve_pass


def paraboloid():
    return hpdist.Case(
        hpdist.Ball([0, 0], 1),
        hpdist.Poisson(),
        [hpdist.Boundary(value="x^2 - y^2")],
        hpdist.Adapt(strategy="none"),
        hpdist.Discretization(spacing=0.1, order=2),
    )


def test_a_pass_made_step_by_step():
    team, case, watch = Team(), paraboloid(), Stopwatch(Observer())
    cloud = Loop(team, case, Journal(team, case, None), Observer(), Stop()).new_cloud(watch)
    assert isinstance(cloud, Cloud)
    strategy = Strategy(team, case)
    ladder = Ladder(case.solver.petsc, case.solver.preset, case.solver.max_iterations)
    budget = Budget(strategy, ladder)
    assert len(budget.place_first()) == len(budget.place(strategy.first(), 1e4, False))
    size = budget.size_of(cloud.nodes)
    linear = ladder, size, budget.solver_room(size)
    first, record = solve_pass(strategy, cloud, None, [], linear, watch)
    solution, record = solve_pass(strategy, cloud, first, [record], linear, watch)
    arrays = layout.datasets(solution)
    x, y = arrays["points"].T
    assert record["nodes"] == len(x)
    assert arrays["fields/value"] == pytest.approx(x**2 - y**2, abs=1e-7)
    root = ElementTree.fromstring(xdmf.describe(Path("folder/a.h5"), "title", 7, arrays))
    items = {item.text: item.get("Dimensions") for item in root.iter("DataItem")}
    assert items["a.h5:/points"] == "7 2" and items["a.h5:/composites/gradient"] == "7 3"


def test_a_strategy_reads_records_by_key(monkeypatch):
    class Counting(Strategy):
        def judge(self, history):
            return Verdict("completed", f"{history[-1]['nodes']} nodes")

    monkeypatch.setitem(STRATEGIES, "none", Counting)
    result = hpdist.solve(paraboloid())
    assert result.summary["message"] == f"{len(result.points)} nodes"


def test_pictures(block):
    plot(block, Path("one.png"), "von_mises")
    assert matplotlib.image.imread("one.png").std() > 0.1
    result = hpdist.open_result(block)
    panels, shown = Panels(result), Quantity(*quantity(result, "von_mises")[:3])
    left, right = Figure().subplots(1, 2)
    panels.surface(left, shown)
    panels.plane(right, shown)
    assert all(np.ptp(axes.images[0].get_array()) > 0.5 for axes in (left, right))
    assert sum(len(axes.images) for axes in draw(result, panels, names=["von_mises"]).axes) == 2


def test_a_file_is_guarded_and_committed_by_its_own_name():
    path = Path("note.txt")
    with files.guarded(path) as partial:
        assert partial == files.partial_name(path)
        partial.write_text("whole")
        files.commit(path)
    assert path.read_text() == "whole" and not partial.exists()
