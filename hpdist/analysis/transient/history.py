"""What a transient has to show: its kept states, its probes' history, and their worst error."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hpdist.analysis.transient.medium import Medium
from hpdist.analysis.transient.stepping import March
from hpdist.answers import PRIVATE, Answers
from hpdist.case.case import Case
from hpdist.method import Pass, Solution
from hpdist.schema.settings import time_name

# The state that has the errors so far, for the next slab.
ERRORS = f"{PRIVATE}errors"


def of_probes(history: Any, names: Iterable[str]) -> Any:
    """Return a saved history with just these probes. A new one has no values so far."""
    unknown = [None] * len(history["time"])
    return history | {"probes": {name: history["probes"].get(name, unknown) for name in names}}


class Kept:
    """All methods that take the medium are collective."""

    def __init__(self, case: Case) -> None:
        self._case, self.names = case, {time_name(time) for time in case.analysis.kept_times}

    def at_first(self, medium: Medium, start: March) -> tuple[dict[str, Solution], dict[str, Any]]:
        """The states and the history at time 0."""
        rows = zip(self._case.probes, medium.probes(start.values).tolist(), strict=True)
        states = {}
        if time_name(0.0) in self.names:
            states[time_name(0.0)] = initial = medium.as_solution(start.values[: medium.size])
            initial.answers["time"] = 0.0
        return states, {"time": [0.0], "probes": {name: [value] for name, value in rows}}

    def after(
        self, medium: Medium, previous: Solution | None, start: March, found: March, last: Solution
    ) -> Solution:
        """The `last` solution of a slab, among the kept states before it."""
        if previous is None:
            states, history = self.at_first(medium, start)
        else:
            states = {name: own for name, own in previous.states.items() if name in self.names}
            history = previous.answers["history"]
        rows = zip(self._case.probes, np.array(found.probes).T.tolist(), strict=True)
        probes = {name: history["probes"][name] + own for name, own in rows}
        states[time_name(found.times[-1])] = last
        if found.times[-1] != self._case.analysis.span:
            states[ERRORS] = medium.errors(found.values, found.errors)
        history = {"time": history["time"] + found.times, "probes": probes}
        return last.among(states, Answers(history=history))

    def passes(self, history: list[Pass]) -> list[Pass]:
        """Each kept time's latest."""
        latest = {time_name(record.time or 0.0): record for record in history}
        return [record for name, record in latest.items() if name in self.names]

    def enter_worst(self, history: list[Pass], scale: float) -> None:
        """The last record stands for all kept times, relative to what the values did reach."""
        last, kept = history[-1], self.passes(history)
        for key in ("estimated_error", "error"):
            known = [own[key] * (own.scale or 1.0) for own in kept if own[key] is not None]
            setattr(last, key, max(known) / scale if known else None)
        last.scale = scale
