"""Products of Legendre polynomials on [−1, 1]^k, of bounded total degree, and their integrals.

A region enters only through its *moments*: the integrals over it of those products, kept in a cube
that is indexed by their three degrees.
"""

import functools
import itertools
import math

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import SolverError
from hpdist.jit import kernel, step, summing_kernel

_BLOCK = 64
# A polynomial of degree p still means something this times its box's width over p² beyond it.
_REACH = 1.0
# A larger matrix is factored by halves.
_AT_ONCE = 60
# A region that fills little of its box has a nearly singular Gram matrix. It gets this share of
# the box's own, or as much more as it takes.
_LEAST_FILL = 1e-14


def count(degree: int, dimension: int) -> int:
    """How many polynomials there are."""
    return math.comb(degree + dimension, dimension)


@functools.cache
def exponents(degree: int, dimension: int) -> Array:
    """(count, 3) degrees along each axis, in ascending total degree."""
    ranges = [range(degree + 1 if axis < dimension else 1) for axis in range(3)]
    rows = sorted((e for e in itertools.product(*ranges) if sum(e) <= degree), key=sum)
    return np.array([e[:dimension][::-1] + e[dimension:] for e in rows], np.int64)


@functools.cache
def norms(degree: int, dimension: int) -> Array:
    """Each polynomial's mean square over the box."""
    return 1.0 / (2 * exponents(degree, dimension) + 1).prod(axis=1)


@functools.cache
def derivatives(degree: int, dimension: int) -> Array:
    """(dimension, count, count): column j holds the coefficients of polynomial j's derivative."""
    rows = exponents(degree, dimension)
    drop = rows[None] - rows[:, None]
    alone = (drop != 0).sum(axis=2) == 1
    odd = [(drop[..., k] > 0) & (drop[..., k] % 2 == 1) & alone for k in range(dimension)]
    return np.array([odd[k] * (2.0 * rows[:, None, k] + 1) for k in range(dimension)])


@functools.cache
def _linearization(degree: int) -> Array:
    """[i, j, s] is the coefficient of P(i + j − 2s) in P(i) P(j), by Adams's formula."""
    i, j, s = np.indices((degree + 1,) * 3)
    a = np.cumprod(np.append(1.0, 2 - 1 / np.arange(1, 2 * degree + 1)))
    valid = s <= np.minimum(i, j)
    s = s * valid
    share = (2 * (i + j) - 4 * s + 1) / (2 * (i + j) - 2 * s + 1)
    return valid * a[i - s] * a[s] * a[j - s] / a[i + j - s] * share


@step
def _tabulate(points: Array, start: int, size: int, table: Array) -> None:
    """table[axis, n, i] = P(n) at point start + i."""
    for axis in range(points.shape[1]):
        for i in range(size):
            table[axis, 1, i] = points[start + i, axis]
        for n in range(1, table.shape[1] - 1):
            rising, falling = (2 * n + 1) / (n + 1), n / (n + 1)
            for i in range(size):
                product = table[axis, 1, i] * table[axis, n, i]
                table[axis, n + 1, i] = rising * product - falling * table[axis, n - 1, i]


@step
def _new_table(degree: int) -> Array:
    table = np.empty((3, degree + 2, _BLOCK))
    for axis in range(3):
        for i in range(_BLOCK):
            table[axis, 0, i] = 1.0
    return table


@kernel
def _values(points: Array, rows: Array, degree: int) -> Array:
    found, table = np.empty((len(rows), len(points))), _new_table(degree)
    for start in range(0, len(points), _BLOCK):
        size = min(_BLOCK, len(points) - start)
        _tabulate(points, start, size, table)
        for j in range(len(rows)):
            x, y, z = table[0, rows[j, 0]], table[1, rows[j, 1]], table[2, rows[j, 2]]
            target = found[j, start:]
            for i in range(size):
                target[i] = x[i] * y[i] * z[i]
    return found


def values(points: Array, degree: int) -> Array:
    """(N, count) at (N, k) local points."""
    return _values(np.ascontiguousarray(points), exponents(degree, points.shape[1]), degree).T


def values_near(points: Array, degree: int) -> Array:
    """The same, with points that are too far outside the box drawn in."""
    limit = 1 + 2 * _REACH / max(degree, 1) ** 2
    return values(np.minimum(np.maximum(points, -limit), limit), degree)


@summing_kernel
def _moments(points: Array, weights: Array, degree: int, integrated: int) -> Array:
    k, table, partial = points.shape[1], _new_table(degree), np.empty(_BLOCK)
    found = np.zeros(
        (len(weights), degree + 1, degree + 1 if k > 1 else 1, degree + 1 if k > 2 else 1)
    )
    for start in range(0, len(points), _BLOCK):
        size = min(_BLOCK, len(points) - start)
        _tabulate(points, start, size, table)
        if integrated >= 0:
            for i in range(size):
                below = 0.0
                for n in range(degree + 1):
                    here = table[integrated, n, i]
                    table[integrated, n, i] = (table[integrated, n + 1, i] - below) / (2 * n + 1)
                    below = here
        for column in range(len(weights)):
            own = weights[column, start:]
            for a in range(degree + 1):
                for b in range(min(degree + 1 - a, found.shape[2])):
                    x, y = table[0, a], table[1, b]
                    for i in range(size):
                        partial[i] = own[i] * x[i] * y[i]
                    for c in range(min(degree + 1 - a - b, found.shape[3])):
                        z, total = table[2, c], 0.0
                        for i in range(size):
                            total += partial[i] * z[i]
                        found[column, a, b, c] += total
        for i in range(size if integrated >= 0 else 0):
            table[integrated, 0, i] = 1.0
    return found


