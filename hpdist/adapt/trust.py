"""How far the estimate may be believed, and when to stop."""

from typing import Any

import numpy as np

from hpdist.adapt.strategy import History, Verdict
from hpdist.arrays import length
from hpdist.case.settings import Adapt
from hpdist.collocation.solution import Solution

# Per rank and per criterion, the old nodes at which two passes are compared.
_WITNESSES = 150
# Stalled: this many passes in a row have not brought the estimate below this share of its best.
_STALL_PASSES, _STALL_SHARE = 5, 0.7
# Scaled residuals below this share of the solution, on average, are mostly rounding.
_ROUND_OFF = 1e-13
# Between these ratios ε(m)/ε(m − 2), a pass goes from smooth to singular.
SINGULAR_DECAY = (0.25, 0.5)
# Two passes' errors are unrelated, so their difference is usually somewhat larger than either.
_SCATTER = 1.3
# In 2D a scaled residual is a point source. At a singularity the signs that the correction solve
# sees are chance, and may cancel; the error is taken to be at least this times their norm.
_RESIDUAL_EFFECT = 1.5


def calibrate(solution: Solution, previous: Solution | None, history: History) -> None:
    """Raise the latest estimate by as much as the last two have proved too low. Collective.

    The correction solve assumes that order m + 2 is far better than order m. At a singularity it
    is not, and the estimate runs several times low. Each pass shows the error of the one before.
    """
    record = history[-1]
    record["raw_estimate"], record["underestimate"] = record["estimated_error"], 1.0
    record["decay"] = _decay(solution)
    scale = solution.team.largest(length(solution.columns(solution.unknowns)))
    record["at_round_off"] = bool(
        record["residual_norm"] < _ROUND_OFF * scale * np.sqrt(record["nodes"])
    )
    if solution.nodes["point"].shape[1] == 2:
        record["least_error"] = _RESIDUAL_EFFECT * record["residual_norm"] / (scale or 1.0)
    if previous is not None:
        before = history[-2].get("raw_estimate") or history[-2]["estimated_error"]
        record["change"] = _change(solution, previous) / (scale or 1.0)
        record["underestimate"] = record["change"] / max(before, record["raw_estimate"], 1e-14)
    factor = _caution(history[-2:])
    record["estimated_error"] *= factor
    solution.measures["estimated_error"] *= factor


def _caution(records: History) -> float:
    """The factor on the last one's raw estimate."""
    proved = max(float(record.get("underestimate", 1.0)) for record in records) / _SCATTER
    last = records[-1]
    singular = max(3.0, last.get("least_error", 0.0) / max(last["raw_estimate"], 1e-300))
    return max(float(np.interp(last["decay"], SINGULAR_DECAY, (1.0, singular))), proved)


def lasting_estimate(record: dict[str, Any]) -> float:
    """The estimate, without the caution that will have lapsed by the next pass."""
    if "raw_estimate" not in record:  # resumed from another strategy's result
        return float(record["estimated_error"])
    return float(record["raw_estimate"]) * _caution([record])


def _decay(solution: Solution) -> float:
    """ε(m)/ε(m − 2) where ε is largest."""
    team = solution.team
    fine, coarse = solution.measures["residual"], solution.measures["coarse_residual"]
    worst = fine > 0.2 * team.largest(fine)
    return team.norm(fine[worst]) / max(team.norm(coarse[worst]), 1e-300)


def _change(solution: Solution, previous: Solution) -> float:
    """The largest difference, at the old nodes most likely to show it and some others."""
    count, team = len(previous.nodes), solution.team
    suspects = [
        np.argsort(previous.measures[k])[-_WITNESSES:] for k in ("estimated_error", "residual")
    ]
    rows = np.unique(np.concatenate([*suspects, np.arange(0, count, 1 + count // _WITNESSES)]))
    difference = (
        solution.unknowns_at(previous.nodes["point"][rows])
        - previous.columns(previous.unknowns)[rows]
    )
    return team.largest(length(difference))


def judge(history: History, settings: Adapt) -> Verdict | None:
    """Converged, stopped, or None to go on."""
    last, tolerance = history[-1], settings.tolerance
    estimates = [record["estimated_error"] for record in history]
    # No second pass has checked a first one, which therefore needs a wide margin.
    met = estimates[-1] <= tolerance * (1.0 if len(history) > 1 else 0.02)
    if met and last.get("resolved"):
        return Verdict(
            "converged",
            f"the estimated error {estimates[-1]:.1e} meets the tolerance {tolerance:g}",
        )
    if len(history) > settings.max_passes:
        return Verdict(
            "stopped", f"reached the pass limit, adapt.max_passes = {settings.max_passes}; raise it"
        )
    recent = [record for record in history if record.get("tolerance", tolerance) == tolerance]
    if last.get("at_round_off"):
        stalled = _stalled(recent, "estimated_error", 1)
    else:
        # At a strong singularity the estimate is erratic, while the residual falls steadily.
        passes = 2 if last.get("at_finest") else _STALL_PASSES
        stalled = all(_stalled(recent, key, passes) for key in ("estimated_error", "residual_norm"))
    return Verdict("stopped", _why_stalled(history, settings)) if stalled else None


def _stalled(history: History, key: str, passes: int) -> bool:
    values = [record[key] for record in history]
    return len(values) > passes and min(values[-passes:]) >= _STALL_SHARE * min(values[:-passes])


def _why_stalled(history: History, settings: Adapt) -> str:
    if not history[-1].get("resolved", True):
        return (
            "the nodes are too far apart for the geometry or the loads, so the estimate cannot be "
            "trusted; raise adapt.max_nodes or lower adapt.min_spacing"
        )
    if history[-1].get("at_round_off"):
        return "reached the round-off limit of double precision; loosen adapt.tolerance"
    if history[-1].get("at_finest"):
        if settings.min_spacing:
            return (
                f"reached the spacing limit, adapt.min_spacing = {settings.min_spacing:g}; lower it"
            )
        return (
            "reached the round-off limit of the coordinates; look for a jump in the prescribed "
            "values or a point load, or loosen adapt.tolerance"
        )
    return (
        "progress has stalled; plot the estimated error to see where, round off a sharp corner or "
        "a jump in the data there, or loosen adapt.tolerance"
    )
