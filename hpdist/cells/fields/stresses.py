"""The peak stress and its error, and the places where the stress has no bound.

For a scalar, "stress" is the length of the gradient.
"""

from typing import NamedTuple

import numpy as np

from hpdist.answers import Answers, Singularity, peak_of
from hpdist.arrays import Array, length
from hpdist.case.case import Case
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.cutting.grading import fillet_radius, hides_stress, ripple
from hpdist.cells.cutting.nearness import distances_to_creases, nearest_crease
from hpdist.cells.fields.hot_spots import Top, hot_spots
from hpdist.cells.fields.locate import locate
from hpdist.cells.fields.samples import finer_points
from hpdist.cells.fields.solution import Solution
from hpdist.cells.solve.element import element_of
from hpdist.cells.space import polynomials
from hpdist.cells.space.layout import Layout
from hpdist.physics.elasticity import intensity
from hpdist.survey.creases import CAUSES

# The stress is singular at an edge if, beside it, the two orders differ by this share of it. That
# share stays as the cells shrink, and falls quickly where the stress has a limit.
_UNSETTLED = 0.02
# Stresses under this share of the largest are too small to tell.
_NEGLIGIBLE = 1e-3
# Rounding alone strains a body that moves rigidly by up to this share of its motion over its size.
_ROUNDING = 1e-6
# A stress is nothing below this share of the pressure, or of the shear modulus times the heating.
_OF_HELD = 1e-2
# The peak is not looked for within this share of the local thickness of a singular edge. Nearer,
# the stress is mostly the singularity's own.
_ZONE = 0.4
# The error of a stress is this multiple of the difference between the orders, which misses some of
# what coarser cells send it.
_ERROR_SHARE = 1.25
# A fillet or a hole that a cell is too wide to show may have this many times the cell's stress,
# and more in a wider cell, as a notch has.
_CONCENTRATION = 3.0
# A polynomial errs most at its ends. Within this share of a cell's width of a cut, a stress counts
# toward the peak less its own error, and is then as uncertain as is typical of the cell.
_RIM = 0.06
# A probe within this share of the zone lies on the singular edge.
_ON_EDGE = 0.005
# A stress counts toward the peak's error less by this share of what it lies below the peak.
_BELOW_PEAK = 0.3
# So many cells, with at least this share of the largest error, draw refinement to their neighbours.
_TARGETS, _LEAST_TARGET = 256, 0.25
# A neighbour's error halves over this many parts of a cell's width. It counts if the neighbour has
# so many times the volume.
_FADING, _COARSER = 3.0, 2.1
# A crumb fills under this share of its box, has under this share of a neighbour's volume, and is
# under this many radii of its fillet wide.
_CRUMB_FILL, _CRUMB_SHARE, _CRUMB_RADII = 0.55, 0.05, 0.3


class Stresses(NamedTuple):
    """Errors are relative to the largest finite stress at the peak and the probes."""

    answers: Answers
    error: float
    errors: Array  # per cell: what it adds to the error at the peak or a probe


class _Cells:
    """A rank's stresses at any of its cells' points, and their errors."""

    def __init__(self, solution: Solution, changes: list[Array]) -> None:
        self._solution, self._changes = solution, changes
        self._names = solution.names[len(solution.unknowns) :]

    def at(self, index: int, points: Array) -> tuple[Array, Array]:
        frame, order, coefficients, _, _ = self._solution.table.entry(index)
        table = polynomials.values(frame.local(points), order)
        fields = table @ coefficients[:, -len(self._names) :]
        sizes = intensity(dict(zip(self._names, fields.T, strict=True)))
        return sizes, _ERROR_SHARE * length(table @ self._changes[index])


