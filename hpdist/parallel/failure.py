"""An error on one rank ends them all, and is reported once."""

import sys
import time
from collections.abc import Callable
from types import TracebackType

from hpdist.parallel.mpi import MPI

_PATIENCE = 1.0


class Rendezvous:
    """Where failing ranks look for each other. Create it collectively, before anything fails."""

    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD.Dup()

    def fail(self, report: Callable[[], None], status: int) -> None:
        """Returns if every rank failed. Otherwise the lowest failed rank reports and aborts."""
        comm = self._comm
        for rank in range(comm.rank + 1, comm.size):
            comm.Isend(b"", rank)
        everyone, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE
        while not everyone.Test():
            # A rank that has heard from a lower one leaves the report to it, within reason.
            if time.monotonic() > deadline + 5 * _PATIENCE * comm.Iprobe():
                report()
                sys.stderr.flush()
                MPI.COMM_WORLD.Abort(status)
            time.sleep(0.005)
        for rank in range(comm.rank):
            comm.Recv(bytearray(), rank)
        if comm.rank == 0:
            report()


def abort_on_uncaught_errors() -> None:
    """In a script under MPI, a rank that dies would leave the others waiting for ever."""
    previous = sys.excepthook
    if MPI.COMM_WORLD.size == 1 or previous.__module__ == __name__:
        return

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        previous(kind, error, trace)
        sys.stdout.flush()
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(getattr(error, "exit_status", 1))

    sys.excepthook = hook
