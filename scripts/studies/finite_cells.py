"""One STL part by mlhp's finite cells, on a grid that fits its box; prints the deflection.

Arguments: the part, the order, the levels of refinement toward the clamped face, the cells along
its longest side, and the STL file. Both parts are of steel, and are clamped at their least x.
"""

import sys

import mlhp

# The file's unit in mm, the traction at the far end, the weight, the probe and its component.
PARTS = {
    "lug": (1.0, [0.0, -10.0, 0.0], 0.0, (80, 20, 5), 1),
    "block": (25.4, [0.0, 0.0, 0.0], -7.7e-5, (63.5, 17.4625, 25.4), 2),
}
_YOUNG, _OUTSIDE = 210000.0, 1e-6


def deflection(name: str, order: int, levels: int, along: int, path: str) -> tuple[float, int]:
    """At the probe; and the unknowns. It is solved in the file's unit."""
    unit, traction, weight, probe, component = PARTS[name]
    surface = mlhp.readStl(path)
    body = mlhp.rayIntersectionDomain(surface, tree=mlhp.buildKdTree(surface))
    low, high = surface.boundingBox()
    sides = [end - start for start, end in zip(low, high, strict=True)]
    counts, margin = [max(round(along * side / max(sides)), 1) for side in sides], 1e-7 * sides[0]
    base = mlhp.makeGrid(counts, [s + 2 * margin for s in sides], [x - margin for x in low])
    grid = mlhp.makeRefinedGrid(mlhp.makeFilteredGrid(base, domain=body, nseedpoints=order + 2))
    beyond = mlhp.implicitFunction(3, f"x < {low[0] + 1e-5 * sides[0]}")
    if levels:
        grid.refine(mlhp.refineTowardsBoundary(beyond, levels))
    basis = mlhp.makeHpTrunkSpace(grid, degree=order, nfields=3)
    matrix = mlhp.allocateSparseMatrix(basis)
    right = mlhp.allocateRhsVector(matrix)

    def on(where: object) -> object:
        chosen = mlhp.filterSimplexMesh(surface, where)
        return mlhp.simplexQuadrature(*mlhp.intersectWithMesh(chosen, grid))

    penalty, nothing = (mlhp.vectorField(3, [k] * 3) for k in (1e5 * _YOUNG / sides[0], 0.0))
    clamp = mlhp.l2BoundaryIntegrand(penalty, nothing)
    mlhp.integrateOnSurface(basis, clamp, [matrix, right], on(beyond))
    end = mlhp.implicitFunction(3, f"x > {high[0] - 1e-5 * sides[0]}")
    load = mlhp.neumannIntegrand(mlhp.vectorField(3, traction))
    mlhp.integrateOnSurface(basis, load, [right], on(end))
    steel = mlhp.isotropicElasticMaterial(mlhp.scalarField(3, _YOUNG), mlhp.scalarField(3, 0.3))
    force = mlhp.vectorField(3, [0.0, 0.0, weight * unit])
    energy = mlhp.staticDomainIntegrand(mlhp.smallStrainKinematics(3), steel, force)
    rule = mlhp.momentFittingQuadrature(body, depth=2, epsilon=_OUTSIDE)
    mlhp.integrateOnDomain(basis, energy, [matrix, right], quadrature=rule)
    schwarz = mlhp.additiveSchwarzPreconditioner(matrix, basis)
    found = mlhp.cg(matrix, right, rtol=1e-7, M=schwarz, maxiter=5000)
    value = mlhp.vectorEvaluator(basis, found)([x / unit for x in probe])
    return unit * value[component], basis.ndof()


if __name__ == "__main__":
    print(*deflection(sys.argv[1], *map(int, sys.argv[2:5]), sys.argv[5]))
