"""Starting the reading process, and asking it for things."""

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


class Process:
    """It lives as long as this object."""

    def __init__(self) -> None:
        if find_spec("OCP") is None:
            raise InputError(MISSING)
        variables = dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self._child: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | variables,
        )
        weakref.finalize(self, _end, self._child)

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
        if isinstance(answer, InputError):
            raise answer
        return answer


def _end(child: Any) -> None:
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with contextlib.suppress(OSError):
            pipe.close()
