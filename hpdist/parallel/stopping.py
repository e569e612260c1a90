"""Signals and the clock. They are noted at once, and acted on by all ranks at safe points."""

import contextlib
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from hpdist.errors import Interrupted

if TYPE_CHECKING:  # signals are caught before MPI starts
    from hpdist.parallel.team import Team

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class Stop:
    """Whether the run should end early."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._begun, self._signal = time.monotonic(), 0
        self.allow(time_limit)

    def allow(self, seconds: float | None) -> None:
        """Set the time limit, counted from this object's creation."""
        self.deadline = math.inf if seconds is None else self._begun + seconds

    @contextlib.contextmanager
    def listening(self) -> Iterator["Stop"]:
        """Catch the signals for a while. A second Ctrl-C ends the process at once."""

        def note(number: int, frame: Any) -> None:
            self._signal = number
            if number == signal.SIGINT:
                signal.signal(signal.SIGINT, signal.SIG_DFL)

        possible = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, note) for number in SIGNALS if possible}
        try:
            yield self
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def check(self, team: "Team", needed: float = 0.0) -> None:
        """Raise `Interrupted` on all ranks after a signal, or with under `needed` seconds left."""
        number, late = team.max([self._signal, int(time.monotonic() + needed > self.deadline)])
        if number:
            raise Interrupted(f"interrupted by {signal.Signals(number).name}")
        if late:
            reason = f": the next pass needs about {needed:.0f} s" if needed >= 1 else ""
            raise Interrupted(f"stopped by the time limit{reason}")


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
