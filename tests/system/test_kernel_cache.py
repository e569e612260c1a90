"""The cache of kernels may be damaged, full or someone else's, and that only costs time."""

import os
import pickle
import sys
from importlib import import_module, reload
from pathlib import Path

import numba
import pytest
from support import ENVIRONMENT, finish, script, start

from hpdist import cache, jit, ownership
from hpdist.cli.doctor import _Caution, _kernels

TINY = """
from hpdist.jit import kernel

@kernel
def double(x):
    return 2 * x
"""
# Warms up a method that has the one kernel, as a run does.
WARM_UP = """
import sys, types
import tiny
from hpdist.parallel.team import Team
from hpdist.progress import Observer
from hpdist.run import warmup

warmup.method_class = lambda name: types.SimpleNamespace(rare_modules=())
warmup._kernels = lambda name: [tiny.double]
warmup.exercise_kernels = lambda name: tiny.double(1.0)
warmup.compile_kernels(Team(), Observer(), "tiny")
assert tiny.double(2.0) == 4.0
print("compiled" if tiny.double.stats.cache_misses else "loaded")
"""


def forget():
    """Be as a new process."""
    cache.folders.cache_clear()
    jit.machine_folder.cache_clear()
    ownership.refuse_exposed_folder.cache_clear()
    ownership._refuse_exposed_passage.cache_clear()


@pytest.fixture(autouse=True)
def chosen(tmp_path, monkeypatch):
    """The cache that the user has chosen. Their home and the temporary folder are new too."""
    Path("tiny.py").write_text(TINY)
    Path("scratch").mkdir()
    places = {"HPDIST_CACHE_DIR": "above/chosen", "XDG_CACHE_HOME": "home", "TMPDIR": "scratch"}
    for name, place in places.items():
        monkeypatch.setenv(name, str(tmp_path / place))
        monkeypatch.setitem(ENVIRONMENT, name, str(tmp_path / place))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(jit, "KERNELS", [])
    monkeypatch.syspath_prepend(tmp_path)
    forget()
    yield tmp_path / "above" / "chosen"
    sys.modules.pop("tiny", None)
    forget()


def compiles():
    """Return whether a new process would have to compile the kernel."""
    forget()
    double = reload(import_module("tiny")).double
    assert double(2.0) == 4.0
    return bool(double.stats.cache_misses)


def files(folder):
    return [path for path in folder.rglob("[!.]*") if path.is_file()]


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:1000] + bytes(1000) + content[2000:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again(chosen, damage):
    assert compiles() and not compiles()
    for path in files(chosen):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    with pytest.raises(_Caution, match="is damaged"):
        _kernels()
    assert compiles() and not compiles()
    assert _kernels() == f"cached in {chosen}"


@pytest.mark.ranks
def test_one_rank_mends_the_cache_for_all(chosen):
    assert sorted(script(WARM_UP, ranks=2).stdout.split()) == ["compiled", "loaded"]
    for pattern in ("tiny-*", "*.nbc"):
        (path,) = chosen.rglob(pattern)
        path.write_bytes(b"")
    assert sorted(script(WARM_UP, ranks=2).stdout.split()) == ["compiled", "loaded"]


def fill(monkeypatch, *full):
    """Let no more files be made in these folders."""
    opened = os.open

    def refusing(path, flags, *more, **options):
        if flags & os.O_CREAT and any(Path(path).is_relative_to(folder) for folder in full):
            raise OSError(28, os.strerror(28))
        return opened(path, flags, *more, **options)

    monkeypatch.setattr(os, "open", refusing)


def test_a_full_disk_overflows_into_scratch(chosen, tmp_path, monkeypatch):
    fill(monkeypatch, chosen, tmp_path / "home")
    assert compiles() and not compiles() and files(tmp_path / "scratch")
    with pytest.raises(_Caution, match=r"No space left.*cached in .*scratch"):
        _kernels()


def test_a_full_disk_still_serves_what_it_has(tmp_path, monkeypatch):
    assert compiles()
    fill(monkeypatch, tmp_path)
    assert not compiles()


def test_a_run_goes_on_with_no_room_anywhere(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    done = script(WARM_UP.replace("warmup.method_class =", limit + "warmup.method_class ="))
    assert done.stdout.split() == ["compiled"] and not list(tmp_path.rglob("*.partial"))


class Planted:
    def __reduce__(self):
        return os.mkdir, ("ran",)


def give_away(path):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, 12345, -1, follow_symlinks=False)


def link_by_another(chosen):
    chosen.symlink_to(chosen.rename(chosen.with_name("elsewhere")))
    give_away(chosen)


EXPOSURES = {
    "open to all": lambda chosen, file: chosen.chmod(0o777),
    "sticky": lambda chosen, file: chosen.chmod(0o1777),
    "open parent": lambda chosen, file: chosen.parent.chmod(0o777),
    "open inner folder": lambda chosen, file: file.parent.chmod(0o777),
    "open file": lambda chosen, file: file.chmod(0o666),
    "another's": lambda chosen, file: give_away(chosen),
    "another's parent": lambda chosen, file: give_away(chosen.parent),
    "another's file": lambda chosen, file: give_away(file),
    "another's link": lambda chosen, file: link_by_another(chosen),
}


@pytest.mark.parametrize("exposure", EXPOSURES)
def test_nothing_is_loaded_that_another_could_have_written(chosen, exposure):
    assert compiles()
    (file,) = files(chosen)
    cache.write(file.relative_to(chosen), pickle.dumps(Planted()))
    EXPOSURES[exposure](chosen, file)
    forget()
    with pytest.raises(_Caution, match=r"other user"):
        _kernels()
    assert compiles() and not compiles() and not Path("ran").exists()


def test_a_generous_umask_exposes_nothing():
    previous = os.umask(0)
    try:
        assert compiles() and not compiles()
    finally:
        os.umask(previous)


def test_a_newer_numba_goes_without_the_short_cuts(monkeypatch):
    monkeypatch.setattr(jit, "TAKES_SHORT_CUTS", False)
    assert compiles() and not compiles()


@pytest.mark.parametrize("private", ["_reduce", "_rebuild"])
def test_a_numba_that_is_built_otherwise_compiles_each_time(private, monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, private)
    assert compiles() and compiles()


def test_a_processor_whose_features_llvm_cannot_tell():
    program = """
import llvmlite.binding
def unknown():
    raise RuntimeError("failed to get host cpu features.")
llvmlite.binding.get_host_cpu_features = unknown
import tiny, hpdist.vectors
print(hpdist.vectors.NATIVE, tiny.double(2))
"""
    assert finish(start([sys.executable, "-c", program])).stdout.split() == ["4", "4"]
