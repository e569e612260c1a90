"""What a cluster does to a run: killed ranks, a busy core, and a result too large to load."""

import contextlib
import random
import shutil
import subprocess
import sys
import time
from typing import Any

import numpy as np
import psutil

from studies.common import ENVIRONMENT, SCRATCH, command, launcher, run, table

# Each takes several passes and a second or two.
_RUNS = {
    "cells": ["l-shape", "--set=adapt.tolerance=3e-5"],
    "collocation": ["peak", "--set=adapt.tolerance=1e-7"],
}
_PATIENCE = 120


def _trial(words: list[str], dice: random.Random, span: float) -> tuple[bool, bool]:
    """Whether the kill struck the run, and whether every pass that it had printed was resumed."""
    path = SCRATCH / "killed.h5"
    path.unlink(missing_ok=True)
    line = [sys.executable, "-m", "hpdist", "run", *words, "-o", str(path), "--resume"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    process = subprocess.Popen([*launcher(2), *line], env=ENVIRONMENT, **pipes)
    process.stdout.readline()  # the title: the libraries are loaded
    time.sleep(dice.uniform(0, span))
    with contextlib.suppress(psutil.NoSuchProcess, IndexError):
        dice.choice(psutil.Process(process.pid).children()).kill()
    process.wait(_PATIENCE)
    finished = [row.split()[0] for row in process.stdout if row[:4].strip().isdigit()]
    again = [*launcher(dice.choice([1, 1, 3])), *line]
    shown = subprocess.run(again, env=ENVIRONMENT, timeout=_PATIENCE, check=True, **pipes).stdout
    resumed = shown.partition("resuming after pass ")[2].split()
    last = int(resumed[0].rstrip(".,;:")) if resumed else -1
    return process.returncode != 0, "converged" in shown and last >= len(finished) - 1


def kills(count: int = 50) -> None:
    """Kill one of 2 ranks at a random moment, and resume on 1 or 3. A hang raises."""

    def row(method: str) -> list:
        dice, outcomes = random.Random(method), []
        passes = run(_RUNS[method][0], _RUNS[method][1].removeprefix("--set=")).summary["passes"]
        span = sum(record["seconds"]["total"] for record in passes)
        while sum(struck for struck, _ in outcomes) < count:
            outcomes.append(_trial(_RUNS[method], dice, span))
        return [method, count, sum(not whole for _, whole in outcomes)]

    table("Killed ranks", ["method", "kills", "that lost a finished pass"], map(row, _RUNS))


def sampling(side: int = 216) -> None:
    """Looking at a checkpoint whose nodes have been replaced by ten million on a jittered grid."""
    from hpdist.results.hdf5 import h5py

    path, dice = SCRATCH / "large.h5", np.random.default_rng(0)
    shutil.copy(run("boussinesq", "adapt.tolerance=1e-2").path, path)
    with h5py.File(path, "r+") as file:
        del file["surface"], file["composites"]
        low, high = file["points"][()].min(axis=0), file["points"][()].max(axis=0)
        grid = np.indices([side] * 3).reshape(3, -1).T + dice.uniform(0.3, 0.7, (side**3, 3))
        points = low + grid * (high - low) / side
        given = {"points": points, "state/hub": points, "fields/displacement_x": points[:, 0]}
        given["fields/spacing"] = np.full(len(points), (high - low).max() / side)
        inner = int(np.argmin(np.linalg.norm(file["points"][()] - (low + high) / 2, axis=1)))
        for name in ["points", *(f"{g}/{k}" for g in ("fields", "state") for k in file[g])]:
            typical = file.pop(name)[inner]
            file[name] = given.get(name, np.broadcast_to(typical, (len(points), *typical.shape)))
    np.savetxt(SCRATCH / "p.csv", dice.uniform(low, high, (100, 3)), header="x y z", comments="")
    shown, *sampled = _measured("sample", path, SCRATCH / "p.csv")
    found = np.loadtxt(shown.splitlines()[1:101], delimiter=",")
    rows = [["sample", *sampled]]
    for words in (["plot", path], ["export", path, SCRATCH / "large.vtu"]):
        rows.append([words[0], *_measured(*words)[1:]])
    table(f"A checkpoint of {side**3:,} nodes", ["", "s", "GB"], rows)
    print(f"\nA linear field is sampled to {np.abs(found[:, 3] - found[:, 0]).max():.0e}.")


def _measured(*words: Any) -> tuple[str, str, str]:
    """A command's output, its seconds and its peak memory."""
    report = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
    line = [sys.executable, "-c", f"{report}; import hpdist.__main__", *words]
    start = time.perf_counter()
    shown = subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, check=True).stdout
    seconds, peak = time.perf_counter() - start, float(shown.partition("VmHWM:")[2].split()[0])
    return shown, f"{seconds:.1f}", f"{peak / 1e6:.2f}"


def busy() -> None:
    """A run on 2 ranks, alone and beside one process that spins."""

    def seconds(case: str, yielding: str) -> str:
        words = ["run", case, "-o", SCRATCH / "busy.h5", "--force"]
        return f"{command(*words, ranks=2, OMPI_MCA_mpi_yield_when_idle=yielding)[0]:.1f}"

    rows = [[case, seconds(case, "0"), seconds(case, "1")] for case in ("boussinesq", "lug")]
    spinner = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        rows = [[*row, seconds(row[0], "0"), seconds(row[0], "1")] for row in rows]
    finally:
        spinner.kill()
    header = ["case", "alone, spinning", "alone, yielding", "beside, spinning", "beside, yielding"]
    table("Seconds beside a busy process", header, rows)
