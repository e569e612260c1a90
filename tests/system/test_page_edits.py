"""The page loses no work: edits, undo and saves, in a real browser."""

import random
import re
import tomllib
from pathlib import Path

import pytest
from studies.browsing import Visit, serving_here
from support import write_case

import hpdist

# Its entries stand apart from one another, and its last line has no end.
BAR = """# A bar, as its owner wrote it.
units = "mm"

# The wall.
[[boundary]]
name = "wall"
on = "bar.xmin"
displacement = [0, 0, 0]

[shapes]
bar = { type = "box", min = [0, 0, 0], max = [40, 10, 10] }  # measured

# The hook.
[[boundary]]
name = "hook"
on = "bar.xmax"
force = [0, 0, -100]  # from the drawing

[equation]
type = "elasticity"
material = "steel"
strength = 355  # of the certificate

[[boundary]]
name = "snow"
on = "bar.zmax"
pressure = "2 kPa"

# Good enough.
[adapt]
tolerance = 0.03"""
BLOCK = """units = "mm"
shapes.bar = { type = "box", min = [0, 0, 0], max = [40, 10, 10] }

[equation]
type = "poisson"
material = "steel"
"""
TOP, FRONT, END = [20, 5, 10], [20, 0, 5], [40, 5, 5]


@pytest.fixture
def visiting(browser):
    """Opens the page of a case with that text, for a test that makes other studies."""
    with serving_here(browser) as visit:
        yield lambda text: visit(write_case(text))


@pytest.fixture(scope="module")
def tab(browser, tmp_path_factory):
    """One for several tests, since it takes seconds to load. Its case is a link."""
    folder = tmp_path_factory.mktemp("page")
    (folder / "case.toml").symlink_to(write_case(BAR, folder / "real.toml"))
    with serving_here(browser) as visiting:
        yield visiting(folder / "case.toml"), folder


@pytest.fixture
def showing(tab, in_scratch_folder, monkeypatch):
    """Gives the shared tab a case with that text."""
    visit, folder = tab
    monkeypatch.chdir(folder)

    def show(text):
        write_case(text)
        visit.page.dispatch_event("#reload", "click")
        visit.settle()
        visit.page.dispatch_event("#hold", "click")
        return visit

    return show


def saved(visit, name="case.toml"):
    visit.save()
    return tomllib.loads(Path(name).read_text())


def names(visit):
    return [title.split()[0] for title in visit.page.locator(".entry .title").all_text_contents()]


def test_what_is_typed_is_saved_at_once_or_warned_of(showing):
    visit = showing(BAR)
    visit.page.fill("[id='boundary.1.force.2']", "-250")
    box = visit.page.locator("#save").bounding_box()
    visit.page.mouse.click(box["x"] + 9, box["y"] + 9)
    visit.settle()
    assert Path("case.toml").read_text() == BAR.replace("-100", "-250")
    assert visit.page.evaluate("dispatchEvent(new Event('beforeunload', { cancelable: true }))")
    visit.page.fill("[id='boundary.1.force.2']", "-300")
    visit.page.keyboard.press("Control+s")
    visit.settle()
    assert Path("case.toml").read_text() == BAR.replace("-100", "-300")
    visit.page.fill("[id='boundary.1.force.2']", "-350")
    assert visit.reload() == ["beforeunload"]


def test_one_entry_goes_and_undo_brings_it_back(showing):
    visit = showing(BAR)
    box = visit.page.locator(".entry .remove").first.bounding_box()
    visit.page.mouse.move(box["x"] + 5, box["y"] + 5)
    for count in (1, 2):  # slow enough for the next entry to have moved up
        visit.page.mouse.down(click_count=count)
        visit.page.mouse.up(click_count=count)
        visit.settle()
    assert names(visit) == ["hook", "snow"]
    visit.click("#undo")
    visit.page.evaluate("{ const b = document.querySelector('.remove'); b.click(); b.click(); }")
    visit.settle()
    assert names(visit) == ["hook", "snow"]
    visit.page.keyboard.press("Control+z")
    visit.settle()
    assert visit.page.text_content("#text") == BAR

    older = Visit(visit.browser, visit.page.url, small=True)
    older.page.route("**/progress?*", lambda route: route.abort())  # so it hears no news
    visit.click(".entry:has-text('wall') .remove")
    assert names(older) == ["wall", "hook", "snow"]
    older.click(".entry:has-text('hook') .remove")
    assert names(older) == ["snow"]
    older.click("#undo")
    assert names(older) == ["hook", "snow"]
    older.page.close()


