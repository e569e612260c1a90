"""Reading a summary in the scene's own axes and units, and holding it against its twin's."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from studies.twins.scene import Scene
from studies.twins.values import FORCE, LENGTH, MASS, MOMENT, POWER, STRESS, VOLUME

# By how much twins may differ, over the scale of the answer.
SLACK = 0.0125
# How many times more is allowed where the tolerance makes no promise.
FORCE_SLACK = 1.6
STRESS_SLACK = 8
PEAK_SLACK = 20
# Volumes and masses differ only by their facets.
VOLUME_SLACK = 0.2

Summary = dict[str, Any]


class Answer(NamedTuple):
    """A number, and the scale of its difference from its twin."""

    value: float
    scale: float


class Difference(NamedTuple):
    """By what `share` of its scale an answer misses its twin, and that in words."""

    share: float
    words: str


def _forces(scene: Scene, name: str, entry: Summary) -> Iterator[tuple[str, float, float]]:
    """Each component of a resultant, with the length by which it is more than a force."""
    wording, dimension = scene.wording, scene.dimension
    if "heat" in entry:
        yield f"{name}/heat", entry["heat"] * wording.size_of(POWER), 1.0
        return
    force, moment = np.zeros(3), np.zeros(3)
    force[:dimension] = np.multiply(entry["force"], wording.size_of(FORCE))
    moment[0 if dimension == 3 else 2 :] = np.multiply(entry["moment"], wording.size_of(MOMENT))
    moment = np.linalg.det(wording.axes) * (moment - np.cross(wording.origin, force))
    for axis, along, about in zip("xyz", force @ wording.axes, moment @ wording.axes, strict=True):
        yield f"{name}/force/{axis}", along, 1.0
        yield f"{name}/moment/{axis}", about, scene.length * scene.size


def _resultants(scene: Scene, state: Summary) -> Iterator[tuple[str, Answer]]:
    """Reactions, connections and bolts, whose scale is the largest of them or of the loads."""
    rows = []
    for name, entry in (state.get("reactions") or {}).items():
        if not re.fullmatch(r"boundary\d+", name):
            rows += _forces(scene, f"reactions/{name}", entry)
    sign = -1 if scene.wording.swapped else 1
    for name, entry in (state.get("connections") or {}).items():
        forces = _forces(scene, f"connections/{name}", entry) if "pairs" not in entry else ()
        rows += [(key, sign * value, arm) for key, value, arm in forces]
    for bolt in (state.get("bolts") or [])[:1]:
        rows.append(("bolts/tension", bolt["tension"] * scene.wording.size_of(FORCE), 1.0))
    largest = max([scene.load, *(abs(value) / arm for _, value, arm in rows)])
    for key, value, arm in rows:
        yield key, Answer(value, FORCE_SLACK * largest * arm)


def _temperatures(state: Summary, reached: float | None) -> Iterator[tuple[str, Answer]]:
    """The scale is what the tolerance is of: their range, or all that a transient has `reached`."""
    most, least = state["largest_value"]["value"], state["smallest_value"]["value"]
    scale = reached or most - least
    for name, probe in state["probes"].items():
        yield f"probes/{name}/value", Answer(probe["value"], scale)
    yield "largest_value", Answer(most, FORCE_SLACK * scale)
    yield "smallest_value", Answer(least, FORCE_SLACK * scale)


def _deformation(scene: Scene, state: Summary) -> Iterator[tuple[str, Answer]]:
    wording = scene.wording
    length, stress = wording.size_of(LENGTH), wording.size_of(STRESS)
    largest = state["largest_displacement"]["value"] * length
    yield "largest_displacement", Answer(largest, largest)
    stresses = [probe["von_mises"] * stress for probe in state["probes"].values()]
    if peak := state.get("peak_stress"):
        stresses.append(peak["von_mises"] * stress)
        yield "peak_stress", Answer(stresses[-1], PEAK_SLACK * stresses[-1])
    if factor := state.get("safety_factor"):
        yield "safety_factor", Answer(factor["value"], PEAK_SLACK * factor["value"])
    for name, probe in state["probes"].items():
        moved = np.array([probe.get(f"displacement_{axis}", 0.0) for axis in "xyz"])
        for axis, value in zip("xyz", length * moved @ wording.axes, strict=True):
            yield f"probes/{name}/displacement_{axis}", Answer(value, largest)
        von_mises = probe["von_mises"] * stress
        yield f"probes/{name}/von_mises", Answer(von_mises, STRESS_SLACK * max(stresses))


def _fields(scene: Scene, state: Summary, summary: Summary) -> dict[str, Answer]:
    reached = summary["passes"][-1].get("scale")
    fields = _temperatures(state, reached) if scene.is_heat else _deformation(scene, state)
    return dict(fields) | dict(_resultants(scene, state))


def _states(summary: Summary) -> dict[str, Summary]:
    """By their names. A time is rounded, since a unit's conversion changes its last digits."""
    states = summary.get("states") or {"": summary}
    return {f"t={x['time']:.6g}" if "time" in x else name: x for name, x in states.items()}


