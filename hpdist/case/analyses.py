"""Whether a case has what its analysis needs; and the states that its load cases come to."""

from collections.abc import Mapping
from typing import Any

from hpdist.errors import InputError, suggestion
from hpdist.physics.conditions import Factors
from hpdist.physics.data import Data, number
from hpdist.physics.problem import Problem
from hpdist.physics.terms.radiation import ABSOLUTE
from hpdist.schema.limits import MAX_STATES, refuse_over
from hpdist.schema.settings import Adapt, Analysis


def loadings(problem: Problem, combinations: Any) -> dict[str, Factors]:
    """The load cases, and then the combinations."""
    cases = problem.load_cases
    found: dict[str, Factors] = {name: {name: 1.0} for name in cases}
    if not isinstance(combinations, Mapping):
        raise InputError("combinations: must be a table")
    refuse_over("boundary", len(cases), MAX_STATES, "load cases")
    states = len(cases) + len(combinations)
    refuse_over("combinations", states, MAX_STATES, "states, with the load cases")
    for name, factors in combinations.items():
        key = f"combinations.{name}"
        if not isinstance(name, str) or not name or name in cases:
            raise InputError(f"{key}: needs a name that no load case has")
        if not isinstance(factors, Mapping) or not factors:
            raise InputError(f"{key}: must give factors on load cases, as in {{ wind = 1.5 }}")
        for case in factors:
            if case not in cases:
                raise InputError(f"{key}: no load case '{case}'; {_hint(str(case), cases)}")
        found[name] = {case: number(f"{key}.{case}", factor) for case, factor in factors.items()}
    return found


def _hint(name: str, known: list[str]) -> str:
    return suggestion(name, known) if known else "give a [[boundary]] load a `case`"


def refuse_unsuited(problem: Problem, analysis: Analysis, adapt: Adapt, more: list[Data]) -> None:
    """Raise `InputError` unless the case suits its analysis. `more` are its other data."""
    kind, operator = analysis.type, problem.operator
    densities = [own.density for own in problem.materials if own.density is not None]
    for data in (*problem.all_data, *densities, *more):
        if data.timed and kind != "transient":
            raise InputError(
                f'{data.key}: uses t, which is the time only where analysis.type = "transient"; '
                "otherwise give it a value in [parameters]"
            )
    if problem.radiates:
        for data in temperatures(problem):
            if data.constant is not None and data.constant < 0:
                raise InputError(f"{data.key}: must be {ABSOLUTE}, but is {data.constant:g}")
    if kind == "static":
        return
    if kind == "transient" and operator.capacity is None:
        raise InputError('analysis.type: "transient" needs equation.type = "poisson"')
    if kind != "transient" and operator.unknown != "displacement":
        raise InputError(f'analysis.type: "{kind}" needs equation.type = "elasticity"')
    in_cases = [condition for condition in problem.conditions if condition.cases]
    if in_cases and analysis.case is None:
        remedy = "keep the loads that are to act, without their `case`"
        if kind == "buckling" or analysis.prestress:
            remedy = "name the one that acts in analysis.case"
        raise InputError(
            f'{in_cases[0].key}.case: load cases are for a static analysis, not for "{kind}"; '
            + remedy
        )
    if adapt.stress_tolerance is not None:
        raise InputError(f'adapt.stress_tolerance: is for a static analysis, not for "{kind}"')
    if adapt.strategy != "auto":
        raise InputError(f'adapt.strategy: analysis.type = "{kind}" needs "auto"')
    loaded = problem.driven_inside or any(own.drives for own in problem.conditions)
    if not loaded and (kind == "buckling" or analysis.prestress):
        key = "analysis.prestress" if analysis.prestress else "analysis.type"
        raise InputError(f"{key}: needs loads, and the case has none; add a [[boundary]] load")


def refuse_unknown_case(
    problem: Problem, analysis: Analysis, states: Mapping[str, Factors]
) -> None:
    """Raise `InputError` unless `analysis.case` names loads among those `loadings`."""
    if analysis.case is None:
        return
    if analysis.case not in states:
        hint = _hint(analysis.case, list(states))
        raise InputError(f"analysis.case: no load case or combination '{analysis.case}'; {hint}")
    acting = {name for name, factor in states[analysis.case].items() if factor}
    loaded = any(each.loading and acting.intersection(each.cases) for each in problem.conditions)
    if analysis.type == "buckling" and not loaded:
        raise InputError(f"analysis.case: '{analysis.case}' has no load for a factor to multiply")


def cautions(problem: Problem, analysis: Analysis) -> list[str]:
    """Return warnings, where the modes that are asked for may not be those that are meant."""
    lines, mirrors = [], [each.key for each in problem.conditions if each.symmetry]
    if analysis.wanted and mirrors:
        lines.append(
            f"warning: {', '.join(mirrors)}: symmetry hides every mode that is not symmetric, and "
            "the lowest may be among those; solve the whole body to see them"
        )
    loaded = problem.driven_inside or any(each.drives for each in problem.conditions)
    if analysis.type == "modes" and loaded and not analysis.prestress:
        ignored = "only close the contact" if problem.may_part else "are ignored"
        lines.append(
            f"warning: analysis: the loads {ignored}; set prestress = true to let them stiffen or "
            "soften the body"
        )
    return lines


def temperatures(problem: Problem) -> list[Data]:
    """Those that the case gives."""
    found = [] if problem.initial is None else [problem.initial]
    return found + [data for condition in problem.conditions for data in condition.values]
