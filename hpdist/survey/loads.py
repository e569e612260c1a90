"""The spacing that the data need, so that no source or load can slip between the nodes."""

import numpy as np

from hpdist.arrays import Array, format_point, unit
from hpdist.errors import InputError
from hpdist.geometry.domain import Domain
from hpdist.physics.data import Data
from hpdist.physics.problem import Problem
from hpdist.survey.cones import Cones, merge
from hpdist.survey.features import enclosing_cube
from hpdist.survey.zoom import Reading, zoom

# Cubes read exhaustively, by the set's dimension. Callables have no bounds, so they get more.
_BUDGET = {1: 1024, 2: 2**13, 3: 2**15}
_BUDGET_FOR_CALLABLES = {1: 2**16, 2: 2**19, 3: 2**20}


def survey_data(problem: Problem, tolerance: float) -> Cones:
    """Where the source, the coefficients, the conditions or their `where` change quickly."""
    inside = _survey_volume(problem, tolerance)
    for data in problem.operator.differentiated:
        if data.constant is None:
            _refuse_jumps(problem.domain, data, inside)
    on_boundary = [
        _survey_boundary(problem, shape, entry, tolerance)
        for shape in range(len(problem.domain.primitives))
        for entry in range(len(problem.conditions))
    ]
    return merge(problem.dimension, [inside, *on_boundary])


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


def _survey_volume(problem: Problem, tolerance: float) -> Cones:
    domain, d = problem.domain, problem.dimension
    data = [datum for datum in problem.volume_data if datum.constant is None]
    if not data:
        return merge(d, [])

    def read(centers: Array, size: float) -> Reading:
        reading = _read(
            data, centers, unit(np.zeros_like(centers)), centers - size / 2, centers + size / 2
        )
        reading.values[domain.distance(centers) > 0] = np.nan
        return reading

    def meets(centers: Array, size: float) -> Array:
        return domain.distance(centers) <= size * np.sqrt(d) / 2

    return zoom(enclosing_cube(domain), meets, read, d, _budget(data, d), tolerance)


def _survey_boundary(problem: Problem, shape: int, entry: int, tolerance: float) -> Cones:
    domain, d, condition = problem.domain, problem.dimension, problem.conditions[entry]
    primitive, where = domain.primitives[shape], condition.where
    # Data that vary only with the normal are resolved along with the geometry.
    data = [datum for datum in (where, *condition.data) if datum and datum.constant is None]
    if not data:
        return merge(d, [])

    def read(centers: Array, size: float) -> Reading:
        foot, real = domain.project(shape, centers, np.full(len(centers), domain.size))
        reach = size * np.where(np.abs(foot.normals) == 1, 0.0, 0.75)
        reading = _read(data, foot.points, foot.normals, foot.points - reach, foot.points + reach)
        applies = real.copy()
        applies[real] = problem.classify(type(foot)(*(column[real] for column in foot))) == entry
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
        if len(domain.primitives) > 1:
            near[near] = np.abs(domain.distance(centers[near])) <= reach
        return near

    cube = enclosing_cube(domain, primitive)
    return zoom(cube, meets, read, d - 1, _budget(data, d - 1), tolerance)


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
    first, last = data(starts), data(ends)
    for _ in range(40):
        middles = (starts + ends) / 2
        middle = data.unchecked(middles)
        early = np.abs(middle - first) > np.abs(last - middle)
        ends[early], last[early] = middles[early], middle[early]
        starts[~early], first[~early] = middles[~early], middle[~early]
    jumps = np.abs(last - first) > 1e-5 * np.maximum(np.abs(first), np.abs(last)) + 1e-300
    for row in np.flatnonzero(jumps & (domain.distance(starts) < -domain.tolerance)):
        raise InputError(
            f"{data.key}: jumps from {first[row]:g} to {last[row]:g} at {format_point(starts[row])}. "
            "Material interfaces are not supported; blend the two values over a thin layer, "
            "for instance with tanh"
        )
