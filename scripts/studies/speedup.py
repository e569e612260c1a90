"""One pass of each method on 1 and 2 ranks, beside loops that only stream or only compute."""

import subprocess
import sys
import time

import numpy as np

from studies.cells import block_pass
from studies.common import ENVIRONMENT, table, uniform_pass

_ROUNDS = 5
_LOOP = """
import sys, time, numpy as np
numbers = np.ones({shape})
time.sleep(max(float(sys.argv[1]) - time.time(), 0))
start = time.perf_counter()
for _ in range({count}):
    numbers @ numbers
print(time.perf_counter() - start)
"""
# A dot product far larger than the caches, and a matrix product within them.
_LOOPS = {
    "a streaming loop": _LOOP.format(shape=2**26, count=30),
    "a compute loop": _LOOP.format(shape=(128, 128), count=20_000),
}


def _loop_seconds(loop: str, processes: int) -> float:
    """For one loop's work, while so many processes each run it."""
    words = [sys.executable, "-c", loop, str(time.time() + 0.7)]
    options = {"env": ENVIRONMENT | {"OMP_NUM_THREADS": "1"}, "stdout": subprocess.PIPE}
    started = [subprocess.Popen(words, **options) for _ in range(processes)]
    return max(float(process.communicate()[0]) for process in started) / processes


def _seconds(ranks: int) -> dict[str, float]:
    nodes, cells = uniform_pass(1e5, ranks=ranks).last, block_pass([16, 16, 8], ranks)
    return {
        f"collocation, {nodes['nodes']:,} nodes": nodes["seconds"]["total"],
        f"cells, {cells['cells']:,} of them": cells["seconds"]["total"],
        **{name: _loop_seconds(loop, ranks) for name, loop in _LOOPS.items()},
    }


def main() -> None:
    """Medians of interleaved rounds."""
    rounds = [[_seconds(ranks) for ranks in (1, 2)] for _ in range(_ROUNDS)]

    def row(name: str) -> list[str]:
        one, two = np.array([[own[name] for own in pair] for pair in rounds]).T
        return [
            name,
            f"{np.median(one):.2f}",
            f"{np.median(two):.2f}",
            f"{np.median(one) / np.median(two):.2f}",
            f"{min(one / two):.2f} to {max(one / two):.2f}",
        ]

    header = ["", "1 rank, s", "2 ranks, s", "speed-up", "single rounds"]
    table("Speed-up", header, map(row, rounds[0][0]))
