"""Changes to a case's text, in every way that TOML can be laid out."""

import copy
import random

import pytest

from hpdist.case.load import MAX_BYTES
from hpdist.errors import InputError
from hpdist.expressions.scope import Scope
from hpdist.page.fields import keeping_quantities, typed
from hpdist.page.version import Change, Version, leaves_of, setting, value_at
from hpdist.schema.keys import declarations
from hpdist.schema.limits import MAX_DEPTH
from hpdist.units import SYSTEMS

LAYOUTS = [
    "",
    '''title = """two
[[boundary]] # lines"""
equation.type = 'a # b'  # kept 1
boundary = [  # kept 2
  { on = "a]", force = [1, 2, 3] },  # kept 3
  # kept 4
  { robin = { coefficient = 1, ambient = "2" }, "x.y".z = 1979-05-27 07:32:00 }
]
adapt = {}''',
    """[[ boundary ]]
  on = ["a", "b",]
[boundary.robin]
coefficient = nan
# kept 1
[equation.spin]
rate = 1
[["boundary"]]
robin.coefficient = 2
robin.ambient = "\\"" # kept 2
[adapt]
[boundary.radiation]
ambient = 3""",
]


@pytest.mark.parametrize("text", LAYOUTS, ids=["empty", "inline", "headers"])
def test_any_change_suits_any_layout(text):
    """`Version.changed` itself refuses a text that does not say what is wanted."""
    dice = random.Random(0)
    values = [1.5, 'a "b" \x1b\x7f', [1, "2"], {"k": {"l": True}}]
    for _ in range(60):
        version = Version.of(text, "case")
        for _ in range(6):
            count = len(version.tables.get("boundary", []))
            paths = [path for path, _ in leaves_of(version.tables) if len(path) > 1]
            path = list(dice.choice([*paths, ("equation", "young"), ("adapt", "tolerance")]))
            path = path[: dice.randint(2, len(path))]
            value = copy.deepcopy(dice.choice(values))
            changes = [
                Change(do="insert", path=["boundary", dice.randint(0, count)], value={"a": value}),
                setting(["units"], "mm"),
                setting(path, None),
            ]
            if isinstance(value_at(version.tables, path), dict):
                changes.append(setting([*path, "new"], value))
            elif path[:-1] != ["boundary"]:
                changes.append(setting(path, value))
            version = version.changed([dice.choice(changes)])
            assert len(version.serials["boundary"]) == len(version.tables.get("boundary", []))
            its_line_has_gone = "a # b" in text and "a # b" not in version.text
            assert ("# kept 1" in version.text) == bool(text) or its_line_has_gone


@pytest.mark.parametrize(
    "change",
    [setting(["equation", *"a" * (MAX_DEPTH + 1)], 1), setting(["equation", "a"], "b" * MAX_BYTES)],
    ids=["deep", "long"],
)
def test_an_edit_meets_the_limits_of_a_case(change):
    with pytest.raises(InputError, match=rf"The edited case.*({MAX_DEPTH}|{MAX_BYTES:,})"):
        Version.of("[equation]", "case").changed([change])


def test_every_unit_that_is_written_for_a_bare_number_reads_back():
    for kind in {declared.key.kind for declared in declarations().values()} - {None}:
        for system in SYSTEMS.values():
            if len({other.size(kind) for other in SYSTEMS.values()}) > 1:
                read = Scope(system).read(f"1.5e-05 {system.symbol(kind)}", kind)
                assert read.constant == pytest.approx(1.5e-5), kind


def test_units_stay_where_an_expression_would_change_its_meaning():
    tables = {"units": "mm", "parameters": {"E": "70 GPa", "bare": 7}, "equation": {"young": "2*E"}}
    assert keeping_quantities(tables, "in") == []
    with pytest.raises(InputError, match=r"equation\.young: 'bare' would mean something else"):
        keeping_quantities(tables | {"equation": {"young": "bare"}}, "in")


def test_a_bare_number_takes_the_unit_of_a_parameter_or_of_a_list():
    tables = {"parameters": {"hot": "80 degC"}, "analysis": {"initial": "hot", "times": ["1 min"]}}
    assert typed(tables, ["analysis", "initial"], "250").value == "250 degC"
    assert typed(tables, ["analysis", "times"], "2, 3, 4 s").value == ["2 min", "3 min", "4 s"]
