"""The surfaces of the boundary, each with the terms of all the entries that act on it.

This is the one place where boundary loads get their meaning, for both methods and every analysis.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.geometry.shape import Foot
from hpdist.model.selection import Action, Selection
from hpdist.physics.conditions import Condition, Factors, Terms
from hpdist.physics.data import Sites
from hpdist.physics.problem import Problem
from hpdist.physics.terms.term import Area, BoundaryTerm, Places


class Prescription(NamedTuple):
    """D u = values, and (I − D)(flux + exchange · u − loads) = 0, for a projector D."""

    projectors: Array  # (N, c, c)
    values: Array  # (N, c)
    exchange: Array  # (N,)
    loads: Array  # (N, c)


class Surface(Terms):
    """All the boundary on which the same entries act in the same way."""

    def __init__(
        self,
        problem: Problem,
        actions: Sequence[Action],
        spread: Callable[[Action], list[BoundaryTerm]],
    ) -> None:
        """`spread` gives an action's terms as they act on its whole area."""
        self.actions, self._spread, self._conditions = actions, spread, problem.conditions
        terms = (term for action in actions for term in action.terms(problem.conditions))
        super().__init__(list(dict.fromkeys(terms)), problem.components, problem.stiff)
        self._by_entry: dict[int, list[Action]] = {}
        for action in actions:
            self._by_entry.setdefault(action.entry, []).append(action)
        self.entries = list(self._by_entry)
        self.cases = {action.case for action in actions if action.case is not None}

    @property
    def key(self) -> str:
        """What messages call it."""
        return " and ".join(self._conditions[entry].key for entry in self.entries)

    @cached_property
    def tied(self) -> list[int]:
        """The entries whose ties act here. Where every component is prescribed, none does."""
        tied = (a.entry for a in self.actions if any(t.tie for t in a.terms(self._conditions)))
        return [] if self.pinned else list(dict.fromkeys(tied))

    @cached_property
    def support(self) -> int | None:
        """The entry that carries what the others leave: the one that holds, or the stiffest."""

        def strength(action: Action) -> tuple[bool, float]:
            exchanges = self._conditions[action.entry].exchanges
            return action.holds, max((data.constant or 0.0 for data in exchanges), default=0.0)

        supporting = [
            action
            for action in self.actions
            if any(term.supports and not term.tie for term in action.terms(self._conditions))
        ]
        return max(supporting, key=strength).entry if supporting else None

    def acting(
        self, factors: Factors | None = None, entry: int | None = None
    ) -> Iterator[tuple[float, BoundaryTerm]]:
        """Yield the terms with their factors: of all entries or of one, under those load cases."""
        by_kind: dict[type[BoundaryTerm], list[tuple[float, BoundaryTerm]]] = {}
        for action in self.actions if entry is None else self._by_entry.get(entry, ()):
            factor = 1.0 if action.case is None else (factors or {}).get(action.case, 0.0)
            if factor:
                for term in self._spread(action):
                    by_kind.setdefault(type(term), []).append((factor, term))
        for kind, factored in by_kind.items():
            yield from kind.combined(factored)

    def prescribe(
        self, places: Places, factors: Factors | None = None, about: Array | None = None
    ) -> Prescription:
        """Return the sum of the terms, linearised.

        A term that is not linear acts only if there are (N, c) values `about` which to linearise.
        """
        n, c = len(places.points), self.components
        projectors, values, zero = np.zeros((n, c, c)), np.zeros((n, c)), np.zeros((n, c))
        exchange, loads = np.zeros(n), np.zeros((n, c))
        for factor, term in self.acting(factors):
            if (constraint := term.constraint(places)) is not None:
                projectors, values = constraint
            if (solution := zero if term.linear else about) is not None:
                tangent = factor * term.tangent(places, solution) + zero[:, 0]
                exchange += tangent
                loads += factor * term.residual(places, solution) + tangent[:, None] * solution
        if not self.stiff:
            return Prescription(projectors, values, exchange, loads)
        settled = loads / exchange[:, None]
        settled += (projectors @ (values - settled)[..., None])[..., 0]
        return Prescription(np.tile(np.eye(c), (n, 1, 1)), settled, zero[:, 0], loads)

    def mass(self, places: Places) -> Array | float:
        """Return the sum of the terms' masses."""
        return sum(term.mass(places) for _, term in self.acting())

    def geometric(self, places: Places, factors: Factors) -> Array | float:
        """Return the sum of their geometric stiffnesses."""
        return sum(factor * term.geometric(places) for factor, term in self.acting(factors))

    def lesser_reactions(
        self, places: Places, values: Array, factors: Factors | None = None
    ) -> dict[int, Array]:
        """Return, by entry, the (N, c) part of the reaction that is not that of the `support`.

        A solid's reaction leaves out all loads. A scalar's is all that flows in.
        """
        areas, shares = np.ones(len(values)), {}
        for entry in (entry for entry in self.entries if entry != self.support):
            shares[entry] = np.zeros_like(values)
            for factor, term in self.acting(factors, entry):
                if term.supports or self.components == 1:
                    shares[entry] += factor * term.resultant(places, areas, values)
        return shares