def test_entries_are_added_and_the_layout_stays(showing):
    visit = showing(BAR)
    visit.click("#slide")
    visit.pick(FRONT)
    visit.type("boundary.2.pressure", "3")
    assert saved(visit)["boundary"][3]["symmetry"]
    added = re.search(r'\[\[boundary]]\nname = "slide1"\n.*\n.*\n\n', Path("case.toml").read_text())
    assert Path("case.toml").read_text().replace(added[0], "") == BAR.replace("2 kPa", "3 kPa")


def test_entries_follow_a_convection_and_keep_their_units(visiting):
    visit = visiting(BLOCK.rstrip())
    for tool, point in (("#convection", TOP), ("#radiation", FRONT), ("#temperature", END)):
        visit.click(tool)
        visit.pick(point)
    visit.type("boundary.0.robin.coefficient", "")
    visit.type("boundary.0.robin.coefficient", "25")
    visit.type("boundary.2.value", "250")
    assert visit.page.input_value("[id='boundary.2.value']") == "250 degC"
    film, _, held = saved(visit)["boundary"]
    assert (film["robin"]["coefficient"], held["value"]) == ("25 W/m^2/K", "250 degC")

    visit.choose("#kind", "transient")
    visit.type("analysis.end", "5 min")
    before = visit.page.text_content("#text")
    for kind in ("heat", "stress", "modes", "transient"):
        visit.choose("#kind", kind)
    assert visit.page.input_value("[id='analysis.end']") == "5 min"
    assert len(names(visit)) == 3
    assert tomllib.loads(visit.page.text_content("#text")) == tomllib.loads(before)


def test_settings_stay_through_a_switch_an_empty_field_and_a_move(showing):
    visit = showing(BAR)
    visit.choose("#stress_tolerance", "0.02")
    visit.choose("#kind", "modes")
    visit.type("analysis.count", "4")
    visit.choose("#material", "aluminium")
    assert visit.page.input_value("[id='equation.strength']") == ""
    visit.choose("#material", "steel")
    assert "355  # of the certificate" in visit.page.text_content("#text")
    visit.choose("#kind", "stress")
    assert visit.page.input_value("#stress_tolerance") == "0.02"
    visit.choose("#kind", "modes")
    assert visit.page.input_value("[id='analysis.count']") == "4"
    visit.type("boundary.2.pressure", "")
    assert visit.page.input_value("[id='boundary.2.pressure']") == "2 kPa"
    visit.choose("#material", "as given below")
    visit.type("equation.young", "70 GPa")
    visit.type("equation.young", "")
    assert visit.page.is_visible("[id='equation.young']")
    visit.click(".entry:has-text('hook') .title")
    visit.pick(END)
    visit.pick(FRONT)
    assert saved(visit)["boundary"][1] == {
        "name": "hook",
        "on": ["bar.ymin"],
        "force": [0, 0, -100],
    }
    assert "# from the drawing" in Path("case.toml").read_text()


def test_a_quantity_outlasts_a_change_of_units(showing):
    visit = showing(BLOCK.replace("poisson", "elasticity"))
    visit.type("equation.strength", "355")
    visit.choose("#system", "in")
    assert visit.page.input_value("[id='equation.strength']") == "355 MPa"
    assert "1.57 × 0.394 × 0.394 in" in visit.page.text_content("#units")
    visit.save()
    assert hpdist.load_case("case.toml").entries.equation.strength == pytest.approx(51488.4)


def test_a_slip_does_not_cost_a_field_its_unit(showing):
    visit = showing(BAR)
    for text in ("2,5", "-", "2.5"):
        visit.type("boundary.2.pressure", text)
    assert saved(visit)["boundary"][2]["pressure"] == "2.5 kPa"


def test_a_quantity_that_comes_back_outlasts_a_change_of_units(showing):
    hook = '[[boundary]]\nname = "hook"\non = "bar.xmax"\nforce = [0, 0, -100]\n'
    visit = showing(BLOCK.replace("poisson", "elasticity") + "strength = 355\n" + hook)
    visit.choose("#material", "aluminium")
    visit.click(".entry .title")
    visit.pick(END)
    visit.choose("#system", "in")
    visit.pick([length / 25.4 for length in FRONT])
    visit.choose("#material", "steel")
    tables = saved(visit)
    assert tables["equation"]["strength"] == "355 MPa"
    assert tables["boundary"][0]["force"] == [0, 0, "-100 N"]


