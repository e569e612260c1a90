"""Writing a file so that it is either whole or untouched, and stays as private as it was."""

import contextlib
import glob
import hashlib
import os
import secrets
import stat
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from hpdist.errors import HpdistError, InputError

# A name of more bytes than this is shortened in the names of its temporary files.
_LONGEST_STEM = 60
# A result's summary is the last thing in its file, and ends within so many bytes.
_TAIL = 2**20
# A partial file that no lock vouches for is taken to be abandoned after so many seconds.
_ABANDONED = 3600.0


def _stem(path: Path) -> str:
    """Return a short name for the file, without a colon, which ROMIO takes for a file system's."""
    name = os.fsencode(path.name)
    if len(name) <= _LONGEST_STEM and b":" not in name:
        return path.name
    start = name[:_LONGEST_STEM].decode(errors="ignore").replace(":", "_")
    return f"{start}-{zlib.crc32(name):08x}"


def companion_of(result: Path, suffix: str) -> Path:
    """The name of a file that goes with a result. Only `.h5` and its like count as an ending."""
    ending = result.suffix.lower() in (".h5", ".hdf5", ".hdf", ".he5")
    return result.with_name((result.stem if ending else result.name) + suffix)


def followed(path: Path) -> Path:
    """Return the file that a symbolic link leads to, or else the path as it is."""
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def fresh_name(path: Path) -> Path:
    """New each time, since NFS lets another host take a name for the file that last had it."""
    path = followed(path)
    return path.with_name(f"{_stem(path)}.{secrets.token_hex(4)}.partial")


def lock_name(path: Path) -> Path:
    """Return the name of the hidden file that is locked while `path` is being worked on."""
    path = followed(path)
    return path.with_name(f".{_stem(path)}.hpdist-lock")


def remove_partials(path: Path, idle: float = 0.0) -> None:
    """Remove those that killed runs have left, and that have not grown for `idle` seconds."""
    path = followed(path)
    for left in path.parent.glob(f"{glob.escape(_stem(path))}.{'[0-9a-f]' * 8}.partial"):
        with contextlib.suppress(OSError):
            if not idle or left.stat().st_mtime < time.time() - idle:
                left.unlink()


def tail_digest(path: Path) -> str:
    """Return a hash of the file's end, which tells one result from another."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        return hashlib.sha256(file.read()).hexdigest()


def check_writable(path: Path) -> None:
    """Raise `InputError` now rather than after the work."""
    real = followed(path)
    try:
        if os.path.lexists(real) and not real.is_file():
            raise InputError(f"{path}: cannot be written: it is a folder or a device")
        if real.exists() and not os.access(real, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")
        # A link that came with someone's folder must not plant, say, a shell's start-up file.
        if not real.exists() and real.suffix.lower() != path.suffix.lower():
            raise InputError(f"{path}: is a link to {real}, which is missing and of another kind")
        trial = fresh_name(path)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def most_private(*paths: Path) -> Path:
    """Return the file that gives others the fewest rights; the first name if there is none."""
    present = [path for path in paths if path.exists()]

    def rights(path: Path) -> tuple[int, int]:
        return path.stat().st_mode & stat.S_IRWXO, path.stat().st_mode & stat.S_IRWXG

    return min(present, key=rights, default=paths[0])


def create(partial: Path, like: Path) -> None:
    """Make an empty file. If it is to replace `like`, only its owner may read it meanwhile."""
    partial.touch(0o600 if like.exists() else 0o666, exist_ok=False)


def sync(path: Path) -> None:
    """Wait until what this host has written to the file is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def commit(path: Path, partial: Path, like: Path) -> None:
    """Give the finished partial file its name, durably, with the permissions of `like`."""
    sync(partial)
    _copy_permissions(like, partial)
    partial.replace(followed(path))
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        sync(partial.parent)


def _copy_permissions(source: Path, target: Path) -> None:
    """Copy as much as this user may and the file system can. Another group gets no rights."""
    with contextlib.suppress(OSError):
        wanted = source.stat()
        for owner, group in ((-1, wanted.st_gid), (wanted.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(target, owner, group)
        mode = stat.S_IMODE(wanted.st_mode)
        target.chmod(mode if target.stat().st_gid == wanted.st_gid else mode & ~stat.S_IRWXG)


@contextlib.contextmanager
def guarded(path: Path, partial: Path) -> Iterator[None]:
    """If writing fails within the block, the partial file goes and `path` stays."""
    try:
        yield
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        cause = os.strerror(error.errno) if error.errno else str(error)
        kept = "; the previous file is untouched" if path.exists() else ""
        raise HpdistError(f"{path}: writing failed: {cause}{kept}") from None


@contextlib.contextmanager
def replacing(path: Path, like: Path | None = None) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` when the block ends well.

    It keeps its permissions, or takes those of `like` if it is new or they are stricter.
    """
    check_writable(path)
    remove_partials(path, _ABANDONED)
    partial, like = fresh_name(path), most_private(path, like or path)
    try:
        with guarded(path, partial):
            create(partial, like)
            yield partial
            commit(path, partial, like)
    finally:
        partial.unlink(missing_ok=True)
