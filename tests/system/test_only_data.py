"""A case, a result and the folder that they came in run no code, and write no file."""

import shutil
import sys
from pathlib import Path

import pytest
from studies.common import ROOT
from support import SQUARE, cli, finish, run_case, start, summary, write_case

import hpdist
from hpdist.page.opening import find_study

ONCE = "--set=adapt.strategy=none", "--set=discretization.spacing=0.1"


def plant(name):
    """Write a module that leaves a file behind if it is run."""
    Path(name).write_text(f"open({str(Path('ran').absolute())!r}, 'a').write({name!r})\n")


@pytest.mark.parametrize(
    ("command", "options", "named"),
    [
        ("run", "-pc_type python -pc_python_type helper.py:PC", "-pc_python_type"),
        ("check", "-log_view :notes.txt", "-log_view"),
    ],
)
def test_a_case_names_no_file_for_petsc(command, options, named):
    plant("helper.py")
    Path("notes.txt").write_text("mine")
    case = write_case(f'{SQUARE}\n[solver]\npetsc = "{options}"\n')
    message = cli(command, case, status=2).stderr
    assert "case.toml: solver.petsc: " in message and named in message
    assert Path("notes.txt").read_text() == "mine" and not Path("ran").exists()


def test_the_users_own_options_work_but_do_not_travel_with_the_result():
    options = "--", "-ksp_type", "gmres", "-ksp_view", "ascii:view.txt"
    run_case(write_case(), *ONCE, *options, PETSC_OPTIONS="-log_view :log.txt")
    assert "gmres" in Path("view.txt").read_text() and "KSPSolve" in Path("log.txt").read_text()
    assert summary("case.h5")["case"]["solver"]["petsc"] == "-ksp_type gmres"
    case = hpdist.load_case("case.toml", [word.removeprefix("--set=") for word in ONCE])
    assert hpdist.solve(case, output="case.h5", resume=True).status == "completed"


def test_a_lone_result_names_no_file_for_petsc(monkeypatch):
    """As another program, or an earlier hpdist, may have written it."""
    case = hpdist.load_case(write_case(), ["adapt.strategy=none", "discretization.spacing=0.1"])
    tables = case.resolved() | {"solver": {"petsc": "-ksp_view ascii:notes.txt"}}
    with monkeypatch.context() as patch:
        patch.setattr(hpdist.Case, "resolved", lambda _: tables)
        hpdist.solve(case, output="lone.h5")
    Path("case.toml").unlink()
    assert hpdist.open_result("lone.h5").status == "completed"
    with pytest.raises(hpdist.InputError, match="-ksp_view"):
        hpdist.load_case(write_case(find_study(Path("lone.h5")).document.version.text))


def test_no_code_and_no_settings_come_from_the_working_folder():
    for name in ("helper", "numpy", "typer", "sitecustomize", "PETSc", "SLEPc"):
        plant(f"{name}.py")
    for name in (".petscrc", "petscrc"):
        Path(name).write_text("-pc_type python\n-pc_python_type helper.py:PC\n-log_view :ran\n")
    for name in ("petsc.cfg", "slepc.cfg"):
        Path(name).write_text(f"PETSC_ARCH = {Path.cwd()}\n")
    Path(".numba_config.yaml").write_text("disable_jit: 1\n")
    Path("matplotlibrc").write_text("axes.edgecolor: 123456\ntext.color: 123456\n")
    run_case(write_case(), *ONCE)
    run_case("tapered-membrane", "--set=adapt.tolerance=0.1", "--set=analysis.count=1")
    cli("plot", "case.h5", "--field=convergence", "-o", "case.svg")
    assert not Path("ran").exists() and "#123456" not in Path("case.svg").read_text()


def test_the_reader_of_parts_takes_nothing_from_the_working_folder():
    pytest.importorskip("OCP")
    shutil.copy(ROOT / "cases" / "angle.step", "angle.step")
    plant("sitecustomize.py")
    plant("OCP.py")
    program = "import hpdist; hpdist.Step.from_file('angle.step')"
    finish(start([sys.executable, "-c", program]))
    assert not Path("ran").exists()
