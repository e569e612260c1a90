"""Start-up, speed-up, growth with size and with ranks, and Krylov iterations."""

import mmap
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies.common import (
    ENVIRONMENT,
    SCRATCH,
    Run,
    command,
    run,
    table,
    uniform_pass,
    uniform_spacing,
)


def startup() -> None:
    """`--help`, the first compilation and a tiny case."""
    tiny = ["run", "peak", "-o", SCRATCH / "tiny.h5", "--force", "--set", "adapt.strategy=none"]
    tiny += ["--set", "discretization.spacing=0.1"]
    cache = {"HPDIST_CACHE_DIR": str(SCRATCH / "cache")}

    def median(words: list[Any], ranks: int, count: int) -> str:
        times = [command(*words, ranks=ranks, **cache)[0] for _ in range(count)]
        return f"{statistics.median(times):.2f}"

    rows = [
        ["`hpdist --help`", median(["--help"], 1, 5)],
        ["a tiny case, compiling first", median(tiny, 2, 1)],
        ["a tiny case on 1 rank", median(tiny, 1, 5)],
        ["a tiny case on 2 ranks", median(tiny, 2, 5)],
    ]
    table("Start-up", ["", "seconds"], rows)


_STREAM = """
import sys, time, numpy as np
numbers = np.ones(2**26)
time.sleep(max(float(sys.argv[1]) - time.time(), 0))
start = time.perf_counter()
for _ in range(30):
    numbers @ numbers
print(30 * numbers.nbytes / (time.perf_counter() - start) / 1e9)
"""


def bandwidth(processes: int) -> float:
    """GB/s that so many processes read from memory together."""
    words = [sys.executable, "-c", _STREAM, str(time.time() + 1)]
    options = {"env": ENVIRONMENT | {"OMP_NUM_THREADS": "1"}, "stdout": subprocess.PIPE}
    started = [subprocess.Popen(words, **options) for _ in range(processes)]
    return sum(float(process.communicate()[0]) for process in started)


def speedup() -> None:
    """A 3D pass of 100,000 nodes on 1 and 2 ranks, and node placement in 2D."""
    rounds, streams = [], []
    for _ in range(7):
        rounds.append([uniform_pass(1e5, ranks=ranks).last for ranks in (1, 2)])
        streams.append([bandwidth(1), bandwidth(2)])
    one, two = np.median(streams, axis=0)
    ratios = [first["seconds"]["total"] / second["seconds"]["total"] for first, second in rounds]
    phases, nodes = list(rounds[0][0]["seconds"]), rounds[0][0]["nodes"]
    seconds = np.median([[list(r["seconds"].values()) for r in pair] for pair in rounds], axis=0)
    rows = [
        [p, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}"]
        for p, (a, b) in zip(phases, seconds.T, strict=True)
        if a > 0.02
    ]
    table(f"One pass of {nodes:,} nodes, seconds", ["phase", "1 rank", "2 ranks", "ratio"], rows)
    shares = (seconds[:, phases.index("nodes")] + seconds[:, phases.index("neighbors")]) / seconds[
        :, -1
    ]
    flat = run(
        "peak",
        "adapt.strategy=none",
        "discretization.spacing=0.004",
        "solver.preset=direct",
        "discretization.order=2",
        ranks=1,
    ).last
    print(
        f"\nSingle rounds: {min(ratios):.2f} to {max(ratios):.2f}. "
        f"Memory is read at {one:.0f} GB/s by one core and {two:.0f} by two.\n"
        f"Placement and neighbour search: {shares[0]:.0%} of the pass on 1 rank, "
        f"{shares[1]:.0%} on 2.\n"
        f"Placement on 1 rank: {1e6 * seconds[0, phases.index('nodes')] / nodes:.1f} "
        "µs per node in 3D, "
        f"{1e6 * flat['seconds']['nodes'] / flat['nodes']:.1f} in 2D ({flat['nodes']:,} nodes)."
    )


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
            done = uniform_pass(2500 * count, "solver.petsc=-log_view", ranks=count)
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
