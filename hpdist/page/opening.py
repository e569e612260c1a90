"""The case and the result that go with the file which the user opens."""

import contextlib
import itertools
from pathlib import Path

from hpdist.case.load import shape_files
from hpdist.errors import InputError
from hpdist.files import companion_of
from hpdist.geometry.catalogue import FILE_KINDS
from hpdist.page.currency import same_case, without_defaults
from hpdist.page.document import Document
from hpdist.page.names import is_free, numbered, unused_name
from hpdist.page.splicing import text_of
from hpdist.page.study import Study
from hpdist.results.read import read_summary
from hpdist.results.standing import latest, unfinished_name

# So many cases beside a result are read, to find the one that it solves.
_MOST_LOOKED_AT = 200


def find_study(path: Path) -> Study:
    """Return the study that the file belongs to, which may be a new one."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; give a CAD file, a case or a result")
    if path.suffix.lower() in FILE_KINDS:
        return _of_a_part(path)
    if not _is_hdf5(path):
        return Study(Document(path))
    finished = path.with_name(path.name.removesuffix(".unfinished.h5") + ".h5")
    return _of_a_result(
        finished if finished.is_file() and unfinished_name(finished) == path else path
    )


def _is_hdf5(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"\x89HDF"
    return False


def _of_a_part(path: Path) -> Study:
    """The case that an earlier visit has saved beside it, or else a new one."""
    new = unused_name(path.with_suffix(".toml"))
    for name in itertools.takewhile(lambda own: own != new, numbered(path.with_suffix(".toml"))):
        if name.is_file() and not name.is_symlink():
            with contextlib.suppress(InputError):
                document = Document(name)
                if path.resolve() in map(Path.resolve, shape_files(name, document.tables).values()):
                    return Study(document)
    tables = {
        "title": path.stem,
        "units": "mm",
        "shapes": {"part": {"type": FILE_KINDS[path.suffix.lower()].kind, "file": path.name}},
        "equation": {"type": "elasticity", "material": "steel"},
        "adapt": {"tolerance": 1e-2},
    }
    return Study(Document(new, text_of(tables)), draft=True)


def _of_a_result(path: Path) -> Study:
    """The case in its folder that it solves, or else a new one from what it keeps of that."""
    solved, own = read_summary(path)["case"], companion_of(path, ".toml")
    cases = solved, read_summary(latest(path))["case"]
    for name in [own, *itertools.islice(path.parent.glob("*.toml"), _MOST_LOOKED_AT)]:
        if name.is_file() and not name.is_symlink():
            with contextlib.suppress(InputError):
                document = Document(name)
                if any(same_case(document.tables, case) for case in cases):
                    return Study(document, path)
    tables = without_defaults(solved) if "shapes" in solved else {"title": solved["title"]}
    document = Document(next(filter(is_free, numbered(own))), text_of(tables))
    return Study(document, path, draft=True)
