"""What shared folders, launchers and other builds of the stack do to a run."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from studies.common import ROOT
from support import HPDIST, cli, finish, messages, run_case, script, start, summary, write_case

import hpdist
from hpdist.files import partial_name
from hpdist.linalg import indices, petsc
from hpdist.parallel import team
from hpdist.results import result as results


def test_ranks_that_share_no_folder():
    for name in "ab":
        Path(name).mkdir()
    run = [*HPDIST, "run", "peak"]
    words = ["-n", 1, "--wdir", "a", *run, ":", "-n", 1, "--wdir", "b", *run]
    command = ["mpirun", "--allow-run-as-root", "--oversubscribe", *words]
    (message,) = messages(finish(start(command), 2, 60))
    assert "rank 1" in message and "all ranks share" in message
    assert not list(Path().glob("*/*"))


@pytest.mark.parametrize("together", [True, False])
def test_a_write_that_fails_on_one_rank(together):
    text = f"""
import errno
from hpdist.parallel.mpi import MPI
from hpdist.results import hdf5
write = hdf5._write
def failing(*arguments):
    write(*arguments)
    if MPI.COMM_WORLD.rank == 1:
        raise OSError(errno.EDQUOT, "")
hdf5._write = failing
if not {together}:
    hdf5.has_mpi = lambda: False
import hpdist.__main__
"""
    done = script(text, "run", write_case(), ranks=2, status=1, timeout=60)
    assert "quota" in messages(done)[-1] and not list(Path().glob("case.h5*"))


def test_a_sub_communicator_solves_while_the_others_wait():
    text = """
from mpi4py import MPI
from hpdist import load_case, solve
world = MPI.COMM_WORLD
comm = world.Split(world.rank > 0)
if world.rank:
    for name in ("nafems-le1", "l-shape"):
        print(solve(load_case(name, ["adapt.tolerance=1e-2"]), comm).status)
world.Barrier()
"""
    assert script(text, ranks=3, timeout=100).stdout.count("converged") == 4


def test_a_late_sigterm_leaves_the_status():
    text = """
import atexit, os, signal
atexit.register(os.kill, os.getpid(), signal.SIGTERM)
import hpdist.__main__
"""
    script(text, "run", "peak", "--time-limit=0.001", status=75)


def test_an_array_task_requeues_itself_alone():
    text = f"""
SLURM_JOB_ID=7 SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_ID=3 SLURM_NTASKS=1 HPDIST_HOME=.
HPDIST_LAUNCHER=launch
launch() {{ return 75; }}
scontrol() {{ echo "$@"; }}
source {ROOT}/slurm/common.sh
run_and_requeue case.toml
"""
    done = subprocess.run(["bash", "-c", text], capture_output=True, text=True, timeout=30)
    assert (done.returncode, done.stdout) == (75, "requeue 7_3\n")


def test_long_messages_go_in_pieces(monkeypatch):
    monkeypatch.setattr(team, "LARGEST_MESSAGE", 100)
    rows, counts = np.arange(999.0).reshape(-1, 3), np.array([333])
    assert np.array_equal(team.Team.alone().swap(rows, counts, counts), rows)


@pytest.mark.parametrize("name", ["nafems-le1", "l-shape"])
def test_a_large_result_is_read_in_part(name, monkeypatch):
    hpdist.solve(hpdist.load_case(name), output="run.h5")
    whole = hpdist.open_result("run.h5")
    monkeypatch.setattr(results, "LARGE_FILE", 0)
    stored, points = hpdist.open_result("run.h5"), whole.points[whole.points.argmax(axis=0)]
    assert len(stored.near(points).points) < len(whole.points) / 4
    for field, values in whole.sample(points).items():
        assert stored.sample(points)[field] == pytest.approx(values, rel=1e-8, abs=1e-9)
    assert sorted(stored.columns()[1]["spacing"][()]) == sorted(whole.fields["spacing"])
    assert len(stored.surface.triangles) and "solution" not in vars(stored)


@pytest.mark.skipif(not petsc.has_package("superlu_dist"), reason="needs SuperLU_DIST")
def test_superlu_dist_factors_a_solid():
    text = """
from hpdist.linalg import rungs
has = rungs.has_package
rungs.has_package = lambda name: name != "mumps" and has(name)
import hpdist.__main__
"""
    script(text, "run", "nafems-le1", "--set=solver.preset=direct", ranks=2)
    assert {record["solver"] for record in summary("nafems-le1.h5")["passes"]} == {"direct"}


@pytest.mark.parametrize("name", ["run-12:30.h5", "12:30/run.h5"])
def test_colons_under_romio(name):
    Path("12:30").mkdir()
    run_case(write_case(), "-o", name, ranks=2, OMPI_MCA_io="romio321")
    assert summary(name)["status"] == "converged"


@pytest.mark.parametrize("scalar", ["complex128", "float32"])
def test_other_scalars_are_refused(scalar, monkeypatch):
    monkeypatch.setattr(petsc, "describe", lambda: {"scalar": scalar})
    with pytest.raises(hpdist.InputError, match=scalar):
        hpdist.solve(hpdist.load_case("peak"))


@pytest.mark.parametrize("name", ["nafems-le1", "lug"])
@pytest.mark.parametrize(("largest", "advice"), [(100, "64-bit"), (20_000, "ranks")])
def test_index_overflow_is_foreseen(name, largest, advice, monkeypatch):
    monkeypatch.setattr(indices, "LARGEST", largest)
    with pytest.raises(hpdist.LimitReached, match=advice):
        hpdist.solve(hpdist.load_case(name))


def test_partial_files_are_fresh_and_stale_ones_go():
    stale = partial_name(Path("case.h5"))
    assert stale != partial_name(Path("case.h5"))
    stale.touch()
    cli("run", write_case())
    assert not stale.exists()
