"""Whether anyone but this user and root could change a file or a folder."""

import functools
import grp
import os
import pwd
import stat
from pathlib import Path

_ROOT = 0


class Exposed(PermissionError):
    """Someone else could have changed it, so code must not be loaded from it."""


def refuse_exposed(path: Path, status: os.stat_result) -> None:
    """Raise `Exposed` if others own the file or folder that has this status, or may write to it."""
    if status.st_uid not in (_ROOT, os.geteuid()):
        raise Exposed(f"{path} belongs to another user")
    if _others_may_write(path, status):
        raise Exposed(f"other users may write to {path}")


@functools.cache
def refuse_exposed_folder(folder: Path) -> None:
    """Raise `Exposed` if others could change what is in the folder, or put another in its place."""
    real = Path(os.path.realpath(folder, strict=True))
    refuse_exposed(real, real.stat())
    for path in (folder, *folder.parents, *real.parents):
        _refuse_exposed_passage(path)


@functools.cache
def _refuse_exposed_passage(path: Path) -> None:
    """Check a folder or a link on the way. In a sticky folder, as /tmp is, each keeps their own."""
    status = path.lstat()
    # In a container without privileges, root's folders show under another number.
    if status.st_uid not in (_ROOT, os.geteuid(), os.stat("/").st_uid):
        raise Exposed(f"{path} belongs to another user")
    is_guarded = stat.S_ISLNK(status.st_mode) or status.st_mode & stat.S_ISVTX
    if not is_guarded and _others_may_write(path, status):
        raise Exposed(f"other users may write to {path}")


def _others_may_write(path: Path, status: os.stat_result) -> bool:
    if status.st_mode & stat.S_IWOTH:
        return True
    if not status.st_mode & stat.S_IWGRP:
        return False
    # With an access control list, the group's bits stand for everyone on that list.
    has_list = hasattr(os, "listxattr") and "system.posix_acl_access" in os.listxattr(path)
    return has_list or not _is_personal(status.st_gid)


def _is_personal(group_id: int) -> bool:
    """Whether it is the group that many systems make for this user alone. Root's is shared."""
    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(group_id)
    except KeyError:
        return False
    is_namesake = group.gr_name == user.pw_name and group_id == user.pw_gid
    return group_id != _ROOT and is_namesake and set(group.gr_mem) <= {user.pw_name}
