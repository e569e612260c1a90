"""hpdist replaces only what it wrote, and a finished result only by a finished one."""

import errno
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.image
import pytest
from saved import COOLING, HEATED, TIGHT, After, folder, interrupt, solve
from studies.common import ROOT
from support import SQUARE, cli, messages, run_case, script, summary, write_case

import hpdist
from hpdist.cli import results as commands
from hpdist.cli.check import check
from hpdist.cli.faces import faces
from hpdist.files import fresh_name
from hpdist.results import claim, write
from hpdist.results.hdf5 import h5py


def plot(name):
    commands.plot(Path("case.h5"), Path(name), "value", False, False, None)


def export(name):
    commands.export(Path("case.h5"), Path(name))


MAKERS = [
    *((plot, f"out.{ending}") for ending in ("png", "svg", "pdf", "html")),
    *((export, f"out.{ending}") for ending in ("csv", "vtp", "vtu")),
    (lambda name: check("case.toml", [], Path(name)), "check.html"),
    (lambda name: faces("case.toml", False, Path(name)), "faces.html"),
    (lambda _: solve(force=True), "case.xdmf"),
]


@pytest.mark.parametrize(("make", "name"), MAKERS, ids=[name for _, name in MAKERS])
def test_own_files_are_made_again_but_foreign_and_edited_ones_stay(make, name):
    solve()
    make(name)
    make(name)
    own = Path(name).read_bytes()
    if name.endswith((".svg", ".vtp", ".vtu", ".xdmf")):
        ElementTree.fromstring(own)
    if name.endswith(".png"):
        assert matplotlib.image.imread(name).ndim == 3
    for theirs in (b"x,y\n0.5,0.5\n", own[:300] + b"a note" + own[300:], own + b"a note\n" * 99):
        Path(name).write_bytes(theirs)
        before = folder()
        with pytest.raises(hpdist.InputError, match=f"{name}: exists, and hpdist did not write"):
            make(name)
        assert folder() == before


def test_force_replaces_no_foreign_file_and_no_input():
    solve(output="heat.h5")
    Path("part.stl").write_text("solid part\nendsolid part\n")
    with h5py.File("theirs.h5", "w") as file:
        file.attrs.update(format="measurements, to compare with hpdist", format_version=1)
    Path("link.h5").symlink_to("heat.h5")
    write_case(HEATED)
    before = folder()
    for name, words in [
        ("part.stl", "not an hpdist result"),
        ("theirs.h5", "not an hpdist result"),
        ("heat.h5", "an input of this case"),
        ("link.h5", "an input of this case"),
    ]:
        with pytest.raises(hpdist.InputError, match=f"{name}: .*{words}"):
            solve(text=HEATED, output=name, force=True)
    with pytest.raises(hpdist.InputError, match="not an hpdist result"):
        hpdist.open_result("heat.h5").save("theirs.h5")
    with pytest.raises(hpdist.InputError, match="an input of this case"):
        solve(text=HEATED, output=None).save("heat.h5")
    assert folder() == before


def test_an_unfinished_run_belongs_to_one_name_and_keeps_its_privacy():
    for name in ("run", "run.h5"):
        finished = solve(output=name)
    solve(TIGHT | {"boundary.1.value": 0}, output="run", force=True, observer=After(0, interrupt))
    assert solve(output="run.h5", resume=True).passes == finished.passes
    with pytest.raises(hpdist.InputError, match="has an unfinished run"):
        finished.save("run")
    with pytest.raises(hpdist.InputError, match=r"write to run$"):
        solve(output="run.unfinished", force=True)
    os.chmod("run.unfinished", 0o600)
    solve({"boundary.1.value": 0}, output="run", resume=True)
    assert stat.S_IMODE(os.stat("run").st_mode) == 0o600


def test_an_empty_file_and_a_damaged_result_may_be_replaced():
    Path("case.h5").touch()
    solve()
    Path("case.h5").write_bytes(Path("case.h5").read_bytes()[:9000])
    solve(force=True)
    assert summary("case.h5")["status"] == "converged"


def test_the_viewers_file_of_an_old_result_is_replaced():
    shutil.copy(ROOT / "tests/data/format-3-cells.h5", "case.h5")
    shutil.copy(ROOT / "tests/data/format-3-cells.xdmf", "case.xdmf")
    hpdist.solve(
        hpdist.load_case(ROOT / "tests/data/format-3-cells.toml"), output="case.h5", resume=True
    )
    assert "case.h5:" in Path("case.xdmf").read_text()


