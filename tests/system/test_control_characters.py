"""Control characters in titles and names reach no terminal, picture, page or XML."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import cli, write_case

import hpdist
from hpdist.cli import check, faces, results
from hpdist.cli.display import Display

NAME = "a\x1b]0;b\x07\x00\x9b\r\u202e\nforged"
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]|^forged", re.MULTILINE)
PLATE = """
title = NAME
[shapes]
NAME = { type = "box", min = [0, 0], max = [1, 1] }
[probes]
NAME = [0.5, 0.5]
[adapt]
tolerance = 0.1
[equation]
type = "poisson"
density = 1
specific_heat = 1
[[boundary]]
name = NAME
near = [0, 0.5]
value = 0
[[boundary]]
near = [1, 0.5]
flux = 1
"""
LOAD_CASE = "case = NAME"
TRANSIENT = '[analysis]\ntype = "transient"\nend = 1\ninitial = 0'


def named(text):
    return write_case(text.replace("NAME", json.dumps(NAME)), "a\x1b[2J.toml")


def assert_clean(text):
    assert "forged" in text and not CONTROL.search(text)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(("ending", "field"), [(LOAD_CASE, "value"), (TRANSIENT, "probes")])
def test_names_leave_without_them(ending, field, capsys):
    case, path = named(PLATE + ending), Path("r\x1b[2J.h5")
    with Display(path, None) as display:
        hpdist.solve(hpdist.load_case(case), output=path, observer=display)
    check.check(case, [], Path("check\x07.html"))
    faces.faces(case, False, None)
    results.info(path, False)
    results.export(path, Path("e\x1b.vtp"))
    for picture in ("p\x1b.svg", "p.pdf", "p.html"):
        results.plot(path, Path(picture), field, False, False, None)
    assert_clean("".join(capsys.readouterr()))
    for xml in ("p\x1b.svg", "r\x1b[2J.xdmf"):
        ElementTree.parse(xml)
        assert_clean(Path(xml).read_bytes().decode())
    for page in ("check\x07.html", "p.html"):
        text = re.sub("(?s)<script>.*?</script>", "", Path(page).read_bytes().decode())
        assert "\\u001b" not in text
        assert_clean(text.replace("\nforged", " forged"))  # in HTML that is a space


def test_an_error_leaves_without_them():
    case = named(PLATE.replace("[0.5, 0.5]", "[5, 5]"))
    with pytest.raises(hpdist.InputError) as caught:
        hpdist.load_case(case)
    assert_clean(str(caught.value))
    assert_clean(cli("check", case, status=2).stderr)
    assert not CONTROL.search(cli("check", case, "--debug", status=2).stderr)
