"""Nothing unfinished or stale passes for the answer."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
from saved import COOLING, HEATED, TIGHT, After, interrupt, solve
from studies.common import ROOT
from support import Notes, script

import hpdist
from hpdist import Adapt, Analysis, Boundary, Box, Case, Elasticity, Poisson
from hpdist.cli import results as commands

RESULT, LINE = Path("case.h5"), ("0.1,0.1", "0.9,0.1", 3)


@pytest.mark.parametrize("status", ["stopped", "running"])
def test_every_reader_says_that_a_result_is_unfinished(status, capsys):
    copy = After(0, lambda: shutil.copy("run.h5", "running.h5"))
    solve(
        TIGHT | {"boundary.1.value": 0, "adapt.max_passes": 1, "discretization.method": "cells"},
        output="run.h5",
        observer=copy,
    )
    shutil.copy("run.h5" if status == "stopped" else "running.h5", RESULT)
    words = f"not a finished answer; {status}"
    with pytest.warns(UserWarning, match=words):
        hpdist.open_result(RESULT)
    for command in (
        lambda: commands.sample(RESULT, None, LINE),
        lambda: commands.export(RESULT, Path("out.vtp")),
        lambda: commands.plot(RESULT, Path("out.svg"), "value", False, False, None),
    ):
        command()
        assert words in capsys.readouterr().err
    assert words in Path("out.svg").read_text()


def test_a_broken_transient_has_no_default_time(capsys):
    solve(text=COOLING, observer=After(1, interrupt))
    with pytest.warns(UserWarning, match=r"only reached t=0.0[0-9]+ of 0.2"):
        reached = hpdist.open_result(RESULT).summary["state"]
    for command in (
        lambda: commands.sample(RESULT, None, LINE),
        lambda: commands.export(RESULT, Path("out.csv")),
    ):
        with pytest.raises(hpdist.InputError, match=f"--state {reached}"):
            command()
    commands.sample(RESULT, None, LINE, reached)
    assert len(capsys.readouterr().out.splitlines()) == 4
    shutil.copy(RESULT, "heat.h5")
    with pytest.raises(hpdist.InputError, match=r"heat.h5: is interrupted, and has only reached"):
        solve(text=HEATED.replace("[1, 1]", "[1, 0.2]"), output=None)


def test_temperatures_are_not_taken_from_a_result_that_is_being_replaced():
    solve(output="heat.h5")
    solve(
        TIGHT | {"equation.source": 1}, output="heat.h5", force=True, observer=After(0, interrupt)
    )
    with pytest.raises(hpdist.InputError, match=r"heat.h5: is the earlier answer"):
        solve(text=HEATED)


def resumed(case):
    return hpdist.solve(case, output=RESULT, resume=True, observer=hpdist.Observer())


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("share", [0.1, 0.003])
def test_a_function_that_changes_on_part_of_a_face_is_refused(dimension, share):
    def case(factor):
        def flux(x, *_):
            return np.where(np.abs(x - 0.47) < share / 2, factor, 1.0)

        entries = [Boundary(on="box.ymax", flux=flux), Boundary(on="box.ymin", value=0)]
        return Case(Box([0] * dimension, [1] * dimension), Poisson(), entries, Adapt(tolerance=0.1))

    first = resumed(case(1.0))
    assert resumed(case(1.0)).passes == first.passes
    with pytest.raises(hpdist.InputError, match=r"function for boundary\[0\].flux differ"):
        resumed(case(10.0))


def test_a_function_that_changes_for_a_moment_is_refused():
    def case(factor):
        def source(x, y, t):
            return 1 + 0 * x + factor * (0.141 < t < 0.143)

        analysis, held = Analysis(type="transient", end=0.2), [Boundary(value=0)]
        return Case(
            Box([0, 0], [1, 1]),
            Poisson(source=source),
            held,
            Adapt(tolerance=0.1),
            analysis=analysis,
        )

    cut = hpdist.solve(case(0), output=RESULT, observer=After(1, interrupt))
    with pytest.raises(hpdist.InputError, match=r"function for equation.source differ"):
        resumed(case(9))
    assert resumed(case(0)).passes[:2] == cut.passes


@pytest.mark.ranks
def test_functions_are_known_again_on_other_ranks():
    text = """
