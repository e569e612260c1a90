"""TOML text to tables, in time and memory that are in proportion to its length."""

import re
import tomllib
from typing import Any

from hpdist.errors import InputError
from hpdist.schema.limits import MAX_DEPTH, refuse_long_name

# A string of any of the four kinds, or a comment. One that is left open matches too, so that no
# text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
# The parts of a key after its first, if they are too many. A number or a time has one dot at most.
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_TOO_DEEP = f"is nested too deeply; the limit is {MAX_DEPTH} levels"


def parse(text: str) -> dict[str, Any]:
    """Return its tables. Raises `InputError` past a limit, and `ValueError` if it is no TOML."""
    _refuse_long_keys(text)
    try:
        tables = tomllib.loads(text, parse_float=lambda word: float(word) + 0.0)  # -0.0 is 0.0
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    refuse_deep(tables)
    return tables


def _refuse_long_keys(text: str) -> None:
    """The parser's time and memory grow with the square of the number of a key's parts."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "s" + "\n" * match[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start())
        start = text.split("\n")[line].strip()
        raise InputError(
            f"line {line + 1}: a dotted key has too many parts; the limit is {MAX_DEPTH}: "
            f"{start:.40}..."
        )


def refuse_deep(content: Any, path: tuple[Any, ...] = ()) -> None:
    """Raise `InputError` if tables and lists are nested too deeply, or a key is too long."""
    if not isinstance(content, dict | list) or not content:
        return
    if len(path) == MAX_DEPTH:
        raise InputError(f"{'.'.join(map(str, path)):.60}: {_TOO_DEEP}")
    if isinstance(content, dict):
        longest = max(content, key=lambda name: len(str(name)))
        refuse_long_name(".".join(map(str, path)) or "the top table", longest)
    for name, value in content.items() if isinstance(content, dict) else enumerate(content):
        refuse_deep(value, (*path, name))
