"""The one order of all edits, from whichever tab: their revisions, and undo."""

from collections import deque
from typing import NamedTuple

from hpdist.errors import InputError
from hpdist.page.study import Study
from hpdist.page.version import LISTS, Version

# So many edits can be undone, and a tab may be so many revisions behind.
_DEPTH = 1000


class Moment(NamedTuple):
    """What the page shows at one revision."""

    study: Study
    version: Version


class History:
    """It alone changes which study is shown, and the version of any."""

    def __init__(self, study: Study) -> None:
        self.study, self.revision = study, 0
        self._moments = {0: self.now}
        self.past: deque[Moment] = deque(maxlen=_DEPTH)
        self.future: deque[Moment] = deque()

    @property
    def now(self) -> Moment:
        """The study that is shown, as it stands."""
        return Moment(self.study, self.study.document.version)

    def _show(self, moment: Moment) -> None:
        self.study, moment.study.document.version = moment
        self.revision += 1
        self._moments[self.revision] = moment
        self._moments.pop(self.revision - _DEPTH, None)

    def edit(self, version: Version) -> None:
        """Give the study its next version, if that differs."""
        if version.text != self.now.version.text:
            self.turn_to(Moment(self.study, version))

    def turn_to(self, moment: Moment) -> None:
        """Take one step that can be undone."""
        self.past.append(self.now)
        self.future.clear()
        self._show(moment)

    def undo(self) -> None:
        """Take back the last step, if there is one."""
        if self.past:
            self.future.append(self.now)
            self._show(self.past.pop())

    def redo(self) -> None:
        """Take the step again that was last undone, if there is one."""
        if self.future:
            self.past.append(self.now)
            self._show(self.future.pop())

    def seen(self, revision: int | None) -> Version:
        """Return the version that an edit was made on; without a `revision`, the present one.

        Raises:
            InputError: if that was of another study or in other units.
        """
        now = self.now
        then = now if revision is None else self._moments.get(revision)
        if (
            then is None
            or then.study is not now.study
            or then.version.tables.get("units") != now.version.tables.get("units")
        ):
            raise InputError("the case had changed meanwhile, so that edit is not made")
        return then.version

    def followed(self, seen: Version, path: list[str | int]) -> list[str | int] | None:
        """Return where a place of that version is now; None if its entry has gone."""
        name, index = str(path[0]), path[1] if len(path) > 1 else None
        if name not in LISTS or not isinstance(index, int) or index >= len(seen.serials[name]):
            return path
        serial, serials = seen.serials[name][index], self.now.version.serials[name]
        return [name, serials.index(serial), *path[2:]] if serial in serials else None
