"""The checks of a case that its boundary's facets allow, before any solve."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, format_point, length
from hpdist.case.analyses import temperatures
from hpdist.errors import InputError
from hpdist.geometry.shape import Foot
from hpdist.model.boundary import FacetedBoundary, surfaces_of
from hpdist.model.motions import refuse_unresisted, unresisted
from hpdist.model.pieces import loose_piece, refuse_unpaired
from hpdist.model.resistance import resistance, softest_spring
from hpdist.model.selection import actions_of
from hpdist.model.surfaces import Surface
from hpdist.physics.conditions import Condition
from hpdist.physics.problem import Problem
from hpdist.physics.terms.radiation import ABSOLUTE
from hpdist.physics.terms.rigid import RIGID
from hpdist.physics.terms.seat import SEAT

# Temperatures are tried at about so many points of the boundary.
_COLD_TRIED = 2048
# A point of `near` picks no face that is further away than this share of the body's size.
_FAR = 0.1
# Rounding gives a rigid motion about this share of the body's own stiffness.
_ROUNDING = 5e-14
# An error of rounding below this share is left for the estimate to show.
_LEAST_DROWNED = 1e-4


class Freedom(NamedTuple):
    """The motions that nothing stops one piece of the body from making."""

    center: Array
    modes: Array  # (K, F) combinations of `motion_fields` about the centre


def unmatched_entry(boundary: FacetedBoundary, index: int) -> str:
    """Why an entry may have selected nothing."""
    condition, d = boundary.problem.conditions[index], boundary.facets.dimension
    text = f"{condition.key} matches no node or area of the boundary"
    if not condition.selective:
        return f"{text}: it takes the rest, and the other entries leave none; give it an `on`"
    if boundary.selection.shared[index, index]:
        return (
            f"{text} that other entries leave to it: supports exclude one another, and the first "
            "wins. To hold several components of one area, give them in one `displacement`"
        )
    if condition.where is None or not condition.aims_at_an_edge(boundary.facets):
        return f"{text}: its `on` and `where` select nothing"
    example = "x > 99 and y > 9" if d == 2 else "abs(x - 50) < 1 and z > 9"
    remedy = "give the total as `force`, with `at` for where it acts"
    if condition.holds:
        remedy = "if it is only to stop a drift, set equation.floating = true"
    elif condition.components == 1:
        remedy = "give the total as `heat`"
    return (
        f"{text}: it aims at a point or an edge, but a solid needs an area, since the solution "
        f"at a point has no bound. Select a face with `on` or `near`, "
        f'or a patch as in `where = "{example}"`; {remedy}'
    )


def refuse_unselected(boundary: FacetedBoundary, used: Collection[int]) -> None:
    """Raise `InputError` for a stray `near`, or an entry that acts on no `used` surface.

    A support that an earlier one overrules is no fault. Nor is a free rest that is empty.
    """
    surfaces, conditions = boundary.surfaces, boundary.problem.conditions
    acting = {action for number in used for action in surfaces[number].actions}
    for index, condition in enumerate(conditions[:-1]):
        _refuse_far(boundary, index)
        lost = [action for action in actions_of(index, condition) if action not in acting]
        if not lost or (condition.idle and not condition.selective):
            continue
        if not all(action.holds for action in lost) or overruling(boundary, index) is None:
            raise InputError(unmatched_entry(boundary, index))


def refuse_clashes(surface: Surface) -> None:
    """Raise `InputError` if its entries cannot be solved on one area."""
    if RIGID in surface.ties and surface.supports:
        raise InputError(
            f"{surface.key}: a spring cannot act on a rigid face; give it to a stiff [[material]] "
            "there in place of `rigid`"
        )


def overruling(boundary: FacetedBoundary, index: int) -> Condition | None:
    """Return an earlier support that has all this entry's area, and fixes all that it would."""
    conditions, selection = boundary.problem.conditions, boundary.selection
    condition = conditions[index]
    for first in np.flatnonzero(selection.shared[index, :index]).tolist():
        earlier = conditions[first]
        alike = earlier.symmetry == condition.symmetry and earlier.ties == condition.ties
        fixes = earlier.pinned or (alike and (earlier.held >= condition.held).all())
        if fixes and selection.within(index, first):
            return earlier
    return None


