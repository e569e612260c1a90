"""The page keeps every answer, and never shows an old one as current. In a real browser."""

import os
import re
import shutil
from pathlib import Path

import pytest
from studies import cad
from studies.browsing import Visit, serving_here
from support import summary, write_case

import hpdist
from hpdist.cli.results import plot

STRIP = """units = "mm"
shapes.strip = { type = "box", min = [0, 0], max = [40, 4] }

[equation]
type = "elasticity"
plane = "stress"
material = "steel"

[[boundary]]
on = "strip.xmin"
displacement = [0, 0]

[[boundary]]
on = "strip.xmax"
force = [-100, 0]

[adapt]
tolerance = 0.03
"""
HEATED = """units = "mm"
shapes.strip = { type = "box", min = [0, 0], max = [40, 4] }
equation = { type = "poisson", material = "steel" }
boundary = [{ on = "strip.xmin", value = "20 degC" }, { on = "strip.xmax", value = "80 degC" }]
adapt.tolerance = 0.03
"""


@pytest.fixture
def visiting(browser):
    with serving_here(browser) as visit:
        yield visit


@pytest.fixture(scope="module")
def tab(browser, tmp_path_factory):
    """One for several tests, since it takes seconds to load."""
    folder = tmp_path_factory.mktemp("answers")
    with serving_here(browser) as visiting:
        yield visiting(write_case(STRIP, folder / "case.toml")), folder


@pytest.fixture
def answering(tab, in_scratch_folder, monkeypatch):
    """Shows in the shared tab the answer to a case with that text."""
    visit, folder = tab
    monkeypatch.chdir(folder)

    def answer(text):
        solved(text)
        visit.page.dispatch_event("#reload", "click")
        visit.settle()
        visit.click("#answer-tab")
        return visit

    return answer


def solved(text, name="case"):
    """Write a case and its result, and return the case's name."""
    hpdist.solve(
        hpdist.load_case(write_case(text, f"{name}.toml")), output=f"{name}.h5", force=True
    )
    return f"{name}.toml"


def report(visit):
    with visit.page.expect_download() as download:
        visit.page.click("#report")
    return words_of(download.value.path())


def words_of(path):
    return re.sub(r"(?s)<(style|script).*?</\1>|<img[^>]*>", "", Path(path).read_text("utf-8"))


def assert_old(visit, cause):
    visit.page.wait_for_selector(f"#verdict.stale:has-text('{cause}')")
    assert visit.page.is_visible("#caution") and visit.page.is_visible("#headlines.stale")


def assert_current(visit):
    visit.page.wait_for_selector("#verdict.converged")
    assert not visit.page.is_visible("#caution")


@pytest.mark.ranks
def test_heat_and_then_modes_keeps_both(visiting):
    visit = visiting(solved(HEATED))
    heat = {name: Path(name).read_bytes() for name in ("case.toml", "case.h5")}
    visit.choose("#kind", "modes")
    assert visit.page.is_disabled("#answer-tab")
    visit.type("equation.plane", "stress")
    visit.type("analysis.count", "1")
    visit.pick([0.05, 2, 0])
    assert visit.solve().startswith("converged")
    assert heat == {name: Path(name).read_bytes() for name in heat}
    assert hpdist.open_result("case-modes.h5").frequencies
    visit.choose("#kind", "heat")
    assert_current(visit)
    assert visit.page.is_visible("#largest-temperature")
    later = visiting("case.toml")
    later.choose("#kind", "modes")
    assert_current(later)
    assert later.page.is_visible("#frequency")


