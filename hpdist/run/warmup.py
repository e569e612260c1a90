"""Compiling the kernels once, however many ranks and jobs share the cache."""

import contextlib
import fcntl
import hashlib
import inspect
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from hpdist import jit
from hpdist.case.case import Case
from hpdist.case.settings import Adapt
from hpdist.geometry.ellipsoid import Ball
from hpdist.linalg.petsc import without_options
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.physics.conditions import Boundary
from hpdist.physics.poisson import Poisson
from hpdist.progress import Observer
from hpdist.rbffd.kdtree import build_tree, in_balls
from hpdist.run.journal import Journal
from hpdist.run.loop import Loop


def _marker() -> Path:
    """Lists this installation's kernels' signatures once they are cached for this processor."""
    sources = sorted({(inspect.getfile(k.py_func), k.py_func.__module__) for k in jit.KERNELS})
    state = [(file, os.stat(file).st_mtime, jit.module_digest(module)) for file, module in sources]
    machine = (
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
    )
    digest = hashlib.sha256(repr((state, machine, numba.__version__, sys.version)).encode())
    return jit.cache_root() / f"kernels-{digest.hexdigest()[:16]}"


def exercise_kernels() -> None:
    """A tiny problem that calls every kernel."""
    source = Poisson(source="exp(-40 * (x^2 + y^2))")
    case = Case(Ball([0, 0], 1), source, [Boundary(value=0)], Adapt(tolerance=1e-9, max_passes=1))
    team = Team.alone()
    Loop(team, case, Journal(team, case, None), Observer(), Stop()).run()
    tree = build_tree(np.zeros((1, 2)))
    in_balls(tree, np.zeros((1, 2)), np.ones(1))


def compile_kernels(team: Team, observer: Observer) -> None:
    """Rank 0 compiles while the rest wait; then one rank on each host with a cache of its own.

    All ranks then load all kernels at once. Each on first use, they would wait for one another.
    """
    marker = _marker()
    if team.any(not marker.exists()):
        observer.note(
            f"compiling the numerical kernels into {marker.parent}; "
            "this happens once and takes under a minute"
        )
        with team.on_this_host() as host:
            for turn in (team.rank == 0, host.rank == 0):
                if turn:
                    _compile(marker)
                team.barrier()
    # Without the list, as when the cache has just been cleared, they do load on first use.
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        signatures = pickle.loads(marker.read_bytes())
        for kernel in jit.KERNELS:
            for signature in signatures.get(_name(kernel), []):
                kernel.compile(signature)


def _name(kernel: Any) -> str:
    return f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"


def _compile(marker: Path) -> None:
    with (marker.parent / "lock").open("w") as lock:
        # Some file systems cannot lock; numba's writes are atomic.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not marker.exists():
            with without_options():
                exercise_kernels()
            marker.write_bytes(pickle.dumps({_name(k): k.signatures for k in jit.KERNELS}))