def _refuse_far(boundary: FacetedBoundary, index: int) -> None:
    """A point on the axis of a bore is far from its wall, but means it."""
    condition, size = boundary.problem.conditions[index], boundary.domain.size
    if condition.pick is None or condition.near is None:
        return
    for point, distance in zip(condition.near, condition.pick.distances, strict=True):
        if distance > _FAR * size:
            picked = np.isin(boundary.facets.parts, condition.pick.parts) & boundary.facets.bent
            corners = boundary.facets.corners[picked].reshape(-1, len(point))
            lower, upper = corners.min(axis=0, initial=np.inf), corners.max(axis=0, initial=-np.inf)
            if length(point - np.clip(point, lower, upper)) > _FAR * size:
                raise InputError(
                    f"{condition.key}.near: {format_point(point)} is {distance:.3g} from the "
                    f"nearest face, in a body of size {size:.3g}, and so picks none; is it in the "
                    "same unit? `hpdist faces` gives a point on every face"
                )


def refuse_cold(problem: Problem, boundary: Foot) -> None:
    """Raise `InputError` if a case with radiation gives a temperature below absolute zero now."""
    if not problem.radiates:
        return
    foot = Foot(*(column[:: 1 + len(column) // _COLD_TRIED] for column in boundary))
    surfaces = surfaces_of(problem)
    numbers = surfaces.classify(foot)
    places = {
        data: surfaces.having(index)[numbers]
        for index, condition in enumerate(problem.conditions)
        for data in condition.data
    }
    for data in temperatures(problem):
        points, normals = (column[places.get(data, slice(None))] for column in foot[:2])
        data.within(points, lambda u: u >= 0, ABSOLUTE, normals)


def inspect_boundary(boundary: FacetedBoundary) -> list[Freedom]:
    """Return each piece's freedom. Refuses a body that is free, unless it may float."""
    problem, pieces = boundary.problem, boundary.pieces
    refuse_cold(problem, boundary.middles)
    refuse_unpaired(boundary)
    seats = np.array([SEAT in surface.ties for surface in boundary.surfaces])
    freedoms = []
    for piece in range(pieces.max() + 1):
        center, gram = resistance(boundary, np.flatnonzero(pieces == piece))
        if not problem.may_float and seats[boundary.surface_of[pieces == piece]].any():
            gram = np.eye(len(gram))  # whether the loads press it home, only a solve can tell
        freedoms.append(Freedom(center, unresisted(gram)))
        try:
            if not problem.may_float:
                refuse_unresisted(problem, gram, center if pieces.any() else None)
        except InputError as error:
            apart = [loose_piece(boundary, piece)] if pieces.any() else []
            raise InputError(". ".join([str(error), *apart])) from None
    return freedoms


def refuse_drowned(boundary: FacetedBoundary, tolerance: float) -> None:
    """Raise `InputError` if rounding in a piece's own stiffness would drown the springs on it."""
    problem = boundary.problem
    if problem.initial is not None:  # the capacity fixes the level
        return
    for piece in range(boundary.pieces.max() + 1):
        rows = np.flatnonzero(boundary.pieces == piece)
        softest = softest_spring(boundary, rows)
        if softest == np.inf:
            continue
        row = rows[boundary.facets.areas[rows].argmax()]
        energy = problem.energies[boundary.materials[row]]
        assert energy is not None
        size = float(np.ptp(boundary.facets.centroids[rows], axis=0).max())
        stiffness = energy.moduli(boundary.middles.points[row, None])[0, 0] * size ** (
            problem.dimension - 2
        )
        if softest < (least := _ROUNDING * stiffness / max(tolerance, _LEAST_DROWNED)):
            numbers = np.unique(boundary.surface_of[rows]).tolist()
            terms = (term for number in numbers for term in boundary.surfaces[number].terms)
            key = next(data.key for term in terms for data in term.coefficients)
            without = (
                "modes need no support" if problem.vibrating else "set equation.floating = true"
            )
            raise InputError(
                f"{key}: is so small that rounding would drown it, and nothing else holds the body "
                f"that way; make it {least / max(softest, 1e-16 * least):.0e} times as large, or "
                f"leave it out ({without})"
            )
