"""Which boundary entries act where, if several select one area.

Loads, films and springs add. Supports exclude one another, and the first wins. An entry without a
selection takes the rest. `_gives_way` has the cases in which one entry is an exception to another.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, length
from hpdist.geometry.facets import Facets
from hpdist.geometry.shape import Foot
from hpdist.physics.conditions import Condition
from hpdist.physics.terms.rigid import RIGID
from hpdist.physics.terms.term import BoundaryTerm

# An area is negligible below this share of another, as where two selections meet in a line.
_NEGLIGIBLE = 1e-6
# The strips that a tolerance in `where` selects are narrower than this share of the body.
_WIDEST_STRIP = 0.02
# No facet is split along one that is narrower than this share, so its facets do not show its width.
_FINEST_STRIP = 2e-6


class Action(NamedTuple):
    """What an entry does on an area: hold it, or load it in one load case or in all."""

    entry: int
    holds: bool
    case: str | None = None

    def terms(self, conditions: Sequence[Condition]) -> list[BoundaryTerm]:
        """Return those of its entry that it stands for."""
        return [term for term in conditions[self.entry].terms if term.exclusive == self.holds]


def actions_of(entry: int, condition: Condition) -> list[Action]:
    """Return all that an entry does where it meets no other."""
    actions = []
    if any(term.exclusive for term in condition.terms):
        actions.append(Action(entry, True))
    if not all(term.exclusive for term in condition.terms):
        actions += [Action(entry, False, case) for case in condition.cases or (None,)]
    return actions


class Selection:
    """The entries' relations, as one set of facets shows them. It holds no user's function.

    Each distinct set of actions is a *surface*. Surface i is entry i by itself, the default entry
    among them, and the sets in which entries meet come after those.
    """

    def __init__(
        self, conditions: Sequence[Condition], facets: Facets, middles: Foot, size: float
    ) -> None:
        """`middles` are the facets' own on the true surface, and `size` is the body's."""
        self._strips = {
            entry: strips_of(condition, facets, middles, size)
            for entry, condition in enumerate(conditions)
            if condition.slides and condition.where is not None
        }
        labels, groups = self._matching(conditions, middles, range(len(conditions)))
        areas = np.bincount(labels, facets.areas, len(groups))
        # The area that two entries both select; an entry shares all of its own with itself.
        self.shared = np.zeros((len(conditions), len(conditions)))
        for label in np.flatnonzero(areas):
            self.shared[np.ix_(groups[label], groups[label])] += areas[label]
        # For each entry, those whose area it leaves alone.
        self.exceptions = [self._exceptions(conditions, entry) for entry in range(len(conditions))]
        self.surfaces = [tuple(actions_of(*numbered)) for numbered in enumerate(conditions)]
        met = {self._resolved(conditions, groups[label]) for label in np.unique(labels).tolist()}
        self.surfaces += sorted(met - set(self.surfaces), key=repr)
        self.of_facets = self._numbered(conditions, labels, groups)

    def classify(self, conditions: Sequence[Condition], foot: Foot, possible: Array) -> Array:
        """Return the surface of each boundary point. Only the `possible` parts can have any."""
        entries = (
            entry
            for entry, condition in enumerate(conditions)
            if condition.parts is None or possible[condition.parts].any()
        )
        return self._numbered(conditions, *self._matching(conditions, foot, entries))

    def acts(self, conditions: Sequence[Condition], entry: int, foot: Foot) -> Array:
        """Return whether an entry that has a selection acts at each boundary point.

        Only those that share some of its area can displace it, so no others are evaluated.
        """
        rivals = np.union1d(np.flatnonzero(self.shared[entry]), [entry])
        labels, groups = self._matching(conditions, foot, rivals.tolist())
        acting = [
            entry in group
            and any(action.entry == entry for action in self._resolved(conditions, group))
            for group in groups
        ]
        return np.array(acting)[labels]

    def _matching(
        self, conditions: Sequence[Condition], foot: Foot, entries: Iterable[int]
    ) -> tuple[Array, list[tuple[int, ...]]]:
        """Return each point's group, and those of the `entries` that select each group's points."""
        labels, groups = np.zeros(len(foot.points), np.int64), list[tuple[int, ...]]([()])
        for entry in entries:
            condition = conditions[entry]
            if condition.selective:
                rows = condition.matches(foot)
                if entry in self._strips:
                    rows &= ~np.isin(foot.parts, self._strips[entry])
                before, places = np.unique(labels[rows], return_inverse=True)
                labels[rows] = len(groups) + places
                groups += [(*groups[label], entry) for label in before.tolist()]
        return labels, groups

    def within(self, inner: int, outer: int) -> bool:
        """Whether all that one entry selects, the other selects too."""
        return bool(self.shared[inner, outer] >= (1 - _NEGLIGIBLE) * self.shared[inner, inner])

    def _exceptions(self, conditions: Sequence[Condition], wider: int) -> set[int]:
        """Return the entries to which one gives way. Only those that share part of it can be."""
        shared = self.shared[wider]
        partly = np.flatnonzero((shared > 0) & (shared < (1 - _NEGLIGIBLE) * shared[wider]))
        return {other for other in partly.tolist() if self._gives_way(conditions, wider, other)}

    def _gives_way(self, conditions: Sequence[Condition], wider: int, other: int) -> bool:
        """Whether an entry leaves alone the area of another, which it would cancel there.

        A plane of symmetry is a cut through the body, and bears no load. An area that is said to be
        free or insulated stays so. A patch that comes before the clamp around it is a window in it.
        A spring leaves out the strip that the tolerance of a `where` makes part of a rigid face.
        """
        entry, exception = conditions[wider], conditions[other]
        exclusive = any(term.exclusive for term in entry.terms)
        if exception.entry.symmetry and not (exclusive or entry.idle):
            return True
        if RIGID in exception.ties and entry.supports and not exclusive:
            return bool(self.shared[wider, other] < _WIDEST_STRIP * self.shared[wider, wider])
        if other > wider or exception.cases:
            return False
        if exception.idle and exception.kinds != ["pressure"]:
            return True
        return (entry.held.all() or entry.symmetry) and self.within(other, wider)

    def _resolved(
        self, conditions: Sequence[Condition], entries: Sequence[int]
    ) -> tuple[Action, ...]:
        """Return what acts where these entries' selections meet."""
        present = set(entries)
        kept = [entry for entry in entries if self.exceptions[entry].isdisjoint(present)]
        actions = [action for entry in kept for action in actions_of(entry, conditions[entry])]
        taken = {action.case for action in actions}
        for entry, condition in enumerate(conditions[:-1]):
            if not condition.selective:
                for action in actions_of(entry, condition):
                    if not taken or (action.case and taken.isdisjoint({None, action.case})):
                        actions.append(action)
        support = min((action for action in actions if action.holds), default=None)
        actions = [action for action in actions if action is support or not action.holds]
        return tuple(actions or actions_of(len(conditions) - 1, conditions[-1]))

    def _numbered(
        self, conditions: Sequence[Condition], labels: Array, groups: list[tuple[int, ...]]
    ) -> Array:
        """Entries that no facet shows together meet only in a line, where one of them will do."""
        numbers = np.zeros(len(groups), np.int32)
        known = {actions: number for number, actions in enumerate(self.surfaces)}
        for label in np.unique(labels).tolist():
            actions = self._resolved(conditions, groups[label])
            numbers[label] = known.get(actions, max(actions, key=lambda action: action.holds).entry)
        return numbers[labels]


