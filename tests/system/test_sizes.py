"""Each stated limit just past it, under a cap on memory and time; and many things below it."""

import io
import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from studies import inputs
from support import script, write_case

import hpdist
from hpdist.case.load import tables_of
from hpdist.cli.check import check
from hpdist.collocation.nodes.coarse import _open_small_holes
from hpdist.collocation.nodes.records import new_nodes
from hpdist.geometry import carving
from hpdist.model.boundary import faceted
from hpdist.results import sampling
from hpdist.results.export import write_csv
from hpdist.results.points import read_points

PLATE = inputs.entries(2)
LONG_KEY = ".".join("a" * 20_000)
NAME = "n" * 1001
ONE_OVER = "has 1,001 entries; the limit is 1,000"
TOO_LONG = "characters in the name 'nnnnnnnnnnnnnnnnnnnn...'; the limit is 1,000"

# Evaluates each expression of a file, with a gigabyte and ten seconds to spare for each.
CAPPED = """
import json, resource, signal
from dataclasses import replace
from functools import reduce
from pathlib import Path
import psutil
from hpdist import Ball, Boundary, Case, Connection, InputError, Poisson, load_case
from hpdist.cli.results import _segment
from hpdist.page.document import Document
from hpdist.results.points import read_points

plate = load_case("plate.toml")
discs = [Ball([index, 0], 0.6) for index in range(5000)]
room = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (room, room))
for name, attempt in json.loads(Path("attempts.json").read_text()).items():
    signal.alarm(10)
    try:
        eval(attempt)
        print(json.dumps([name, "accepted"]), flush=True)
    except InputError as error:
        print(json.dumps([name, str(error)]), flush=True)
"""


def loaded(value):
    return PLATE.replace("pressure = 1", f"pressure = {value}")


def from_file(kind, name):
    return PLATE.replace('"box"\nmin = [0, 0]\nmax = [1, 1]', f'"{kind}"\nfile = "{name}"')


def files_past_the_limits():
    """Return the text of each case, and words of its refusal."""
    transient = '[analysis]\ntype = "transient"\nend = 2000\ninitial = 0\ntimes = '
    steps = "".join(f'b{i} = "b{i - 1}{"+x" * 2500}"\n' for i in (1, 2))
    copies = "".join(f'b{i} = "b0"\n' for i in range(1, 126))
    return {
        "bytes": ("#" * (2**20 + 1), "larger than the limit of 1 MiB"),
        "key": (f"{LONG_KEY} = 1", "line 1: a dotted key has too many parts; the limit is 16"),
        "key of 17": (f"{LONG_KEY[:33]} = 1", "the limit is 16"),
        "quoted key": (" . ".join(['"#"', "'\"'"] * 10_000) + " = 1", "a dotted key"),
        "header": (f'title = """\n"\n"""\n[{LONG_KEY}]', "line 4: a dotted key"),
        "list header": (f"[[{LONG_KEY}]]", "a dotted key"),
        "inline": (f"a = {{ b = '#', {LONG_KEY} = 1 }}", "a dotted key"),
        "open strings": ('a = "' + '\\"' * 400_000, "not valid TOML"),
        "levels": (f"a = {'[' * 16}1{']' * 16}", "nested too deeply; the limit is 16"),
        "many levels": (f"a = {'[' * 100_000}", "nested too deeply; the limit is 16"),
        "large": (loaded("1.1e100"), "the limit is 1e+100"),
        "small": (loaded("0.9e-100"), "the limit is 1e-100"),
        "extremes": (loaded("1e70").replace("2e5", "1e-61"), "pressure"),
        "characters": (loaded(f'"{"x+" * 5000}x"'), "the limit is 10,000"),
        "nesting": (loaded(f'"{"(" * 101}x{")" * 101}"'), "the limit of 100 levels"),
        "operations": (f'[parameters]\nb0 = "x"\n{steps}{PLATE}', "over 5,000 operations"),
        "in all": (f'[parameters]\nb0 = "x{"+x" * 4000}"\n{copies}{PLATE}', "b125: the case's"),
        "parameters": (inputs.parameters(1001), "has 1,001 names; the limit is 1,000"),
        "shapes": (inputs.holes(200), "has 201 shapes; the limit is 200"),
        "formula": (f'{PLATE}[domain]\nshape = "{"plate+" * 400}plate"', "is too long"),
        "vertices": (inputs.vertices(10_001), "vertices: has 10,001 items; the limit is 10,000"),
        "boundary": (inputs.entries(1001), f"boundary: {ONE_OVER}"),
        "material": (PLATE + '[[material]]\nin = "plate"\n' * 1001, f"material: {ONE_OVER}"),
        "connection": (PLATE + "[[connection]]\n" * 1001, f"connection: {ONE_OVER}"),
        "bolt": (PLATE + '[[bolt]]\nin = "plate"\npreload = 1\n' * 1001, f"bolt: {ONE_OVER}"),
        "probes": (inputs.probes(10_001), "probes: has 10,001 points; the limit is 10,000"),
        "near": (inputs.near_points(10_001), "near: has 10,001 items"),
        "all near": (inputs.near_points(10_000) + "[[boundary]]\nnear = [1, 0.5]", "10,001 `near`"),
        "on": (PLATE.replace('"plate.xmax"', str(["plate"] * 10_001)), "on: has 10,001 items"),
        "load cases": (inputs.load_cases(201), "has 201 load cases; the limit is 200"),
        "combinations": (inputs.combinations(200), "has 201 states"),
        "modes": (f'{PLATE}[analysis]\ntype = "modes"\ncount = 201', "equal to 200"),
        "times": (f"{inputs.holes(1)}{transient}{list(range(1, 1002))}", "1000 items"),
        "title": (f'title = "{"t" * 10_001}"\n{PLATE}', "10,001 characters; the limit is 10,000"),
        "entry's name": (f'{PLATE}name = "{NAME}"', TOO_LONG),
        "load case's name": (f'{PLATE}case = "{NAME}"', TOO_LONG),
        "probe's name": (f"{PLATE}[probes]\n{NAME} = [0, 0]", TOO_LONG),
        "shape's name": (PLATE.replace("plate", NAME), TOO_LONG),
        "surface": (from_file("surface", "large.stl"), "the limit of 512 MiB"),
        "step": (from_file("step", "large.step"), "the limit of 256 MiB"),
    }


