"""Signals and the clock. They are noted at once, and acted on by all ranks at safe points."""

import contextlib
import math
import os
import select
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from hpdist.errors import Interrupted

if TYPE_CHECKING:  # signals are caught before MPI starts
    from hpdist.parallel.team import Team

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
# Work without safe points gets so many seconds to end by itself, and is looked at this often.
_GRACE, _GLANCE = 2.5, 0.2
_LATE = "stopped by the time limit"


def _signalled(number: int) -> str:
    return f"interrupted by {signal.Signals(number).name}"


class Stop:
    """Whether the run should end early."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._begun, self._signal = time.monotonic(), 0
        self._abandonable = False
        self.allow(time_limit)

    def allow(self, seconds: float | None) -> None:
        """Set the time limit, counted from this object's creation."""
        self.deadline = math.inf if seconds is None else self._begun + seconds

    @contextlib.contextmanager
    def listening(self, leave: Callable[[str], None] | None = None) -> Iterator["Stop"]:
        """Catch the signals for a while. A second Ctrl-C ends the process at once.

        `leave` ends the process with a reason. It is called if `abandonable` work goes on too long.
        """

        def note(number: int, frame: Any) -> None:
            self._signal = number
            if number == signal.SIGINT:
                signal.signal(signal.SIGINT, signal.SIG_DFL)

        possible = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, note) for number in SIGNALS if possible}
        try:
            with self._watched(leave) if leave and possible else contextlib.nullcontext():
                yield self
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextlib.contextmanager
    def abandonable(self) -> Iterator[None]:
        """Around work on all ranks that has no safe points, and that writes nothing."""
        outer, self._abandonable = self._abandonable, True
        try:
            yield
        finally:
            self._abandonable = outer

    @contextlib.contextmanager
    def _watched(self, leave: Callable[[str], None]) -> Iterator[None]:
        """A handler waits for the main thread, but the signal's number is piped here at once."""
        source, sink = os.pipe()
        os.set_blocking(sink, False)

        def watch() -> None:
            reason, due = _LATE, math.inf
            while True:
                if select.select([source], [], [], _GLANCE)[0]:
                    if not (heard := os.read(source, 1)):
                        return os.close(source)
                    if heard[0] in SIGNALS:
                        reason, due = _signalled(heard[0]), min(due, time.monotonic())
                if self._abandonable and time.monotonic() > min(due, self.deadline) + _GRACE:
                    leave(reason)

        previous = signal.set_wakeup_fd(sink, warn_on_full_buffer=False)
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(previous)
            os.close(sink)

    def check(self, team: "Team", needed: float = 0.0) -> None:
        """Raise `Interrupted` on all ranks after a signal, or with under `needed` seconds left."""
        number, late = team.max([self._signal, int(time.monotonic() + needed > self.deadline)])
        if number:
            raise Interrupted(_signalled(number))
        if late:
            reason = f": the next pass needs about {needed:.0f} s" if needed >= 1 else ""
            raise Interrupted(_LATE + reason)


def slurm_seconds_left() -> float | None:
    """Until shortly before this SLURM job ends, if that is known."""
    end, job = os.environ.get("SLURM_JOB_END_TIME", ""), os.environ.get("SLURM_JOB_ID", "")
    if not end.isdigit() and job.isdigit():  # the variable came with SLURM 23.02
        command = ["squeue", "--noheader", "--jobs", job, "--format", "%e"]
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            environment = os.environ | {"SLURM_TIME_FORMAT": "%s"}
            answer = subprocess.run(command, capture_output=True, env=environment, timeout=10)
            end = answer.stdout.decode().strip()
    if not end.isdigit() or int(end) == 0:
        return None
    left = int(end) - time.time()
    return left - min(60.0, 0.1 * left)
