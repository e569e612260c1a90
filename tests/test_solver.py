from pathlib import Path

import pytest
from support import messages, run_case, summary, write_case

ONCE = ["--set", "adapt.strategy=none"]


def test_default_is_bicgstab_with_asm_and_ilu():
    shown = run_case(write_case(), *ONCE, "--", "-ksp_view", "-log_view", ranks=2).stdout
    assert "MatLUFactorNum" in shown
    assert all(f"type: {name}" in shown for name in ("bcgs", "asm", "ilu"))


@pytest.mark.parametrize("method", ["-ksp_type gmres -pc_type bjacobi", "-pc_type gamg"])
def test_petsc_options_reach_the_solver(method):
    options = ["--set", "discretization.spacing=0.1", "--", *method.split(), "-ksp_view"]
    shown = run_case("boussinesq", *ONCE, *options, ranks=2).stdout
    assert f"type: {method.split()[-1]}" in shown
    assert summary("boussinesq.h5")["passes"][0]["solver"] == "custom"


@pytest.mark.parametrize("preset", ["lean", "multigrid", "low-order-lu", "fill", "direct"])
def test_every_rung_solves(preset):
    run_case(write_case(), *ONCE, "--set", f"solver.preset={preset}", ranks=2)
    record = summary("case.h5")["passes"][0]
    assert record["solver"] == preset
    assert record["error"] < 1e-4


def test_ladder_climbs_once_and_remembers():
    options = ["--set", "adapt.tolerance=1e-6", "--", "-ksp_type", "richardson", "-pc_type", "none"]
    done = run_case(write_case(), *options, ranks=2)
    report = summary("case.h5")
    assert len(messages(done)) == 1 and "did not converge" in done.stderr
    assert len(report["passes"]) > 1 and report["passes"][-1]["error"] < 2e-6


def test_failure_is_reported():
    """With little memory no factorisation is tried, and one iteration is too few for the rest."""
    limits = ["solver.max_iterations=1", "adapt.max_memory_gb=1.3", "discretization.spacing=0.033"]
    done = run_case("boussinesq", *ONCE, *(f"--set={limit}" for limit in limits), ranks=2, status=1)
    assert "no linear solver converged" in messages(done)[-1]
    assert not Path("boussinesq.h5").exists()
