"""The spacing that the data need, so that no source or load can slip between the nodes."""

from collections.abc import Iterable

import numpy as np

from hpdist.arrays import Array, format_point, unit
from hpdist.errors import InputError
from hpdist.expressions.edges import jumps_in_motion
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Foot
from hpdist.model.boundary import surfaces_of
from hpdist.model.cones import Cones, merge
from hpdist.model.features import enclosing_cube
from hpdist.model.layers import along_layers, layered
from hpdist.model.rows import interior_rows
from hpdist.model.zoom import Reading, Zoom
from hpdist.physics.data import Data, Sites
from hpdist.physics.problem import Problem

# Cubes read exhaustively, by the set's dimension. Callables have no bounds, so they get more.
_BUDGET = {1: 1024, 2: 2**13, 3: 2**15}
_BUDGET_FOR_CALLABLES = {1: 2**16, 2: 2**19, 3: 2**20}


def survey_data(
    problem: Problem,
    boundary: Foot,
    tolerance: float,
    borders: bool = True,
    conditions: bool = True,
    initial: bool = True,
) -> Cones:
    """Where the source, the coefficients, the `conditions` or their `borders` change quickly.

    So too for a transient's `initial` value. Nodes, which heed the `borders` and the `conditions`,
    must also line the data's layers.
    """
    domain, zooms = problem.domain, []
    inside = _varying(
        data for data in problem.volume_data if initial or data is not problem.initial
    )
    # Cells probe a layer for themselves, and only a small part of it could be followed here.
    probed = [] if borders else layered(problem, inside, tolerance)
    if data := [datum for datum in inside if datum not in probed]:
        zooms.append((data, _zoom_volume(problem, data, tolerance)))
    for entry, condition in enumerate(problem.conditions if conditions else ()):
        if data := _varying([condition.where if borders else None, *condition.data]):
            for shape in range(len(domain.primitives)):
                zooms.append((data, _zoom_boundary(problem, data, shape, entry, tolerance)))
    # A load far weaker than the strongest need not be resolved. Coefficients always are.
    effects = _effects(problem, boundary) if zooms else {}
    weights = [
        np.array([effects.get(d, 0.0) for d in data]) / domain.size**zoom.measure
        for data, zoom in zooms
    ]
    strongest = max(
        (float((w * z.mass).max()) for w, (_, z) in zip(weights, zooms, strict=True)), default=0.0
    )
    pieces = [
        zoom.cones(
            1e-3 * tolerance * strongest / np.where(weight > 0, weight, np.inf),
            np.array([not borders and has_moving_edge(datum) for datum in data]),
        )
        for weight, (data, zoom) in zip(weights, zooms, strict=True)
    ]
    cones = merge(problem.dimension, pieces)
    for coefficient in _varying(data for own in problem.materials for data in own.differentiated):
        _refuse_jumps(domain, coefficient, cones)
    if borders and conditions:
        return merge(problem.dimension, [cones, along_layers(problem, tolerance)])
    return cones


def has_moving_edge(data: Data) -> bool:
    """Return whether it jumps at a place that moves. Cells integrate over that wherever it is."""
    return data.expression is not None and jumps_in_motion(data.expression)


def _varying(data: Iterable[Data | None]) -> list[Data]:
    return [datum for datum in data if datum is not None and not datum.even]


