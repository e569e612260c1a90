"""The cells' stiffness from its factors, against the matrix; and what a later pass keeps of it."""

import pickle

import numpy as np
import pytest

from hpdist import Ball, Boundary, Box, Case, Cylinder, Elasticity, Material, Poisson
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import whole_body
from hpdist.cells.solve.element import element_of
from hpdist.cells.solve.operator import Operator
from hpdist.cells.solve.product import Product
from hpdist.cells.solve.system import Strategy
from hpdist.cells.space.layout import COARSE, FULL, LOWER, Layout
from hpdist.linalg.symmetric import Goal
from hpdist.parallel.team import Team
from hpdist.progress import Observer, Stopwatch

BLOCK, STEEL = Box([0, 0, 0], [3, 2, 1]), Elasticity(young=200, poisson=0.3)
HELD = [Boundary(on="box.xmin", displacement=[0, 0, 0])]
CASES = {
    "clamped": Case(BLOCK, STEEL, HELD),
    "sliding": Case(BLOCK, STEEL, [*HELD, Boundary(on="box.ymin", symmetry=True)]),
    "graded": Case(BLOCK, Elasticity(young="200 + 50 * x * z", poisson=0.3), HELD),
    "on a stiff spring": Case(BLOCK, STEEL, [Boundary(on="box.zmin", spring=1e6)]),
    "plugged": Case(
        BLOCK,
        STEEL,
        HELD,
        material=[Material(inside=Cylinder([2, 1, -1], [2, 1, 2], 0.4), young=70)],
    ),
    "plane": Case(Box([0, 0], [3, 2]) - Ball([0, 0], 1), Poisson(reaction=2), [Boundary(value=0)]),
}


def operator_on(body, cells):
    layout = Layout.of(Team.alone(), body, cells)
    strategy = Strategy(Goal(1e-9, 1e-9), 500, False, True)
    elements = [element_of(body, cell) for cell in cells]
    return layout, Operator(layout, elements, strategy, Stopwatch(Observer()))


def sliced(case, places, order=3):
    body = Body(case.problem, 0.1)
    cells, normal = whole_body(body), np.array([0.96, 0.28, 0][: body.dimension])
    for place in places:
        cells = [own for cell in cells for own in cell.split(body, normal, place) or [cell]]
    return body, [cell.raised(order) for cell in cells]


@pytest.mark.parametrize("name", CASES)
def test_the_factors_act_as_the_matrix_does(name):
    layout, operator = operator_on(*sliced(CASES[name], [1.3, 2.1]))
    c, dice = layout.body.problem.components, np.random.default_rng(0)
    assert any(face.bent is not None for face in layout.faces) == (name == "plugged")
    for form, links in zip(operator.forms, layout.links, strict=True):
        for level in (LOWER, FULL):
            matrix, share = form.factor(level), form.share(level)
            ends = np.cumsum([0, *(face.sizes[level] for face, _ in links)])
            values = dice.normal(size=(ends[-1], c))
            moved = pickle.loads(pickle.dumps(share.factors))  # as to another rank
            forces = Product([moved], [ends[:-1]], c)(values).ravel()
            assert forces == pytest.approx(matrix @ values.ravel(), abs=1e-9 * matrix.max())
        rows = c * ends[:-1, None] + np.arange(c * links[0].face.sizes[COARSE])
        coarse, last = matrix[np.ix_(rows.ravel(), rows.ravel())], slice(c * ends[-2], None)
        assert share.coarse == pytest.approx(coarse, abs=1e-9 * matrix.max())
        assert share.blocks[-1] == pytest.approx(matrix[last, last], abs=1e-9 * matrix.max())


def test_a_cell_keeps_its_factors_until_it_or_a_neighbour_changes():
    body, cells = sliced(CASES["clamped"], [0.9, 1.6, 2.3])
    before = [form.share(FULL) for form in operator_on(body, cells)[1].forms]
    cells[3] = cells[3].raised(4)
    after = [form.share(FULL) for form in operator_on(body, cells)[1].forms]
    assert [a is b for a, b in zip(before, after, strict=True)] == [True, True, False, False]
