"""`hpdist open`, in a real browser and at its addresses."""

import http.client
import json
import re
import shutil
import socket
import tomllib
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from studies import cad
from studies.browsing import Visit, serving
from studies.common import ROOT
from support import HPDIST, cli, finish, run_case, start, summary, write_case

import hpdist
from hpdist.parallel.launcher import cores

TOP, TIP = [4, 20, 60], [60, 20, 4]
BAR = """# A bar, as its owner wrote it.
units = "mm"

[shapes]
bar = { type = "box", min = [0, 0, 0], max = [40, 10, 10] }  # measured

[equation]
type = "elasticity"
material = "steel"

# The wall.
[[boundary]]
on = "bar.xmin"
displacement = [0, 0, 0]

# The hook.
[[boundary]]
on = "bar.xmax"
force = [0, 0, -100]  # from the drawing

# Good enough.
[adapt]
tolerance = 0.03
"""


@pytest.fixture
def angle():
    return shutil.copy(ROOT / "cases" / "angle.step", ".")


def set_up(visit):
    visit.pick(TOP)
    visit.click("#force")
    visit.pick(TIP)


def reading(visit, point):
    visit.page.evaluate("document.getElementById('readout').textContent = ''")
    visit.page.mouse.move(*visit.pixel(point))
    return visit.page.wait_for_selector("#readout:has-text(' at ')").text_content()


@pytest.mark.ranks
def test_from_a_step_file_to_a_safety_factor_and_back(browser, angle):
    with serving(angle) as address:
        visit = Visit(browser, address)
        set_up(visit)
        visit.choose("#material", "aluminium")
        assert visit.solve().startswith("converged") and visit.clicks <= 12
        factor = float(visit.page.text_content("#safety-factor strong"))
        assert visit.page.text_content("#peak-stress strong").endswith(" MPa")
        visit.page.select_option("#field", "displacement")
        visit.page.select_option("#axis", "y")
        visit.page.wait_for_selector("#level:visible")
        while not visit.page.evaluate("Boolean(viewer.cap)"):
            visit.page.wait_for_timeout(100)
        inside = reading(visit, [4, 20, 30])
        assert not visit.faults
    found = summary("angle.h5")
    assert found["ranks"] == cores()
    assert found["reactions"]["hold1"]["force"] == pytest.approx([1000, 0, 0], abs=1e-3)
    assert 0.9 < factor / (276 / found["peak_stress"]["von_mises"]) <= 1
    run_case("angle.toml", "-o", "again.h5", ranks=found["ranks"])
    again = hpdist.open_result("again.h5")
    assert again.safety_factor["value"] == pytest.approx(found["safety_factor"]["value"], rel=1e-6)
    value, *place = map(float, re.findall(r"-?\d[\d.]*(?:e-?\d+)?", inside))
    assert place == pytest.approx([4, 20, 30], abs=0.3)
    assert value == pytest.approx(-again.sample(place)["displacement_x"][0], rel=0.02)
    # The case, the part and the result each bring it all back; the result even without its case.
    for name in ("angle.toml", angle, "again.h5"):
        if name == "again.h5":
            Path("angle.toml").unlink()
        with serving(name) as address:
            visit = Visit(browser, address)
            assert float(visit.page.text_content("#safety-factor strong")) == factor
            assert visit.page.input_value("#material") == "aluminium"
            assert visit.page.input_value("[id='boundary.1.force.0']") == "-1000"
            assert visit.page.text_content("#verdict").startswith("converged") and not visit.faults
            visit.page.close()


@pytest.mark.ranks
def test_stop_keeps_the_last_pass(browser):
    write_case(BAR.replace("0.03", "1e-6"))
    with serving("case.toml") as address:
        visit = Visit(browser, address)
        visit.click("#solve")
        visit.page.wait_for_selector("#verdict:has-text('will still change')")
        visit.click("#stop")
        visit.page.wait_for_selector("#solve:visible")
        assert visit.page.text_content("#solve") == "Go on" and not visit.faults
        assert float(visit.page.text_content("#safety-factor strong")) > 1
    result = hpdist.open_result("case.h5")
    assert result.status in ("interrupted", "running")
    assert result.reactions["boundary0"]["force"][2] == pytest.approx(100)


@pytest.mark.ranks
def test_the_states_of_modes(browser):
    write_case(BAR)
    with serving("case.toml") as address:
        visit = Visit(browser, address)
        visit.choose("#kind", "modes")
        visit.type("analysis.count", "3")
        assert visit.solve().startswith("converged")
        visit.choose("#state", "mode3")
        third = hpdist.open_result("case.h5").frequencies[2]
        shown = visit.page.text_content("#frequency strong")
        assert (
            float(shown.removesuffix(" Hz")) == pytest.approx(third, rel=5e-3) and not visit.faults
        )


def test_a_refusal_stands_beside_its_cause(browser, angle):
    with serving(angle) as address:
        visit = Visit(browser, address)
        visit.click("#force")
        visit.pick(TIP)
        assert "free to move" in visit.page.text_content("#boundary > .refusal")
        visit.click("#hold")
        visit.pick(TOP)
        assert not visit.page.locator("section .refusal").count()
        visit.type("boundary.0.force.2", "50 kg")
        assert "needs a force" in visit.page.text_content(".entry:has-text('force1') .refusal")
        visit.click("#solve")
        visit.type("boundary.0.force.2", "50 kgf")
        visit.pick(TOP)
        assert visit.page.locator(".entry").count() == 1 and not visit.faults
    assert [path.name for path in Path().iterdir()] == ["angle.step"]


