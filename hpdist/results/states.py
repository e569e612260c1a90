"""A result's states: by name, in words, and as a summary that has one of them at its top."""

import contextlib
from typing import Any

from hpdist import units
from hpdist.answers import EXTREMES, OF_A_STATE
from hpdist.arrays import AXES
from hpdist.digits import rounded_down, to_its_error, with_unit
from hpdist.errors import InputError, suggestion
from hpdist.schema.settings import time_name

_MOST_ROWS = 40


def state_named(summary: dict[str, Any], name: str) -> str:
    """A time may be written in any way, and other names in any letter case that is no other's."""
    known = list(summary.get("states") or ())
    if not known:
        raise InputError(f"no state '{name}': the result has only one, which has no name")
    alike = [own for own in known if own.casefold() == name.strip().casefold()]
    key, _, number = name.partition("=")
    with contextlib.suppress(ValueError):
        alike += [time_name(float(number))] * (key.strip().lower() == "t" and not alike)
    if name not in known and (len(alike) != 1 or alike[0] not in known):
        listed = suggestion("" if alike else name, known)
        raise InputError(f"no state '{name}'; {listed}")
    return name if name in known else alike[0]


def usual_state(summary: dict[str, Any]) -> str | None:
    """Return the state that a run leaves as the default: the first, or the last time."""
    states = summary.get("states") or {}
    return max(states, key=lambda name: states[name].get("time", 0.0), default=None)


def of_state(summary: dict[str, Any], name: str) -> dict[str, Any]:
    """With that state's answers at the top level."""
    name = state_named(summary, name)
    shared = {key: value for key, value in summary.items() if key not in OF_A_STATE}
    return shared | dict(summary["states"][name]) | {"state": name}


def states_in_words(summary: dict[str, Any], most: int = _MOST_ROWS) -> list[list[str]]:
    """A table with its header; of over `most` states, evenly chosen ones."""
    states = summary.get("states") or {}
    masses = dict(zip(states, summary.get("effective_mass") or (), strict=False))
    names = list(states)[:: -1 - (len(states) - 1) // most][::-1] if states else []
    rows = [
        {"state": name} | _columns(states[name], masses.get(name), summary.get("units"))
        for name in names
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return [header, *([row.get(key, "") for key in header] for row in rows)] if rows else []


def _columns(
    state: dict[str, Any], masses: list[float] | None, system: str | None
) -> dict[str, str]:
    error, found = state.get("estimated_error"), {}
    for key, kind in (("frequency", units.FREQUENCY), ("buckling_factor", units.NUMBER)):
        if key in state:
            figure = to_its_error(state[key], error and error * state[key])
            found[key.replace("_", " ")] = with_unit(figure, system, kind)
    values = {key: state[key]["value"] for key in EXTREMES if state.get(key) and not found}
    size = max(map(abs, values.values()), default=0.0)
    for key, value in values.items():
        figure = to_its_error(value, error and error * size, size)
        kind = units.kind_of_field(key.partition("_")[2])
        found[key.replace("_", " ")] = with_unit(figure, system, kind)
    if "von_mises" in (peak := state.get("peak_stress") or {}):
        size, share = peak["von_mises"], peak["estimated_error"]
        figure = to_its_error(size, share and share * size)
        found["peak von Mises"] = with_unit(figure, system, units.STRESS)
    if safety := state.get("safety_factor"):
        found["safety factor"] = rounded_down(safety["value"], safety["estimated_error"])
    found |= {f"mass along {x}": f"{own:.1%}" for x, own in zip(AXES, masses or (), strict=False)}
    return found | ({} if error is None else {"estimated error": f"{error:.1e}"})