OTHER_ATTEMPTS = {
    "page": ("Document(Path('key.toml'))", "a dotted key"),
    "set key": (f"load_case('plate.toml', ['{LONG_KEY}=1'])", "20,000 parts; the limit is 16"),
    "set value": (f"load_case('plate.toml', ['title={{{LONG_KEY}=1}}'])", "a dotted key"),
    "python entries": ("replace(plate, boundary=plate.boundary[:1] * 1001)", ONE_OVER),
    "python connections": ("replace(plate, connection=[Connection()] * 1001)", ONE_OVER),
    "python probes": ("replace(plate, probes={str(i): [0, 0] for i in range(10001)})", "10,001"),
    "python name": (f"replace(plate, probes={{'{NAME}': [0, 0]}})", TOO_LONG),
    "python title": ("replace(plate, title='t' * 10001)", "the limit is 10,000"),
    "python shapes": ("Case(sum(discs[1:201], discs[0]), Poisson())", "has 201 shapes"),
    "python row": ("Case(sum(discs[1:], discs[0]), Poisson())", "the limit is 200 shapes"),
    "python doubling": (
        "Case(reduce(lambda shape, _: shape + shape, range(60), discs[0]), Poisson())",
        "the limit is 200 shapes",
    ),
    "csv bytes": ("read_points(Path('large.csv'), 2)", "the limit of 512 MiB"),
    "csv lines": ("read_points(Path('long.csv'), 2)", "the limit of 10,000,000"),
    "csv line": ("read_points(Path('wide.csv'), 2)", "line 2: is longer than the limit"),
    "line": ("_segment('0,0', '1,1', 10_000_001, 2)", "between 1 and 10,000,000"),
}


def test_each_limit_is_refused_just_past_it():
    write_case(PLATE, "plate.toml")
    for name, size in (("large.stl", 2**29), ("large.step", 2**28), ("large.csv", 2**29)):
        Path(name).touch()
        os.truncate(name, size + 1)
    Path("long.csv").write_text("x,y\n" + "0,0\n" * 10_000_000)
    Path("wide.csv").write_text("x,y\n" + "," * (2**20 + 1))
    attempts = dict(OTHER_ATTEMPTS)
    for name, (text, words) in files_past_the_limits().items():
        attempts[name] = f"load_case({write_case(text, f'{name}.toml')!r})", words
    Path("attempts.json").write_text(json.dumps({k: code for k, (code, _) in attempts.items()}))
    messages = dict(map(json.loads, script(CAPPED, timeout=120).stdout.splitlines()))
    assert {k: messages[k] for k, (_, words) in attempts.items() if words not in messages[k]} == {}
    assert max(map(len, messages.values())) < 400


def test_dots_outside_keys_are_not_counted():
    dots = ".".join("a" * 40)
    text = f'# {dots}\n"{dots}" = """\\"""\n{dots}""""\nb = \'\'\'\n{dots}\'\'\'\nc = {[0.5] * 40}'
    assert len(tables_of(f"{text}\nd{LONG_KEY[1:31]} = 1", "case.toml")) == 4


@pytest.mark.parametrize(("make", "size"), [(inputs.entries, 1000), (inputs.probes, 10_000)])
def test_a_case_at_a_limit_is_valid(make, size, capsys):
    check(write_case(make(size)), [])
    assert "is valid" in capsys.readouterr().out