def test_hostile_names_stay_text_and_a_gap_is_joined(browser):
    nasty = "<img src=x onerror=broken()>"
    blocks = {nasty: (0, 20), "arm": (20.2, 40)}
    parts = {k: (cad.block([a, 0, 0], [b, 10, 10]), [0, 0, 0]) for k, (a, b) in blocks.items()}
    cad.write_assembly(f'-{nasty}".step', parts)
    with serving(f'./-{nasty}".step') as address:
        visit = Visit(browser, address)
        visit.pick([10, 5, 10])
        assert "gap of 0.2" in visit.page.text_content("#connection .refusal")
        visit.choose("#pair0", "bonded")
        assert not visit.page.locator("section .refusal").count()
        visit.click("#save")
        assert nasty in visit.page.text_content("h1") and nasty in visit.page.text_content(
            "#solids"
        )
        assert not visit.faults and not visit.page.locator("img").count()
    assert hpdist.load_case(f'./-{nasty}".toml').connection[0].gap == 0.25


@pytest.fixture
def ask():
    """Sends a request to a server of `BAR`, and gives the status and the content."""
    Path("case.toml").write_bytes(BAR.replace("\n", "\r\n").encode("utf-8-sig"))
    with serving("case.toml") as address:
        own = urlsplit(address)

        def send(path, body=None, token=own.query, **headers):
            link = http.client.HTTPConnection(own.hostname, own.port, timeout=120)
            content = None if body is None else json.dumps(body)
            link.request("GET" if body is None else "POST", f"{path}?{token}", content, headers)
            response = link.getresponse()
            return response.status, response.read().decode()

        send.port = own.port
        yield send


def test_strangers_are_refused(ask):
    for path in ("/", "/case", "/files/page.js", "/progress"):
        assert ask(path)[0] == 200
        assert ask(path, token="")[0] == ask(path, token="token=w%C3%B6rong")[0] == 403
        assert ask(path, Host=f"elsewhere.example:{ask.port}")[0] == 403
    for origin in ("http://elsewhere.example", "null", "http://127.0.0.1:1"):
        assert ask("/solve", {}, Origin=origin)[0] == 403
    assert ask("/files/..%2Fserver.py")[0] == 404
    listening = [own.laddr for own in psutil.net_connections() if own.status == "LISTEN"]
    assert [own.ip for own in listening if own.port == ask.port] == ["127.0.0.1"]
    for path, value in (
        (["shapes", "bar"], {"type": "step", "file": "../other.step"}),
        (["equation", "temperature"], {"result": "../other.h5"}),
        (["solver", "petsc"], "-log_view :../other.txt"),
        (["boundary", 7, "force"], 1),
    ):
        assert ask("/case/change", [{"do": "set", "path": path, "value": value}])[0] == 422
    assert ask("/case/change", {"do": "run"})[0] == 400
    assert json.loads(ask("/case")[1])["text"] == BAR and not Path("case.h5").exists()


def test_saving_keeps_comments_and_never_another_writers_file(ask):
    changes = [
        {"do": "set", "path": ["boundary", 1, "force", 2], "value": "-1 kN"},
        {"do": "remove", "path": ["boundary", 0]},
        {"do": "insert", "path": ["boundary", 1], "value": {"on": "bar.zmin", "symmetry": True}},
        {"do": "set", "path": ["analysis", "type"], "value": "modes"},
    ]
    assert ask("/case/change", changes)[0] == ask("/case/save", {})[0] == 200
    saved = Path("case.toml").read_bytes().decode()
    assert re.findall(r"#[^\r]*", saved) == re.findall("#.*", BAR)
    assert "# Good enough.\r\n[adapt]" in saved and "\n" not in saved.replace("\r\n", "")
    assert [own.get("force") for own in tomllib.loads(saved)["boundary"]] == [[0, 0, "-1 kN"], None]
    ask("/case/change", [{"do": "set", "path": ["adapt", "tolerance"], "value": 0.02}])
    Path("case.toml").write_text(BAR + "# Theirs.\n")
    assert ask("/case/save", {})[0] == ask("/solve", {})[0] == 409
    assert ask("/case/copy", {})[0] == 200
    assert Path("case.toml").read_text() == BAR + "# Theirs.\n"
    assert hpdist.load_case("case-2.toml").adapt.tolerance == 0.02


def test_what_cannot_be_opened():
    assert "no such file" in cli("open", "none.step", status=2).stderr
    Path("part.step").write_text("no part")
    assert "part.step" in cli("open", "part.step", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port {port}: " in cli("open", write_case(), "--port", port, status=2).stderr


def test_the_browser_is_given_an_address_that_works_once():
    Path("browser").write_text('#!/bin/sh\necho "$1"\n')
    Path("browser").chmod(0o700)
    process = start([*HPDIST, "open", write_case()], BROWSER=str(Path("browser").resolve()))
    try:
        printed, _, given = (process.stdout.readline().strip() for _ in range(3))
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert given != printed and opener.open(given).url == printed
        with pytest.raises(urllib.error.HTTPError, match="403"):
            opener.open(given)
    finally:
        process.terminate()
    finish(process)


def test_changes_that_were_never_saved_are_printed_at_the_end():
    process = start([*HPDIST, "open", write_case(BAR), "--no-browser"])
    try:
        address = process.stdout.readline().strip().replace("/?", "/case/enter?")
        content = json.dumps({"path": ["boundary", 1, "force", 2], "text": "-7"}).encode()
        request = urllib.request.Request(address, content, {"Content-Type": "application/json"})
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    finally:
        process.terminate()
    assert "+force = [0, 0, -7]" in finish(process).stderr
    assert Path("case.toml").read_text() == BAR