def test_a_finished_result_outlives_a_disk_that_fills_at_a_later_pass(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    solve()
    before = folder()
    filling = After(0, lambda: monkeypatch.setattr(write, "write_rows", full))
    with pytest.raises(hpdist.HpdistError, match=r"No space left.*previous file is untouched"):
        solve(TIGHT, force=True, observer=filling)
    assert before.items() <= folder().items()
    assert summary("case.unfinished.h5")["status"] == "running"
    monkeypatch.setattr(write, "write_rows", hpdist.results.hdf5.write_rows)
    with pytest.warns(UserWarning, match=r"earlier answer.*case.unfinished.h5"):
        hpdist.open_result("case.h5")
    solve(TIGHT, resume=True)
    assert summary("case.h5")["passes"][-1]["error"] < 2e-9 and folder().keys() == before.keys()


def test_a_finished_transient_outlives_a_resume_that_is_cut_short():
    first = solve(text=COOLING)
    before, tighter = folder(), {"adapt.tolerance": 1e-6}
    cut = solve(tighter, COOLING, resume=True, observer=After(len(first.passes), interrupt))
    assert cut.status == "interrupted" and before.items() <= folder().items()
    with pytest.raises(hpdist.InputError, match="has an unfinished run"):
        cut.save("case.h5")
    last = solve(tighter, COOLING, resume=True)
    assert last.passes[: len(cut.passes)] == cut.passes and list(last.states) == list(first.states)
    assert folder().keys() == before.keys()
    with pytest.raises(hpdist.InputError, match="holds a finished result"):
        cut.save("case.h5")


def test_a_stopped_run_says_where_it_is():
    solve()
    done = run_case(
        "case.toml", "--force", "--set=adapt.max_passes=0", "--set=adapt.tolerance=1e-9", status=3
    )
    assert "case.unfinished.h5 holds pass 0" in done.stdout
    assert "case.h5 still holds the earlier, finished result" in done.stderr
    assert "a later run to this name is unfinished" in cli("info", "case.h5").stderr


@pytest.mark.parametrize("flags", [{}, {"force": True}, {"resume": True}])
def test_a_second_run_to_one_name_is_refused_and_removes_nothing(flags, monkeypatch):
    monkeypatch.setattr(claim, "_PATIENCE", 0.0)
    refusals = []

    class Second(hpdist.Observer):
        def started(self, *_):
            (partial := fresh_name(Path("case.h5"))).touch()
            with pytest.raises(hpdist.InputError, match="another run is writing it") as refusal:
                solve(**flags)
            partial.unlink()
            refusals.append(refusal)

    assert solve(observer=Second()).status == "converged" and len(refusals) == 1
    assert folder().keys() == {"case.toml", "case.h5", "case.xdmf"}


def test_without_locks_a_result_that_comes_meanwhile_stays(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr(claim.fcntl, "flock", unsupported)
    solve(output="other.h5")
    with pytest.raises(hpdist.HpdistError, match="another program has written it") as error:
        solve(TIGHT, observer=After(0, lambda: shutil.copy("other.h5", "case.h5")))
    assert Path("case.h5").read_bytes() == Path("other.h5").read_bytes()
    assert len(summary(str(error.value).split()[-1])["passes"]) == 2


def test_a_private_result_stays_private_and_a_link_stays_a_link():
    Path("store").mkdir()
    solve(output="store/real.h5")
    os.chmod("store/real.h5", 0o600)
    Path("case.h5").symlink_to("store/real.h5")
    modes = []
    aside = After(
        len(summary("case.h5")["passes"]),
        lambda: modes.append(os.stat("store/real.unfinished.h5").st_mode),
    )
    solve({"adapt.tolerance": 1e-11}, resume=True, observer=aside)
    modes += [os.stat(name).st_mode for name in ("store/real.h5", "case.xdmf")]
    assert list(map(stat.S_IMODE, modes)) == [0o600] * 3 and Path("case.h5").is_symlink()
    assert summary("store/real.h5")["passes"][-1]["tolerance"] == 1e-11
    viewed = Path("store/real.xdmf").read_text().replace("real.h5", "case.h5")
    assert viewed.partition("<!--")[0] == Path("case.xdmf").read_text().partition("<!--")[0]


def test_a_link_plants_no_file_of_another_kind():
    Path("case.xdmf").symlink_to("profile")
    with pytest.raises(hpdist.InputError, match=r"case.xdmf: is a link"):
        solve()
    assert not Path("profile").exists()


def test_the_users_case_comes_before_the_bundled_one():
    write_case('title = "mine"\n' + SQUARE, "plate.toml")
    run_case("plate")
    assert summary("plate.h5")["title"] == "mine"


@pytest.mark.ranks
def test_a_long_path_on_two_ranks():
    deep = Path("d" * 120, "e" * 110)
    deep.mkdir(parents=True)
    for output in (deep / "case.h5", Path("n" * 230 + ".h5")):
        done = run_case(write_case(), "-o", output, ranks=2)
        assert summary(output)["status"] == "converged" and not messages(done)


def test_hdf5_locks_nothing_though_a_script_imports_it_first():
    solve()
    holder = (
        "import fcntl, sys; f = open('case.h5'); fcntl.flock(f, fcntl.LOCK_EX); print(); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", holder], **pipes) as other:
        other.stdout.readline()
        script("import h5py, hpdist\nassert hpdist.open_result('case.h5').status == 'converged'")
        other.communicate(b"\n")


def test_a_viewers_file_that_a_tool_has_rewritten_stays():
    solve()
    ElementTree.parse("case.xdmf").write("case.xdmf")  # which drops the comment with the seal
    with pytest.raises(hpdist.InputError, match="did not write it"):
        solve(force=True)
