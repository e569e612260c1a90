"""What the audit and the checksums cost, as shares of a whole run."""

import json
import statistics
import subprocess
import sys
import time

from studies.common import ENVIRONMENT, ROOT, SCRATCH, launcher, table

# Runs hpdist with a clock on some functions. Rank 0 prints their seconds as it ends.
TIMED = """
import atexit, json, time
from hpdist.analysis.audit.auditor import Auditor
from hpdist.parallel.launcher import launched
from hpdist.results import checksums, write

seconds = {"audit": 0.0, "checksums": 0.0}

def clock(kind, home, name):
    function = getattr(home, name)
    def timed(*arguments):
        start = time.perf_counter()
        result = function(*arguments)
        seconds[kind] += time.perf_counter() - start
        return result
    setattr(home, name, timed)

clock("audit", Auditor, "audit")
for home in (checksums, write):
    clock("checksums", home, "pieces_of")
    clock("checksums", home, "attach")
atexit.register(lambda: launched()[0] or print(json.dumps(seconds)))
import hpdist.__main__
"""
# Bundled cases that take minutes.
LEFT_OUT = ("large", "texas")


def shares(case: str) -> tuple[float, float, float]:
    """The run's seconds on 2 ranks, and the shares of those in the audit and in checksums."""
    words = ["run", case, "-o", SCRATCH / "guards.h5", "--force"]
    line = [*launcher(2), sys.executable, "-c", TIMED, *words]
    variables, start = ENVIRONMENT | {"OMP_NUM_THREADS": "1"}, time.perf_counter()
    shown = subprocess.run(line, env=variables, capture_output=True, text=True, check=True).stdout
    whole, seconds = time.perf_counter() - start, json.loads(shown.splitlines()[-1])
    return whole, seconds["audit"] / whole, seconds["checksums"] / whole


def main() -> None:
    names = [path.stem for path in sorted((ROOT / "cases").glob("*.toml"))]
    measured = {name: shares(name) for name in names if not any(map(name.__contains__, LEFT_OUT))}
    columns = list(zip(*measured.values(), strict=True))
    measured |= {
        summary.__name__: tuple(map(summary, columns)) for summary in (statistics.median, max)
    }
    rows = ([name, f"{s:.1f}", f"{a:.1%}", f"{c:.2%}"] for name, (s, a, c) in measured.items())
    table("Shares of a whole run on 2 ranks", ["case", "s", "audit", "checksums"], rows)
