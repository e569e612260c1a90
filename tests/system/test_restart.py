"""Checkpoints, signals, and the limits of time, memory and disk."""

import random
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from studies.common import ROOT
from support import HPDIST, cli, finish, messages, run_case, script, start, summary, write_case

import hpdist
from hpdist.cli.run import seconds
from hpdist.parallel.memory import cgroup_room
from hpdist.results.hdf5 import h5py
from hpdist.results.read import refuse_damaged

LONG = ["l-shape", "--set=adapt.tolerance=1e-7"]


def wait_for(path, process):
    deadline = time.monotonic() + 100
    while not any(Path().glob(path)):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.001)


def assert_resumes(ranks):
    before = len(hpdist.open_result("l-shape.h5").passes)
    shown = run_case("l-shape", "--resume", "--set=adapt.tolerance=1e-3", ranks=ranks).stdout
    report = summary("l-shape.h5")
    assert f"resuming after pass {before - 1}" in shown
    assert report["status"] == "converged" and report["passes"][-1]["error"] < 5e-3


@pytest.mark.ranks
@pytest.mark.parametrize("trial", range(4))
def test_killed_rank_leaves_a_file_that_resumes(trial):
    """Odd trials strike while the next file is being written."""
    process = start([*HPDIST, "run", *LONG], ranks=2)
    wait_for("l-shape.h5", process)
    victim = psutil.Process(process.pid).children()[trial // 2]
    time.sleep(random.Random(trial).uniform(0, 0.6))
    if trial % 2:
        wait_for("l-shape.h5.*.partial", process)
    victim.kill()
    assert finish(process, None, 60).returncode != 0
    assert_resumes(3 if trial % 2 else 1)


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("how", "number"),
    [
        ("alone", signal.SIGINT),
        ("mpirun", signal.SIGUSR1),
        ("one rank", signal.SIGTERM),
        ("script", signal.SIGTERM),
    ],
)
def test_signals_stop_cleanly(how, number):
    if how == "script":
        process = start([ROOT / "scripts/run", "-n", 2, *LONG])
    else:
        process = start([*HPDIST, "run", *LONG], ranks=1 if how == "alone" else 2)
    wait_for("l-shape.h5", process)
    (psutil.Process(process.pid).children()[1] if how == "one rank" else process).send_signal(
        number
    )
    finish(process, 75, 60)
    assert summary("l-shape.h5")["status"] == "interrupted"
    assert_resumes(2)


@pytest.mark.ranks
def test_time_limit_before_the_first_pass():
    assert "time limit" in run_case(write_case(), "--time-limit", "0", ranks=2, status=75).stderr
    assert (
        "time limit"
        in run_case("case.toml", status=75, SLURM_JOB_END_TIME=str(int(time.time()))).stderr
    )


def test_pass_that_cannot_finish_is_not_started():
    hpdist.solve(hpdist.load_case(write_case()), output="case.h5")
    with h5py.File("case.h5", "r+") as file:
        text = file.pop("summary")[()].decode().replace('"total": ', '"total": 1e5, "really": ')
        file["summary"] = text
    done = run_case(
        "case.toml", "--resume", "--set=adapt.tolerance=1e-9", "--time-limit=1h", status=75
    )
    assert "the next pass needs about" in done.stdout


@pytest.mark.parametrize(
    ("text", "value"),
    [("90", 90), ("1.5m", 90), ("1h30m", 5400), ("02:03", 123), ("1-01:00:05", 90005)],
)
def test_time_formats(text, value):
    assert seconds(text) == value


