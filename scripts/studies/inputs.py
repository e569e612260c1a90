"""Cases in which one input has any size, for the benchmark `sizes` and the tests of the limits."""

import itertools
import math
from collections.abc import Callable, Iterable

_SQUARE = '[shapes.plate]\ntype = "box"\nmin = [0, 0]\nmax = [1, 1]\n'
_HEAT = '[equation]\ntype = "poisson"\nsource = 1\n'
_STEEL = '[equation]\ntype = "elasticity"\nyoung = 2e5\npoisson = 0.3\nplane = "stress"\n'
_COLD = '[[boundary]]\non = "plate.xmin"\nvalue = 0\n'
_CLAMP = '[[boundary]]\non = "plate.xmin"\ndisplacement = [0, 0]\n'


def _grid(count: int) -> tuple[list[tuple[float, float]], float]:
    """Return so many points of a lattice in the unit square, and its pitch."""
    across = math.isqrt(count - 1) + 1
    places = (divmod(index, across) for index in range(count))
    return [((row + 0.5) / across, (column + 0.5) / across) for row, column in places], 1 / across


def _discs(count: int) -> str:
    centres, pitch = _grid(count)
    return "".join(
        f'[shapes.d{index}]\ntype = "ball"\ncenter = [{x}, {y}]\nradius = {pitch / 4}\n'
        for index, (x, y) in enumerate(centres)
    )


def _loads(endings: Iterable[str]) -> str:
    return "".join(f'[[boundary]]\non = "plate.xmax"\npressure = 1\n{end}\n' for end in endings)


def holes(count: int) -> str:
    """Return a heated plate with so many round holes."""
    formula = " - ".join(["plate", *(f"d{index}" for index in range(count))])
    return f'{_SQUARE}{_discs(count)}[domain]\nshape = "{formula}"\n{_HEAT}{_COLD}'


def entries(count: int) -> str:
    """Return a plate with so many boundary entries, all but one of them loads on one edge."""
    return _SQUARE + _STEEL + _CLAMP + _loads([""] * (count - 1))


def strips(count: int) -> str:
    """Return a plate with so many loads, each on its own strip of one edge."""
    bounds = ((index / count, (index + 1) / count) for index in range(count))
    wheres = (f'where = "y >= {low} and y < {high}"' for low, high in bounds)
    return _SQUARE + _STEEL + _CLAMP + _loads(wheres)


def load_cases(count: int) -> str:
    """Return a plate with so many load cases."""
    return _SQUARE + _STEEL + _CLAMP + _loads(f'case = "c{index}"' for index in range(count))


def combinations(count: int) -> str:
    """Return a plate with one load case, and so many multiples of it."""
    sums = "".join(f"s{index} = {{ c0 = {index + 2} }}\n" for index in range(count))
    return f"{load_cases(1)}[combinations]\n{sums}"


def probes(count: int) -> str:
    """Return a loaded plate with so many probes."""
    points = (f"p{index} = [{x:.4f}, {y:.4f}]\n" for index, (x, y) in enumerate(_grid(count)[0]))
    return f"{entries(2)}[probes]\n{''.join(points)}"


def materials(count: int) -> str:
    """Return a heated plate with so many round inclusions, each of its own material."""
    tables = (f'[[material]]\nin = "d{i}"\nconductivity = {i + 2}\n' for i in range(count))
    return _SQUARE + _discs(count) + _HEAT + _COLD + "".join(tables)


def connections(count: int) -> str:
    """Return a heated row of blocks, with so many connections between neighbours."""
    names = ["plate", *(f"b{index}" for index in range(1, count + 1))]
    blocks = "".join(
        f'[shapes.{name}]\ntype = "box"\nmin = [{index}, 0]\nmax = [{index + 1}, 1]\n'
        for index, name in enumerate(names)
    )
    joints = "".join(
        f'[[connection]]\nbetween = ["{first}", "{second}"]\nconductance = 5\n'
        for first, second in itertools.pairwise(names)
    )
    return f'{blocks}[domain]\nshape = "{" + ".join(names)}"\n{_HEAT}{_COLD}{joints}'


def picked_holes(count: int) -> str:
    """Return a plate with so many holes, each cooled by an entry that picks it by a point."""
    picks = (f"[[boundary]]\nnear = [{x}, {y}]\nvalue = 0\n" for x, y in _grid(count)[0])
    return holes(count) + "".join(picks)


def near_points(count: int) -> str:
    """Return a plate whose loaded edge is picked by so many points."""
    points = ", ".join(f"[1, {0.25 + index / count / 2:.5f}]" for index in range(count))
    return f"{_SQUARE}{_STEEL}{_CLAMP}[[boundary]]\nnear = [{points}]\npressure = 1\n"


def vertices(count: int) -> str:
    """Return a heated regular polygon with so many corners."""
    angles = (2 * math.pi * index / count for index in range(count))
    corners = ", ".join(f"[{math.cos(angle):.9f}, {math.sin(angle):.9f}]" for angle in angles)
    shape = f'[shapes.plate]\ntype = "polygon"\nvertices = [{corners}]\n'
    return f'{shape}{_HEAT}[[boundary]]\non = "plate"\nvalue = 0\n'


def parameters(count: int) -> str:
    """Return a plate with so many parameters, each made from the one before."""
    chain = "".join(f'a{index} = "a{index - 1} + 1"\n' for index in range(1, count))
    return f"[parameters]\na0 = 1\n{chain}{entries(2)}"


def terms(count: int) -> str:
    """Return a plate whose load is a sum of so many terms."""
    series = " + ".join(f"y / {index + 1}" for index in range(count))
    return entries(2).replace("pressure = 1", f'pressure = "{series}"')


def table_of_points(count: int) -> str:
    """Return a CSV of so many points of the unit square."""
    return "x,y\n" + "".join(f"{x:.4f},{y:.4f}\n" for x, y in _grid(count)[0])


# Each input's case, and the size that it usually has at most.
USUAL: dict[str, tuple[Callable[[int], str], int]] = {
    "holes": (holes, 19),
    "boundary entries": (entries, 50),
    "strips": (strips, 20),
    "load cases": (load_cases, 10),
    "combinations": (combinations, 19),
    "probes": (probes, 100),
    "materials": (materials, 5),
    "connections": (connections, 10),
    "holes with an entry each": (picked_holes, 19),
    "near points": (near_points, 50),
    "vertices": (vertices, 100),
    "parameters": (parameters, 100),
    "terms": (terms, 30),
}
