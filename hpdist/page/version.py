"""A case as a value: its text at one moment, and the changes that lead to the next."""

import copy
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, JsonValue, StrictInt, StrictStr

from hpdist.case.load import MAX_BYTES, tables_of
from hpdist.errors import InputError
from hpdist.page import splicing
from hpdist.page.spans import KeyPath
from hpdist.schema.limits import refuse_over

# The tables that are lists of entries.
LISTS = ("material", "connection", "bolt", "boundary")
_SERIALS = itertools.count(1)
# What a refusal calls the text that an edit would give.
_EDITED = "The edited case"

Steps = Annotated[list[StrictStr | Annotated[StrictInt, Field(ge=0)]], Field(min_length=1)]


class Change(BaseModel):
    """It is made at the place that some keys and indices lead to."""

    do: Literal["set", "remove", "insert"]
    path: Steps
    value: JsonValue = None


def setting(path: Sequence[str | int], value: Any) -> Change:
    """Return the change that gives a key that value, or with None takes the key away."""
    do: Any = "remove" if value is None else "set"
    return Change.model_construct(do=do, path=list(path), value=value)


def value_at(tables: Any, path: Sequence[str | int]) -> Any:
    """Return what the path leads to, or None."""
    for step in path:
        listed = isinstance(tables, list) and isinstance(step, int) and step < len(tables)
        if not (listed or (isinstance(tables, dict) and step in tables)):
            return None
        tables = tables[step]
    return tables


def leaves_of(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each number, text and truth value, with its path."""
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves_of(inner, (*path, step))
    else:
        yield path, value


def entries_of(tables: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """Return the entries of one of the `LISTS`, with an empty one for each that is no table."""
    entries = tables.get(name)
    if not isinstance(entries, list):
        return []
    return [entry if isinstance(entry, dict) else {} for entry in entries]


def table_of(tables: dict[str, Any], name: str) -> dict[str, Any]:
    """Return that table, or an empty one if the case has none."""
    table = tables.get(name)
    return table if isinstance(table, dict) else {}


@dataclass(frozen=True, eq=False)
class Version:
    """Each entry has a serial number, which stays with it while others come and go."""

    text: str
    tables: dict[str, Any]
    serials: dict[str, list[int]]

    @classmethod
    def of(cls, text: str, name: str) -> "Version":
        """Read the text of the file with that name."""
        tables = tables_of(text, name)
        serials = {key: [next(_SERIALS) for _ in entries_of(tables, key)] for key in LISTS}
        return cls(text, tables, serials)

    def changed(self, changes: Iterable[Change], keep_comments: bool = True) -> "Version":
        """Return the version after all the changes, or raise `InputError`."""
        version = self
        for change in changes:
            key = ".".join(map(str, change.path))
            try:
                version = version._after(change, keep_comments)
            except InputError as error:
                raise InputError(f"{key:.60}: is not changed. {error}") from None
            except (LookupError, TypeError, ValueError, AttributeError):
                raise InputError(f"{key}: cannot be changed so; edit the case file") from None
        return version

    def _after(self, change: Change, keep_comments: bool) -> "Version":
        path, wanted = tuple(change.path), copy.deepcopy(self.tables)
        _apply(wanted, change)
        if change.do == "remove":
            text = splicing.without(self.text, path, keep_comments)
        elif change.do == "insert":
            text = splicing.with_item(self.text, path, change.value)
        else:
            text = splicing.with_value(self.text, path, change.value)
        refuse_over(_EDITED, len(text.encode()), MAX_BYTES, "bytes")
        fresh = Version.of(text, _EDITED)
        if _spelt(fresh.tables) != _spelt(wanted):
            raise ValueError("the text does not say what is wanted")
        serials, name = copy.deepcopy(self.serials), str(path[0])
        if name in LISTS and len(path) == 2 and change.do == "remove":
            del serials[name][int(path[1])]
        elif name in LISTS and len(path) == 2 and change.do == "insert":
            serials[name].insert(int(path[1]), next(_SERIALS))
        elif name in LISTS and len(path) == 1:
            serials[name] = fresh.serials[name]
        return Version(text, fresh.tables, serials)


def _apply(place: Any, change: Change) -> None:
    *steps, last = change.path
    for step, following in zip(steps, change.path[1:], strict=True):
        if isinstance(step, str) and step not in place:
            if change.do == "remove":
                return
            place[step] = [] if isinstance(following, int) else {}
        place = place[step]
    if change.do == "insert":
        place.insert(last, change.value)
    elif change.do == "set":
        place[last] = change.value
    elif isinstance(last, int) or last in place:
        del place[last]


def _spelt(tables: dict[str, Any]) -> dict[KeyPath, Any]:
    """Return the values in a form that knows no empty table, and in which NaN equals itself."""
    return {path: leaf if leaf == leaf else "nan" for path, leaf in leaves_of(tables)}
