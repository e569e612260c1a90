"""One study of a part: a case file and its result."""

import contextlib
import glob
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from hpdist.case.load import shape_files
from hpdist.case.typical import PROPERTIES
from hpdist.errors import InputError
from hpdist.page.analyses import KINDS, kind_of, shares_equation, with_settings, without_unsuited
from hpdist.page.document import Document
from hpdist.page.fields import restated
from hpdist.page.names import obstacle, result_of, unused_name, usable_result
from hpdist.page.version import Change, Version, entries_of, setting, table_of
from hpdist.results.standing import latest

# What a study's name has after that of the first study of its part.
_ENDING = re.compile(rf"(?<=.)-(?:{'|'.join(KINDS)})(?:-\d+)?$")
_MATERIAL_KEYS = ("material", *PROPERTIES)


class _Left(NamedTuple):
    """The case before and after the user has left a choice."""

    before: Version
    after: Version


class Study:
    """It remembers what each choice had when the user left it, for when they come back."""

    def __init__(self, document: Document, result: Path | None = None, draft: bool = False) -> None:
        """A `draft` is made by the page, and is not worth saving until it has been changed."""
        self.document = document
        self.result = result or result_of(document.path, self.kind)
        self._drafted = document.version.text if draft else None
        self._left: dict[tuple[Any, ...], _Left] = {}

    @property
    def kind(self) -> str:
        """Its key in `KINDS`."""
        return kind_of(self.document.tables)

    @property
    def untouched(self) -> bool:
        """Whether it is a draft that has been neither changed nor saved."""
        return self.document.saved_text is None and self.document.version.text == self._drafted

    @property
    def answered(self) -> bool:
        """Whether it has a result."""
        return latest(self.result).is_file()

    @property
    def named_for_its_kind(self) -> bool:
        """Whether its file's name would mislead, were it to become a study of another kind."""
        return self._first_name() != self.document.path

    def claim_result(self) -> None:
        """Take another name for the result, if a run to this one would replace other work."""
        if obstacle(self.result, self.kind):
            self.result = usable_result(self.document.path, self.kind)

    def naming_note(self) -> str | None:
        """Return why the result does not go by the case's name, if something is in the way."""
        usual = self.document.path.with_suffix(".h5")
        if (cause := obstacle(usual, self.kind)) is None:
            return None
        blocked = obstacle(self.result, self.kind)
        name = usable_result(self.document.path, self.kind) if blocked else self.result
        return f"{cause}, and stays as it is. Solve writes {name.name}"

    def _switched(
        self,
        leaving: tuple[Any, ...],
        taking: tuple[Any, ...],
        changes: Callable[[dict[str, Any] | None], list[Change]],
    ) -> Version:
        """Return the case with one choice in place of another.

        `changes` is given the tables as they were when the user last left the new choice.
        """
        now, left = self.document.version, self._left.get(taking)
        if leaving == taking:
            return now
        if left is not None and left.after.text == now.text:
            version = left.before  # with its comments and its layout
        else:
            version = now.changed(changes(restated(left.before, now) if left else None))
        self._left[leaving] = _Left(now, version)
        return version

    def with_analysis(self, kind: str) -> Version:
        """Return the case as a study of another kind, which all its entries must suit."""
        tables = self.document.tables
        return self._switched(
            ("analysis", self.kind),
            ("analysis", kind),
            lambda earlier: with_settings(tables, kind, earlier),
        )

    def with_material(self, solid: str | None, name: str | None) -> Version:
        """Return the case with a bundled material for the body or for one solid.

        The figures that would override it go. A `name` of "" is a material of the user's own
        figures, and None is the body's.
        """
        path, table = _material_of(self.document.tables, solid)

        def changes(earlier: dict[str, Any] | None) -> list[Change]:
            if name is None:
                return [setting(path, None)]
            wanted = _material_of(earlier or {}, solid)[1] or ({"material": name} if name else {})
            if table is None:
                return [Change(do="insert", path=path, value={"in": solid} | wanted)]
            return [setting([*path, key], wanted.get(key)) for key in _MATERIAL_KEYS]

        present = None if table is None else str(table.get("material", ""))
        return self._switched(("material", solid, present), ("material", solid, name), changes)

    def _first_name(self) -> Path:
        path = self.document.path
        return path.with_stem(_ENDING.sub("", path.stem))

    def saved_sibling(self, kind: str, taken: Collection[Path]) -> "Study | None":
        """Return a study of that kind and this body, which an earlier visit has saved."""
        first = self._first_name()
        later = first.parent.glob(f"{glob.escape(first.stem)}-*{glob.escape(first.suffix)}")
        for path in [first, *sorted(later, key=lambda path: path.stem)]:
            named = first.stem in (path.stem, _ENDING.sub("", path.stem))
            if named and path not in taken and path.is_file():
                with contextlib.suppress(InputError):
                    other = Document(path)
                    if kind_of(other.tables) == kind and _body(other) == _body(self.document):
                        return Study(other)
        return None

    def new_sibling(self, kind: str, taken: Collection[Path]) -> "Study":
        """Return a draft of that kind, with all of this study that suits it."""
        first, version = self._first_name(), self.document.version
        if shares_equation(version.tables, kind):
            version = self.with_analysis(kind)
        else:
            version = version.changed(without_unsuited(version.tables, kind), keep_comments=False)
            version = version.changed(with_settings(version.tables, kind, None))
        path = unused_name(first.with_stem(f"{first.stem}-{kind}"), taken)
        return Study(Document(path, version.text), draft=True)


def _material_of(
    tables: dict[str, Any], solid: str | None
) -> tuple[list[str | int], dict[str, Any] | None]:
    """Return where a material is given and its table; or where it would be, and None."""
    if solid is None:
        return ["equation"], table_of(tables, "equation")
    for index, entry in enumerate(entries_of(tables, "material")):
        if entry.get("in") == solid:
            return ["material", index], entry
    return ["material", 0], None


def _body(document: Document) -> Any:
    """Return the names of the shapes and of their files."""
    return set(table_of(document.tables, "shapes")), shape_files(document.path, document.tables)
