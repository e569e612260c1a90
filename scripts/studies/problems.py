"""The verification suite: problems with closed forms, each with three tolerances."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sympy import Rational, atan, atan2, cos, exp, log, pi, sin, sqrt

from hpdist import Ball, Boundary, Box, Case, Cylinder, Extrusion, Poisson, Polygon
from studies.manufactured import diffusion, elastic, text, x, y, z


class Problem(NamedTuple):
    """`kind` is smooth, layered or singular."""

    kind: str
    tolerances: tuple[float, ...]
    make: Callable[[], Case]

    @property
    def allowance(self) -> float:
        """How many times the tolerance the true error of a converged run may be."""
        return 5.0 if self.kind == "singular" else 2.0


PROBLEMS: dict[str, Problem] = {}
SQUARE, CUBE = Box([0, 0], [1, 1]), Box([0, 0, 0], [1, 1, 1])
L_SHAPE = Polygon([[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]])
RADIUS, ANGLE = sqrt(x**2 + y**2), atan2(y, x)
CORNER_ANGLE = 3 * pi / 4 + atan2(-x - y, y - x)


def problem(kind: str, *tolerances: float) -> Callable[[Callable[[], Case]], None]:
    """Register a problem under its function's name."""
    return lambda make: PROBLEMS.update(
        {make.__name__.replace("_", "-"): Problem(kind, tolerances, make)}
    )


def mixed(shape: Any, u: Any, held: Any, **coefficients: Any) -> Case:
    """A scalar problem with values on the parts `held` and fluxes elsewhere."""
    equation, flux = diffusion(u, shape.dimension, **coefficients)
    entries = [Boundary(on=held, value=text(u)), Boundary(flux=text(flux))]
    return Case(shape, equation, entries[: 2 if held else 1], exact=text(u))


def loaded(shape: Any, u: list[Any], held: str, **material: Any) -> Case:
    """An elastic problem with displacements on the part `held` and tractions elsewhere."""
    equation, traction = elastic(u, **material)
    entries = [Boundary(on=held, displacement=text(u)), Boundary(traction=traction)]
    return Case(shape, equation, entries, exact=text(u))


@problem("smooth", 1e-3, 1e-6, 1e-9)
def waves() -> Case:
    """Value and flux conditions."""
    return mixed(SQUARE, sin(9 * x + 1) * cos(7 * y) + x, ["box.xmin", "box.ymax"])


@problem("smooth", 1e-3, 1e-5, 1e-8)
def robin() -> Case:
    """An annulus with Robin conditions alone."""
    u, coefficient = log(RADIUS) + cos(3 * x) * exp(y), 2 + x
    equation, flux = diffusion(u, 2)
    entry = Boundary(
        robin={"coefficient": text(coefficient), "ambient": text(u + flux / coefficient)}
    )
    return Case(Ball([0, 0], 1) - Ball([0, 0], 0.2, "hole"), equation, [entry], exact=text(u))


@problem("smooth", 1e-3, 1e-5, 1e-8)
def varying() -> Case:
    """Conductivity, velocity and reaction all vary."""
    k = exp(2 * sin(4 * x) * y)
    return mixed(
        SQUARE, cos(5 * x * y) + y, "box.ymin", conductivity=k, velocity=(3 * y, -x), reaction=1 + x
    )


@problem("smooth", 1e-3, 1e-5, 1e-7)
def slot() -> Case:
    """The solution differs by 2π across a slot a hundredth wide."""
    shape = Box([-1, -1], [1, 1]) - Box([-2, -0.005], [0, 0.005], "slot") - Ball([0, 0], 0.2, "end")
    u = ANGLE + x
    flux = text(diffusion(u, 2)[1])
    return Case(
        shape,
        Poisson(),
        [Boundary(on="box.xmax", value=text(u)), Boundary(flux=flux)],
        exact=text(u),
    )


@problem("layered", 1e-3, 1e-4, 1e-6)
def front() -> Case:
    """A circular front a fiftieth wide."""
    return mixed(
        SQUARE, atan(50 * (sqrt((x + 0.05) ** 2 + (y + 0.05) ** 2) - 0.7)), ["box.xmin", "box.ymin"]
    )


@problem("layered", 1e-3, 1e-5, 1e-7)
def advection() -> Case:
    """An outflow layer at a Péclet number of 200."""
    u = (1 - exp(200 * (x - 1))) * (1 + sin(3 * y) * x)
    return mixed(
        SQUARE, u, ["box.xmin", "box.xmax"], conductivity=Rational(1, 200), velocity=(1, 0)
    )


@problem("layered", 1e-3, 1e-5, 1e-7)
def needle() -> Case:
    """A peak a two-thousandth wide on a smooth background."""
    return mixed(SQUARE, exp(-4e6 * ((x - 0.3137) ** 2 + (y - 0.6421) ** 2)) + sin(2 * x + y), None)


@problem("singular", 1e-2, 1e-3, 1e-5)
def insulated_corner() -> Case:
    """r^(2/3) at a re-entrant corner between flux conditions."""
    u = text(RADIUS ** Rational(2, 3) * cos(2 * CORNER_ANGLE / 3))
    entries = [Boundary(on=["polygon.edge0", "polygon.edge5"], flux=0), Boundary(value=u)]
    return Case(L_SHAPE, Poisson(), entries, exact=u)


