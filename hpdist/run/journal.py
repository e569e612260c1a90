"""A run's history and its checkpoint."""

import platform
from importlib import import_module
from pathlib import Path
from typing import Any

from hpdist.adapt.strategy import History, Verdict
from hpdist.case.case import Case
from hpdist.collocation.solution import Solution
from hpdist.errors import InputError
from hpdist.files import check_writable
from hpdist.linalg import petsc
from hpdist.parallel import mpi
from hpdist.parallel.memory import peak_bytes
from hpdist.parallel.team import Team
from hpdist.progress import Stopwatch
from hpdist.results import hdf5
from hpdist.results.read import read_result
from hpdist.results.result import Result
from hpdist.results.write import write_result
from hpdist.version import __version__

RUNNING = Verdict("running", "the run is going on, or was killed; --resume continues it")
PHASES = (
    "nodes",
    "neighbors",
    "transfer",
    "weights",
    "solve",
    "estimate",
    "correction",
    "adapt",
    "write",
)


def versions() -> dict[str, str]:
    """Of hpdist and of what it runs on."""
    return {
        "hpdist": __version__,
        "python": platform.python_version(),
        **{name: import_module(name).__version__ for name in ("numpy", "numba")},
        "mpi": mpi.library(),
        "petsc": petsc.describe()["version"],
        "h5py": hdf5.h5py.__version__,
        "hdf5": hdf5.h5py.version.hdf5_version,
    }


class Journal:
    """Keeps the latest and the best solution, and writes one of them. Methods are collective."""

    def __init__(self, team: Team, case: Case, output: Path | None) -> None:
        self._team, self._case, self._output = team, case, output
        self._fingerprints = case.fingerprints()
        self.history: History = []
        self.latest: Solution | None = None
        self._best: tuple[int, Solution] | None = None
        self._written: Result | None = None
        self._sent = team.bytes_sent

    def open(self, resume: bool, force: bool) -> None:
        """Check the output path, and with `resume` take up the run in it, if there is one."""
        path = self._output
        if path is None:
            return
        if path.suffix.lower() in (".xdmf", ".toml"):
            raise InputError(f"{path}: a result is an HDF5 file; end its name in .h5")
        self._team.on_first(lambda: check_writable(path))
        exists = self._team.on_first(path.exists)
        if exists and resume:
            self._resume(path)
        elif exists and not force:
            raise InputError(
                f"{path}: exists; continue it with --resume, or replace it with --force"
            )

    def _resume(self, path: Path) -> None:
        solution, _, summary = read_result(self._team, path)
        changed = [k for k, v in self._fingerprints.items() if summary["fingerprints"][k] != v]
        if "discretization" in changed and self._case.adapt.strategy != "none":
            changed.remove("discretization")  # it shapes the first pass alone, which is past
        if changed:
            raise InputError(
                f"{path}: holds a different problem (its {' and '.join(changed)} differ); choose "
                "another name with -o, or start afresh with --force in place of --resume"
            )
        self.history = summary["passes"][: summary["kept_pass"] + 1]
        self.latest, self._best = solution, (len(self.history) - 1, solution)

    def add(self, solution: Solution, verdict: Verdict | None, watch: Stopwatch) -> None:
        """Save the pass whose record has just been appended to `history`."""
        team, record = self._team, self.history[-1]
        self.latest = solution
        if (
            self._best is None
            or record["estimated_error"] <= self.history[self._best[0]]["estimated_error"]
        ):
            self._best = (len(self.history) - 1, solution)
        record["ranks"], record["tolerance"] = team.size, self._case.adapt.tolerance
        record["bytes_sent"], self._sent = team.max(team.bytes_sent - self._sent), team.bytes_sent
        with watch.phase("write"):
            peaks = team.gather(peak_bytes())
            record["peak_memory"] = {"largest": max(peaks), "sum": sum(peaks)}
            self._write(verdict or RUNNING, lambda: record.update(seconds=watch.lap(PHASES)))
        record["seconds"] = team.broadcast(record.get("seconds"))

    def close(self, verdict: Verdict) -> Result:
        """The result, with the file brought up to the verdict."""
        if self._written is None or (self._written.status, self._written.message) != verdict:
            self._write(verdict, lambda: None)
        assert self._written is not None
        return self._written

    def _write(self, verdict: Verdict, last_moment: Any) -> None:
        assert self._best is not None and self.latest is not None
        case = self._case
        kept, solution = (
            self._best if verdict.status == "stopped" else (len(self.history) - 1, self.latest)
        )
        probes = solution.sample(case.probe_points) if case.probes else {}
        summary = {
            "title": case.title,
            **verdict._asdict(),
            "ranks": self._team.size,
            "kept_pass": kept,
            "probes": {
                name: {field: float(values[i]) for field, values in probes.items()}
                for i, name in enumerate(case.probes)
            },
            "passes": self.history,
            "case": case.resolved(),
            "fingerprints": self._fingerprints,
            "versions": versions(),
        }
        if self._output is None:
            last_moment()
        else:
            write_result(self._output, solution, case.shape, lambda: last_moment() or summary)
        self._written = Result(solution, case.shape, summary)
