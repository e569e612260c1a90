"""Random commands in a folder of the user's own files, with kills and a disk that fills."""

import random
import sys
from pathlib import Path

import numpy as np
import pytest
from support import SQUARE, finish, start

from hpdist.results.hdf5 import h5py
from hpdist.results.result import load_result
from hpdist.results.standing import latest

# Runs hpdist with a limit on the size of files, and kills it before its n-th change in the folder.
MISHAPS = """
import os, resource, signal, sys
room, changes = int(sys.argv.pop(1)), int(sys.argv.pop(1))

def mishap(event, arguments):
    global changes
    if event in ("open", "os.rename", "os.remove", "os.chmod") and ".partial" in str(arguments[0]):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        changes -= 1
        if not changes:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(mishap)
import hpdist.__main__
"""
RESULTS = ["a.h5", "b.h5"]
THEIRS = ["notes.txt", "points.csv", "photo.png", "page.html", "part.stl", "c.xdmf", "mesh.vtu"]
# Of a unit source in a square that is held at zero, with its lower side insulated, by the series.
POINT, PEAK = [0.5, 0.0], 0.11387


def lay_out():
    for name in THEIRS:
        Path(name).write_text("x,y\n0.5,0.5\n" if name.endswith(".csv") else f"my {name}\n")
    with h5py.File("theirs.h5", "w") as file:
        file["measured"] = np.arange(9)
    Path("case.toml").write_text(SQUARE)
    return {path: path.read_bytes() for path in Path().iterdir()}


def command(dice):
    result = dice.choice(RESULTS[:1] * 3 + RESULTS)
    if dice.random() < 0.7:
        output = dice.choice([result] * 12 + ["c.h5", "theirs.h5", "part.stl", "notes.txt"])
        settings = [
            f"adapt.tolerance={dice.choice([1e-2, 1e-6, 1e-8])}",
            f"adapt.max_passes={dice.choice([1, 30, 30])}",
            f"equation.source={dice.choice([1, 1, 1, 2])}",
            "boundary.1.value=0",
        ]
        flags = dice.choice([[], ["--force"], ["--force"], ["--resume"], ["--resume"]])
        return ["run", "case.toml", "-o", output, *flags, *(f"--set={each}" for each in settings)]
    return dice.choice(
        [
            ["export", result, dice.choice(["points.csv", "mesh.vtu", "out.csv", "out.vtp"])],
            [
                "plot",
                result,
                "--field=value",
                "-o",
                dice.choice(["photo.png", "page.html", "out.png"]),
            ],
            ["check", "case.toml", "-o", dice.choice(["page.html", "out.html"])],
        ]
    )


def play(seed, count):
    """Returns the exit statuses."""
    dice, theirs, finished, statuses = random.Random(seed), lay_out(), set(), []
    for _ in range(count):
        room = dice.choice([2**40] * 3 + [dice.randrange(1000, 500_000)])
        changes = dice.choice([0, 0, dice.randrange(1, 50)])
        words = command(dice)
        before = {name: Path(name).read_bytes() for name in finished}
        done = finish(start([sys.executable, "-c", MISHAPS, room, changes, *words]), None)
        statuses.append(done.returncode)
        story = f"{words}, room {room}, killed at {changes}: {done.returncode} {done.stderr}"
        assert done.returncode in (0, 1, 2, 3, -9) and "unexpected" not in done.stderr, story
        assert all(path.read_bytes() == content for path, content in theirs.items()), story
        for name in (name for name in RESULTS if name in finished or Path(name).exists()):
            result = load_result(Path(name))
            if result.status == "converged":
                source = result.summary["case"]["equation"]["source"]
                value = result.sample(POINT)["value"]
                assert value == pytest.approx(source * PEAK, rel=2e-2), story
                finished.add(name)
            assert name not in finished or result.status == "converged", story
            assert np.isfinite(load_result(latest(Path(name))).sample(POINT)["value"]), story
            if done.returncode == 0 and words[:4] == ["run", "case.toml", "-o", name]:
                assert f"--set=equation.source={source}" in words and name in finished, story
            if name in before and done.returncode in (1, 2, 3):
                assert Path(name).read_bytes() == before[name], story
    assert finished
    return statuses


def test_a_short_game():
    assert {0, 1, 2, -9} <= set(play(seed=0, count=20))


@pytest.mark.long
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_long_game(seed):
    assert {0, 1, 2, 3, -9} <= set(play(seed, count=100))