@pytest.mark.ranks
def test_resume_starts_afresh_tightens_and_refuses_another_problem():
    run_case(write_case(), "--resume", ranks=2)
    first = summary("case.h5")["passes"]
    run_case("case.toml", "--resume", "--set=adapt.tolerance=1e-8", ranks=3)
    second = summary("case.h5")["passes"]
    assert second[: len(first)] == first and second[-1]["error"] < 2e-8
    content = Path("case.h5").read_bytes()
    other = run_case("case.toml", "--resume", "--set=equation.source=1", ranks=2, status=2)
    assert "different problem (its equation" in other.stderr
    assert "--force" in run_case("case.toml", status=2).stderr
    assert Path("case.h5").read_bytes() == content


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("cut", "truncated"),
        ("text", "not an HDF5"),
        ("foreign", "not an hpdist result"),
        ("newer", "newer format"),
    ],
)
def test_unreadable_results(membrane, damage, words):
    content = membrane.read_bytes()
    Path("bad.h5").write_bytes(
        {"cut": content[: len(content) // 2], "text": b"x,y"}.get(damage, content)
    )
    if damage in ("foreign", "newer"):
        with h5py.File("bad.h5", "w" if damage == "foreign" else "r+") as file:
            file.attrs["format_version"] = 99
    for done in (
        cli("info", "bad.h5", status=2),
        run_case("nafems-le1", "-o", "bad.h5", "--resume", ranks=2, status=2),
    ):
        (message,) = messages(done)
        assert "bad.h5" in message and words in message


@pytest.mark.ranks
def test_unwritable_output_is_found_first():
    done = run_case("boussinesq-large", "-o", "missing/result.h5", ranks=2, status=2)
    assert "missing/result.h5: cannot be written" in done.stderr


def test_full_disk_leaves_the_previous_result(membrane):
    """A limit on file size fails a write just as a full disk does."""
    text = """
import resource, hpdist.api
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
import hpdist.__main__
"""
    shutil.copy(membrane, "kept.h5")
    done = script(
        text,
        "run",
        "nafems-le1",
        "-o",
        "kept.h5",
        "--resume",
        "--set=adapt.tolerance=3e-6",
        ranks=2,
        status=1,
    )
    assert "the previous file is untouched" in messages(done)[-1]
    assert Path("kept.h5").read_bytes() == membrane.read_bytes()
    assert not list(Path().glob("*.partial"))


@pytest.mark.ranks
def test_memory_limit_stops_the_run():
    settings = ["--set=adapt.max_memory_gb=0.9", "--set=adapt.tolerance=1e-7"]
    done = run_case("boussinesq", *settings, ranks=2, status=3)
    report = summary("boussinesq.h5")
    assert "memory" in done.stdout and report["status"] == "stopped"
    assert report["passes"][-1]["peak_memory"]["sum"] < 0.9e9


@pytest.mark.parametrize(
    ("line", "top", "limit", "used"),
    [
        ("0::/job/step", ".", "memory.max", "anon"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_enclosing_cgroup_limits_count(line, top, limit, used):
    for group, value in (("job", "1000"), ("job/step", "max")):
        Path(top, group).mkdir(parents=True)
        Path(top, group, limit).write_text(value)
        Path(top, group, "memory.stat").write_text(f"{used} 300\nfile 500\n")
    Path("cgroup").write_text(line)
    assert cgroup_room(Path("cgroup"), Path()) == 700


def test_format_1_opens_whole_and_resumes():
    """The file is `SQUARE` at a spacing of 0.1, as version 0.1.0 wrote it."""
    shutil.copy(ROOT / "tests/data/format-1.h5", "case.h5")
    old = hpdist.open_result("case.h5")
    assert (old.status, len(old.points)) == ("completed", old.kept["nodes"])
    assert old.sample([0.5, 0.5])["value"] == pytest.approx(0.53895, abs=1e-3)
    result = hpdist.solve(hpdist.load_case(write_case()), output="case.h5", resume=True)
    assert result.status == "converged" and result.passes[0] == old.passes[0]


@pytest.mark.parametrize("method", ["cells", "collocation"])
def test_format_2_opens_whole_and_resumes(method):
    """The files are the first pass of `SQUARE`, at a tolerance of 0.1."""
    shutil.copy(ROOT / f"tests/data/format-2-{method}.h5", "case.h5")
    old = hpdist.open_result("case.h5")
    assert old.sample([0.5, 0.5])["value"] == pytest.approx(0.53895, abs=1e-3)
    assert len(old.surface.triangles)
    case = hpdist.load_case(write_case(), ["adapt.tolerance=1e-7"])
    result = hpdist.solve(case, output="case.h5", resume=True)
    assert result.status == "converged" and result.passes[0] == old.passes[0]
    assert result.kept["method"] == method and result.kept["error"] < 2e-7


def test_freed_memory_counts_as_room():
    """The allocator keeps small blocks that lie below one in use."""
    script("""
import numpy as np, psutil
from hpdist.parallel.memory import room_per_rank
from hpdist.parallel.team import Team

allowance = psutil.Process().memory_info().rss + 1e9
blocks = [np.ones(10_000) for _ in range(7_000)]
assert room_per_rank(Team(), allowance) < 0.5e9
del blocks[:-1]
assert room_per_rank(Team(), allowance) > 0.9e9
""")


FORMAT_3 = {
    "cells": ("value", 0.53895),
    "collocation": ("value", 0.53895),
    "transient": ("value", np.exp(-0.2 * np.pi**2)),
    "load-cases": ("displacement_x", 100 * (50 / 210000 + 50 / 70000)),
}


@pytest.mark.parametrize("name", [*FORMAT_3, "modes"])
def test_format_3_opens_whole_and_resumes(name):
    """Each file in `tests/data` is what the release made of the case beside it."""
    path = ROOT / f"tests/data/format-3-{name}.toml"
    shutil.copy(path.with_suffix(".h5"), "case.h5")
    old = hpdist.open_result("case.h5")
    for state in [old, *map(old.state, old.states or ())]:
        assert len(state.surface.triangles)
        assert all(np.isfinite(column).all() for column in state.fields.values())
    states, first = list(old.states or ()), old.passes[0]
    case = hpdist.load_case(path, ["adapt.tolerance=1e-4"])
    result = hpdist.solve(case, output="case.h5", resume=True)
    assert result.status == "converged" and result.passes[0] == first
    assert list(result.states or ()) == states
    if name == "modes":  # the first stretching mode is the third, so both of these bend
        slender = 1.8751**2 / (2 * np.pi) * np.sqrt(210000 / 7.85e-9 * 100 / 12) / 100**2
        assert result.frequencies[0] == pytest.approx(slender, rel=0.01)
    else:
        column, value = FORMAT_3[name]
        assert result.probes["p"][column] == pytest.approx(value, rel=1e-3)


def format_4_case(name):
    """Each file in `tests/data` is what the first release of that format made of its case."""
    if name == "load-cases":
        return hpdist.load_case(ROOT / "tests/data/format-3-load-cases.toml")
    entries = [hpdist.Boundary(on="box.xmin", value=0, name="cold")]
    entries += [hpdist.Boundary(on="box.xmax", flux=lambda x, y, nx: np.exp(x - 1) * nx)]
    first = hpdist.Discretization(method="collocation")
    box, adapt = hpdist.Box([0, 0], [1, 0.25]), hpdist.Adapt(tolerance=0.1)
    return hpdist.Case(box, hpdist.Poisson(), entries, adapt, first, probes={"p": [0.5, 0.1]})


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [("function", "value", 0.5), ("load-cases", *FORMAT_3["load-cases"])],
)
def test_format_4_opens_whole_and_resumes(name, column, value):
    shutil.copy(ROOT / f"tests/data/format-4-{name}.h5", "case.h5")
    refuse_damaged(Path("case.h5"))
    old = hpdist.open_result("case.h5")
    result = hpdist.solve(format_4_case(name), output="case.h5", resume=True)
    assert result.status == "converged" and result.passes == old.passes
    assert result.probes["p"][column] == pytest.approx(value, rel=1e-2)
