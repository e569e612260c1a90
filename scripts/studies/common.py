"""What the studies share: starting hpdist as a user would, and printing tables."""

import compileall
import io
import json
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[2]
FIGURES = ROOT / "docs" / "figures"
# Taken before MPI starts in this process, whose variables would confuse a child mpirun.
ENVIRONMENT = dict(os.environ)
_scratch = tempfile.TemporaryDirectory(prefix="hpdist-study-")
SCRATCH = Path(_scratch.name)


class Run(NamedTuple):
    """A finished `hpdist run`."""

    seconds: float
    summary: dict[str, Any]
    path: Path
    output: str

    @property
    def last(self) -> dict[str, Any]:
        """The last pass's record."""
        return self.summary["passes"][-1]


def launcher(ranks: int) -> list[str]:
    """mpirun, with Open MPI's flags for root and for more ranks than cores where they apply."""
    if ranks == 1:
        return []
    flags = ["--allow-run-as-root"] * (os.geteuid() == 0)
    if ranks > (psutil.cpu_count(logical=False) or 1):
        flags += ["--oversubscribe", "--bind-to", "none"]
    return ["mpirun", *flags, "-n", str(ranks)]


def checkout(commit: str) -> Path:
    """A folder with hpdist as it was at a commit. It is kept, and with it the compiled kernels."""
    folder = ROOT / "build" / f"hpdist-{commit}"
    if not folder.exists():
        line = ["git", "-C", ROOT, "archive", commit, "hpdist", "cases"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(line))) as archive:
            archive.extractall(folder)
    for tree in (folder, ROOT):  # either may have no bytecode, and be unable to write it
        compileall.compile_dir(tree / "hpdist", quiet=2)
    return folder


def command(*words: Any, ranks: int = 1, **variables: str) -> tuple[float, str]:
    """Run hpdist as a whole process; returns its seconds and its output."""
    line = [*launcher(ranks), sys.executable, "-m", "hpdist", *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(line, capture_output=True, text=True, env=ENVIRONMENT | variables)
    if done.returncode not in (0, 3, *([75] if "--time-limit" in words else [])):
        raise RuntimeError(f"{' '.join(line)} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout


def run(case: str, *settings: str, ranks: int = 2, limit: float | None = None) -> Run:
    """Solve a case with some `KEY=VALUE` settings, in at most `limit` seconds."""
    path = SCRATCH / f"{Path(case).stem}.h5"
    overrides = [word for setting in settings for word in ("--set", setting)]
    overrides += ["--time-limit", f"{limit:.0f}"] if limit else []
    seconds, output = command("run", case, "-o", path, "--force", *overrides, ranks=ranks)
    return Run(seconds, json.loads(command("info", path, "--json")[1]), path, output)


def uniform_spacing(nodes: float) -> str:
    """The setting that gives Boussinesq's block about that many nodes."""
    return f"discretization.spacing={(0.6 / nodes) ** (1 / 3)}"


def uniform_pass(nodes: float, *settings: str, ranks: int = 2) -> Run:
    """One order-4 pass of Boussinesq's problem on about that many uniform nodes."""
    return run("boussinesq-large", uniform_spacing(nodes), *settings, ranks=ranks)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, each row as soon as it is ready."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def hardware() -> str:
    """The processor, its cores and the memory."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (x.partition(":")[2].strip() for x in lines if "model name" in x), platform.machine()
    )
    memory = psutil.virtual_memory().total / 2**30
    return f"{name}, {psutil.cpu_count(logical=False)} cores, {memory:.0f} GiB"
