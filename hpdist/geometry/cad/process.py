"""Starting the reading process, and asking it for things."""

import atexit
import contextlib
import os
import pickle
import secrets
import signal
import subprocess
import sys
import weakref
from importlib.util import find_spec
from typing import Any

from hpdist.errors import InputError
from hpdist.geometry.cad import MISSING
from hpdist.threads import THREAD_VARIABLES
from hpdist.working_folder import without_working_folder

# A batch system signals every process of a job, and it is for the run to decide when to stop.
# The search path comes as arguments: in PYTHONPATH, a `sitecustomize.py` on it would be run.
_COMMAND = """
import signal, sys
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
    signal.signal(number, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from hpdist.geometry.cad.worker import serve
serve({ahead})
"""
# A process that no file needs any more is kept for the next, since Open CASCADE is slow to load.
_spare: list[Any] = []
_children: "weakref.WeakSet[Any]" = weakref.WeakSet()
_serving: "weakref.WeakValueDictionary[str, Process]" = weakref.WeakValueDictionary()


class Process:
    """It serves one file for as long as this object lives."""

    def __init__(self) -> None:
        if find_spec("OCP") is None:
            raise InputError(MISSING)
        self._child = _spare.pop() if _spare and _spare[-1].poll() is None else _started()
        weakref.finalize(self, _release, self._child, os.getpid())
        self._token = secrets.token_hex(8)
        _serving[self._token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is this very object here, and None in any other process."""
        return _served, (self._token,)

    def ask(self, name: str, *arguments: Any) -> Any:
        """Call a method of its `Reader`. A crash becomes an `InputError`."""
        try:
            pickle.dump((name, *arguments), self._child.stdin, 5)
            self._child.stdin.flush()
            answer = pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._child.wait()
            cause = signal.Signals(-status).name if status < 0 else f"status {status}"
            raise InputError(
                f"could not be read: Open CASCADE ended with {cause}; the file may be damaged"
            ) from None
        except BaseException:  # its answer would be taken for that to the next request
            _end(self._child)
            raise
        if isinstance(answer, InputError):
            raise answer
        return answer


def _served(token: str) -> Process | None:
    return _serving.get(token)


def start_ahead() -> None:
    """Have one loading Open CASCADE, if that is there, while this process does other things."""
    if not _spare and find_spec("OCP") is not None:
        _spare.append(_started(ahead=True))


def end_all() -> None:
    """Before an exit that skips the usual clearing up."""
    for child in list(_children):
        child.kill()


def _started(ahead: bool = False) -> Any:
    search_path = map(os.path.abspath, without_working_folder(sys.path))
    child = subprocess.Popen(
        [
            sys.executable,
            "-P",
            "-c",
            _COMMAND.format(ahead=ahead),
            *search_path,
        ],
        cwd=os.sep,  # Open CASCADE reads its messages from files in the working folder
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
    )
    _children.add(child)
    with contextlib.suppress(AttributeError, OSError):  # mpirun binds each rank to one core
        if "OMPI_COMM_WORLD_SIZE" in os.environ:
            os.sched_setaffinity(child.pid, os.sched_getaffinity(os.getppid()))
    return child


def _release(child: Any, owner: int) -> None:
    if owner != os.getpid():
        return
    if _spare or child.poll() is not None:
        _end(child)
    else:
        _spare.append(child)


def _end(child: Any) -> None:
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with contextlib.suppress(OSError):
            pipe.close()


@atexit.register
def _end_spare() -> None:
    while _spare:
        _end(_spare.pop())
