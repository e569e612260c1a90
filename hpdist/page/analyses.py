"""The page's kinds of study, and what turns a case of one kind into a case of another."""

from typing import Any, NamedTuple

from hpdist.page.version import LISTS, Change, entries_of, setting, table_of, value_at
from hpdist.schema.declared import keys_of, suits
from hpdist.schema.entries import Bolt, Boundary, Connection, Material
from hpdist.schema.equations import EQUATION_KEYS


class StudyKind(NamedTuple):
    """It has a name in the page's list, and a type of equation and of analysis."""

    words: str
    equation: str
    analysis: str


KINDS = {
    "stress": StudyKind("Stress", "elasticity", "static"),
    "modes": StudyKind("Natural frequencies", "elasticity", "modes"),
    "buckling": StudyKind("Buckling", "elasticity", "buckling"),
    "heat": StudyKind("Steady heat", "poisson", "static"),
    "transient": StudyKind("Heat in time", "poisson", "transient"),
}
# How long a new transient lasts, in seconds.
_FIRST_END = 60
_STRESS_TOLERANCE = "adapt", "stress_tolerance"
# What declares the keys of each table that has some for one equation alone.
_TABLES: dict[str, list[Any]] = {
    "equation": list(EQUATION_KEYS.values()),
    "material": [Material],
    "connection": [Connection],
    "bolt": [Bolt],
    "boundary": [Boundary],
}


def _equation_of(tables: dict[str, Any]) -> str:
    return str(table_of(tables, "equation").get("type")).lower()


def kind_of(tables: dict[str, Any]) -> str:
    """Return the case's key in `KINDS`, or else its type of analysis."""
    analysis = str(table_of(tables, "analysis").get("type", "static")).lower()
    types = _equation_of(tables), analysis
    return next((name for name, kind in KINDS.items() if kind[1:] == types), analysis)


def shares_equation(tables: dict[str, Any], name: str) -> bool:
    """Whether the case has the equation of that kind of study."""
    return _equation_of(tables) == KINDS[name].equation


def with_settings(
    tables: dict[str, Any], name: str, earlier: dict[str, Any] | None
) -> list[Change]:
    """Return the changes to a kind of study, with the settings of an `earlier` case of it."""
    kind = KINDS[name]
    wanted: dict[str, Any] = {"type": kind.analysis}
    if earlier is not None:
        wanted |= table_of(earlier, "analysis")
    elif name == "transient":
        wanted |= {"end": _FIRST_END, "initial": "20 degC" if "units" in tables else 20}
    keys = dict.fromkeys([*table_of(tables, "analysis"), *wanted])
    return [
        setting(["equation", "type"], kind.equation),
        *(setting(["analysis", key], wanted.get(key)) for key in keys),
        setting(_STRESS_TOLERANCE, value_at(earlier, _STRESS_TOLERANCE)),
    ]


def without_unsuited(tables: dict[str, Any], name: str) -> list[Change]:
    """Return the changes that take away what belongs to another equation than that kind's."""
    equation = KINDS[name].equation
    if shares_equation(tables, name):
        return []

    def unsuited(table: str, entry: dict[str, Any]) -> list[str]:
        declared = {
            known.name: known.key for kind in _TABLES[table] for known in keys_of(kind).values()
        }
        return [key for key in entry if key in declared and not suits(declared[key], equation)]

    paths: list[list[Any]] = [[key] for key in ("exact", "combinations") if key in tables]
    paths += [["equation", key] for key in unsuited("equation", table_of(tables, "equation"))]
    for table in LISTS:
        for index, entry in reversed(list(enumerate(entries_of(tables, table)))):
            keys = unsuited(table, entry)
            if keys and table in ("boundary", "bolt"):
                paths.append([table, index])
            else:
                paths += [[table, index, key] for key in keys]
    return [setting(path, None) for path in paths]
