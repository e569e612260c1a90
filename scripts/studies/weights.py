"""`stencil_weights` beside treverhines-rbf, on one core."""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from rbf.pde.fd import weights as rbf_weights
from scipy.spatial import cKDTree
from threadpoolctl import threadpool_limits

from hpdist import stencil_weights
from hpdist.rbffd import simd
from hpdist.rbffd.basis import stencil_size
from hpdist.rbffd.dense import subtract_product
from studies.common import table


def median_seconds(*actions: Callable[[], Any]) -> list[float]:
    """Five interleaved rounds, after one to warm up."""
    rounds = []
    for _ in range(6):
        rounds.append([])
        for action in actions:
            start = time.perf_counter()
            action()
            rounds[-1].append(time.perf_counter() - start)
    return np.median(rounds[1:], axis=0).tolist()


@numba.njit
def _multiply_in_cache(memory: np.ndarray, repeats: int) -> None:
    a = simd.first_slot(memory)
    for _ in range(repeats):
        subtract_product((a + 512, 4, 1), (a, 1, 4), (a + 256, 1, 4), 4, 4, 64)


def peak_flops() -> float:
    """Of fused multiply-adds in registers, fed from the first-level cache."""
    memory, repeats = simd.workspace(528), 200_000
    return (
        repeats
        * 16
        * 64
        * 2
        * simd.LANES
        / median_seconds(lambda: _multiply_in_cache(memory, repeats))[0]
    )


def main() -> None:
    """Pure second derivatives at the nodes, with n = 2q neighbours."""
    rows, ratios, peak = [], [], peak_flops()
    for dimension in (2, 3):
        points = np.random.default_rng(0).random((20_000, dimension))
        derivatives = 2 * np.eye(dimension, dtype=int)
        for order in (2, 4, 6, 8):
            size = stencil_size(order, dimension)
            centers = points[: int(np.clip(6e6 / size**2, 64, 20_000)) & -8]
            neighbors = cKDTree(points).query(centers, size)[1]
            ours = functools.partial(
                stencil_weights, points, centers, neighbors, derivatives, order
            )
            theirs = functools.partial(
                rbf_weights, centers, points[neighbors], derivatives, order=order, sum_terms=False
            )
            with threadpool_limits(1):
                own, other = (1e6 * t / len(centers) for t in median_seconds(ours, theirs))
            difference = np.abs(ours() - theirs()).max() / np.abs(theirs()).max()
            flops = 6 * (size / 2) ** 3 + 11 * dimension * (size / 2) ** 2
            ratios.append(other / own)
            rows.append(
                [
                    f"{dimension}D",
                    order,
                    f"{own:.1f}",
                    f"{other:.0f}",
                    f"{ratios[-1]:.1f}",
                    f"{1e6 * flops / own / peak:.0%}",
                    f"{difference:.0e}",
                ]
            )
    header = ["", "m", "hpdist, µs", "treverhines-rbf, µs", "ratio", "of peak", "difference"]
    table("Weights per stencil", header, rows)
    mean = statistics.geometric_mean(ratios)
    print(f"\nGeometric mean ratio {mean:.1f}; peak {peak / 1e9:.0f} Gflop/s")
