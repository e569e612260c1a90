"""The temperatures of an earlier result, at the points where cells read their data."""

import numpy as np

from hpdist.arrays import format_point
from hpdist.cells.basis import usual_lattice
from hpdist.cells.body import Body
from hpdist.cells.cell import Cell
from hpdist.errors import InputError
from hpdist.geometry.booleans import tessellate
from hpdist.parallel.team import Team
from hpdist.physics.loads import ResultField
from hpdist.results.read import read_result
from hpdist.results.result import Result

# Two bodies are the same if their volumes agree to this share, and their faces lie together.
_SAME_VOLUME = 5e-3
_FACES_TRIED = 2000


class Temperatures:
    """Each rank holds its share of each result. Making it, and `give`, are collective."""

    def __init__(self, team: Team, body: Body) -> None:
        self.warnings: list[str] = []
        self._results: dict[int, Result] = {}
        opened: dict[str, Result] = {}
        for material, operator in enumerate(body.problem.materials):
            source = operator.heating and operator.heating.temperature
            if isinstance(source, ResultField):
                if str(source.path) not in opened:
                    opened[str(source.path)] = self._open(team, body, source)
                self._results[material] = opened[str(source.path)]

    def _open(self, team: Team, body: Body, source: ResultField) -> Result:
        try:
            result = Result(*read_result(team, source.path))
        except InputError as error:
            raise InputError(f"{source.key}: {error}") from None
        start = f"{source.key}: {source.path}"
        if result.unknowns != ["value"]:
            raise InputError(f"{start}: holds no temperature; it must come from a Poisson problem")
        if (difference := _difference(body, result)) is not None:
            raise InputError(f"{start}: is a result for another body: {difference}")
        if result.status not in ("converged", "completed"):
            self.warnings.append(f"warning: {start}: its run is {result.status}, not converged")
        return result

    def give(self, cells: list[Cell], dimension: int) -> None:
        """Leave them in the memory of the cells that lack them."""
        for material, result in self._results.items():
            own = [
                c
                for c in cells
                if c.material == material and c.memory.get("warm", (0,))[0] != c.order
            ]
            spots = [usual_lattice(cell).points for cell in own]
            points = np.concatenate([np.empty((0, dimension)), *spots])
            values = result.solution.sample(points, quick=True)["value"]
            ends = np.cumsum([len(part) for part in spots], dtype=np.int64)
            for cell, part in zip(own, np.split(values, ends), strict=False):
                cell.memory["warm"] = cell.order, part


def _difference(body: Body, result: Result) -> str | None:
    """How the result's body differs from this one, in words."""
    if result.domain.dimension != body.dimension:
        return f"it is {result.domain.dimension}D"
    boundary = body.boundary
    volume = tessellate(result.domain, boundary.angle)[0].volume
    if abs(volume / body.facets.volume - 1) > _SAME_VOLUME:
        return f"its volume is {volume:.5g}, and this one's {body.facets.volume:.5g}"
    points = boundary.middles.points[:: 1 + len(boundary.sags) // _FACES_TRIED]
    outside = points[~result.domain.reaches(points)]
    return f"it does not reach {format_point(outside[0])}" if len(outside) else None
