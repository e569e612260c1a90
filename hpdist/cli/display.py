"""Watching a run: flushed lines for a log, and a live status line as well on a terminal."""

import os
import sys
import time
from pathlib import Path
from typing import Any

from hpdist.cli import text
from hpdist.parallel.launcher import launched
from hpdist.printable import printable, remark, say
from hpdist.progress import Observer
from hpdist.results.standing import latest

_ACTIVITIES = {
    "nodes": "placing nodes",
    "neighbors": "finding stencils",
    "transfer": "carrying the solution over",
    "weights": "computing weights",
    "solve": "solving",
    "estimate": "estimating the error",
    "correction": "solving for the error",
    "adapt": "planning the nodes",
    "write": "writing",
}
_UNDER_CELLS = {
    "nodes": "cutting cells",
    "neighbors": "finding faces",
    "weights": "integrating",
    "correction": "solving at the lower order",
    "adapt": "choosing cells to refine",
}
# A log gets a line of progress when it has had none for this many seconds; or on request, so few.
_SILENCE, _CHATTER = 30.0, 0.2


def on_terminal() -> bool:
    """Open MPI gives each rank a terminal of its own, so there mpirun's output decides."""
    if not sys.stdout.isatty() or os.environ.get("TERM", "dumb") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ and launched()[1] == 1:
        return True
    return os.path.realpath(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts", "/dev/tty"))


class Display(Observer):
    """Use it in a `with` block. Only rank 0 is ever told anything."""

    def __init__(self, output: Path, tolerance: float | None, chatty: bool = False) -> None:
        self._silence = _CHATTER if chatty else _SILENCE
        self._output, self._tolerance = output, tolerance
        self._number, self._activity, self._headed = 0, "", False
        self._live: Any = None
        self._titled = False
        self._activities, self._said = _ACTIVITIES, time.monotonic()

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None

    def _say(self, *lines: str) -> None:
        self._said = time.monotonic()
        if self._live is None:
            say(*lines)
        else:
            self._live.console.print(
                "\n".join(map(printable, lines)),
                markup=False,
                highlight=False,
                emoji=False,
                soft_wrap=True,
            )

    def entitle(self, title: str) -> None:
        """The first line, which may come before the run has `started`."""
        if not self._titled:
            self._say(title)
        self._titled = True

    def started(self, title: str, ranks: int, history: list[dict[str, Any]]) -> None:
        goal = "" if self._tolerance is None else f", tolerance {self._tolerance:g}"
        resumed = f", resuming after pass {len(history) - 1}" if history else ""
        self.entitle(title)
        self._say(f"{ranks} rank{'s' * (ranks > 1)}{goal}{resumed}")
        self._number = len(history)
        if on_terminal():
            from rich.console import Console

            self._live = Console().status("surveying the geometry and the loads")
            self._live.start()

    def chose(self, method: str, reason: str) -> None:
        self._activities = _ACTIVITIES | (_UNDER_CELLS if method == "cells" else {})
        self._say(*([""] if self._headed else []), text.method_line(method, reason))
        self._number, self._headed = 0 if self._headed else self._number, False

    def phase(self, name: str) -> None:
        self._activity = f"pass {self._number}: {self._activities[name]}"
        self._show(self._activity)

    def _show(self, status: str) -> None:
        if self._live is not None:
            self._live.update(status)
        elif time.monotonic() > self._said + self._silence:
            self._said = time.monotonic()
            self.note(status)

    def worked(self, share: float) -> None:
        self._show(f"{self._activity}, {share:.0%}")

    def residual(self, iteration: int, relative: float) -> None:
        self._show(f"{self._activity}, iteration {iteration}, residual {relative:.1e}")

    def finished_pass(self, number: int, record: dict[str, Any]) -> None:
        if not self._headed:
            self._say("", text.header(record))
        self._say(text.pass_row(number, record))
        self._number, self._headed = number + 1, True

    def note(self, message: str) -> None:
        remark(message)

    def ended(self, summary: dict[str, Any]) -> None:
        self.__exit__()
        self._say(*text.closing(summary, latest(self._output)))