def examine(
    case: Case,
    layout: Layout,
    solution: Solution,
    changes: list[Array],
    rippling: list[float] | None = None,
) -> Stresses:
    """`changes` has each cell's stress less the lower order's, as coefficients. Collective.

    `rippling` has the share of its facets' ripple that each is left with.
    """
    team, body, own = layout.team, layout.body, _Cells(solution, changes)
    points = np.split(solution.points, np.cumsum(solution.table.rows["points"]))
    read = [own.at(index, points[index]) for index in range(len(layout.cells))]
    largest = team.max(max((float(sizes.max()) for sizes, _ in read), default=0.0))
    noise = _no_stress(layout, solution)
    singular, places = _singularities(layout, points, read, max(_NEGLIGIBLE * largest, noise))
    crumbs = np.array([_is_crumb(layout, index) for index in range(len(read))], bool)
    counted = [
        _away(layout, cell, singular, points[i]) & ~crumbs[i] for i, cell in enumerate(layout.cells)
    ]
    highest = [
        float(sizes[kept].max(initial=0.0)) for (sizes, _), kept in zip(read, counted, strict=True)
    ]
    rough = team.max(max(highest, default=0.0))
    best, reaches = (0.0, [0.0] * body.dimension, 0.0), np.zeros(len(read))
    nearly, tops = np.zeros(len(read)), []
    for index, cell in enumerate(layout.cells):
        spots, (sizes, errors), kept = points[index], read[index], counted[index]
        inner = kept & ~_beside_cuts(layout, index, spots)
        typical = float(np.sqrt(np.mean(errors[inner] ** 2))) if inner.any() else 0.0
        if highest[index] > 0.8 * rough and len(cell.outer):
            more = finer_points(body, cell)
            spots = np.vstack([spots, more])
            sizes, errors = own.at(index, spots)
            kept = np.append(kept, _away(layout, cell, singular, more))
        if kept.any():
            sizes, errors, spots = sizes[kept], np.maximum(errors[kept], typical), spots[kept]
            rim = _beside_cuts(layout, index, spots)
            if not rim.all():
                sizes, errors = sizes - rim * errors, np.where(rim, typical, errors)
            top = int(sizes.argmax())
            nearly[index] = (_BELOW_PEAK * sizes + errors).max()
            left = ripple(body, cell) * (rippling[index] if rippling else 1.0)
            best = max(best, (float(sizes[top]), spots[top].tolist(), left))
            reaches[index] = max(
                (sizes + errors).max(),
                _CONCENTRATION * hides_stress(body, cell) ** 0.5 * sizes[top],
            )
            error = max(reaches[index] - sizes[top], left * sizes[top])
            tops.append(Top(float(sizes[top]), spots[top].tolist(), float(error), index))
    peak, place, faceting = max(team.gather(best))
    errors = np.maximum(reaches - peak, 0.0)
    unbounded, scale = _probes(case, layout, solution, own, singular, errors)
    scale = max(scale, peak, noise) or 1.0
    # Smaller cells would only show more of the facets, so their part draws no refinement.
    peak_error = max(team.largest(np.maximum(reaches - peak, 0.0)), faceting * peak) / scale
    answers = Answers(
        peak_stress=peak_of(body.problem.components, peak, place, peak_error),
        hot_spots=hot_spots(layout, tops, peak_error, noise),
        singularities=places,
        unbounded_probes=unbounded,
    )
    error = max(team.largest(errors) / scale, peak_error)
    if case.adapt.stress_tolerance:
        errors = np.maximum(errors, nearly - peak * _BELOW_PEAK)
        errors = _spread(
            layout,
            errors,
            points,
            [misses * kept for (_, misses), kept in zip(read, counted, strict=True)],
        )
    return Stresses(answers, error, errors / scale)


def _no_stress(layout: Layout, solution: Solution) -> float:
    """A stress that is nothing, beside the body's motion, its heating and its pressure."""
    body, team = layout.body, layout.team
    values = solution.columns(solution.unknowns) - body.problem.datum
    strain = _ROUNDING * team.largest(length(values)) / body.size
    if body.problem.components == 1:
        return strain
    stresses = [0.0]
    for element in (element_of(body, cell) for cell in layout.cells):
        heating = 0.0 if element.swelling is None else np.linalg.norm(element.swelling[:, 0])
        stresses.append(
            element.moduli[0] * (strain + _OF_HELD * heating / element.basis.volume**0.5)
        )
    pressure = float(np.abs(solution.fields["stress_xx"]).max(initial=0.0))
    return float(team.max(max(*stresses, _OF_HELD * pressure)))


def _singularities(
    layout: Layout, points: list[Array], read: list[tuple[Array, Array]], least: float
) -> tuple[Array, list[Singularity]]:
    """Whether the stress is singular at each crease; and each line's highest place, by height."""
    body, team = layout.body, layout.team
    lines, count = body.singular_lines, int(body.singular_lines.max(initial=-1)) + 1
    found: dict[int, tuple[float, list[float], int]] = {}
    for cell, spots, (sizes, errors) in zip(layout.cells, points, read, strict=False):
        rows = np.flatnonzero(lines[cell.creases] >= 0)
        if len(rows) and errors.max() > _UNSETTLED * _ERROR_SHARE * max(
            float(sizes.max()), least / _UNSETTLED
        ):
            middles, worst = cell.crease_ends[rows].mean(axis=1), spots[sizes.argmax()]
            for line in np.unique(lines[cell.creases[rows]]).tolist():
                own = np.flatnonzero(lines[cell.creases[rows]] == line)
                row = own[length(middles[own] - worst).argmin()]
                entry = float(sizes.max()), middles[row].tolist(), int(cell.creases[rows[row]])
                found[line] = max(found.get(line, entry), entry)
    for theirs in team.gather(found):
        found |= {line: max(found.get(line, entry), entry) for line, entry in theirs.items()}
    places = [
        Singularity(point=place, cause=CAUSES[body.creases.kinds[crease]])
        for _, (_, place, crease) in sorted(found.items(), key=lambda item: item[1], reverse=True)
    ]
    return np.isin(np.arange(count + 1), list(found))[lines], places


