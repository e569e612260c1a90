"""A summary's answers in words, for the closing lines and the report."""

from collections.abc import Iterator
from typing import Any, TypedDict

import numpy as np

from hpdist.arrays import format_point


class Peak(TypedDict, total=False):
    """A solid has `von_mises`, and a scalar `gradient`."""

    von_mises: float
    gradient: float
    point: list[float]
    estimated_error: float | None


class Singularity(TypedDict):
    """A line on which the stress has no bound."""

    point: list[float]
    cause: str


class Answers(TypedDict, total=False):
    """What a pass adds to the summary. A result of format 1 has none of it."""

    volume: float
    mass: float | None
    pieces: int
    reactions: dict[str, dict[str, Any]]
    imbalance: dict[str, Any]
    peak_stress: Peak | None
    singularities: list[Singularity]
    unbounded_probes: dict[str, str]


KEYS = tuple(Answers.__annotations__)
_MOST_SINGULARITIES = 8


def peak_of(components: int, size: float, point: list[float], error: float | None) -> Peak:
    """Under the name that suits the equation."""
    named = Peak(von_mises=size) if components > 1 else Peak(gradient=size)
    return named | Peak(point=point, estimated_error=error)


def resultant_in_words(resultant: dict[str, Any], size: float = 0.0) -> str:
    """Components that are mere rounding beside the largest show as 0; `size` is the body's."""
    force = float(np.abs(resultant.get("force", 0.0)).max())
    moment = float(np.abs(resultant.get("moment", 0.0)).max())
    scales = {
        "force": max(force, moment / size if size else 0),
        "moment": max(moment, force * size),
    }
    parts = []
    for key, value in resultant.items():
        shown = np.where(np.abs(value) > 3e-6 * scales.get(key, 0.0), value, 0.0)
        parts.append(f"{key} {format_point(shown) if shown.ndim else format(shown, '.6g')}")
    return ", ".join(parts)


def answers_in_words(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Pairs of a label and its text. Labels hold users' names."""
    size = (summary.get("volume") or 0.0) ** (1 / 3)
    for key in ("volume", "mass"):
        if summary.get(key) is not None:
            yield key, f"{summary[key]:.6g}"
    if (summary.get("pieces") or 1) > 1:
        yield "pieces", f"{summary['pieces']:,}"
    for name, resultant in (summary.get("reactions") or {}).items():
        yield f"reaction at {name}", resultant_in_words(resultant, size)
    if summary.get("imbalance"):
        yield "carried by inertia", resultant_in_words(summary["imbalance"], size)
    if peak := summary.get("peak_stress"):
        label, key = (
            ("peak von Mises", "von_mises")
            if "von_mises" in peak
            else ("peak gradient", "gradient")
        )
        error = peak["estimated_error"]
        within = "" if error is None else f", estimated error {100 * error:.2g}%"
        yield label, f"{peak[key]:.6g} at {format_point(np.array(peak['point']))}{within}"
    singularities = summary.get("singularities") or []
    for own in singularities[:_MOST_SINGULARITIES]:
        yield "singularity", f"{own['cause']} at {format_point(np.array(own['point']))}"
    if len(singularities) > _MOST_SINGULARITIES:
        yield "singularity", f"and {len(singularities) - _MOST_SINGULARITIES:,} more"


def probe_in_words(summary: dict[str, Any], name: str) -> dict[str, str]:
    """Each field at a probe. On a singularity the stresses have no value to show."""
    cause = (summary.get("unbounded_probes") or {}).get(name)
    return {
        field: f"{value: .7g}"
        if cause is None or field.startswith(("value", "displacement"))
        else f" no finite stress: on a {cause}"
        for field, value in summary["probes"][name].items()
    }
