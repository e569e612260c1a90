"""How large each part of a case may be. Each limit is far above what a real case needs."""

from collections.abc import Sized

import numpy as np

from hpdist.errors import InputError

# The levels of tables and lists in a file, and so the parts of a dotted key. The schema has five.
MAX_DEPTH = 16
# The shapes of a case. Their combination is a tree as deep, which is stored by recursion.
MAX_SHAPES = 200
# The names in `[parameters]`.
MAX_PARAMETERS = 1000
# The entries of each of `[[boundary]]`, `[[material]]`, `[[connection]]` and `[[bolt]]`.
MAX_ENTRIES = 1000
# The load cases and combinations together, each of which is a whole solution in the result.
MAX_STATES = 200
# The points in `[probes]`. More belong in a CSV for `hpdist sample`.
MAX_PROBES = 10_000
# The items of any one list, such as the names in `on`; and the `near` points of all entries.
MAX_ITEMS = 10_000
# The characters of a name that the user gives to something.
MAX_NAME = 1000
# The characters of the title.
MAX_TITLE = 10_000


def refuse_over(key: str, count: int, limit: int, things: str) -> None:
    """Raise `InputError` if a key has more `things` than its limit."""
    if count > limit:
        raise InputError(f"{key}: has {count:,} {things}; the limit is {limit:,}")


def refuse_long_list(key: str, value: object) -> None:
    """Raise `InputError` if it is a list of more than `MAX_ITEMS`."""
    if np.iterable(value) and isinstance(value, Sized) and not isinstance(value, str):
        refuse_over(key, len(value), MAX_ITEMS, "items")


def refuse_long_name(key: str, name: object) -> None:
    """Raise `InputError` if it is text of more than `MAX_NAME` characters."""
    if isinstance(name, str):
        refuse_over(key, len(name), MAX_NAME, f"characters in the name '{name:.20}...'")
