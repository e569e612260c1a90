"""Start-up, speed-up, growth with size and with ranks, and Krylov iterations."""

import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies.common import SCRATCH, command, run, table, uniform_pass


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


def speedup() -> None:
    """A 3D pass of 100,000 nodes on 1 and 2 ranks, and node placement in 2D."""
    rounds = [[uniform_pass(1e5, ranks=ranks).last for ranks in (1, 2)] for _ in range(3)]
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
        f"\nPlacement and neighbour search: {shares[0]:.0%} of the pass on 1 rank, "
        f"{shares[1]:.0%} on 2.\n"
        f"Placement on 1 rank: {1e6 * seconds[0, phases.index('nodes')] / nodes:.1f} "
        "µs per node in 3D, "
        f"{1e6 * flat['seconds']['nodes'] / flat['nodes']:.1f} in 2D ({flat['nodes']:,} nodes)."
    )


def million() -> None:
    """From 100,000 to a million nodes on 2 ranks."""
    small, large = uniform_pass(1e5), run("boussinesq-large")
    rows = [
        [phase, *(f"{1e6 * t:.1f}" for t in pair), f"{pair[1] / pair[0]:.2f}"]
        for phase in small.last["seconds"]
        if (pair := [r.last["seconds"][phase] / r.last["nodes"] for r in (small, large)])[0] > 1e-7
    ]
    table(
        "µs per node",
        ["phase", *(f"{r.last['nodes']:,} nodes" for r in (small, large)), "ratio"],
        rows,
    )
    print(
        f"\nThe large run: {large.seconds:.0f} s, {large.last['ksp_iterations']} iterations, "
        f"error {large.last['error']:.1e}, "
        f"{large.last['peak_memory']['sum'] / large.last['nodes'] / 1e3:.1f} kB per node."
    )


def ranks() -> None:
    """What the busiest rank sends and holds, as the problem and the ranks grow together."""

    def rows() -> Iterator[list[Any]]:
        for count in (2, 4, 8, 16, 32):
            last = uniform_pass(
                4000 * count, "solver.preset=lean", "solver.rtol=1e-5", ranks=count
            ).last
            yield [
                count,
                f"{last['nodes']:,}",
                f"{last['imbalance']:.2f}",
                f"{last['bytes_sent'] / 1e6:.1f}",
                f"{last['peak_memory']['largest'] / 1e6:.0f}",
            ]

    table("Weak scaling", ["ranks", "nodes", "busiest / mean cost", "MB sent", "peak MB"], rows())
    passes = run("boussinesq", ranks=16).summary["passes"]
    print(
        f"\nAdaptive on 16 ranks: error {passes[-1]['error']:.1e}, {passes[-1]['nodes']:,} nodes, "
        f"busiest / mean cost {', '.join(format(p['imbalance'], '.2f') for p in passes)}."
    )


def krylov() -> None:
    """BiCGSTAB's iterations to a relative residual of 1e-8."""
    presets = ("ilu", "lean", "multigrid")
    runs = [(3e3, 2), (2e4, 1), (2e4, 2), (2e4, 8), (2e4, 32), (1.2e5, 2)]

    def rows() -> Iterator[list[Any]]:
        for nodes, count in runs:
            found = [
                uniform_pass(nodes, f"solver.preset={p}", "solver.rtol=1e-8", ranks=count).last
                for p in presets
            ]
            yield [f"{found[0]['nodes']:,}", count, *(record["ksp_iterations"] for record in found)]

    table("Krylov iterations", ["nodes", "ranks", *presets], rows())
