"""The edits that the page offers, each made on a revision, and the studies that they lead to."""

from typing import Any, NamedTuple

from hpdist.errors import InputError
from hpdist.page.analyses import KINDS, shares_equation, without_unsuited
from hpdist.page.document import Changed, Document
from hpdist.page.fields import is_slip, keeping_quantities, restated, typed
from hpdist.page.history import History, Moment
from hpdist.page.inputs import heat_results
from hpdist.page.names import result_of, unused_name
from hpdist.page.part import Part
from hpdist.page.study import Study
from hpdist.page.version import Change, Version, setting, value_at

# The others can name files, or pass options to PETSc, which can.
EDITABLE = ("units", "analysis", "equation", "material", "connection", "bolt", "boundary", "adapt")
_GONE = "that entry has been removed meanwhile, so the edit is not made"


class _Lifted(NamedTuple):
    """An entry that has lost its only face, and waits for another."""

    before: Version
    after: Version
    place: int  # among the entries


class Editor:
    """It owns the studies. Every tab edits these, and none keeps a case of its own."""

    def __init__(self, study: Study) -> None:
        self.history, self._studies = History(study), [study]
        self._lifted: dict[int, _Lifted] = {}
        self._before_slips: dict[str, Any] = {}  # by a key and a mistyped value of it

    @property
    def study(self) -> Study:
        """The one that is shown."""
        return self.history.study

    @property
    def _version(self) -> Version:
        return self.study.document.version

    def _others(self) -> list[Study]:
        """Return the other studies that hold any work, the last shown first."""
        return [one for one in reversed(self._studies) if not (one is self.study or one.untouched)]

    def other_files(self) -> list[str]:
        """Return the names of the other studies' cases."""
        return [study.document.path.name for study in self._others()]

    def unsaved(self) -> list[Document]:
        """Return the cases that Save would write."""
        studies = self.study, *self._others()
        return [study.document for study in studies if study.document.unsaved]

    def at_risk(self) -> list[Document]:
        """Return those of them that the user has changed."""
        draft = self.study.document if self.study.untouched else None
        return [document for document in self.unsaved() if document is not draft]

    def change(self, revision: int | None, changes: list[Change]) -> None:
        """Make all the changes, or none. Their indices are those of that revision."""
        seen, version = self.history.seen(revision), self._version
        for change in changes:
            if change.path[0] not in EDITABLE:
                key = ".".join(map(str, change.path))
                raise InputError(f"{key}: the page does not change that; edit the case file")
            path = (
                change.path if change.do == "insert" else self.history.followed(seen, change.path)
            )
            if path is None and change.do == "remove":
                continue
            if path is None:
                raise InputError(_GONE)
            if path == ["units"]:
                version = version.changed(keeping_quantities(version.tables, change.value))
            version = version.changed([change.model_copy(update={"path": path})])
        self._edit(version)

    def _edit(self, version: Version) -> None:
        if not heat_results(version.tables) <= heat_results(self._version.tables):
            raise InputError("temperature.result: the page names no files; edit the case file")
        self.history.edit(version)

    def enter(self, revision: int | None, path: list[str | int], text: str) -> None:
        """Take what has been typed into a field. A slip does not cost the field its unit."""
        tables, key = self.history.seen(revision).tables, [s for s in path if isinstance(s, str)]
        before = value_at(tables, path)
        meant = self._before_slips.get(repr([key, before]), before)
        change = typed(tables, path, text, meant)
        self.change(revision, [change])
        if is_slip(tables, change.value):
            self._before_slips[repr([key, change.value])] = meant

    def pick(
        self,
        revision: int | None,
        body: Part,
        part: int,
        index: int | None,
        entry: dict[str, Any],
        lifted: int | None,
    ) -> int | None:
        """Give a face to an entry, or take it away; and return the entry's index, if it has a face.

        Without an `index`, the face goes to the entry with the serial number `lifted`, which has
        lost its only one, or else to a new `entry`.
        """
        seen, before = self.history.seen(revision), self._version
        if index is None and lifted in self._lifted and lifted not in before.serials["boundary"]:
            return self._put_down(self._lifted[lifted], body, part)
        if index is not None:
            if (path := self.history.followed(seen, ["boundary", index])) is None:
                raise InputError(_GONE)
            index = int(path[1])
        change = body.toggled(before.tables, part, index, entry)
        self._edit(before.changed([change]))
        index = int(change.path[1])
        if change.do != "remove":
            return index
        self._lifted[before.serials["boundary"][index]] = _Lifted(before, self._version, index)
        return None

    def _put_down(self, lifted: _Lifted, body: Part, part: int) -> int:
        version, index = lifted.before, lifted.place
        entry = restated(version, self._version)["boundary"][index]
        if self._version.text != lifted.after.text:
            index = min(index, len(self._version.serials["boundary"]))
            version = self._version.changed(
                [Change(do="insert", path=["boundary", index], value=entry)]
            )
        key = "on" if "on" in entry else "near"
        self._edit(version.changed([setting(["boundary", index, key], [body.selector(part, key)])]))
        return index

    def choose_material(self, revision: int | None, solid: str | None, name: str | None) -> None:
        """See `Study.with_material`."""
        self.history.seen(revision)
        self.history.edit(self.study.with_material(solid, name))

    def choose_analysis(self, kind: str, running: Study | None) -> None:
        """Turn to the study of that kind.

        If there is none yet, this one becomes it, unless that would cost it an entry or an answer.
        """
        study = self.study
        if kind not in KINDS:
            raise InputError(f"analysis: unknown '{kind:.40}'; choose from {', '.join(KINDS)}")
        if kind == study.kind:
            return
        kept = [one for one in reversed(self._studies) if not one.untouched or one.answered]
        taken = [one.document.path for one in (study, *kept)]
        other = next((one for one in kept if one.kind == kind), None)
        other = other or study.saved_sibling(kind, taken)
        if other is None:
            bound = study.answered or study is running or study.named_for_its_kind
            if not bound and not without_unsuited(study.document.tables, kind):
                self.history.edit(study.with_analysis(kind))
                return
            # A study of the same equation has supports and loads to pass on.
            sources = (one for one in (study, *kept) if shares_equation(one.document.tables, kind))
            other = next(sources, study).new_sibling(kind, taken)
        self._studies = [*(one for one in self._studies if one is not other), other]
        self.history.turn_to(Moment(other, other.document.version))

    def save(self) -> None:
        """Save every study. One whose file has changed is shown, for the user to decide."""
        self.study.document.save()
        for study in self._others():
            try:
                if study.document.unsaved:
                    study.document.save()
            except Changed:
                self.history.turn_to(Moment(study, study.document.version))
                raise

    def reload(self) -> None:
        """Take the file as it is now. That too can be undone."""
        self.history.edit(self.study.document.read())

    def save_copy(self) -> None:
        """Go on under another name, and leave the file to whoever has changed it."""
        study, taken = self.study, [one.document.path for one in self._others()]
        study.document.save_as(unused_name(study.document.path, taken))
        study.result = result_of(study.document.path, study.kind)
