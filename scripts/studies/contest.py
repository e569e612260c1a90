"""Real parts: hpdist on 2 ranks beside NGSolve and mlhp on 2 threads, as whole processes.

hpdist stops by its own estimate. The others are given the cheapest of their settings that lands
within the tolerance of the reference; `search` finds those, outside the time.
"""

import itertools
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from studies.common import ENVIRONMENT, ROOT, SCRATCH, run, table

# The reference deflection, from fine graded meshes, its field and the tolerance.
PARTS = {
    "lug": (-0.08434, "displacement_y", 3e-3),
    "bracket": (-0.9977, "displacement_z", 3e-3),
    "plate": (-0.1318, "displacement_z", 3e-3),
    "channel": (-8.11, "displacement_z", 3e-3),
    "rubber": (-0.2800, "displacement_z", 1e-2),
    "block": (-3.649e-4, "displacement_z", 1e-2),
}
# A setting is an order, levels of grading, and elements along the longest side.
Setting = tuple[int, int, int]
_SETTINGS = {
    "NGSolve": list(itertools.product((4, 3, 5, 2), range(4), (1, 4, 8, 16))),
    "mlhp": list(itertools.product((3, 4, 2), range(3), (4, 8, 16))),
}
_SCRIPTS = {"NGSolve": "fem_parts", "mlhp": "finite_cells"}
# The cheapest of them. On the block none lands within the patience, and these come near.
_CHOSEN = {
    ("NGSolve", "lug"): (3, 0, 8),
    ("NGSolve", "bracket"): (3, 1, 8),
    ("NGSolve", "plate"): (3, 1, 16),
    ("NGSolve", "channel"): (4, 2, 16),
    ("NGSolve", "rubber"): (4, 0, 1),
    ("NGSolve", "block"): (3, 1, 1),
    ("mlhp", "lug"): (3, 0, 16),
    ("mlhp", "block"): (3, 1, 16),
}
_PATIENCE, _REPEATS = 30.0, 3
_BLOCK = """
equation = { type = "elasticity", young = 210000, poisson = 0.3, body_force = [0, 0, -7.7e-5] }
boundary = [{ where = "x < -63.499", displacement = [0, 0, 0] }]
adapt.tolerance = 1e-2
probes.tip = [63.5, 17.4625, 25.4]
"""


class Entry(NamedTuple):
    """One part, as hpdist and as its rival get it."""

    label: str
    part: str
    case: str
    rival: str = "NGSolve"
    files: tuple[Path, ...] = ()


def _rival(entry: Entry, setting: Setting, patience: float) -> tuple[float, float]:
    """Its seconds and its error; both infinite if it takes too long, or fails."""
    words = ["-m", f"studies.{_SCRIPTS[entry.rival]}", entry.part]
    words += map(str, (*setting, *entry.files))
    options = {"cwd": ROOT / "scripts", "env": ENVIRONMENT | {"OMP_NUM_THREADS": "2"}}
    start = time.perf_counter()
    try:
        shown = subprocess.check_output([sys.executable, *words], timeout=patience, **options)
    except subprocess.SubprocessError:
        return float("inf"), float("inf")
    return time.perf_counter() - start, abs(float(shown.split()[-2]) / PARTS[entry.part][0] - 1)


def _cheapest(entry: Entry) -> Setting | None:
    """A setting that is nowhere below one that landed, or took too long, cannot be quicker."""
    best, quickest, ceilings = None, _PATIENCE, []
    for setting in _SETTINGS[entry.rival]:
        if not any(all(map(int.__ge__, setting, ceiling)) for ceiling in ceilings):
            seconds, error = _rival(entry, setting, quickest)
            if error <= PARTS[entry.part][2]:
                best, quickest = setting, seconds
            if seconds >= quickest:
                ceilings.append(setting)
    return best


def _row(entry: Entry, ratios: list[float]) -> list[str]:
    (reference, field, tolerance), ours, theirs = PARTS[entry.part], [], []
    setting = _CHOSEN[entry.rival, entry.part]
    for _ in range(_REPEATS):
        ours.append(run(entry.case))
        theirs.append(_rival(entry, setting, 2 * _PATIENCE))
    seconds = statistics.median(done.seconds for done in ours)
    passes = sum(record["seconds"]["total"] for record in ours[-1].summary["passes"])
    error = abs(next(iter(ours[-1].summary["probes"].values()))[field] / reference - 1)
    rival, miss = sorted(theirs)[_REPEATS // 2]
    ratios.append(seconds / rival)
    return [
        entry.label,
        f"{seconds:.1f} s ({passes:.1f}), {error:.2%}",
        f"{entry.rival} {setting}",
        f"{rival:.1f} s, {miss:.2%}" + ", a miss" * (miss > tolerance),
        f"{ratios[-1]:.2f}",
    ]


def _written(name: str, text: str) -> str:
    (SCRATCH / f"{name}.toml").write_text(text)
    return str(SCRATCH / f"{name}.toml")


def _block(kind: str, path: Path, scale: float) -> str:
    shape = f"shapes.part = {{ type = '{kind}', file = '{path}', scale = {scale} }}"
    return _written(kind, shape + _BLOCK)


def _entries() -> list[Entry]:
    """HPDIST_MODELS may name a folder with featuretype.STEP and .STL, from trimesh's models."""
    cases, lug = ROOT / "cases", ROOT / "cases" / "lug.stl"
    bracket = (cases / "bracket.toml").read_text().replace("stress_tolerance", "# ")
    named = {"bracket": _written("bracket", bracket)}
    five = [Entry(name, name, named.get(name, name)) for name in list(PARTS)[:5]]
    rest = (cases / "lug.toml").read_text().partition("[equation]")[2]
    rest = rest.replace('on = "plate.xmin"', 'where = "x < 1e-4"')
    rest = rest.replace('on = "plate.xmax"', 'where = "x > 79.9999"')
    faceted = _written(
        "lug", f"shapes.lug = {{ type = 'surface', file = '{lug}' }}\n[equation]{rest}"
    )
    meshed, gridded = [], [Entry("lug, STL", "lug", faceted, "mlhp", (lug,))]
    if folder := os.environ.get("HPDIST_MODELS"):
        step, stl = (Path(folder, f"featuretype.{end}").resolve() for end in ("STEP", "STL"))
        meshed.append(Entry("block, STEP", "block", _block("step", step, 1), files=(step,)))
        gridded.append(Entry("block, STL", "block", _block("surface", stl, 25.4), "mlhp", (stl,)))
    return five + meshed + gridded


def main() -> None:
    """Medians, with the chosen settings."""
    run("lug")  # compiles the kernels, if that is still to do
    ratios: list[float] = []
    header = ["part", "hpdist (its passes)", "rival and setting", "its result", "hpdist / rival"]
    table("Real parts", header, (_row(entry, ratios) for entry in _entries()))
    print(f"\nThe first five's geometric mean: {statistics.geometric_mean(ratios[:5]):.2f}")


def search() -> None:
    """Each rival's cheapest setting."""
    rows = ([entry.label, entry.rival, _cheapest(entry)] for entry in _entries())
    table("The cheapest settings that land", ["part", "rival", "order, levels, along"], rows)
