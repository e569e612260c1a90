"""Stress concentrations with independent references: each gives a case and its peak von Mises."""

import numpy as np

from hpdist import Ball, Boundary, Box, Case, Cylinder, Elasticity, Ellipsoid, load_case

# Bodies are this many hole radii wide, which is infinite to 0.1%.
_FAR = 100.0


def _remote(hole, tractions):
    d = hole.dimension
    entries = [Boundary(on=[f"box.{axis}min" for axis in "xyz"[:d]], symmetry=True)]
    entries += [
        Boundary(on=f"box.{axis}max", pressure=-pull)
        for axis, pull in zip("xyz", tractions, strict=False)
    ]
    material = Elasticity(young=1, poisson=0.3, **({"plane": "stress"} if d == 2 else {}))
    return Case(Box([0] * d, [_FAR / (d - 1) ** 3] * d) - hole, material, entries)


def _von_mises(*principal):
    return np.sqrt(((principal - np.roll(principal, 1)) ** 2).sum() / 2)


def _pipe():
    outer, bore = (Cylinder([0, 0, -1], [0, 0, 2], *own) for own in ((2, "outer"), (1, "bore")))
    entries = [
        Boundary(on="bore", pressure=3),
        Boundary(on=["box.xmin", "box.ymin", "box.zmin"], symmetry=True),
    ]
    shape = (outer - bore) & Box([0, 0, 0], [3, 3, 1])
    return Case(shape, Elasticity(young=1, poisson=0.3), entries), _von_mises(5, -3, 0)


# Name: the reference's source, and the problem.
CONCENTRATIONS = {
    "hole in tension": ("Kirsch", lambda: (_remote(Ball([0, 0], 1), [1]), 3.0)),
    "hole in shear": ("Kirsch", lambda: (_remote(Ball([0, 0], 1), [1, -1]), 4.0)),
    "ellipse of 5 to 1": ("Inglis", lambda: (_remote(Ellipsoid([0, 0], [0.2, 1]), [1]), 11.0)),
    "spinning disc with a bore": (
        "closed form",
        lambda: (
            load_case("flywheel"),
            7.85e-9 * (200 * np.pi) ** 2 * (3.3 * 200**2 + 0.7 * 30**2) / 4,
        ),
    ),
    "elliptic membrane": ("NAFEMS LE1", lambda: (load_case("nafems-le1"), 92.7)),
    "thick pipe, 3D": ("Lamé", _pipe),
    "spherical cavity, 3D": (
        "Goodier",
        lambda: (_remote(Ball([0, 0, 0], 1), [1]), _von_mises(22.5 / 11, 1.5 / 11, 0)),
    ),
}