def _is_crumb(layout: Layout, index: int) -> bool:
    """Whether it is a chip off the surface, which shows its neighbours' errors enlarged."""
    cell = layout.cells[index]
    around = max((face.larger for face, _ in layout.links[index]), default=0.0)
    chip = cell.solid.volume < min(_CRUMB_FILL * cell.frame.volume, _CRUMB_SHARE * around)
    return chip and cell.across < _CRUMB_RADII * fillet_radius(layout.body, cell)


def _beside_cuts(layout: Layout, index: int, points: Array) -> Array:
    """Whether points lie in the rim along the faces where the cell was cut from its neighbours."""
    frame, rim = layout.cells[index].frame, np.zeros(len(points), bool)
    for face, _ in layout.links[index]:
        if face.bent is None:
            gaps = np.abs((points - face.points[0]) @ face.normal)
            rim |= gaps < _RIM * frame.widths(face.normal)
    return rim


def _away(layout: Layout, cell: Cell, singular: Array, points: Array) -> Array:
    """Whether points lie outside the singular zones. Those shrink to a nearby fillet's size."""
    body = layout.body
    near = body.creases_near(cell.frame.bounds(), _ZONE)
    near = near[singular[near]]
    if not len(near):
        return np.ones(len(points), bool)
    radii = np.minimum(_ZONE * body.thickness[near], fillet_radius(body, cell))
    return nearest_crease(body, near, points, radii) >= 1


def _probes(
    case: Case, layout: Layout, solution: Solution, own: _Cells, singular: Array, errors: Array
) -> tuple[dict[str, str], float]:
    """The causes of those on a singularity, and the others' largest stress. Adds to `errors`."""
    team, body, points = layout.team, layout.body, case.probe_points
    unbounded, scale, creases = {}, 0.0, np.flatnonzero(singular)
    if not len(points):
        return {}, 0.0
    cells, distances = locate(solution.table, points, 0.03 * body.size, body.size)
    held = distances == team.min(distances)
    for name, point, cell, here in zip(case.probes, points, cells, held, strict=True):
        near, gaps = distances_to_creases(body, creases, point[None])
        on = near[gaps[0] < _ON_EDGE * _ZONE * body.thickness[near]]
        if len(on):
            unbounded[name] = CAUSES[body.creases.kinds[on[0]]]
        elif here and cell >= 0:
            # The difference may pass through zero at the very point, so it is read around it too.
            frame = layout.cells[cell].frame
            around = frame.place(
                np.clip(
                    frame.local(point)
                    + 0.3 * np.vstack([0 * frame.axes, np.eye(len(point)), -np.eye(len(point))]),
                    -1,
                    1,
                )
            )
            sizes, misses = own.at(cell, np.vstack([point, around]))
            unseen = hides_stress(body, layout.cells[cell]) * sizes[0] / 10
            errors[cell] = max(errors[cell], misses[0], float(np.median(misses)), unseen)
            scale = max(scale, float(sizes[0]))
    return unbounded, team.max(scale)


def _spread(layout: Layout, errors: Array, points: list[Array], misses: list[Array]) -> Array:
    """Share the errors with the cells beside those that have the largest. Collective.

    A coarse cell's error reaches as far into a small neighbour as that is wide.
    """
    team, d = layout.team, layout.body.dimension
    frames = [cell.frame for cell in layout.cells]
    worst = np.argsort(-errors, kind="stable")[:_TARGETS]
    own = [(errors[i], layout.cells[i].solid.volume, frames[i]) for i in worst]
    targets = sorted(
        (target for theirs in team.gather(own) for target in theirs), key=lambda t: -t[0]
    )
    least = max(
        _LEAST_TARGET * targets[0][0],
        1.001 * targets[_TARGETS][0] if len(targets) > _TARGETS else 0,
    )
    targets = [target for target in targets if target[0] > least]
    found = errors.copy()
    volumes = np.array([cell.solid.volume for cell in layout.cells])
    bounds = np.array([frame.bounds() for frame in frames]).reshape(-1, 2, d)
    for error, volume, frame in targets:
        (low, high), width = frame.bounds(), volume ** (1 / d)
        near = ((bounds[:, 0] < high + width) & (bounds[:, 1] > low - width)).all(axis=1)
        for index in np.flatnonzero(near & (volumes > _COARSER * volume)).tolist():
            gaps = length(np.maximum(np.abs(frame.local(points[index])) - 1, 0) * frame.half)
            reaching = float((misses[index] / (1 + (_FADING * gaps / width) ** 2)).max())
            found[index] = max(found[index], min(reaching, error))
    return found
