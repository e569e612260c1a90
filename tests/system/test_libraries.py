"""What hpdist assumes of its libraries."""

import tomllib

import pytest
from packaging.requirements import Requirement
from studies.common import ROOT
from support import script

# Signals the process within a linear solve, where PETSc has called back into Python.
SIGNALLED = """
import os, signal, sys
from hpdist.cli.app import main
from hpdist.parallel.stopping import Stop

check = Stop.check

def signalling(stop, *arguments):
    if sys._getframe(1).f_code.co_name == "judge":
        os.kill(os.getpid(), signal.SIGTERM)
    check(stop, *arguments)

Stop.check = signalling
main()
"""


def test_a_run_that_ends_within_a_solve_reports_no_leaks():
    pytest.importorskip("OCP")
    done = script(SIGNALLED, "run", "angle", status=75)
    assert done.stderr.splitlines() == ["hpdist: interrupted: interrupted by SIGTERM"]


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("pint", "0.24.3"),  # fails on import beside flexparser 0.4, which it admits
        ("pydantic", "2.7.0"),  # refuses the schema of the settings
        ("typer", "0.16.0"),  # takes a missing argument for None beside click 8.3
        ("typer", "0.17.4"),
    ],
)
def test_releases_that_do_not_work_are_not_admitted(name, version):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert version not in required[name]
