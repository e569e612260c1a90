"""Starting the reading process, and asking it for things."""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import weakref
from importlib.util import find_spec
from typing import Any

from hpdist.errors import InputError
from hpdist.geometry.cad.kernel import MISSING
from hpdist.threads import THREAD_VARIABLES

_COMMAND = "from hpdist.geometry.cad.worker import serve; serve()"
# A process that no file needs any more is kept for the next, since Open CASCADE is slow to load.
_spare: list[Any] = []


class Process:
    """It serves one file for as long as this object lives."""

    def __init__(self) -> None:
        if find_spec("OCP") is None:
            raise InputError(MISSING)
        self._child = _spare.pop() if _spare and _spare[-1].poll() is None else _started()
        weakref.finalize(self, _release, self._child, os.getpid())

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


def _started() -> Any:
    variables = dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _COMMAND],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | variables,
    )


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