import numpy as np, hpdist
held = [hpdist.Boundary(value=lambda x, y, nx: np.exp(x) * np.sin(y) + 0 * nx)]
case = hpdist.Case(hpdist.Ball([0, 0], 1), hpdist.Poisson(), held)
assert hpdist.solve(case, output="case.h5", resume=True).kept["ranks"] == 2
"""
    for ranks in (2, 3):
        script(text, ranks=ranks)


def test_an_old_result_does_not_vouch_for_a_function():
    """In the file the source is 1 throughout. Format 3 reads it nowhere beyond x = 0.83."""
    shutil.copy(ROOT / "tests/data/format-3-function.h5", RESULT)

    def source(x, y):
        return np.where(x > 0.9, 10.0, 1.0)

    case = Case(
        Box([0, 0], [1, 1]), Poisson(source=source), [Boundary(value=0)], Adapt(tolerance=1e-2)
    )
    notes = Notes()
    result = hpdist.solve(case, output=RESULT, resume=True, observer=notes)
    assert "starts again" in notes.lines[0]
    assert result.largest_value == hpdist.solve(case).largest_value


@pytest.mark.parametrize("change", [{"seed": 1}, {"order": 4}, {"spacing": 0.07}])
def test_another_first_pass_is_refused(change):
    first = {"discretization.method": "collocation", "adapt.tolerance": 1e-2}
    solve(first)
    with pytest.raises(hpdist.InputError, match="its discretization differ"):
        solve(
            first | {f"discretization.{key}": value for key, value in change.items()}, resume=True
        )


@pytest.mark.parametrize(
    "other",
    [
        Boundary(on="box.ymin", spring={"normal": 50, "tangential": 2}),
        Boundary(on="box.ymin", spring=[50, 2], name="bed"),
    ],
)
def test_another_entry_with_the_same_numbers_is_refused(other):
    load = Boundary(on="box.ymax", traction=[0.01, -0.01])
    material = Elasticity(young=100, poisson=0.3, plane="stress")
    entries = [Boundary(on="box.ymin", spring=[50, 2]), load]
    resumed(case := Case(Box([0, 0], [1, 1]), material, entries, Adapt(tolerance=0.1)))
    with pytest.raises(hpdist.InputError, match="its list of entries differs"):
        resumed(dataclasses.replace(case, boundary=[other, load]))


@pytest.mark.parametrize("finished", [True, False])
def test_a_moved_probe_has_its_whole_history(finished):
    solve(text=COOLING, observer=None if finished else After(2, interrupt))
    history = solve({"probes.p": [0.25, 0.1]}, COOLING, resume=True).history
    exact = np.sin(np.pi / 4) * np.exp(-(np.pi**2) * np.array(history["time"]))
    assert history["probes"]["p"] == pytest.approx(exact, abs=1e-2)


def test_another_exact_solution_is_measured_anew():
    solve()
    assert solve({"exact.value": "x"}, resume=True).kept["error"] > 0.5


def test_a_resume_ends_on_the_usual_state():
    solve(text=COOLING, output=None).state("t=0.05").save(RESULT)
    assert solve(text=COOLING, resume=True).summary["time"] == 0.2


def test_a_chain_of_resumes_goes_on_though_its_heat_run_has_finished():
    """As in a job that is requeued."""
    solve(output="heat.h5")
    cut = solve(text=HEATED, observer=After(0, interrupt))
    solve(output="heat.h5", resume=True)
    assert solve(text=HEATED, resume=True).passes[0] == cut.passes[0]
    solve({"equation.source": 1}, output="heat.h5", force=True)
    with pytest.raises(hpdist.InputError, match=r"or the run in heat.h5, differs"):
        solve(text=HEATED, resume=True)
