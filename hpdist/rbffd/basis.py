"""The approximation space: monomials up to an order, and polyharmonic splines."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import step
from hpdist.simd import Vector, add_product, load, logarithm, root, splat, store

Derivative = tuple[int, ...]


def monomial_count(order: int, dimension: int) -> int:
    """q = C(m + d, d)."""
    return math.comb(order + dimension, dimension)


def stencil_size(order: int, dimension: int) -> int:
    """n = 2q nearest nodes."""
    return 2 * monomial_count(order, dimension)


def stencil_sizes(orders: Array, dimension: int) -> Array:
    """`stencil_size` for an array of orders."""
    table = [stencil_size(order, dimension) for order in range(int(orders.max(initial=0)) + 1)]
    return np.array(table)[orders]


def stencil_radii(sizes: Array, dimension: int) -> Array:
    """Roughly, in spacings, among evenly spread nodes."""
    return (sizes / (np.pi if dimension == 2 else 4.0)) ** (1 / dimension)


def lowest_order(phs: int) -> int:
    """The order from which the spline r^phs gives a definite system."""
    return phs // 2


@functools.cache
def exponents(order: int, dimension: int) -> tuple[Derivative, ...]:
    """Every multi-index up to `order`, by degree: (0, 0), (1, 0), (0, 1), (2, 0), (1, 1)..."""
    return tuple(
        tuple(axes.count(axis) for axis in range(dimension))
        for degree in range(order + 1)
        for axes in itertools.combinations_with_replacement(range(dimension), degree)
    )


@functools.cache
def recurrence(order: int, dimension: int) -> Array:
    """(q, 2): monomial j is monomial [j, 0] times coordinate [j, 1]."""
    powers = exponents(order, dimension)
    table = np.zeros((len(powers), 2), np.int64)
    for j, power in enumerate(powers[1:], 1):
        axis = next(axis for axis in range(dimension) if power[axis])
        table[j] = powers.index(tuple(p - (a == axis) for a, p in enumerate(power))), axis
    return table


def derivative_axes(derivatives: Sequence[Derivative]) -> Array:
    """(D, 2): the axes along which each derivative is taken, with −1 for none."""
    listed = [[a for a, times in enumerate(power) for _ in range(times)] for power in derivatives]
    return np.array([[*axes, -1, -1][:2] for axes in listed], np.int64).reshape(-1, 2)


@functools.cache
def differentiation(order: int, derivatives: tuple[Derivative, ...]) -> Array:
    """(D, q, 2): derivative i of monomial j is monomial [i, j, 0] times the number [i, j, 1]."""
    powers = exponents(order, len(derivatives[0]))
    index = {power: j for j, power in enumerate(powers)}
    table = np.zeros((len(derivatives), len(powers), 2), np.int64)
    for i, derivative in enumerate(derivatives):
        for j, power in enumerate(powers):
            lowered = tuple(p - d for p, d in zip(power, derivative, strict=True))
            if lowered in index:
                table[i, j] = index[lowered], math.prod(map(math.perm, power, derivative))
    return table


@step
def write_monomials(row: int, point: int, table: Array) -> None:
    """Fill a row with every monomial at the point held in three slots."""
    store(row, splat(1.0))
    for j in range(1, len(table)):
        store(row + j, load(row + table[j, 0]) * load(point + table[j, 1]))


@step
def squared_length(x: Vector, y: Vector, z: Vector) -> Vector:
    """r², kept just above zero so that 1/r and log r stay finite."""
    return add_product(add_product(add_product(splat(1e-60), x, x), y, y), z, z)


@step
def spline(square: Vector, phs: int) -> tuple[Vector, Vector, Vector]:
    """φ, f = φ′/r and g = f′/r, so that ∂ᵢφ = f xᵢ and ∂ᵢ∂ⱼφ = f δᵢⱼ + g xᵢxⱼ.

    φ is ±r^k for odd k and ±r^k log r for even k, signed to be conditionally positive definite.
    """
    r, k = root(square), splat(float(phs))
    power = splat(1.0 if (phs // 2) % 2 else -1.0)
    for _ in range(phs - 2):
        power = power * r
    if phs % 2:
        return power * square, k * power, k * (k - splat(2.0)) * power / square
    log = logarithm(r)
    slope = add_product(splat(1.0), k, log)
    return power * square * log, power * slope, power / square * ((k - splat(2.0)) * slope + k)


@step
def write_spline_derivatives(target: int, stride: int, offset: int, phs: int, axes: Array) -> None:
    """Store, `stride` apart, each derivative of φ at the offset held in three slots."""
    value, f, g = spline(squared_length(load(offset), load(offset + 1), load(offset + 2)), phs)
    for i in range(len(axes)):
        first, second = axes[i, 0], axes[i, 1]
        if first < 0:
            result = value
        elif second < 0:
            result = f * load(offset + first)
        else:
            result = g * load(offset + first) * load(offset + second)
            if first == second:
                result = result + f
        store(target + i * stride, result)