def moments(points: Array, weights: Array, degree: int, integrated: int = -1) -> Array:
    """A cube of weighted sums over (N, k) local points for each of (K, N) rows of weights.

    Along the axis `integrated`, each polynomial is replaced by its antiderivative.
    """
    return _moments(np.ascontiguousarray(points), np.ascontiguousarray(weights), degree, integrated)


def listed(cubes: Array, degree: int, dimension: int) -> Array:
    """(count, K) the entries of K cubes, in the order of `exponents`."""
    a, b, c = exponents(degree, dimension).T
    return cubes[:, a, b, c].T


@kernel
def _products(cube: Array, first: Array, second: Array, table: Array) -> Array:
    found, square = np.empty((len(first), len(second))), len(first) == len(second)
    for i in range(len(first)):
        for j in range(i + 1 if square else len(second)):
            a, b, c = first[i, 0], first[i, 1], first[i, 2]
            x, y, z, total = second[j, 0], second[j, 1], second[j, 2], 0.0
            for r in range(min(a, x) + 1):
                for s in range(min(b, y) + 1):
                    factor = table[a, x, r] * table[b, y, s]
                    for t in range(min(c, z) + 1):
                        moment = cube[a + x - 2 * r, b + y - 2 * s, c + z - 2 * t]
                        total += factor * table[c, z, t] * moment
            found[i, j] = total
            if square:
                found[j, i] = total
    return found


def products(cube: Array, first: int, second: int, dimension: int) -> Array:
    """The integrals of the products of the polynomials up to two degrees, from the moments."""
    rows = exponents(first, dimension), exponents(second, dimension)
    return _products(cube, *rows, _linearization(max(first, second)))


def times(cube: Array, coefficients: Array, own: int, degree: int, dimension: int) -> Array:
    """The moments up to `degree` with a polynomial of degree `own` as the weight."""
    a, b, c = exponents(degree, dimension).T
    found = np.zeros_like(cube)
    found[a, b, c] = products(cube, degree, own, dimension) @ coefficients
    return found


@summing_kernel
def _factor(matrix: Array, lower: Array, inverse: Array) -> bool:
    for i in range(len(matrix)):
        own, target = lower[i], inverse[i]
        for j in range(i + 1):
            other, total = lower[j], 0.0
            for k in range(j):
                total += own[k] * other[k]
            own[j] = (matrix[i, j] - total) * inverse[j, j] if j < i else matrix[i, i] - total
        if not own[i] > 0:
            return False
        own[i] = np.sqrt(own[i])
        target[i] = 1 / own[i]
        for j in range(i):
            other, factor = inverse[j], own[j] * target[i]
            for k in range(j + 1):
                target[k] -= factor * other[k]
    return True


def _at_once(matrix: Array) -> tuple[Array, Array] | None:
    lower, inverse = np.zeros(matrix.shape), np.zeros(matrix.shape)
    return (lower, inverse) if _factor(np.ascontiguousarray(matrix), lower, inverse) else None


def _by_halves(matrix: Array) -> tuple[Array, Array] | None:
    """Most of the work is then in products of matrices, which are quicker and a little coarser."""
    if len(matrix) <= _AT_ONCE:
        return _at_once(matrix)
    k = len(matrix) // 2
    if (first := _by_halves(matrix[:k, :k])) is None:
        return None
    beside = matrix[k:, :k] @ first[1].T
    if (second := _by_halves(matrix[k:, k:] - beside @ beside.T)) is None:
        return None
    lower, inverse = np.zeros(matrix.shape), np.zeros(matrix.shape)
    (lower[:k, :k], inverse[:k, :k]), (lower[k:, k:], inverse[k:, k:]) = first, second
    lower[k:, :k], inverse[k:, :k] = beside, -second[1] @ (beside @ first[1])
    return lower, inverse


def cholesky(matrix: Array, ridge: Array | None = None) -> tuple[Array, Array]:
    """The lower factor and its inverse. A little of the diagonal `ridge` makes it possible."""
    share = 0.0 if ridge is None else _LEAST_FILL
    while share < 1e-3:
        stiffened = np.array(matrix, order="C")
        if share:
            stiffened.flat[:: len(matrix) + 1] += share * (
                matrix.diagonal() if ridge is None else ridge
            )
        if found := (_by_halves if ridge is None and not share else _at_once)(stiffened):
            return found
        share = max(30 * share, _LEAST_FILL)
    raise SolverError("a cell's own matrix is not positive definite")
