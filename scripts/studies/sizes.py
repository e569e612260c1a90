"""The time and the memory of each input at its usual size, and at ten times that."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from studies import inputs
from studies.common import ENVIRONMENT, SCRATCH, table

# The larger input is so many times the usual one.
_FACTOR = 10
# The points of a usual CSV.
_USUAL_POINTS = 100_000
# Only the first pass is solved, since the number of passes does not follow from the size.
_ONE_PASS = ("--set", "adapt.max_passes=0")
_CELLS = ("--set", "discretization.method=cells")
_CASE, _RESULT, _POINTS = SCRATCH / "size.toml", SCRATCH / "size.h5", SCRATCH / "size.csv"


class Cost(NamedTuple):
    """That of a whole process."""

    seconds: float
    megabytes: float


def _cost(*words: Any) -> Cost:
    line = [sys.executable, "-m", "hpdist", *map(str, words)]
    start, log = time.perf_counter(), SCRATCH / "size.log"
    with log.open("w") as errors:
        child = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=errors, env=ENVIRONMENT)
        _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in (0, 3):
        raise RuntimeError(f"{' '.join(line)} failed:\n{log.read_text()}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)


def _check(text: str, *options: str) -> Cost:
    _CASE.write_text(text)
    return _cost("check", _CASE, *options)


def _run(text: str) -> Cost:
    _CASE.write_text(text)
    _RESULT.unlink(missing_ok=True)
    return _cost("run", _CASE, "-o", _RESULT, *_ONE_PASS)


def _sample(text: str) -> Cost:
    _POINTS.write_text(text)
    return _cost("sample", _RESULT, _POINTS)


def _row(
    name: str, make: Callable[[int], str], size: int, cost: Callable[[str], Cost]
) -> list[str]:
    usual, large = cost(make(size)), cost(make(_FACTOR * size))
    return [
        name,
        f"{size:,}",
        f"{usual.seconds:.1f}",
        f"{large.seconds / usual.seconds:.1f}",
        f"{usual.megabytes:.0f}",
        f"{large.megabytes / usual.megabytes:.1f}",
    ]


def _rows() -> Iterator[list[str]]:
    for options in ((), _CELLS):  # which compiles the kernels
        _check(inputs.holes(1), *options)
    yield _row("`check`: holes", *inputs.USUAL["holes"], _check)
    yield _row("`check`: holes, cells", *inputs.USUAL["holes"], lambda text: _check(text, *_CELLS))
    for name, (make, size) in inputs.USUAL.items():
        yield _row(f"`run`: {name}", make, size, _run)
    _run(inputs.entries(2))
    yield _row("`sample`: points", inputs.table_of_points, _USUAL_POINTS, _sample)


def main() -> None:
    """Print the ratios. Growth is linear or less while they stay below ten."""
    header = ["input", "usual size", "s", "ratio at ten times", "MB", "ratio at ten times"]
    table("Each input at ten times its usual size", header, _rows())