def _effects(problem: Problem, boundary: Foot) -> dict[Data, float]:
    """Roughly the change of the solution for a unit change of each load."""
    size, inward = problem.domain.size, problem.domain.tolerance * boundary.normals
    points = (boundary.points - inward)[:: 1 + len(inward) // 16]
    scale = interior_rows(
        problem, Sites(points, np.zeros_like(points), np.full(len(points), 1e-3 * size))
    )[1]
    compliance = 1e6 / float(scale.mean())
    effects = {data: compliance for own in problem.materials for data in own.source}
    for condition in problem.conditions:
        effects |= dict.fromkeys(condition.values, 1.0)
        effects |= dict.fromkeys(condition.loads, compliance / size)
    return effects


def _budget(data: list[Data], measure: int) -> int:
    return (_BUDGET if all(d.expression for d in data) else _BUDGET_FOR_CALLABLES)[measure]


def _read(data: list[Data], points: Array, normals: Array, lower: Array, upper: Array) -> Reading:
    values = np.column_stack([d.unchecked(points, normals) for d in data])
    ranges = np.zeros_like(values)
    for column, d in zip(ranges.T, data, strict=True):
        if d.expression is not None:
            low, high = d.bounds(lower, upper, normals)
            with np.errstate(invalid="ignore"):
                column[:] = high - low
    return Reading(points, normals, np.where(np.isfinite(values), values, np.nan), ranges)


def _zoom_volume(problem: Problem, data: list[Data], tolerance: float) -> Zoom:
    domain, d = problem.domain, problem.dimension

    def read(centers: Array, size: float) -> Reading:
        reading = _read(
            data, centers, unit(np.zeros_like(centers)), centers - size / 2, centers + size / 2
        )
        distances = domain.distance(centers)
        # A material's data need not exist outside it; cells check them where they apply.
        for datum, values in zip(
            () if problem.selections else data, reading.values.T, strict=False
        ):
            datum(centers[np.isnan(values) & (distances < -domain.tolerance)])  # refuses them
        reading.values[distances > 0] = np.nan
        return reading

    def meets(centers: Array, size: float) -> Array:
        return domain.distance(centers) <= size * np.sqrt(d) / 2

    return Zoom(enclosing_cube(domain), meets, read, d, _budget(data, d), tolerance)


def _zoom_boundary(
    problem: Problem, data: list[Data], shape: int, entry: int, tolerance: float
) -> Zoom:
    domain, d, condition = problem.domain, problem.dimension, problem.conditions[entry]
    primitive, where, surfaces = domain.primitives[shape], condition.where, surfaces_of(problem)

    def read(centers: Array, size: float) -> Reading:
        foot, real = domain.project(shape, centers, np.full(len(centers), domain.size))
        reach = size * np.where(np.abs(foot.normals) == 1, 0.0, 0.75)
        reading = _read(data, foot.points, foot.normals, foot.points - reach, foot.points + reach)
        applies = real.copy()
        own = Foot(*(column[real] for column in foot))
        applies[real] = surfaces.acts(entry, own)
        possible = real & condition.on_parts(foot)
        for column, datum in zip(reading.values.T, data, strict=True):
            if datum is where:
                column[:] = np.where(possible, applies, np.nan)
            else:
                column[~applies] = np.nan
        reading.ranges[~possible] = 0.0
        return reading

    def meets(centers: Array, size: float) -> Array:
        reach = size * np.sqrt(d) / 2
        near = np.abs(primitive.distance(centers)) <= reach
        if domain.combined:
            near[near] = np.abs(domain.distance(centers[near])) <= reach
        return near

    cube = enclosing_cube(domain, primitive)
    return Zoom(cube, meets, read, d - 1, _budget(data, d - 1), tolerance)


def _refuse_jumps(domain: Domain, data: Data, rough: Cones) -> None:
    """Bisect segments towards their largest change. What does not shrink is a jump.

    The strong form has no interface conditions, and would converge to a wrong answer.
    """
    random = np.random.default_rng(0)
    starts = domain.lower + random.random((4096, domain.dimension)) * (domain.upper - domain.lower)
    starts = np.vstack([starts, rough.points])
    lengths = np.append(np.full(4096, 0.05 * domain.size), 2 * rough.spacing)
    ends = starts + lengths[:, None] * unit(random.normal(size=starts.shape))
    inside = (domain.distance(starts) < 0) & (domain.distance(ends) < 0)
    starts, ends = starts[inside], ends[inside]
    first, last = data.unchecked(starts), data.unchecked(ends)
    for _ in range(40):
        middles = (starts + ends) / 2
        middle = data.unchecked(middles)
        early = np.abs(middle - first) > np.abs(last - middle)
        ends[early], last[early] = middles[early], middle[early]
        starts[~early], first[~early] = middles[~early], middle[~early]
    jumps = np.abs(last - first) > 1e-5 * np.maximum(np.abs(first), np.abs(last)) + 1e-300
    for row in np.flatnonzero(jumps & (domain.distance(starts) < -domain.tolerance)):
        raise InputError(
            f"{data.key}: jumps from {first[row]:g} to {last[row]:g} at "
            f"{format_point(starts[row])}. "
            "For two materials, give each a shape and a [[material]] entry"
        )