@pytest.mark.ranks
def test_a_new_run_leaves_the_finished_answer_and_marks_it_old(visiting):
    visit = visiting(solved(STRIP))
    finished = Path("case.h5").read_bytes()
    write_case(STRIP.replace("0.03", "1e-12"))
    assert_old(visit, "changed elsewhere")
    visit.click("#reload")
    visit.click("#solve")
    assert visit.page.get_attribute("#verdict", "class") != "converged"
    visit.page.wait_for_selector("#verdict:has-text('will still change')")
    visit.click("#stop")
    visit.page.wait_for_selector("#solve:has-text('Go on'):visible")
    assert Path("case.h5").read_bytes() == finished
    passes = summary("case.unfinished.h5")["passes"]
    visit.click("#undo")
    assert_current(visit)
    visit.click("#redo")
    visit.click("#solve")
    visit.page.wait_for_selector("#verdict:has-text('will still change')")
    visit.click("#stop")
    visit.page.wait_for_selector("#solve:visible")
    assert summary("case.unfinished.h5")["passes"][0] == passes[0]


@pytest.mark.ranks
def test_solve_leaves_foreign_files_alone(visiting):
    theirs = {"case.h5": "measurements", "case-2.xdmf": "<Xdmf/>"}
    for name, text in theirs.items():
        Path(name).write_text(text)
    visit = visiting(write_case(STRIP))
    assert "Solve writes case-3.h5" in visit.page.text_content("#notes")
    assert visit.solve().startswith("converged")
    assert {name: Path(name).read_text() for name in theirs} == theirs
    assert_current(visiting("case.toml"))


def test_an_edit_in_any_tab_marks_the_picture_and_the_report(answering):
    visit = answering(STRIP)
    assert_current(visit)
    other = Visit(visit.browser, visit.page.url, small=True)
    other.type("boundary.1.force.0", "-200")
    other.save()
    other.page.close()
    assert_old(visit, "set-up has changed")
    words = report(visit)
    assert words.index("Old answer") < words.index("headlines") and "verdict converged" not in words
    visit.click("#undo")
    assert_current(visit)


def test_files_count_by_their_content(answering):
    for name, length in (("short.step", 20), ("long.step", 30)):
        cad.write_assembly(name, {"bar": (cad.block([0, 0, 0], [length, 10, 10]), [0, 0, 0])})
    body = (
        'units = "mm"\nshapes.part = { type = "step", file = "part.step" }\nadapt.tolerance = 0.1\n'
    )
    heat = body + 'equation = { type = "poisson", material = "steel" }\n'
    heat += 'boundary = [{ near = [0, 5, 5], value = "80 degC" }]\n'
    stress = body + '[equation]\ntype = "elasticity"\nmaterial = "steel"\nfloating = true\n'
    stress += 'temperature.result = "heat.h5"\nreference_temperature = "20 degC"\n'
    shutil.copy("short.step", "part.step")
    solved(heat, "heat")
    visit = answering(stress)
    assert_current(visit)
    dates = os.stat("part.step")
    shutil.copy("long.step", "part.step")
    os.utime("part.step", ns=(dates.st_atime_ns, dates.st_mtime_ns))
    assert_old(visit, "file has changed")
    shutil.copy("short.step", "part.step")
    assert_current(visit)
    solved(heat.replace("80 degC", "90 degC"), "heat")
    assert_old(visit, "heat result")


def test_the_report_leads_with_the_governing_state(answering):
    visit = answering(STRIP + '\n[analysis]\ntype = "buckling"\n')
    critical = visit.page.text_content("#buckling-factor strong")
    visit.choose("#state", "buckling3")
    assert visit.page.text_content("#buckling-factor strong") != critical
    assert re.search("<strong>(.*?)<", report(visit))[1] == critical


@pytest.mark.parametrize(
    ("text", "asked", "governing"),
    [
        (
            HEATED + 'analysis = { type = "transient", end = 9, initial = "20 degC", times = [1] }',
            "t=1",
            "t=9",
        ),
        (
            STRIP.replace("force =", 'case = "dead"\nforce =') + "[combinations]\nstorm.dead = 3",
            None,
            "storm",
        ),
    ],
    ids=["transient", "load cases"],
)
def test_so_does_that_of_plot(text, asked, governing):
    solved(text)
    plot(Path("case.h5"), Path("report.html"), None, False, False, asked)
    words = words_of("report.html")
    assert f"governing state is <b>{governing}<" in words
    assert (f"The state {asked}" in words) == (asked is not None)
