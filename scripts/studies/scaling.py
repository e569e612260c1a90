"""Start-up, growth with size and with ranks, and Krylov iterations."""

import mmap
import re
import statistics
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies.common import (
    SCRATCH,
    Run,
    command,
    run,
    table,
    uniform_pass,
    uniform_spacing,
)

_TINY = {
    "collocation": ["peak", "adapt.strategy=none", "discretization.spacing=0.1"],
    "cells": ["l-shape", "discretization.method=cells", "adapt.tolerance=0.1"],
}


def startup() -> None:
    """`--help`, and for each method the first compilation and a tiny case, interleaved."""
    cache = {"HPDIST_CACHE_DIR": str(SCRATCH / "cache")}

    def seconds(method: str, ranks: int) -> float:
        case, *settings = _TINY[method]
        words = ["run", case, "-o", SCRATCH / "tiny.h5", "--force"]
        words += [word for setting in settings for word in ("--set", setting)]
        return command(*words, ranks=ranks, **cache)[0]

    compiling = [seconds(method, 2) for method in _TINY]
    rounds = [[[seconds(method, ranks) for ranks in (1, 2)] for method in _TINY] for _ in range(9)]
    rows = (
        [method, f"{first:.0f}", *(f"{own:.2f}" for own in later)]
        for method, first, later in zip(_TINY, compiling, np.median(rounds, axis=0), strict=True)
    )
    table("A tiny case, seconds", ["", "compiling first", "1 rank", "2 ranks"], rows)
    print(f"\n`hpdist --help`: {statistics.median(command('--help')[0] for _ in range(5)):.2f} s")


def million() -> None:
    """From 100,000 to a million nodes on 2 ranks; medians of three."""

    def rested(*settings: str) -> Run:
        # A virtual machine hands freed memory back, and a small run must not live off the last's.
        time.sleep(10)
        return run("boussinesq-large", *settings)

    rounds = [(rested(uniform_spacing(1e5)), rested()) for _ in range(3)]
    small, large = rounds[0]
    seconds = [[list(r.last["seconds"].values()) for r in pair] for pair in rounds]
    costs = 1e6 * np.median(seconds, axis=0).T / [small.last["nodes"], large.last["nodes"]]
    table(
        "µs per node",
        ["phase", *(f"{r.last['nodes']:,} nodes" for r in (small, large)), "ratio"],
        [
            [phase, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}"]
            for phase, (a, b) in zip(small.last["seconds"], costs, strict=True)
            if a > 0.1
        ],
    )
    peak = max(pair[1].last["peak_memory"]["sum"] for pair in rounds) / large.last["nodes"]
    print(
        f"\nThe large run: {statistics.median(pair[1].seconds for pair in rounds):.0f} s, "
        f"{large.last['ksp_iterations']} + {large.last['correction_iterations']} iterations, "
        f"error {large.last['error']:.1e}, {peak / 1e3:.1f} kB per node."
    )


def memory() -> None:
    """What the first touch of memory costs, as a process grows to the large run's size."""
    held, rows = [], []
    time.sleep(10)
    for total in range(1, 11):
        held.append(mmap.mmap(-1, 10**9, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS))
        start = time.perf_counter()
        np.frombuffer(held[-1], np.uint8)[:: mmap.PAGESIZE] = 1
        rows.append([total, f"{time.perf_counter() - start:.2f}"])
    table("Fresh memory", ["GB", "seconds for that GB"], rows)


def ranks() -> None:
    """What the busiest rank sends and holds, as the problem and the ranks grow together."""

    def rows() -> Iterator[list[Any]]:
        for count in (2, 8, 16, 32, 64, 96):
            settings = "solver.preset=multilevel-lean", "solver.petsc=-log_view"
            done = uniform_pass(2500 * count, *settings, ranks=count)
            last, logged = done.last, re.search(r"MPI Msg Len \(bytes\): +(\S+)", done.output)
            iterations = last["ksp_iterations"] + last["correction_iterations"]
            yield [
                count,
                f"{last['nodes']:,}",
                f"{last['imbalance']:.2f}",
                iterations,
                f"{last['bytes_sent'] / 1e6:.1f}",
                f"{float(logged[1]) / 1e6:.1f}" if logged else "not logged",
                f"{last['peak_memory']['largest'] / 1e6:.0f}",
            ]

    header = ["busiest / mean cost", "iterations", "MB sent", "MB in PETSc", "peak MB"]
    table("Weak scaling", ["ranks", "nodes", *header], rows())
    passes = run("boussinesq", ranks=16).summary["passes"]
    print(
        f"\nAdaptive on 16 ranks: error {passes[-1]['error']:.1e}, {passes[-1]['nodes']:,} nodes, "
        f"busiest / mean cost {', '.join(format(p['imbalance'], '.2f') for p in passes)}."
    )


def krylov() -> None:
    """BiCGSTAB's iterations to a relative residual of 1e-8."""
    presets = ("multilevel-lean", "multilevel", "ilu", "multigrid")
    runs = [(3e3, 2), (2e4, 1), (2e4, 2), (2e4, 8), (2e4, 32), (1.2e5, 2)]

    def rows() -> Iterator[list[Any]]:
        for nodes, count in runs:
            found = [
                uniform_pass(nodes, f"solver.preset={p}", "solver.rtol=1e-8", ranks=count).last
                for p in presets
            ]
            yield [f"{found[0]['nodes']:,}", count, *(record["ksp_iterations"] for record in found)]

    table("Krylov iterations", ["nodes", "ranks", *presets], rows())
