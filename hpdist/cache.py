"""The folders that keep compiled code between runs.

A file is read only if no one else could have written it, and only if its checksum holds. Any other
counts as missing, so the cache can cost a run time, but never fail it.
"""

import contextlib
import functools
import os
import secrets
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

from hpdist.ownership import Exposed, refuse_exposed, refuse_exposed_folder

# Each file begins with a CRC-32 of its name and of the rest, in so many bytes.
_CHECKSUM_BYTES = 4
# Whatever the umask, only the owner may write. A cache that root has filled may serve everyone.
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644
# That of a cache's own folder, if hpdist makes it.
_PRIVATE_MODE = 0o700
# In bytes, about what the kernels of one method take.
_ROOM_NEEDED = 2**21


class Folders(NamedTuple):
    """Where the cache is."""

    # The cache itself, and then the folders that take what it has no room for.
    usable: list[Path]
    # In words, why the folders that would have come first are not used.
    passed_over: list[str]


@functools.cache
def folders() -> Folders:
    """Choose among the user's folder, the one in their home and the temporary one."""
    candidates, passed_over = _candidates(), []
    for index, root in enumerate(candidates):
        try:
            _make(root, _PRIVATE_MODE)
        except OSError as error:
            passed_over.append(f"{root} is not used for the kernels: {cause_of(error)}")
            continue
        overflow = f"overflow-{zlib.crc32(os.fsencode(root)):08x}"
        return Folders(
            [root, *(later / overflow for later in candidates[index + 1 :])], passed_over
        )
    return Folders([], passed_over)


def _candidates() -> list[Path]:
    candidates = []
    if chosen := os.environ.get("HPDIST_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        candidates.append(Path(chosen).absolute())
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():  # for a user without a home, it would lie in the working folder
        candidates.append(home / "hpdist")
    with contextlib.suppress(FileNotFoundError):  # no temporary folder has room
        candidates.append(Path(tempfile.gettempdir()) / f"hpdist-{os.geteuid()}")
    return candidates


def cause_of(error: OSError) -> str:
    """Return why a folder cannot be used, in words."""
    return error.strerror or str(error)


def _make(folder: Path, mode: int = _FOLDER_MODE) -> None:
    """Make the folder if it is missing. Raises `OSError` unless it is then safe to use."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    for path in reversed(missing):
        path.mkdir(mode, exist_ok=True)
    refuse_exposed_folder(folder)


def read(name: Path) -> bytes | None:
    """Return what was written under a relative name, or None if no sound copy is there."""
    for root in folders().usable:
        with contextlib.suppress(OSError):
            return _read(root / name)
    return None


def _read(path: Path) -> bytes:
    refuse_exposed_folder(path.parent)
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        refuse_exposed(path, os.fstat(file.fileno()))
        checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    if not content or checksum != _checksum(path, content):
        raise OSError(f"{path} is damaged")
    return content


def _checksum(path: Path, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(os.fsencode(path.name))).to_bytes(_CHECKSUM_BYTES)


def write(name: Path, content: bytes) -> None:
    """Keep it in the first folder that takes it, if any does. Ranks may do so at the same time."""
    for root in folders().usable:
        with contextlib.suppress(OSError):
            return _write(root / name, content)


def _write(path: Path, content: bytes) -> None:
    _make(path.parent)
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _FILE_MODE), "wb") as file:
            file.write(_checksum(path, content) + content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def try_writing(folder: Path) -> None:
    """Raise `OSError` unless the folder is safe to use, and has room for a method's kernels."""
    trial = folder / f".{secrets.token_hex(8)}.trial"
    _write(trial, os.urandom(_ROOM_NEEDED))  # zeros would take no room on a disk that compresses
    trial.unlink()


def faults(folder: Path) -> list[str]:
    """Return, in words, what is wrong with each file of the folder that would not be read."""
    reasons = []
    for path in sorted(folder.rglob("[!.]*")):
        try:
            if not path.is_dir():
                _read(path)
        except Exposed as error:
            reasons.append(str(error))
        except OSError:
            reasons.append(f"{path} is damaged")
    return reasons
