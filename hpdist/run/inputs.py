"""The earlier results that a case takes its temperatures from."""

from itertools import chain
from pathlib import Path

from hpdist.answers import lacks_level
from hpdist.case.temperatures import COLD, highest, scale_of
from hpdist.errors import InputError, prefixed
from hpdist.geometry.domain import Domain
from hpdist.method import method_class
from hpdist.parallel.team import Team
from hpdist.physics.data import Data
from hpdist.physics.loads import ResultField
from hpdist.physics.problem import Problem
from hpdist.progress import is_finished
from hpdist.results.read import read_result
from hpdist.results.result import Result
from hpdist.results.standing import shortfall_in_time, superseded_in_words
from hpdist.run.jumps import jumping_pairs, solids_beside_jumps


def input_paths(problem: Problem) -> list[Path]:
    """Return their files."""
    return [source.path.absolute() for source in problem.result_fields().values()]


def open_inputs(team: Team, problem: Problem, units: str | None = None) -> None:
    """Each rank gets its share of each. Collective."""
    opened: dict[tuple[Path, str | None], Result] = {}
    for index, source in problem.result_fields().items():
        with prefixed(f"{source.key}: "):
            if (key := (source.path, source.state)) not in opened:
                opened[key] = Result(*read_result(team, source.path, source.state, alone=True))
        source.opened = result = opened[key]
        heating = problem.materials[index].heating
        assert heating is not None
        with prefixed(f"{source.key}: {source.path}: "):
            _refuse_unfinished(team, source, result)
            if result.unknowns != ["value"]:
                raise InputError("holds no temperature; it must come from a Poisson problem")
            if units and result.units not in (None, units):
                raise InputError(f'has units = "{result.units}", and this case "{units}"')
            if lacks_level(result.summary) and heating.reference.constant != 0:
                raise InputError(
                    "has only differences from the mean, since nothing fixed its level; give the "
                    f"heat case a value or robin condition, or set {heating.reference.key} = 0 if "
                    "the body is free of strain at its mean temperature"
                )
            _refuse_another_scale(result, heating.reference, problem.domain)
        source.jumps = jumping_pairs(result)
    solids = (solids_beside_jumps(result, problem.domain) for result in opened.values())
    problem.set_apart(list(dict.fromkeys(chain.from_iterable(solids))))


def _refuse_unfinished(team: Team, source: ResultField, result: Result) -> None:
    """An unfinished result will do only if its estimate holds, since the stresses inherit that."""
    if superseded := team.on_first(lambda: superseded_in_words(source.path)):
        raise InputError(f"{superseded}; finish that with --resume, or remove it")
    if is_finished(result.status):
        return
    if source.state is None and (shortfall := shortfall_in_time(result.summary)):
        raise InputError(f"is {result.status}, and {shortfall}; finish it with --resume")
    record = method_class(result.kept["method"]).record.from_plain(result.kept)
    if record.fault or not record.is_sound:
        raise InputError(f"is {result.status}, and its error is not known; finish it with --resume")


def _refuse_another_scale(result: Result, reference: Data, domain: Domain) -> None:
    """Raise `InputError` unless the result and the reference are likely to share their zero."""
    ours, theirs = scale_of([reference]), result.summary.get("temperature_scale")
    level = highest(reference, domain)
    lowest = result.smallest_value["value"] if result.smallest_value else None
    cold = lowest is not None and lowest < COLD
    if ours == "degrees" and result.units is None:
        raise InputError(
            f"has no units, so its values may not be kelvins, while {reference.key} is in degrees; "
            "solve it with `units`, or give the reference as a bare number on the result's scale"
        )
    unrecorded = result.units is not None and "temperature_scale" not in result.summary
    if unrecorded and ours is None and level < COLD and not cold:
        raise InputError(
            f"is likely in kelvins, while {reference.key} is a bare {level:g}; with `units`, give "
            f'it a unit too, as in "{level:g} degC" or "{level:g} K"'
        )
    if unrecorded and ours is not None and level >= COLD and cold:
        raise InputError(
            f"goes down to {lowest:.4g}, and does not record whether that is in kelvins, while "
            f'{reference.key} is {level:g} K; solve it again, with temperatures such as "20 degC"'
        )
    if ours is not None and level >= COLD and theirs is None and cold:
        raise InputError(
            f"goes down to {lowest:.4g}, and its temperatures had no unit, while {reference.key} "
            f'is {level:g} K; solve it with temperatures such as "20 degC"'
        )
    if ours is None and level < COLD and (theirs == "degrees" or (theirs and not cold)):
        raise InputError(
            f"is in kelvins, while {reference.key} is a bare {level:g}; with `units`, give it a "
            f'unit too, as in "{level or 20:g} degC"'
        )
