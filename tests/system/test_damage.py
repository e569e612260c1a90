"""A damaged result gives the same figures or a refusal."""

from pathlib import Path

import numpy as np
import pytest
from saved import COOLING, solve
from support import SQUARE, cli, run_case

import hpdist
from hpdist.results import checksums
from hpdist.results import result as results
from hpdist.results.hdf5 import h5py

BLOCK = 4096
RUNS = {
    "cells": ({"discretization.method": "cells"}, SQUARE),
    "collocation": ({"discretization.method": "collocation", "adapt.tolerance": 1e-2}, SQUARE),
    "transient": ({"adapt.tolerance": 0.1}, COOLING),
}


def figures(path):
    result, points = hpdist.open_result(path), [[0.3, 0.1], [0.9, 0.15]]
    arrays = []
    for state in [result, *map(result.state, result.states)]:
        arrays += [*state.sample(points).values(), *state.surface.fields.values()]
        arrays += [state.surface.points, *(column[:] for column in state.columns()[1].values())]
    return result.summary, [array.tobytes() for array in arrays]


def zeroed(content, start):
    end = min(start + BLOCK, len(content))
    return content[:start] + bytes(end - start) + content[end:]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", RUNS)
def test_any_one_block_zeroed(name, large, monkeypatch):
    monkeypatch.setattr(checksums, "_PIECE", 2 * BLOCK)
    if large:
        monkeypatch.setattr(results, "LARGE_FILE", 0)
    solve(*RUNS[name])
    content, whole, refusals = Path("case.h5").read_bytes(), figures("case.h5"), 0
    for start in range(0, len(content), BLOCK):
        (path := Path(f"{start}.h5")).write_bytes(zeroed(content, start))
        try:
            assert figures(path) == whole, f"block {start // BLOCK}"
        except hpdist.InputError as error:
            assert str(error).startswith(f"{path}: ")
            refusals += 1
        path.unlink()
    assert refusals > len(content) / BLOCK / 3


@pytest.mark.ranks
def test_rows_from_several_ranks_are_checked_on_a_resume(membrane):
    content = membrane.read_bytes()
    with h5py.File(membrane) as file:
        dataset = file["points"]
        assert len(dataset.attrs["checksums"]) == 2
        start = dataset.id.get_offset() + dataset.nbytes - BLOCK
    Path("bad.h5").write_bytes(zeroed(content, start))
    done = run_case("nafems-le1", "-o", "bad.h5", "--resume", ranks=3, status=2)
    assert "bad.h5: is truncated or damaged (/points fails its checksum)" in done.stderr
    assert "fails its checksum" in cli("info", "bad.h5", status=2).stderr


@pytest.mark.parametrize("how", ["storage", "link"])
def test_a_result_reads_no_other_file(how):
    solve(*RUNS["collocation"])
    with h5py.File("case.h5", "r+") as file:
        count = len(file.pop("fields/value"))
        np.arange(float(count)).tofile("private")
        if how == "storage":
            file.create_dataset("fields/value", (count,), float, external="private")
        else:
            file["fields/value"] = h5py.ExternalLink("private", "/value")
    with pytest.raises(hpdist.InputError, match="leads to another file"):
        hpdist.open_result("case.h5")
