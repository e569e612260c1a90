"""A run's history and its checkpoint."""

import platform
import time
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from hpdist.analysis.transient.history import of_probes
from hpdist.answers import PRIVATE
from hpdist.case.case import Case
from hpdist.errors import InputError
from hpdist.linalg import petsc
from hpdist.method import Pass, Solution, Verdict, method_class
from hpdist.parallel import mpi
from hpdist.parallel.memory import peak_bytes
from hpdist.parallel.team import Team
from hpdist.progress import Stopwatch
from hpdist.results import hdf5
from hpdist.results.destination import Destination
from hpdist.results.reach import prove_shared
from hpdist.results.read import read_result, read_summary
from hpdist.results.result import Result
from hpdist.results.states import usual_state
from hpdist.results.write import keep_result, write_result
from hpdist.run.choice import Choice, choose_method
from hpdist.run.functions import Signature, functions_of
from hpdist.run.inputs import input_paths
from hpdist.run.resuming import differences, doubt, is_unchanged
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
# A transient's checkpoint holds all its states. The next one waits until the run has worked this
# many times as long as the last one took, so that writing stays a fixed share of the run.
_WORK_PER_WRITE = 4.0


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

    def __init__(self, team: Team, case: Case, destination: Destination | None) -> None:
        self._team, self._case, self.destination = team, case, destination
        petsc.refuse_unfit()
        with case.naming_file():
            self._fingerprints = team.on_first(case.fingerprints)
        self.history: list[Pass] = []
        self.warnings: list[str] = []
        self.latest: Solution | None = None
        self.doubt: str | None = None  # why the resumed passes cannot be part of the answer
        self._best: tuple[int, Solution] | None = None
        self._written: Result | None = None
        # Completes the answers of the solution that a run ends with.
        self.answer: Callable[[Solution], None] = lambda _: None
        self._summary: dict[str, Any] = {}
        self._resumed: dict[
            str, Any
        ] = {}  # the summary that it goes on from, until a pass is added
        self._sent = team.bytes_sent
        self._next_checkpoint = 0.0  # by `time.monotonic`

    @cached_property
    def choice(self) -> Choice:
        """The method: that of a resumed result, unless the case rules it out."""
        with self._team.agreeing(), self._case.naming_file():
            return choose_method(self._case, None if self.latest is None else self.latest.method)

    @cached_property
    def _signature(self) -> Signature:
        return Signature(self._team, self._case)

    def plain_history(self) -> list[dict[str, Any]]:
        """The records as the summary and observers have them."""
        return [record.plain() for record in self.history]

    def open(self, resume: bool, force: bool) -> None:
        """Heed a result that is there already: with `resume`, take up its run. Try the folder."""
        path = self.destination and self.destination.earlier
        if path and resume:
            self._resume(path)
        elif path and not force:
            raise InputError(
                f"{path}: exists; continue it with --resume, or replace it with --force"
            )
        if self.destination:
            prove_shared(self._team, self.destination.path)

    def start_over(self) -> None:
        """Forget the passes that were resumed."""
        self.history.clear()
        self.latest = self._best = self.doubt = None

    def _resume(self, path: Path) -> None:
        self._resumed = self._team.on_first(lambda: read_summary(path))
        solution, shape, summary = read_result(self._team, path, usual_state(self._resumed))
        if changed := differences(self._team, self._case, solution, shape, summary):
            raise InputError(
                f"{path}: holds a different problem (its {' and '.join(changed)} "
                f"differ{'s' if len(changed) == 1 else ''}); choose another name with -o, or "
                "start afresh with --force in place of --resume"
            )
        self.doubt = doubt(self._case, summary)
        if "history" in solution.answers:
            solution.answers["history"] = of_probes(solution.answers["history"], self._case.probes)
        kept, record = summary["kept_pass"], method_class(solution.method).record
        self.history = [record.from_plain(values) for values in summary["passes"][: kept + 1]]
        self.latest, self._best = solution, (kept, solution)
        self.warnings += summary.get("warnings", [])
        if self.choice.method != solution.method:
            raise InputError(
                f"{path}: was solved by {solution.method}, but the case needs "
                f"{self.choice.method}: {self.choice.reason}; choose another name with -o, or "
                "start afresh with --force in place of --resume"
            )

    def add(self, solution: Solution, verdict: Verdict | None, watch: Stopwatch) -> None:
        """Save the pass whose record has just been appended to `history`."""
        team, record = self._team, self.history[-1]

        def stop_the_watch() -> None:
            record.seconds = watch.lap(PHASES)

        self.latest, self._resumed = solution, {}
        settings = self._case.adapt
        if self._best is None or record.supersedes(self.history[self._best[0]], settings):
            self._best = (len(self.history) - 1, solution)
        record.bytes_sent, self._sent = team.max(team.bytes_sent - self._sent), team.bytes_sent
        with watch.phase("write"):
            peaks = team.gather(peak_bytes())
            record.peak_memory = {"largest": max(peaks), "sum": sum(peaks)}
            began = time.monotonic()
            midway = verdict is None and record.time is not None
            due = not midway or team.any(began >= self._next_checkpoint)
            if due:
                self._write(verdict or RUNNING, stop_the_watch)
                ended = time.monotonic()
                self._next_checkpoint = ended + _WORK_PER_WRITE * (ended - began)
            else:
                stop_the_watch()
                self._written = None  # `close` writes it, if the run ends here
        record.seconds = team.broadcast(record.seconds)
        if due:
            self._summary["passes"] = self.plain_history()

    def close(self, verdict: Verdict, destination: Destination | None = None) -> Result:
        """Return the result, and bring its file, or one at `destination`, up to the verdict."""
        if destination is not None:
            self.destination, self._written = destination, None
        if self._written is None or (self._written.status, self._written.message) != verdict:
            self._write(verdict, lambda: None)
        assert self._written is not None
        return self._written

    def _write(self, verdict: Verdict, last_moment: Callable[[], None]) -> None:
        assert self._best is not None and self.latest is not None
        case = self._case
        kept, solution = (
            self._best if verdict.status == "stopped" else (len(self.history) - 1, self.latest)
        )
        if verdict is not RUNNING and not solution.answers:
            self.answer(solution)
        states = {
            name: {"probes": self._probes(state), **state.answers}
            for name, state in solution.states.items()
            if not name.startswith(PRIVATE)
        }
        self._summary = summary = {
            "title": case.title,
            **({"units": case.units} if case.units else {}),
            **({"temperature_scale": case.temperature_scale} if case.units else {}),
            **verdict._asdict(),
            "ranks": self._team.size,
            "kept_pass": kept,
            "probes": states[solution.answers["state"]]["probes"]
            if states
            else self._probes(solution),
            **solution.answers,
            **({"states": states} if states else {}),
            "warnings": self._team.broadcast(self.warnings),
            "passes": self.plain_history(),
            "case": case.resolved(),
            "fingerprints": self._fingerprints,
            "versions": versions(),
        }
        if functions_of(case) and (self.destination or verdict is not RUNNING):
            summary["functions"] = self._signature.at(solution.points)

        def finished() -> dict[str, Any]:
            last_moment()
            return summary | {"passes": self.plain_history()}

        self._written = result = Result(solution, case.shape, summary)
        result.inputs = input_paths(case.problem)
        if (destination := self.destination) is None:
            last_moment()
        elif self._resumed and self._team.broadcast(is_unchanged(self._resumed, summary)):
            self._team.on_first(lambda: keep_result(destination, self._resumed))
        else:
            # Only viewers need the surface, so a mere checkpoint goes without.
            surface = None if verdict is RUNNING else result.surface
            others = None if verdict is RUNNING else result.other_surfaces()
            write_result(
                destination, verdict.status, solution, case.shape, finished, surface, others
            )

    def _probes(self, solution: Solution) -> dict[str, dict[str, float]]:
        fields = solution.sample(self._case.probe_points) if self._case.probes else {}
        return {
            name: {field: float(values[i]) for field, values in fields.items()}
            for i, name in enumerate(self._case.probes)
        }