@pytest.mark.parametrize("operation", ["__add__", "__sub__"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_crowd_of_shapes_has_the_distance_of_all_of_them(operation, dimension):
    random = np.random.default_rng(0)
    points = random.uniform(-0.5, 1.5, (5000, dimension))
    shape = hpdist.Box([0] * dimension, [1] * dimension)
    expected = shape.distance(points)
    for index, place in enumerate(random.random((60, dimension))):
        sizes = random.uniform(0.01, 0.2, dimension)
        other = hpdist.Ellipsoid(place, sizes) if index % 2 else hpdist.Box(place, place + sizes)
        shape, distances = getattr(shape, operation)(other), other.distance(points)
        added = operation == "__add__"
        expected = np.minimum(expected, distances) if added else np.maximum(expected, -distances)
    assert np.array_equal(shape.distance(points), expected)
    assert np.array_equal(shape.distance(points[:1]), expected[:1])
    assert shape.distance(points[:0]).shape == (0,)


def test_the_work_on_holes_grows_in_proportion(monkeypatch):
    distance, points_asked = hpdist.Ball.distance, []

    def counted(ball, points):
        points_asked[-1] += len(points) + 100  # a call costs as much as so many points
        return distance(ball, points)

    monkeypatch.setattr(hpdist.Ball, "distance", counted)
    for count in (16, 64):
        points_asked.append(0)
        check(write_case(inputs.holes(count)), ["discretization.method=collocation"])
    assert points_asked[1] < 7 * points_asked[0]


def test_coarse_nodes_see_past_a_small_hole_but_not_across_a_slit():
    angles = np.arange(24) * np.pi / 12
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    slit = np.array([[10 + step / 4, side] for side in (0, 0.1) for step in range(40)])
    walls = new_nodes(np.vstack([ring, slit]), np.full(104, 0.25))
    walls["normal"], walls["gap"] = np.vstack([-ring, [[0, 1]] * 40, [[0, -1]] * 40]), 1
    coarse = walls[::4].copy()
    coarse["spacing"] = 1
    _open_small_holes(coarse, walls)
    assert coarse["gap"].tolist() == [0] * 6 + [1] * 20


def test_materials_that_lie_apart_are_cut_as_they_are_in_turn(monkeypatch):
    text = inputs.materials(12).replace("[0.875, 0.125]", "[0.625, 0.15]")
    text += '[shapes.band]\ntype = "box"\nmin = [0, 0]\nmax = [1, 0.125]\n'
    write_case(f'{text}[[material]]\nin = "band"\nconductivity = 50\n')
    at_once = faceted(hpdist.load_case("case.toml").problem, 0.2).volumes
    monkeypatch.setattr(carving, "_MANY_APART", 100)
    in_turn = faceted(hpdist.load_case("case.toml").problem, 0.2).volumes
    assert np.allclose(at_once, in_turn, rtol=1e-9)


def test_a_csv_takes_little_more_memory_than_its_numbers():
    Path("points.csv").write_text(inputs.table_of_points(100_000))
    tracemalloc.start()
    points = read_points(Path("points.csv"), 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert points.shape == (100_000, 2) and peak < 16e6


@pytest.mark.parametrize(
    ("foot", "words"),
    [("1;2,5", "line 202, column y: the comma"), ("1;two", "line 202, column y: 'two'")],
)
def test_the_last_line_can_refuse_a_csv(foot, words):
    Path("points.csv").write_text("x;y\n" + "0.5;1\n" * 200 + foot)
    with pytest.raises(hpdist.InputError, match=words):
        read_points(Path("points.csv"), 2)


@pytest.mark.parametrize("method", ["cells", "collocation"])
def test_samples_in_pieces_are_those_of_the_whole(method, monkeypatch):
    settings = [f"discretization.method={method}", "adapt.tolerance=0.1"]
    result = hpdist.solve(hpdist.load_case(write_case(inputs.holes(1)), settings))
    points = np.linspace([-1, 0.2], [1, 0.6], 50)
    whole, pieces = io.StringIO(), io.StringIO()
    monkeypatch.setattr(sampling, "_POINTS_AT_ONCE", 7)
    with pytest.warns(UserWarning, match="of 50 points lie outside") as caught:
        write_csv(whole, points, result.sample(points))
        sampling.write_samples(pieces, result, points)
    (header, *rows), (same_header, *same_rows) = (s.getvalue().split() for s in (whole, pieces))
    numbers = [np.loadtxt(lines, delimiter=",") for lines in (rows, same_rows)]
    assert header == same_header and np.allclose(*numbers, rtol=0, atol=1e-14, equal_nan=True)
    assert [str(warning.message) for warning in caught] == [str(caught[0].message)] * 2
