"""The names that the page gives to cases and results, so that it replaces no one's work."""

import contextlib
import itertools
from collections.abc import Collection, Iterator
from pathlib import Path

from hpdist.errors import InputError
from hpdist.files import companion_of
from hpdist.page.analyses import kind_of
from hpdist.results.read import read_summary, refuse_unless_result
from hpdist.results.standing import unfinished_name
from hpdist.seals import is_replaceable


def numbered(first: Path) -> Iterator[Path]:
    """Yield the name, and then that name with -2, -3 and so on."""
    yield first
    yield from (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))


def is_free(path: Path) -> bool:
    """Whether nothing has the name, not even a broken link."""
    return not (path.exists() or path.is_symlink())


def unused_name(first: Path, taken: Collection[Path] = ()) -> Path:
    """Return a name for a new case, whose result's name is unused too."""
    names = (name for name in numbered(first) if name not in taken)
    return next(name for name in names if is_free(name) and is_free(name.with_suffix(".h5")))


def _occupant(path: Path, kind: str) -> str | None:
    """Return what has the name, unless that is nothing or a result of that kind of study."""
    if is_free(path) or (path.is_file() and not path.stat().st_size):
        return None
    foreign = f"{path.name} is not a result of hpdist"
    if not path.is_file():
        return foreign
    try:
        refuse_unless_result(path)
    except InputError:
        return foreign
    with contextlib.suppress(InputError):  # a damaged result is nobody's answer
        if kind_of(read_summary(path)["case"]) != kind:
            return f"{path.name} is the answer of another study"
    return None


def obstacle(result: Path, kind: str) -> str | None:
    """Return why a study of that kind cannot be solved to that name, if it cannot."""
    for path in (result, unfinished_name(result)):
        if occupant := _occupant(path, kind):
            return occupant
        if not is_replaceable(viewers_file := companion_of(path, ".xdmf")):
            return f"{viewers_file.name} is not as hpdist wrote it"
    return None


def usable_result(case: Path, kind: str) -> Path:
    """Return the first name for the case's result that has no `obstacle`, and no other case."""
    names = (name for name in numbered(case) if name == case or is_free(name))
    results = (name.with_suffix(".h5") for name in names)
    return next(result for result in results if obstacle(result, kind) is None)


def result_of(case: Path, kind: str) -> Path:
    """Return where the case's result is, or else where it will be."""
    usual, usable = case.with_suffix(".h5"), usable_result(case, kind)
    readable = usual.is_file() and _occupant(usual, kind) is None
    return usual if readable and is_free(usable) else usable