@problem("singular", 1e-2, 1e-3, 1e-4)
def junction() -> Case:
    """√r where a value condition meets a flux condition on a straight edge."""
    u = text(sqrt(RADIUS) * sin(ANGLE / 2))
    entries = [Boundary(on="box.ymin", where="x < 0", flux=0), Boundary(value=u)]
    return Case(Box([-1, 0], [1, 1]), Poisson(), entries, exact=u)


@problem("smooth", 1e-3, 1e-5, 1e-7)
def plate_with_hole() -> Case:
    """Kirsch's solution, on a quarter with two symmetry planes."""
    r, t, kappa = RADIUS, ANGLE, (3 - 0.3) / (1 + 0.3)
    u = [
        r * (kappa + 1) * cos(t)
        + 2 / r * ((1 + kappa) * cos(t) + cos(3 * t))
        - 2 / r**3 * cos(3 * t),
        r * (kappa - 3) * sin(t)
        + 2 / r * ((1 - kappa) * sin(t) + sin(3 * t))
        - 2 / r**3 * sin(3 * t),
    ]
    equation, traction = elastic(u, 1000, 0.3, "stress", balanced=True)
    entries = [
        Boundary(on=["box.xmin", "box.ymin"], symmetry=True),
        Boundary(on=["box.xmax", "box.ymax"], traction=traction),
    ]
    return Case(Box([0, 0], [5, 5]) - Ball([0, 0], 1), equation, entries, exact=text(u))


def _bending(length: float, dimension: int) -> list[Any]:
    """Plane sections about a deflection that is not a polynomial, which any order would get."""
    w, across = 1 - cos(pi * x / (2 * length)), z if dimension == 3 else 0
    curvature = w.diff(x, 2)
    return [
        -y * w.diff(x),
        w + 0.3 * (y**2 - across**2) / 2 * curvature,
        0.3 * y * across * curvature,
    ][:dimension]


@problem("smooth", 1e-3, 1e-5, 1e-6)
def beam_2d() -> Case:
    """A cantilever 20 times as long as it is deep."""
    return loaded(
        Box([0, -0.5], [20, 0.5]), _bending(20, 2), "box.xmin", young=2e5, nu=0.3, plane="stress"
    )


@problem("smooth", 1e-3, 1e-5, 1e-7)
def graded_material() -> Case:
    """Young's modulus varies twentyfold."""
    u = [sin(3 * x) * y + x, cos(2 * x + 3 * y)]
    return loaded(SQUARE, u, "box.ymin", young=exp(2 * x + y), nu=0.35, plane="strain")


@problem("singular", 1e-2, 3e-3, 1e-3)
def crack() -> Case:
    """Williams's opening mode: √r where a free edge meets a symmetry plane."""
    u = [sqrt(RADIUS) * f(ANGLE / 2) * (3 - 4 * 0.3 - cos(ANGLE)) for f in (cos, sin)]
    entries = [
        Boundary(on="box.ymin", where="x > 0", symmetry=True),
        Boundary(on="box.ymin", traction=0),
        Boundary(displacement=text(u)),
    ]
    return Case(Box([-1, 0], [1, 1]), elastic(u, 1, 0.3, "strain", True)[0], entries, exact=text(u))


@problem("layered", 3e-2, 1e-2, 1e-3)
def blob_3d() -> Case:
    """A Gaussian in a cube, with value and flux conditions."""
    u = exp(-100 * ((x - 0.4) ** 2 + (y - 0.55) ** 2 + (z - 0.8) ** 2)) + x * y / 2
    return mixed(CUBE, u, ["box.xmin", "box.ymin", "box.zmin"])


@problem("singular", 5e-2, 2e-2, 1e-2)
def edge_3d() -> Case:
    """r^(2/3) along a re-entrant edge."""
    u = text(RADIUS ** Rational(2, 3) * sin(2 * CORNER_ANGLE / 3) * (1 + z))
    return Case(Extrusion(L_SHAPE, [0, 0.5]), Poisson(), [Boundary(value=u)], exact=u)


@problem("smooth", 1e-2, 1e-3, 3e-4)
def thick_cylinder() -> Case:
    """Lamé's tube under internal pressure, on a quarter with four symmetry planes."""
    radial = 1.3 / 200 / 3 * (1 - 2 * 0.3 + 4 / RADIUS**2)
    tube = Cylinder([0, 0, -1], [0, 0, 2], 2, "outer") - Cylinder([0, 0, -1], [0, 0, 2], 1, "bore")
    entries = [Boundary(on="box", symmetry=True), Boundary(on="bore", pressure=1)]
    u = [radial * x, radial * y, 0]
    return Case(
        tube & Box([0, 0, 0], [3, 3, 1]),
        elastic(u, 200, 0.3, None, True)[0],
        entries,
        exact=text(u),
    )


@problem("smooth", 1e-3, 1e-4, 2e-5)
def beam_3d() -> Case:
    """A square cantilever 10 times as long as it is deep."""
    return loaded(
        Box([0, -0.5, -0.5], [10, 0.5, 0.5]), _bending(10, 3), "box.xmin", young=2e5, nu=0.3
    )


@problem("smooth", 1e-2, 1e-3, 3e-4)
def kelvin_3d() -> Case:
    """Kelvin's point force beside a cube that has tractions on five faces."""
    r = [x - 1.4, y - 0.6, z - 1.3]
    distance = sqrt(sum(part**2 for part in r))
    u = [
        part * r[2] / distance**3 + (3 - 4 * 0.3) / distance * int(i == 2)
        for i, part in enumerate(r)
    ]
    return loaded(CUBE, u, "box.zmin", young=1, nu=0.3, balanced=True)
