"""The lock that gives one run a result's name. The system frees it if the run is killed."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from hpdist.errors import InputError
from hpdist.files import lock_name

# The ranks of a job that has been killed may outlive their launcher by some seconds.
_PATIENCE = 3.0
_POLL = 0.05


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[bool]:
    """Hold the name, or raise `InputError`. Yields False where files cannot be locked."""
    lock, deadline = lock_name(path), time.monotonic() + _PATIENCE
    while True:
        try:
            descriptor = _locked(lock)
            break
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{path}: another run is writing it; wait for that, or choose another name"
                ) from None
            time.sleep(_POLL)
    try:
        yield descriptor is not None
    finally:
        with contextlib.suppress(OSError):
            lock.unlink()
        if descriptor is not None:
            os.close(descriptor)


def _locked(lock: Path) -> int | None:
    """Return the open lock file. Raises `BlockingIOError` if it is another's, or just was."""
    # NFS locks only what is open for writing, but another user's file may only be read.
    access = os.O_RDONLY if lock.exists() and not os.access(lock, os.W_OK) else os.O_RDWR
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open(lock, access | os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK, 0o666)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except PermissionError:  # not even that: it cannot be told whether its run is over
            raise BlockingIOError from None
        except OSError:
            return None
        if not os.fstat(descriptor).st_nlink:  # its last holder has removed it meanwhile
            raise BlockingIOError
        stack.pop_all()
        return descriptor
