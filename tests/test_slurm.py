"""The job scripts on a real one-node SLURM. `.ci/run` installs it."""

import os
import shutil
from pathlib import Path

import pytest
from studies.common import ROOT
from support import HPDIST, finish, start, summary

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("slurmctld"), reason="needs root and slurmctld"
)


def on_cluster(commands, launcher):
    Path("hpdist").write_text(f'#!/bin/sh\nexec {" ".join(HPDIST)} "$@"\n')
    Path("hpdist").chmod(0o755)
    variables = {
        "HPDIST_HOME": str(ROOT),
        "HPDIST": str(Path("hpdist").resolve()),
        "HPDIST_LAUNCHER": launcher,
    }
    return finish(
        start([ROOT / "slurm/local-cluster", "bash", "-ec", commands], **variables), timeout=300
    )


@pytest.mark.parametrize("launcher", ["srun --mpi=pmix", "mpirun --allow-run-as-root"])
def test_job_is_signalled_requeues_resumes_and_finishes(launcher):
    commands = """
        slow=--set=discretization.method=collocation
        job=$(sbatch --parsable "$HPDIST_HOME/slurm/case.sbatch" l-shape $slow)
        until [ -f l-shape.h5 ]; do [ -n "$(squeue -h)" ]; sleep 0.05; done
        scancel --batch --signal=USR1 $job
        while [ -n "$(squeue -h)" ]; do sleep 1; done
    """
    on_cluster(commands, launcher)
    log, report = Path("slurm-1.out").read_text(), summary("l-shape.h5")
    assert "interrupted by SIGUSR1" in log and "resuming after pass" in log
    assert "\x1b" not in log
    assert (report["status"], report["ranks"]) == ("converged", 2)
    assert report["passes"][-1]["error"] < 5e-4


def test_scaling_and_large_scripts():
    commands = """
        submit() { sbatch --wait --ntasks=2 "$HPDIST_HOME/slurm/$1.sbatch" "${@:2}"; }
        submit strong-scaling 2000
        submit weak-scaling 2000
        submit boussinesq-large --set discretization.spacing=0.08 --set adapt.tolerance=1e-2
    """
    on_cluster(commands, "srun --mpi=pmix")
    strong, weak = (
        [summary(f"{study}-{n}.h5")["passes"][0]["nodes"] for n in (1, 2)]
        for study in ("strong-1", "weak-2")
    )
    assert strong[0] == strong[1] == weak[0] < weak[1] / 1.7
    assert summary("boussinesq-large.h5")["status"] == "converged"
