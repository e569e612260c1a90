"""What a resumed run asks of the result that it goes on from."""

import json
from typing import Any

from hpdist.case.case import Case
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Shape
from hpdist.method import Solution
from hpdist.parallel.team import Team
from hpdist.physics.terms.spring import SPRINGS
from hpdist.progress import is_finished
from hpdist.run.functions import changed_functions, functions_of

Summary = dict[str, Any]


def differences(
    team: Team, case: Case, solution: Solution, shape: Shape, summary: Summary
) -> list[str]:
    """Return the parts of the problem that are not those of the result. Collective."""
    # Other facets of the same file may fill a slightly different box.
    with case.naming_file():
        prints = team.on_first(lambda: (case.fingerprints(), case.fingerprints(Domain(shape))))
    stored = summary["fingerprints"]
    changed = [
        key
        for key in dict.fromkeys([*stored, *prints[0]])
        if all(each.get(key) != stored.get(key) for each in prints)
    ]
    excused = {
        "domain": _same(shape.identity(), case.shape.identity()),  # but cut into other triangles
        "discretization": _accepts_first_pass(case, summary["case"]["discretization"]),
        "entries": "entries" not in stored or "boundary" in changed or "equation" in changed,
    }
    changed = [key for key in changed if not excused.get(key)]
    if "equation" in changed and case.problem.result_fields():
        files = dict.fromkeys(str(source.path) for source in case.problem.result_fields().values())
        changed[changed.index("equation")] = f"equation, or the run in {' or '.join(files)},"
    if not changed and "functions" in summary:
        keys = changed_functions(team, case, solution.points, summary["functions"])
        return [f"function for {key}" for key in keys]
    return ["list of entries" if key == "entries" else key for key in changed]


def _accepts_first_pass(case: Case, stored: dict[str, Any]) -> bool:
    """Whether the case leaves the first pass to hpdist, and would go on from any."""
    first = case.discretization
    if case.adapt.strategy == "none" or first.spacing is not None:
        return False
    return (
        first.order in (None, stored.get("order"))
        and first.seed == stored.get("seed", 0)
        and first.phs == stored.get("phs", first.phs)
    )


def doubt(case: Case, summary: Summary) -> str | None:
    """Return why the saved passes may show the way, but cannot be part of the answer."""
    present, stored = case.resolved(), summary["case"]
    if not _same(present.get("exact"), stored.get("exact")) and case.document is not None:
        return "[exact] has changed"
    if case.analysis.type == "transient":
        for name, point in present["probes"].items():
            if stored["probes"].get(name, point) != point:
                return f"probes.{name} has moved"
    if not all(map(any, summary.get("functions", {}).get("sums", ()))):
        return "a function fails where it would be compared"
    if "entries" in summary["fingerprints"]:
        return None
    # Before format 4 a result knew little of functions, and of entries only what its tables say.
    if functions_of(case):
        return "the result is too old to tell whether a function has changed"
    springs = any(SPRINGS in condition.ties for condition in case.problem.conditions)
    known = case.document is not None and _same(present.get("boundary"), stored.get("boundary"))
    if springs and not known:
        return "the result is too old to tell whether a spring has changed"
    return None


def is_unchanged(stored: Summary, present: Summary) -> bool:
    """Whether a resumed run without a pass of its own has nothing to add to a finished result."""
    keys = "status", "kept_pass", "state", "case"
    same = all(_same(stored.get(key), present.get(key)) for key in keys)
    return same and is_finished(stored["status"])


def _same(first: Any, second: Any) -> bool:
    texts = (json.dumps(value, default=list, sort_keys=True) for value in (first, second))
    return len(set(texts)) == 1