class Surfaces(Sequence[Surface]):
    """Those of one set of facets, by their numbers."""

    def __init__(
        self, problem: Problem, selection: Selection, area_of: Callable[[Action], Area]
    ) -> None:
        self._conditions: Sequence[Condition] = problem.conditions
        self._domain, self._selection, self._area_of = problem.domain, selection, area_of
        self._spread: dict[Action, list[BoundaryTerm]] = {}
        self._list = [Surface(problem, actions, self.spread) for actions in selection.surfaces]
        self._numbers_with: dict[int, list[int]] = {}  # by entry, the surfaces that it acts on
        for number, surface in enumerate(self._list):
            for entry in surface.entries:
                self._numbers_with.setdefault(entry, []).append(number)
        # A node inside the body has the number −1.
        self._pinned = np.array([surface.pinned for surface in self._list] + [False])

    def __getitem__(self, number: int) -> Surface:  # type: ignore[override]
        return self._list[number]

    def __len__(self) -> int:
        return len(self._list)

    def spread(self, action: Action) -> list[BoundaryTerm]:
        """Return its terms, with the totals spread. Raises `InputError` if they cannot be."""
        if action not in self._spread:
            terms = action.terms(self._conditions)
            if any(term.total for term in terms):
                area = self._area_of(action)
                terms = [term.spread(area) for term in terms]
            self._spread[action] = terms
        return self._spread[action]

    def classify(self, foot: Foot) -> Array:
        """Return the surface of each boundary point."""
        return self._selection.classify(self._conditions, foot, self._domain.possible_parts(foot))

    def acts(self, entry: int, foot: Foot) -> Array:
        """Return whether an entry acts at each boundary point."""
        if self._conditions[entry].selective:
            return self._selection.acts(self._conditions, entry, foot)
        return self.having(entry)[self.classify(foot)]

    def having(self, entry: int) -> Array:
        """Return whether an entry acts on each surface."""
        acts = np.zeros(len(self._list), bool)
        acts[self._numbers_with.get(entry, [])] = True
        return acts

    def pinned(self, numbers: Array) -> Array:
        """Return whether nodes on these surfaces, or inside, have every component prescribed."""
        return self._pinned[numbers]

    def pinnable(self, numbers: Array, foot: Foot) -> Array:
        """Return whether a node on a sharp edge would be pinned, to finite values."""
        usable = self.pinned(numbers)
        for number in np.unique(numbers[usable]):
            rows = np.flatnonzero(numbers == number)
            for data in self[number].values:
                usable[rows] &= np.isfinite(data.unchecked(foot.points[rows], foot.normals[rows]))
        return usable

    def prescribe(self, sites: Sites, numbers: Array) -> Prescription:
        """Return the conditions at points of the true surface, without any load case."""
        n, c = len(numbers), self._conditions[-1].components
        result = Prescription(np.empty((n, c, c)), np.empty((n, c)), np.empty(n), np.empty((n, c)))
        for number in np.unique(numbers):
            rows = numbers == number
            given = self[number].prescribe(
                Places.on_surface(sites.points[rows], sites.normals[rows])
            )
            for column, values in zip(result, given, strict=True):
                column[rows] = values
        return result
