"""How long the cases of a folder take to stop, when told to at some moment of their run."""

import itertools
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil

import hpdist
from studies.common import SCRATCH, table
from studies.runner import Runner

_WAYS = ("SIGUSR1", "SIGTERM", "--time-limit")
# The moments lie between the end of the launcher's own start, in seconds, and the end of the run.
_EARLIEST = 1.0


def _stopped(runner: Runner, case: Path, way: str, moment: float) -> list[str]:
    path = SCRATCH / "stopped.h5"
    path.unlink(missing_ok=True)
    limit = [way, moment] * (way == "--time-limit")
    start = time.perf_counter()
    with runner.start("run", case, "-o", path, *limit) as process:
        try:
            process.communicate(timeout=None if limit else moment)
        except subprocess.TimeoutExpired:
            # mpirun passes SIGUSR1 on. A batch system sends SIGTERM to the ranks themselves.
            launcher = psutil.Process(process.pid)
            for own in launcher.children() if way == "SIGTERM" else [launcher]:
                own.send_signal(signal.Signals[way])
            process.communicate()
    delay = max(time.perf_counter() - start - moment, 0.0)
    passes = len(hpdist.open_result(path).passes) if path.exists() else 0
    return [case.stem, way, f"{moment:.1f}", f"{delay:.1f}", str(process.returncode), str(passes)]


def stops(cases: list[Path], runner: Runner) -> None:
    """Each case once early and once later, by each way in turn."""
    dice, ways = np.random.default_rng(0), itertools.cycle(_WAYS)
    rows = (
        _stopped(runner, case, next(ways), _EARLIEST + share * (runner.kept(case).seconds - 2))
        for case in cases
        for share in (dice.uniform(0, 0.1), dice.uniform(0.1, 0.6))
    )
    table("Stops", ["case", "by", "at, s", "ended after, s", "exit", "passes in the file"], rows)
