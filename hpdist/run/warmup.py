"""Compiling the kernels once, however many ranks and jobs share the cache."""

import contextlib
import fcntl
import os
import pickle
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpdist import cache, jit
from hpdist.linalg.petsc import without_options
from hpdist.method import METHODS, method_class
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.progress import Observer
from hpdist.run.journal import Journal
from hpdist.run.loop import Loop

# The methods whose kernels this process has, even if no cache would take them.
_ready: set[str] = set()


def _within(modules: tuple[str, ...]) -> list[Any]:
    homes = tuple(f"hpdist.{name}" for name in modules)
    return [kernel for kernel in jit.KERNELS if kernel.py_func.__module__.startswith(homes)]


def _kernels(method: str) -> list[Any]:
    return _within(method_class(method).kernel_modules)


def _name(kernel: Any) -> str:
    return f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"


def _marker(method: str) -> Path:
    """Return the name, within the cache, of the list of a method's signatures."""
    functions = [kernel.py_func for kernel in _kernels(method)]
    sources = {
        (each.__code__.co_filename, jit.module_digest(each.__module__)) for each in functions
    }
    return Path(jit.machine_folder().name, f"{method}-{jit.short_hash(sorted(sources))}")


def _cached(method: str) -> list[tuple[Any, Any]] | None:
    """Return each kernel with its signature, or None unless the cache has them all, and sound."""
    content = cache.read(_marker(method))
    if content is None:
        return None
    signatures = pickle.loads(content)
    pairs = [
        (kernel, each) for kernel in _kernels(method) for each in signatures.get(_name(kernel), [])
    ]
    names = (jit.cached_name(kernel.py_func, signature) for kernel, signature in pairs)
    return pairs if all(map(cache.read, names)) else None


def exercise_kernels(method: str | None = None) -> None:
    """Call every kernel of a method, or of all."""
    team = Team.alone()
    for name in [method] if method else METHODS:
        for case in method_class(name).exercises():
            Loop(team, case, Journal(team, case, None), Observer(), Stop()).run()


def compile_kernels(team: Team, observer: Observer, method: str | None = None) -> None:
    """One rank compiles for each cache, while the rest wait.

    All ranks then load the method's kernels at once. Each on first use, they would wait
    for one another.
    """
    for reason in cache.folders().passed_over:
        observer.note(reason)
    for name in [method] if method else METHODS:
        cached = [] if name in _ready else _cached(name)
        if team.any(cached is None):
            folder = _folder_with_room(team)
            if folder is None:
                cost = "; no cache has room for them, so every run does (see `hpdist doctor`)"
            else:
                cost = f" into {folder.parent}; this happens once and takes under a minute"
            observer.note(f"compiling the kernels for {name}{cost}")
            first = _first_with_its_cache(team, folder)
            with team.agreeing(long=True):
                if first:
                    _compile(name, folder)
            cached = _cached(name)
        _load(name, cached or [])
        _ready.add(name)


def _folder_with_room(team: Team) -> Path | None:
    """Return this processor's folder in the first cache that can take a method's kernels.

    Of a host's ranks with the same caches one tries them, lest the trials fill a quota. Collective.
    """
    with team.on_this_host() as host:
        caches = cache.folders().usable
        trier = host.gather(caches).index(caches)
        return host.gather(_try_folders() if host.rank == trier else None)[trier]  # type: ignore[no-any-return]


def _try_folders() -> Path | None:
    for root in cache.folders().usable:
        with contextlib.suppress(OSError):
            cache.try_writing(folder := root / jit.machine_folder().name)
            return folder
    return None


def _first_with_its_cache(team: Team, folder: Path | None) -> bool:
    """A path does not tell which hosts share a folder, so each rank leaves a sign there.

    A rank that cannot do so compiles for itself.
    """
    token = team.broadcast(secrets.token_hex(8))
    signs = None if folder is None else folder / f".ranks-{token}"
    first = True
    if signs is not None:
        with contextlib.suppress(OSError):
            signs.mkdir(exist_ok=True)
            (signs / f".{team.rank}").touch()
    team.barrier()
    if signs is not None:
        with contextlib.suppress(OSError):
            first = all(int(sign[1:]) >= team.rank for sign in os.listdir(signs))
    team.barrier()
    if signs is not None:
        shutil.rmtree(signs, ignore_errors=True)
    return first


def load_kernels(method: str) -> None:
    """On this rank, if they have been compiled."""
    _load(method, _cached(method) or [])


def _load(method: str, cached: list[tuple[Any, Any]]) -> None:
    """Those that are not loaded here are loaded, or compiled, on first use."""
    rare = _within(method_class(method).rare_modules)
    for kernel, signature in cached:
        if kernel not in rare:
            kernel.compile(signature)


def _compile(method: str, folder: Path | None) -> None:
    with _locked(folder):
        if _cached(method) is None:
            with without_options():
                exercise_kernels(method)
            signatures = {_name(kernel): kernel.signatures for kernel in _kernels(method)}
            cache.write(_marker(method), pickle.dumps(signatures))


@contextlib.contextmanager
def _locked(folder: Path | None) -> Iterator[None]:
    """Let jobs take turns. Where they cannot lock, they only write the same code twice."""
    with contextlib.ExitStack() as stack:
        if folder is not None:
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context((folder / ".lock").open("w")), fcntl.LOCK_EX)
        yield
