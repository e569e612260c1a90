"""Where one boundary entry acts, found without evaluating all the others."""

import numpy as np
from support import write_case

import hpdist
from hpdist.model.boundary import boundary_of
from hpdist.model.loads import survey_data
from hpdist.physics.conditions import Condition


def boundary_with(*entries):
    text = '[shapes]\nb = { type = "box", min = [0, 0], max = [1, 1] }\n'
    text += '[equation]\ntype = "poisson"\n[[boundary]]\non = "b.xmin"\nvalue = 0\n'
    text += "".join(f'[[boundary]]\non = "b.xmax"\nwhere = "{a}"\n{b}\n' for a, b in entries)
    return boundary_of(hpdist.load_case(write_case(text)).problem)


def test_an_entry_acts_on_its_surfaces_where_entries_overlap():
    boundary = boundary_with(
        ("0.1 < y < 0.2", "flux = 0"),
        ("y < 0.5", "flux = 1"),
        ("0.4 < y < 0.7", "flux = 2"),
        ("0.75 < y < 0.85", "value = 0"),
        ("y > 0.8", "value = 0"),
    )
    surfaces = boundary.surfaces
    for entry in range(len(boundary.problem.conditions)):
        expected = surfaces.having(entry)[boundary.surface_of]
        assert np.array_equal(surfaces.acts(entry, boundary.middles), expected)


def test_the_survey_evaluates_each_entry_as_often_among_many(monkeypatch):
    matches, calls = Condition.matches, []

    def counted(condition, foot):
        calls.append(condition)
        return matches(condition, foot)

    def calls_per_entry(count):
        strips = [(f"{i / count} < y < {(i + 1) / count}", "flux = 1") for i in range(count)]
        boundary = boundary_with(*strips)
        calls.clear()
        survey_data(boundary.problem, boundary.middles, 1e-3)
        return len(calls) / count

    monkeypatch.setattr(Condition, "matches", counted)
    assert calls_per_entry(12) < 1.5 * calls_per_entry(3)
