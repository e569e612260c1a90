"""Where each header, key and value stands in the text of a valid TOML file.

tomlkit keeps no such places, and gathers the tables of a list when it writes a file.
"""

import re
import tomllib
from collections import Counter, deque
from typing import Any, Literal, NamedTuple

# The keys and indices that lead to a value.
KeyPath = tuple[str | int, ...]
# A header; a key and its value that begin a line; or what stands within brackets or braces.
Form = Literal["header", "line", "inner"]

_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"'
    r"|'''.*?'{3,5}|'[^']*'"
    r"""|#[^\n]*|[][{},=\n]|[^][{},=#"' \t\n]+""",
    re.DOTALL,
)


class Span(NamedTuple):
    """A header, a key with its value, or an item of a list."""

    path: KeyPath
    form: Form
    owner: KeyPath  # the header, the braces or the brackets that it stands under
    start: int
    value_start: int
    end: int


def spans_of(text: str) -> list[Span]:
    """Return them in the order in which they start."""
    return sorted(_Scanner(text).spans, key=lambda span: span.start)


def _names(dotted_key: str) -> KeyPath:
    names: list[str] = []
    table: Any = tomllib.loads(f"{dotted_key} = 0")
    while isinstance(table, dict):
        ((name, table),) = table.items()
        names.append(name)
    return tuple(names)


class _Scanner:
    def __init__(self, text: str) -> None:
        self.spans: list[Span] = []
        self._text, self._lengths = text, Counter[KeyPath]()
        self._tokens = deque(token for token in _TOKEN.finditer(text + "\n") if token[0][0] != "#")
        table: KeyPath = ()
        while self._skip("\n"):
            if self._tokens[0][0] == "[":
                table = self._header()
            else:
                self._pair(table, "line")

    def _skip(self, *marks: str) -> bool:
        """Pass over those tokens, and return whether any other is left."""
        while self._tokens and self._tokens[0][0] in marks:
            self._tokens.popleft()
        return bool(self._tokens)

    def _until(self, *marks: str) -> tuple[int, int]:
        """Take the tokens before the next of those, and return where they start and end."""
        start = end = self._tokens[0].start()
        while self._tokens[0][0] not in marks:
            end = self._tokens.popleft().end()
        return start, end

    def _header(self) -> KeyPath:
        start, end = self._until("\n")
        brackets = 2 if self._text.startswith("[[", start) else 1
        *outer, last = _names(self._text[start + brackets : end - brackets])
        path: KeyPath = ()
        for name in outer:
            path += (name,)
            if path in self._lengths:
                path += (self._lengths[path] - 1,)
        path += (last,)
        if brackets == 2:
            self._lengths[path] += 1
            path += (self._lengths[path] - 1,)
        self.spans.append(Span(path, "header", (), start, start, end))
        return path

    def _pair(self, owner: KeyPath, form: Form) -> None:
        start, end = self._until("=")
        self._tokens.popleft()
        self._value(owner + _names(self._text[start:end]), form, owner, start)

    def _value(self, path: KeyPath, form: Form, owner: KeyPath, start: int) -> None:
        opening = self._tokens[0]
        if opening[0] in ("[", "{"):
            self._tokens.popleft()
            index = 0
            while self._skip("\n", ",") and self._tokens[0][0] not in ("]", "}"):
                if opening[0] == "{":
                    self._pair(path, "inner")
                else:
                    self._value((*path, index), "inner", path, self._tokens[0].start())
                index += 1
            end = self._tokens.popleft().end()
        else:
            end = self._until("\n", ",", "]", "}")[1]
        self.spans.append(Span(path, form, owner, start, opening.start(), end))