def strips_of(condition: Condition, facets: Facets, middles: Foot, size: float) -> Array:
    """Return the faces of which `where` selects a strip only by its tolerance.

    `x < 0.01` means the plane x = 0, but also takes 0.01 of each face beside it. A support that
    acts along the normal would clamp the body by those strips. Behind the plane the selection ends
    within about a strip's width, and behind a strip it goes on.
    """
    assert condition.where is not None
    where, selected = condition.where, condition.matches(middles)

    def goes_on(rows: Array, depth: float) -> Array:
        points, normals = middles.points[rows], middles.normals[rows]
        return np.asarray(where.unchecked(points - depth * normals, normals) != 0)

    strips = []
    for part in np.unique(facets.parts[selected]).tolist():
        rows, others = selected & (facets.parts == part), selected & (facets.parts != part)
        if selected[facets.parts == part].all():
            continue
        width = float(facets.areas[rows].sum())
        if facets.dimension == 3:
            width /= float(length(np.ptp(facets.corners[rows].reshape(-1, 3), axis=0)))
        narrow, depth = width < _WIDEST_STRIP * size, 2 * max(width, _FINEST_STRIP * size)
        if narrow and goes_on(rows, depth).all() and not goes_on(others, depth).all():
            strips.append(part)
    return np.array(strips, np.int64)
