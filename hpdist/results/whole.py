"""What `solve` and `open_result` return: a solution and its history."""

import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpdist.answers import KEYS as ANSWERS
from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Shape
from hpdist.method import Skin, Solution
from hpdist.progress import size_in_words
from hpdist.results.destination import destination_at
from hpdist.results.layout import node_fields
from hpdist.results.reach import prove_shared
from hpdist.results.states import of_state
from hpdist.results.write import write_result


class Result:
    """A solution and its history. From a parallel solve, each rank holds its share."""

    inputs: Sequence[Path] = ()  # the results that its run has read, which `save` must spare

    def __init__(self, solution: Solution, shape: Shape, summary: dict[str, Any]) -> None:
        self.solution, self.domain, self.summary = solution, Domain(shape), summary
        self.team = solution.team

    @property
    def status(self) -> str:
        """`converged`, `completed`, `stopped`, `interrupted`, `running` or `failed`."""
        return str(self.summary["status"])

    @property
    def message(self) -> str:
        """Why the run ended."""
        return str(self.summary["message"])

    @property
    def passes(self) -> list[dict[str, Any]]:
        """One record per pass, as in `hpdist info --json`."""
        return list(self.summary["passes"])

    @property
    def kept(self) -> dict[str, Any]:
        """The record of the pass that this result holds."""
        return self.passes[int(self.summary["kept_pass"])]

    @property
    def probes(self) -> dict[str, dict[str, float]]:
        """Every field at each probe."""
        return dict(self.summary["probes"])

    @property
    def volume(self) -> float | None:
        """Of the body; None in a result of format 1, like the other answers."""
        return self.summary.get("volume")

    @property
    def mass(self) -> float | None:
        """None without a density."""
        return self.summary.get("mass")

    @property
    def pieces(self) -> int | None:
        """How many separate pieces were solved."""
        return self.summary.get("pieces")

    @property
    def warnings(self) -> list[str]:
        """Every warning of the run."""
        return list(self.summary.get("warnings") or [])

    @property
    def reactions(self) -> dict[str, dict[str, Any]]:
        """By name, each support's `force` and `moment`, or the `heat` it lets in."""
        return dict(self.summary.get("reactions") or {})

    @property
    def balance(self) -> dict[str, float] | None:
        """The `force` and `moment`, or the `heat`, that is left over, relative to the loads."""
        return self.summary.get("balance")

    @property
    def peak_stress(self) -> dict[str, Any] | None:
        """The largest stress that settles: `von_mises`, `point` and `estimated_error`."""
        return self.summary.get("peak_stress")

    @property
    def safety_factor(self) -> dict[str, Any] | None:
        """The least strength over stress: `value`, `point` and `estimated_error`."""
        return self.summary.get("safety_factor")

    @property
    def units(self) -> str | None:
        """Those of the case, and so of every figure here: "mm", "m" or "in"."""
        return self.summary.get("units")

    @property
    def hot_spots(self) -> list[dict[str, Any]]:
        """Up to five separate peaks, each with its `face`. The first is `peak_stress`."""
        return list(self.summary.get("hot_spots") or [])

    @property
    def largest_displacement(self) -> dict[str, Any] | None:
        """Its length as `value`, and its `point`."""
        return self.summary.get("largest_displacement")

    @property
    def largest_value(self) -> dict[str, Any] | None:
        """A scalar's, with its `point`."""
        return self.summary.get("largest_value")

    @property
    def smallest_value(self) -> dict[str, Any] | None:
        """A scalar's, with its `point`."""
        return self.summary.get("smallest_value")

    @property
    def singularities(self) -> list[dict[str, Any]]:
        """A `point` and the `cause` of each line on which the stress has no bound."""
        return list(self.summary.get("singularities") or [])

    @property
    def connections(self) -> dict[str, dict[str, Any]]:
        """By name, each one's `area` and what its first solid exerts on the second."""
        return dict(self.summary.get("connections") or {})

    @property
    def bolts(self) -> list[dict[str, Any]]:
        """Each one's final `tension`."""
        return list(self.summary.get("bolts") or [])

    @property
    def frequencies(self) -> list[float]:
        """Of the modes, rising, in cycles per unit of time."""
        return list(self.summary.get("frequencies") or [])

    @property
    def effective_mass(self) -> list[list[float]]:
        """Per mode, the share of the mass that moves with it along each axis."""
        return list(self.summary.get("effective_mass") or [])

    @property
    def buckling_factors(self) -> list[float]:
        """The least multiples of the loads under which the body buckles, rising."""
        return list(self.summary.get("buckling_factors") or [])

    @property
    def envelope(self) -> dict[str, Any] | None:
        """The worst of each answer over the load cases and combinations, with its `state`."""
        return self.summary.get("envelope")

    @property
    def history(self) -> dict[str, Any] | None:
        """A transient's `time` and `probes`, at every step."""
        return self.summary.get("history")

    @property
    def states(self) -> dict[str, dict[str, Any]]:
        """By name, each state's `probes`, `reactions` and other answers; none if it has but one."""
        return dict(self.summary.get("states") or {})

    def state(self, name: str) -> "Result":
        """The result with that state as its default one, whose fields and answers it then gives."""
        summary = of_state(self.summary, name)
        states = self.solution.states
        shared: Any = {key: summary[key] for key in ANSWERS if key in summary}
        twin = Result(states[summary["state"]].among(states, shared), self.domain.shape, summary)
        twin.inputs = self.inputs
        return twin

    @property
    def points(self) -> Array:
        """(N, d) this rank's points in and on the body."""
        return np.array(self.solution.points)

    @property
    def fields(self) -> dict[str, Array]:
        """The values at `points`, with `spacing`, `order`, `indicator` and `estimated_error`."""
        return node_fields(self.solution)

    @property
    def unknowns(self) -> list[str]:
        """The names of the fields that were solved for."""
        return self.solution.unknowns

    @property
    def field_names(self) -> list[str]:
        """Those of the physical fields, which `sample` gives."""
        return list(self.solution.fields)

    @cached_property
    def surface(self) -> Skin:
        """This rank's share of the surface, as triangles with `fields`. Collective at first."""
        return self.solution.skin(self.domain)

    def columns(self) -> tuple[Array, dict[str, Array]]:
        """`points` and `fields`, to be read in slices."""
        return self.solution.points, self.fields

    def near(self, points: Array) -> Solution:
        """A solution that is right at these points."""
        return self.solution

    def sample(self, points: ArrayLike, state: str | None = None) -> dict[str, Array]:
        """Every physical field at (N, d) points; NaN, with a warning, outside the body.

        After a parallel solve all ranks must call this, each with its own points or with none.
        """
        if state is not None:
            return self.state(state).sample(points)
        d = self.domain.dimension
        with self.team.agreeing():
            where = np.array(points, float, ndmin=2) if np.size(points) else np.empty((0, d))
            if where.ndim != 2 or where.shape[1] != d:
                raise InputError(f"points: must have shape (N, {d}), not {where.shape}")
        (fields,) = self.sample_pieces(where, [slice(None)])
        return fields

    def sample_pieces(self, points: Array, pieces: Sequence[slice]) -> Iterator[dict[str, Array]]:
        """Yield the fields at each piece of the points. All that they need is read first."""
        inside = np.isfinite(points).all(axis=1)
        for piece in pieces:
            finite = inside[piece].copy()
            inside[piece][finite] = self.domain.reaches(points[piece][finite])
        solution = self.near(points if inside.all() else points[inside])
        if outside := len(points) - int(inside.sum()):
            message = f"{outside} of {len(points)} points lie outside the body and give nan"
            warnings.warn(message, stacklevel=3)
        for piece in pieces:
            rows = inside[piece]
            fields = {name: np.full(len(rows), np.nan) for name in self.field_names}
            for name, values in solution.sample(points[piece][rows]).items():
                fields[name][rows] = values
            yield fields

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result file, in place of any earlier result. Collective.

        One that is not finished does not replace one that is.
        """
        with destination_at(self.team, Path(path), self.inputs) as destination:
            if destination.earlier == destination.aside:
                raise InputError(
                    f"{path}: has an unfinished run in {destination.aside}; finish or remove "
                    "that, or choose another name"
                )
            if destination.name_for(self.status) != destination.path:
                raise InputError(
                    f"{path}: holds a finished result, and this one is {self.status}; "
                    "choose another name"
                )
            prove_shared(self.team, destination.path)
            shape, others = self.domain.shape, self.other_surfaces()
            write_result(
                destination,
                self.status,
                self.solution,
                shape,
                lambda: self.summary,
                self.surface,
                others,
            )

    def other_surfaces(self) -> dict[str, Skin]:
        """Those of the states but the default one. Collective."""
        others = (name for name in self.states if name != self.summary["state"])
        return {name: self.solution.states[name].skin(self.domain) for name in others}

    def __repr__(self) -> str:
        return f"<Result {self.status}: {self.message}; {size_in_words(self.kept)}>"
