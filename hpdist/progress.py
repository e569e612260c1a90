"""Timing a pass's phases, and telling whoever watches."""

import contextlib
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hpdist.printable import printable, remark


def is_finished(status: str) -> bool:
    """Whether a run with that status has done what the case asks."""
    return status in ("converged", "completed")


def size_in_words(record: dict[str, Any]) -> str:
    """Of the pass with this record."""
    return f"{record['cells']:,} cells" if record["cells"] else f"{record['nodes']:,} nodes"


class Observer:
    """Is told how a run goes. This one ignores it all; subclass it to show something."""

    def started(self, title: str, ranks: int, history: list[dict[str, Any]]) -> None:
        """A run begins, after the passes in `history` if it is resumed."""

    def chose(self, method: str, reason: str) -> None:
        """The run uses this method, `collocation` or `cells`."""

    def phase(self, name: str) -> None:
        """A phase of the current pass begins."""

    def worked(self, share: float) -> None:
        """So much of a long step of the current phase is done. It comes about once a second."""

    def residual(self, iteration: int, relative: float) -> None:
        """The Krylov solver has made a step."""

    def finished_pass(self, number: int, record: dict[str, Any]) -> None:
        """A pass is solved, estimated and saved."""

    def note(self, message: str) -> None:
        """Something that the user should know."""

    def ended(self, summary: dict[str, Any]) -> None:
        """The run is over; `summary` is that of `hpdist info --json`."""


class Warner(Observer):
    """The Python API's default: silent, but for warnings and for ending short of the tolerance."""

    def note(self, message: str) -> None:
        if message.startswith("warning: "):
            warnings.warn(printable(message.removeprefix("warning: ")), stacklevel=2)
        elif message.startswith("compiling"):
            remark(message)

    def ended(self, summary: dict[str, Any]) -> None:
        if not is_finished(summary["status"]):
            words = f"hpdist {summary['status']}: {summary['message']}"
            warnings.warn(printable(words), stacklevel=3)


class Keeping(Observer):
    """Passes everything on, and keeps each warning in a list."""

    def __init__(self, observer: Observer, warnings: list[str]) -> None:
        self._note, self._warnings = observer.note, warnings
        for name in ("started", "chose", "phase", "worked", "residual", "finished_pass", "ended"):
            setattr(self, name, getattr(observer, name))

    def note(self, message: str) -> None:
        if (text := message.removeprefix("warning: ")) != message and text not in self._warnings:
            self._warnings.append(text)
        self._note(message)


class Stopwatch:
    """Seconds per phase. A phase inside another is not counted twice.

    `check` is called collectively at safe points, and raises to end the run. Long work without any
    is `abandonable`.
    """

    def __init__(
        self,
        observer: Observer,
        check: Callable[[], None] = lambda: None,
        abandonable: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
    ) -> None:
        self.observer, self.check, self.abandonable = observer, check, abandonable
        self.seconds: dict[str, float] = defaultdict(float)
        self._open = [("", False)]
        self._begun = self._since = time.perf_counter()

    def _book(self) -> None:
        now = time.perf_counter()
        self.seconds[self._open[-1][0]] += now - self._since
        self._since = now

    @contextlib.contextmanager
    def phase(self, name: str, absorbing: bool = False) -> Iterator[None]:
        """Time a block. An `absorbing` phase counts the phases inside it as its own."""
        self._book()
        self._open.append(self._open[-1] if self._open[-1][1] else (name, absorbing))
        self.observer.phase(self._open[-1][0])
        yield
        self._book()
        self._open.pop()
        if self._open[-1][0]:
            self.observer.phase(self._open[-1][0])

    def lap(self, names: Sequence[str]) -> dict[str, float]:
        """The seconds so far in each named phase, and in all."""
        self._book()
        return {name: self.seconds[name] for name in names} | {"total": self._since - self._begun}
