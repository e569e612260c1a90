"""Engineering parts with closed forms: concave edges, thin and curved walls, ν near 0.5."""

from sympy import cos, log, pi, sin, sqrt

from hpdist import Ball, Boundary, Box, Case, Cylinder, Elasticity, Ellipsoid, Extrusion
from studies.manufactured import text, x, y, z
from studies.problems import ANGLE, CORNER_ANGLE, L_SHAPE, RADIUS, Problem, loaded

PARTS: dict[str, Problem] = {}
QUADRANT, OCTANT = Box([0, 0], [3, 3]), Box([0, 0, 0], [3, 3, 1.5])


def part(kind, *tolerances):
    """Register a part under its function's name."""
    return lambda make: PARTS.update(
        {make.__name__.replace("_", "-"): Problem(kind, tolerances, make)}
    )


def _pressed(shape, nu, u, mirrors, **plane):
    entries = [
        Boundary(on="bore", pressure=1),
        Boundary(on=[f"box.{m}" for m in mirrors], symmetry=True),
    ]
    return Case(shape, Elasticity(young=1, poisson=nu, **plane), entries, exact=text(u))


def _lame(inner, outer, nu):
    scale = (1 + nu) * inner**2 / (outer**2 - inner**2) * (1 - 2 * nu + outer**2 / RADIUS**2)
    return [scale * x, scale * y]


def _williams(nu):
    """The opening mode of a corner of 270°, in plane strain."""
    power = 0.544483736782464
    ratio = 0.543075578836737
    kappa = 3 - 4 * nu
    angle = CORNER_ANGLE - 3 * pi / 4
    along = (kappa - ratio * (power + 1)) * cos(power * angle) - power * cos((power - 2) * angle)
    across = (kappa + ratio * (power + 1)) * sin(power * angle) + power * sin((power - 2) * angle)
    return [RADIUS**power * (-along - across) / sqrt(2), RADIUS**power * (along - across) / sqrt(2)]


@part("ν = 0.499", 1e-2, 1e-3, 1e-5)
def rubber_ring():
    shape = (Ball([0, 0], 2) - Ball([0, 0], 1, "bore")) & QUADRANT
    return _pressed(shape, 0.499, _lame(1, 2, 0.499), ["xmin", "ymin"], plane="strain")


@part("thin, curved", 1e-2, 1e-3, 1e-4)
def thin_arch():
    """Pure bending of a quarter ring, 50 times as wide as it is thick."""
    a, b, nu = 1.0, 1.02, 0.3
    first, second = -4 * (a * b) ** 2 * log(b / a), -2 * (b**2 - a**2)
    third = b**2 - a**2 + 2 * (b**2 * log(b) - a**2 * log(a))
    radial = -(1 + nu) * first / RADIUS + RADIUS * (
        2 * (1 - nu) * (second * log(RADIUS) + third) - (1 + nu) * second
    )
    hoop = 4 * second * RADIUS * ANGLE
    u = [(radial * x - hoop * y) / RADIUS, (radial * y + hoop * x) / RADIUS]
    shape = (Ball([0, 0], b) - Ball([0, 0], a, "bore")) & QUADRANT
    return loaded(shape, u, "box.ymin", young=1, nu=nu, plane="stress")


@part("concave edge", 1e-2, 1e-3, 1e-4)
def notch():
    entries = [Boundary(on=["polygon.edge0", "polygon.edge5"], traction=[0, 0])]
    entries += [Boundary(displacement=(u := text(_williams(0.3))))]
    return Case(L_SHAPE, Elasticity(young=1, poisson=0.3, plane="strain"), entries, exact=u)


@part("thin", 1e-2, 1e-3, 1e-4)
def thin_plate():
    w = sin(2 * x) * cos(y) + x**2
    u = [-z * w.diff(x), -z * w.diff(y), w]
    return loaded(Box([0, 0, -0.01], [1, 1, 0.01]), u, "box.xmin", young=1, nu=0.3)


@part("thin, curved", 1e-2, 3e-3, 1e-3)
def thin_pipe():
    outer, bore = (Cylinder([0, 0, -1], [0, 0, 2], *own) for own in ((1.04, "outer"), (1, "bore")))
    u = [*_lame(1, 1.04, 0.3), 0 * x]
    return _pressed((outer - bore) & OCTANT, 0.3, u, ["xmin", "ymin", "zmin", "zmax"])


@part("ν = 0.495", 3e-2, 1e-2, 3e-3)
def rubber_ball():
    nu, outer = 0.495, 1.4
    scale = (1 - 2 * nu + (1 + nu) * outer**3 / (2 * sqrt(x**2 + y**2 + z**2) ** 3)) / (
        outer**3 - 1
    )
    shape = (Ball([0, 0, 0], outer) - Ball([0, 0, 0], 1, "bore")) & OCTANT
    return _pressed(shape, nu, [scale * x, scale * y, scale * z], ["xmin", "ymin", "zmin"])


@part("concave edge", 3e-2, 1e-2, 3e-3)
def notch_3d():
    entries = [Boundary(on=["extrusion.edge0", "extrusion.edge5"], traction=[0, 0, 0])]
    entries += [Boundary(on=["extrusion.start", "extrusion.end"], symmetry=True)]
    entries += [Boundary(displacement=(u := text([*_williams(0.45), 0 * x])))]
    return Case(Extrusion(L_SHAPE, [0, 1]), Elasticity(young=1, poisson=0.45), entries, exact=u)


@part("curved", 1e-2, 3e-3, 1e-3)
def twisted_oval():
    """Saint-Venant's torsion of an elliptic bar, with its sides free."""
    u = text([-z * y, z * x, -0.8 * x * y])
    entries = [Boundary(on="extrusion.start", displacement=u)]
    entries += [Boundary(on="extrusion.end", traction=["-1.8 * y", "0.2 * x", 0])]
    shape = Extrusion(Ellipsoid([0, 0], [3, 1]), [0, 12])
    return Case(shape, Elasticity(young=2.6, poisson=0.3), entries, exact=u)
