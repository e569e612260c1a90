"""The checks of a case that its boundary's facets allow, before any solve."""

import numpy as np

from hpdist.arrays import Array, format_point
from hpdist.errors import InputError
from hpdist.geometry.facets import Facets
from hpdist.physics.data import Sites
from hpdist.physics.problem import Problem
from hpdist.spatial.graphs import components
from hpdist.survey.boundary import FacetedBoundary
from hpdist.survey.motions import motion_fields, refuse_unresisted

# Each facet's conditions are read at these places, which see any turn about its middle.
_SPOTS = {2: np.array([[0.8, 0.2], [0.2, 0.8]]), 3: 1 / 6 + np.eye(3) / 2}


def inspect_boundary(boundary: FacetedBoundary) -> list[str]:
    """Refuse a body that is free to move; returns warnings."""
    problem, areas = boundary.problem, boundary.areas()
    unmatched = [
        f"{condition.key} matches no part of the boundary: its `on` and `where` select nothing "
        "that an earlier entry has not taken"
        for condition, area in zip(problem.conditions[:-1], areas, strict=False)
        if not area
    ]
    labels = pieces(boundary)
    try:
        for label in range(labels.max() + 1):
            _refuse_free_piece(boundary, np.flatnonzero(labels == label), labels.max() == 0)
    except InputError as error:
        raise InputError(". ".join([str(error), *unmatched])) from None
    return [f"warning: {text}" for text in unmatched]


def pieces(boundary: FacetedBoundary) -> Array:
    """Each facet's connected piece of the body; a cavity's go with the piece around it."""
    facets = boundary.facets
    shells = components(boundary.hinges.sides, len(facets.parts))
    if not shells.any():
        return shells
    parts: list[Facets] = [facets.take(shells == shell) for shell in range(shells.max() + 1)]
    volumes = np.array([part.volume for part in parts])
    lows, highs = (np.array([f(part.vertices, axis=0) for part in parts]) for f in (np.min, np.max))
    hosts = np.arange(len(parts))
    for cavity in np.flatnonzero(volumes <= 0):
        around = ((lows <= lows[cavity]) & (highs >= highs[cavity])).all(axis=1) & (volumes > 0)
        hosts[cavity] = np.argmin(np.where(around, volumes, np.inf))
    return np.unique(hosts, return_inverse=True)[1][shells]


def _refuse_free_piece(boundary: FacetedBoundary, rows: Array, alone: bool) -> None:
    problem, facets = boundary.problem, boundary.facets
    center = facets.areas[rows] @ facets.centroids[rows] / facets.areas[rows].sum()
    if _reacts(problem, facets.centroids[rows]):
        return
    supports = np.array([condition.supports for condition in problem.conditions])
    rows = rows[supports[boundary.conditions[rows]]]
    owners = np.repeat(rows, problem.dimension)
    points = (_SPOTS[problem.dimension] @ facets.corners[rows]).reshape(-1, problem.dimension)
    foot = boundary.feet(points, owners)
    sites = Sites(foot.points, foot.normals, np.ones(len(owners)))
    sliding = np.array([c.symmetry for c in problem.conditions])[boundary.conditions[owners]]
    sites.normals[sliding] = boundary.sliding_normals(points[sliding], owners[sliding])
    given = problem.prescribe(sites, boundary.conditions[owners])
    for row in np.flatnonzero(given.exchange < 0):
        key = problem.conditions[boundary.conditions[owners[row]]].exchange.key
        raise InputError(
            f"{key}: is negative at {format_point(points[row])}, which cells cannot solve; "
            'set discretization.method = "collocation"'
        )
    held = np.where(
        (given.exchange > 0)[:, None, None], np.eye(problem.components), given.projectors
    )
    resisted = (
        held
        @ motion_fields(problem, foot.points - center)
        * facets.areas[owners, None, None] ** 0.5
    )
    gram = np.einsum("nck,ncl->kl", resisted, resisted)
    refuse_unresisted(problem, gram, None if alone else center)


def _reacts(problem: Problem, points: Array) -> bool:
    """Whether a reaction term fixes the level. One that varies is looked for inside too."""
    reaction = problem.energy and problem.energy.reaction
    if reaction is None:
        return False
    low, high = points.min(axis=0), points.max(axis=0)
    within = low + np.random.default_rng(0).random((4096, len(low))) * (high - low)
    within = within[problem.domain.distance(within) < 0]
    return bool((reaction.unchecked(np.vstack([points, within])) > 0).any())