def answers_of(scene: Scene, summary: Summary, state: str | None = None) -> dict[str, Answer]:
    """All that is compared, by its path. With `state`, that one alone, as if it were the only."""
    answers = {}
    for key, unit in (("volume", VOLUME), ("mass", MASS)):
        if summary.get(key):
            value = summary[key] * scene.wording.size_of(unit)
            answers[key] = Answer(value, VOLUME_SLACK * value)
    if scene.analysis in ("modes", "prestressed", "buckling"):
        key = "buckling_factors" if scene.analysis == "buckling" else "frequencies"
        answers[f"{key}/count"] = Answer(len(summary[key]), 0.0)
        return answers | {f"{key}/{i}": Answer(x, x) for i, x in enumerate(summary[key])}
    if state is not None:
        return answers | _fields(scene, summary["states"][state], summary)
    if scene.analysis == "steady" and "time" in summary:
        return answers | _fields(scene, summary, summary)
    for name, content in _states(summary).items():
        prefix = f"{name}/" if name else ""
        answers |= {
            prefix + key: answer for key, answer in _fields(scene, content, summary).items()
        }
    return answers


def _nearest_eigenvalues(first: dict[str, Answer], second: dict[str, Answer]) -> None:
    """Keep those of the twin that stand for the first case's, which it has among others."""
    spectrum = re.compile(r"(frequencies|buckling_factors)/\d")
    others = [answer for key, answer in second.items() if spectrum.match(key)]
    for key in [key for key in first if key.endswith("/count")]:
        del first[key]
    for key in [key for key in first if spectrum.match(key) and others]:
        value = first[key].value
        if value > others[-1].value:
            del first[key]
        else:
            second[key] = min(others, key=lambda answer: abs(answer.value - value))


def _within_reach(answers: dict[str, Answer], other: Summary) -> None:
    """Drop the buckling factors beyond those that the other run says it has looked for."""
    if reach := re.search(r"up to (\S+) times them", other["message"]):
        count = int(answers["buckling_factors/count"].value)
        while count > len(other["buckling_factors"]):
            if answers[key := f"buckling_factors/{count - 1}"].value <= float(reach[1]):
                break
            del answers[key]
            count -= 1
        answers["buckling_factors/count"] = Answer(count, 0.0)


def differences(scene: Scene, summary: Summary, twin: Scene, other: Summary) -> list[Difference]:
    """The answers of the first case that its twin does not give, the worst first."""
    first, second = answers_of(scene, summary, twin.stands_for), answers_of(twin, other)
    if scene.analysis == "buckling":
        _within_reach(first, other)
        _within_reach(second, summary)
    if twin.has_more_modes:
        _nearest_eigenvalues(first, second)
    misses = []
    for key, answer in first.items():
        ratios = (ratio for pattern, ratio in twin.ratios.items() if re.search(pattern, key))
        ratio = next(ratios, 1.0)
        if ratio is None:
            continue
        # A support that takes nothing may be left out of the reactions.
        value, scale = np.divide(second.get(key, (0.0, 0.0)), ratio)
        miss, scale = abs(value - answer.value), max(answer.scale, scale)
        if not miss <= SLACK * scale:
            share = np.nan_to_num(miss / scale, nan=np.inf) if scale else np.inf
            words = f"{key}: {answer.value:.6g} and {value:.6g}, {share:.1%} of its scale"
            misses.append(Difference(share, words))
    return sorted(misses, reverse=True)
