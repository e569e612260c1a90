"""Writing a file so that it is either whole or untouched."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from hpdist.errors import HpdistError, InputError


def partial_name(path: Path) -> Path:
    """Where a file is written before it takes its name."""
    return path.with_name(path.name + ".partial")


def check_writable(path: Path) -> None:
    """Raise `InputError` now rather than after the work."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is a folder or a device")
        partial_name(path).touch()
        partial_name(path).unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def sync(path: Path) -> None:
    """Wait until what this host has written to the file is on the disk."""
    with path.open("rb") as file:
        os.fsync(file.fileno())


def commit(path: Path) -> None:
    """Give the finished partial file its name, durably."""
    sync(partial_name(path))
    partial_name(path).replace(path)


@contextlib.contextmanager
def guarded(path: Path) -> Iterator[Path]:
    """Yields the partial name. If writing fails, the partial file goes and `path` stays."""
    try:
        yield partial_name(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial_name(path).unlink()
        cause = os.strerror(error.errno) if error.errno else str(error)
        kept = "; the previous file is untouched" if path.exists() else ""
        raise HpdistError(f"{path}: writing failed: {cause}{kept}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a name to write to, which becomes `path` when the block ends well."""
    check_writable(path)
    with guarded(path) as partial:
        yield partial
        commit(path)