def test_another_writers_file_is_offered_and_mine_can_come_back(showing):
    visit = showing(BAR)
    visit.type("boundary.1.force.2", "-7")
    write_case(BAR.replace("-100", "-8"))
    visit.page.wait_for_selector("#conflict:visible")
    visit.click("#reload")
    assert visit.page.input_value("[id='boundary.1.force.2']") == "-8"
    visit.click("#undo")
    assert saved(visit)["boundary"][1]["force"][2] == -7


def test_saving_keeps_the_mode_and_the_link(showing):
    visit, real = showing(BAR), Path("real.toml")
    real.chmod(0o600)
    visit.type("boundary.1.force.2", "-7")
    visit.save()
    assert Path("case.toml").is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert real.read_text() == BAR.replace("-100", "-7")


_FIELDS = """() => Object.fromEntries([...document.querySelectorAll("#form input")]
  .map((input) => [input.id, input.value]).filter(([, text]) => text))"""


def assert_file_is_as_shown(visit):
    """Every field and entry on the page is in the file, and the file has no other."""
    shown = visit.page.evaluate("[file.textContent, text.textContent, material.value]")
    text = Path(shown[0]).read_text()
    assert text == shown[1]
    tables, fields = tomllib.loads(text), {}

    def gather(value, path):
        if isinstance(value, dict | list):
            for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
                if step not in ("name", "on", "near", "type", "material", "symmetry"):
                    gather(inner, f"{path}.{step}")
        else:
            fields[path] = str(value)

    for name in ("analysis", "equation", "boundary"):
        gather(tables.get(name, {}), name)
    assert visit.page.evaluate(_FIELDS) == fields
    assert names(visit) == [entry["name"] for entry in tables.get("boundary", [])]
    assert shown[2] == tables["equation"]["material"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2, 3))])
def test_random_edits_undos_saves_and_reloads(visiting, seed):
    visit, dice = visiting(BAR), random.Random(seed)
    page = visit.page
    page.set_viewport_size({"width": 620, "height": 320})  # drawing is most of a step's time
    visit.reload()

    def shown():
        return page.evaluate("[file.textContent, text.textContent]")

    def type_a_number():
        fields = page.evaluate("[...$('form').querySelectorAll('input')].map((input) => input.id)")
        if fields and (identity := dice.choice(fields)) != "analysis.times":
            text = dice.choice(["", *map(str, range(1, 9))])
            page.fill(f"[id='{identity}']", text)
            page.keyboard.press(dice.choice(["Tab", "Enter", "Control+s"]))
            visit.settle()
            assert not text or page.input_value(f"[id='{identity}']").split()[0] == text

    def pick():
        if tool := dice.choice([None, *page.locator(".tools button, .entry .title").all()]):
            tool.dispatch_event("click")
        page.mouse.click(*visit.pixel(dice.choice([TOP, FRONT, END])))

    def remove():
        if buttons := page.locator(".entry .remove").all():
            dice.choice(buttons).dispatch_event("click")

    def choose():
        identity, values = dice.choice(
            [
                ("#material", ["steel", "aluminium"]),
                ("#kind", ["stress", "modes", "heat", "transient"]),
                ("#tolerance", ["0.03", "0.01", "0.003"]),
            ]
        )
        page.select_option(identity, dice.choice(values))

    # The test keeps a history of its own, of what the page has shown.
    past, future, now, effective = [], [], shown(), set()
    steps = {type_a_number: 30, pick: 7, remove: 5, choose: 16}
    steps |= {"undo": 18, "redo": 7, "save": 16, "reload": 1}
    drawn = dice.choices(list(steps), list(steps.values()), k=400 if seed else 200)
    for step in [*drawn, "reload", "save"]:
        if step == "reload":
            visit.reload()
        elif isinstance(step, str):
            page.keyboard.press(
                {"undo": "Control+z", "redo": "Control+y", "save": "Control+s"}[step]
            )
        else:
            step()
        visit.settle()
        source, target = (past, future) if step == "undo" else (future, past)
        if step in ("undo", "redo") and source:
            target.append(now)
            now = source.pop()
        elif callable(step) and shown() != now:
            past, future, now = [*past, now], [], shown()
            effective.add(step)
        assert shown() == now, step
        if page.text_content("#save") == "Saved":
            assert_file_is_as_shown(visit)
        else:
            assert step != "save"
    assert effective == {type_a_number, pick, remove, choose}
