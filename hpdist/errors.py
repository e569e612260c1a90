"""The errors that hpdist raises on purpose, each with its exit status."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator

from hpdist.printable import printable


class HpdistError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 1
    status = "failed"

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(HpdistError, ValueError):
    """The case, an option or a file that the user gave is wrong."""

    exit_status = 2


class SolverError(HpdistError):
    """No linear solver converged, or the nodes do not support the stencils."""


class LimitReached(HpdistError):
    """The next pass would exceed a limit."""

    exit_status = 3
    status = "stopped"


class Stalled(LimitReached):
    """The next pass would be the same as the last."""


class Interrupted(HpdistError):
    """A signal or the clock ended the run."""

    exit_status = 75
    status = "interrupted"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The tail of a message about a misspelt `name`: the nearest known name, or all of them."""
    names = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    if nearest:
        return f"did you mean '{names[nearest[0]]}'?"
    listed = list(names.values())
    return f"known: {', '.join(listed[:24]) or 'none'}{', ...' if len(listed) > 24 else ''}"


def refuse_repeated_names(key: str, names: Iterable[str]) -> None:
    """Raise `InputError` if two entries of the list at `key` have one name."""
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise InputError(f"{key}[{index}].name: an earlier entry is called '{name}' too")
        seen.add(name)


@contextlib.contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
