"""Running a command: the process's set-up, and turning errors into one message and a status."""

import atexit
import contextlib
import gc
import io
import os
import re
import signal
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

from hpdist.errors import HpdistError, Interrupted
from hpdist.geometry.cad import process
from hpdist.parallel.launcher import THREAD_VARIABLES, launched, threads_chosen
from hpdist.parallel.stopping import Stop
from hpdist.printable import printable_lines
from hpdist.working_folder import hide_settings_from

_COLLECTIVE = ("run", "check", "doctor")
_READING = ("run", "check", "open_page")
_STACK = ("mpi4py", "petsc4py", "h5py")
# In seconds; and the largest case file, in bytes, that is looked into for a guess.
_PATIENCE, _PEEKED = 0.3, 2**20
# A frame of so many words is just over half a megabyte, and leaves as much again for the others.
_STACK_SLOTS = 2**16 + 1


def execute(module: str, function: str, arguments: tuple[Any, ...], debug: bool) -> int:
    """Call a function of `hpdist.cli`; returns the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch job's locale may be plain ASCII
        sys.stdout.reconfigure(errors="replace")
    if not threads_chosen():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    atexit.register(_thaw)
    if function == "run":
        # A signal may come while the libraries load, or after the last pass.
        # Once one rank has exited, srun ends the rest, and a signal would outrank their status.
        for number in (signal.SIGUSR1, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        with Stop().listening(_leave) as stop:
            return _guarded(module, function, (*arguments[:7], stop, *arguments[7:]), debug)
    return _guarded(module, function, arguments, debug)


# CPython keeps its frames in chunks of 16 kB, and maps a new one for each call that crosses into
# it: at an unlucky depth, that took a tenth of a small run. One large frame makes a large chunk.
execute.__code__ = execute.__code__.replace(co_stacksize=_STACK_SLOTS)


def load(module: str) -> Any:
    """Import it without looking for garbage among its many objects, now or later."""
    gc.disable()
    try:
        return import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _thaw() -> None:
    """libigl complains of objects that are never freed, as frozen ones would be."""
    if "igl" in sys.modules:
        gc.unfreeze()


def _leave(reason: str) -> None:
    """End the process at once, from any thread."""
    process.end_all()
    if launched()[0]:
        time.sleep(_PATIENCE)  # the launcher ends all ranks with the first, so let rank 0 speak
    else:
        os.write(2, f"hpdist: interrupted: {reason}\n".encode())
    os._exit(Interrupted.exit_status)


def _names_step_file(case: str) -> bool:
    """A guess, which only saves time."""
    if case.lower().endswith((".step", ".stp")):
        return True
    with contextlib.suppress(OSError, ValueError):
        if os.path.isfile(case) and os.path.getsize(case) < _PEEKED:
            return bool(re.search(rb"(?i)\.ste?p\b", Path(case).read_bytes().replace(b"\0", b"")))
    return False


def _guarded(module: str, function: str, arguments: tuple[Any, ...], debug: bool) -> int:
    rank, size = launched()
    rendezvous = None
    try:
        if function in _READING and rank == 0 and _names_step_file(str(arguments[0])):
            process.start_ahead()
        if size > 1 and function != "doctor":
            load("hpdist.parallel.mpi").refuse_mismatch()
            rendezvous = load("hpdist.parallel.failure").Rendezvous()
        if function in ("run", "check"):
            load("hpdist.parallel.mpi").Attendance.note(None)
        hide_settings_from("matplotlib")
        command = getattr(load(f"hpdist.cli.{module}"), function)
        status = command(*arguments) if rank == 0 or function in _COLLECTIVE else 0
        sys.stdout.flush()
        return int(status or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (Exception, KeyboardInterrupt) as error:
        status = 75 if isinstance(error, KeyboardInterrupt) else getattr(error, "exit_status", 1)
        text = (traceback.format_exc() if debug else "") + f"hpdist: {_explain(error, rank, size)}"

    def report() -> None:
        print(printable_lines(text), file=sys.stderr, flush=True)

    if rendezvous is not None:
        rendezvous.fail(report, status)
    elif rank == 0:
        report()
    else:
        time.sleep(1.0)
    return int(status)


def _explain(error: BaseException, rank: int, size: int) -> str:
    if isinstance(error, HpdistError):
        return f"{'error' if error.status == 'failed' else error.status}: {error}"
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, ImportError) and (error.name or "").split(".")[0] in _STACK:
        return f"error: {error}; `hpdist doctor` says what to install"
    if any(sign in str(error) for sign in ("numpy.dtype size changed", "multiarray failed")):
        return "error: h5py or petsc4py was built for another NumPy; pip install 'numpy<2'"
    place = f" on rank {rank}" if size > 1 else ""
    if isinstance(error, MemoryError):
        return f"error: out of memory{place}; lower adapt.max_nodes or set adapt.max_memory_gb"
    return f"error: unexpected {type(error).__name__}{place}: {error} (--debug shows where)"
