"""Ties, contact and radiation where they are said in another way, or meet another feature."""

import numpy as np
import pytest
from support import solved

import hpdist
from hpdist import Ball, Boundary, Box, Connection, Cylinder, Elasticity, Material, Poisson, Polygon
from hpdist.analysis import newton

PLAIN = Elasticity(young=1000, poisson=0, plane="stress")


def contact(*solids):
    return [Connection(between=list(solids), type="contact", name="joint")]


def test_hertz_pressure_is_the_same_in_either_order():
    wheel, rail = Ball([0, 8], 8, name="wheel"), Box([-20, -16], [20, 0], name="rail")
    body = (wheel + rail) & Box([0, -16], [20, 8], name="half")
    entries = [
        Boundary(on="half.xmin", symmetry=True),
        Boundary(on="rail.ymin", displacement=[0, 0]),
        Boundary(on="half.ymax", force=[0, -2]),
    ]
    steel, soft = Elasticity(young=4e4, poisson=0, plane="strain"), Material(inside=rail, young=1e3)
    results = [
        solved(body, steel, entries, 3e-3, connection=contact(*order), material=[soft])
        for order in ((wheel, rail), (rail, wheel))
    ]
    first, second = (result.connections["joint"] for result in results)
    hertz = np.sqrt(4 / (np.pi * 8) / (1 / 4e4 + 1 / 1e3))
    assert first["peak_pressure"] == pytest.approx(hertz, rel=0.03)
    assert second["peak_pressure"] == pytest.approx(first["peak_pressure"], rel=1e-3)
    assert [first["force"][1], second["force"][1]] == pytest.approx([-2, 2])
    assert not any(result.singularities for result in results)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_round_post_passes_its_load_to_a_slab(sign):
    slab, post = Box([-5, -4, -2], [5, 4, 0], name="slab"), Cylinder([1, 0, 0], [1, 0, 3], 1.5)
    entries = [
        Boundary(on="slab.zmin", displacement=[0, 0, 0]),
        Boundary(on="cylinder.end", force=[1, 0, 7]),
    ]
    joint = Connection(between=[post, slab][::sign], name="joint")
    result = solved(
        slab + post, Elasticity(young=1e4, poisson=0.3), entries, 0.2, connection=[joint]
    )
    assert result.connections["joint"]["force"] == pytest.approx([sign, 0, 7 * sign], abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pin_drawn_tangent_to_its_hole_has_no_edge(sign):
    way = np.array([np.cos(0.4), np.sin(0.4)])
    ring = Ball([0, 0], 6, name="ring") - Ball([0, 0], 2, name="hole")
    pin = Ball(0.2 * way, 1.8, name="pin")
    entries = [Boundary(on="ring", displacement=[0, 0]), Boundary(on="bore", force=0.2 * way)]
    body = ring + (pin - Ball(0.2 * way, 0.3, name="bore"))
    result = solved(body, PLAIN, entries, 1e-2, connection=contact(*["pin", "ring"][::sign]))
    hertz = np.sqrt(0.2 / np.pi * 500 * (1 / 1.8 - 1 / 2))
    assert result.connections["joint"]["area"] == pytest.approx(0.8 / np.pi / hertz, rel=0.04)
    assert not result.singularities


@pytest.mark.parametrize("shift", [[0, 0], [-7e4, 0], [2e5, 1e5]])
def test_a_gap_closes_wherever_it_is(shift):
    lower = Box(np.add([0, 0], shift), np.add([3, 20], shift), name="lower")
    upper = Box(np.add([0, 20.002], shift), np.add([3, 40.002], shift), name="upper")
    entries = [
        Boundary(on="lower.ymin", displacement=[0, 0]),
        Boundary(on="upper.ymax", displacement=[0, -0.01]),
    ]
    result = solved(lower + upper, PLAIN, entries, connection=contact(upper, lower))
    assert result.connections["joint"]["force"][1] == pytest.approx(-3000 * 0.008 / 40, rel=1e-5)


def test_a_bar_is_stopped_by_a_face_far_beyond_the_least_gap():
    bar = Box([0, 0], [10, 1], name="bar")
    corners = [[1, 1.01], [11, 1.01], [11, 0], [12, 0], [12, 2], [1, 2]]
    hook = Polygon(corners, name="hook")
    entries = [
        Boundary(on="hook.edge3", displacement=[0, 0]),
        Boundary(on="bar.xmin", displacement=[1.001, 0]),
    ]
    rigid = Material(inside=hook, young=1e8)
    result = solved(bar + hook, PLAIN, entries, connection=contact(bar, hook), material=[rigid])
    assert result.connections["joint"]["force"][0] == pytest.approx(0.1, rel=1e-2)


def test_a_loose_block_crosses_its_slot_to_the_far_end():
    block = Box([1.01, 0], [3, 1], name="block")
    frame = Box([0, 0], [6, 3], name="frame") - Box([1, -1], [5, 2.5], name="slot")
    entries = [
        Boundary(on="frame.ymax", displacement=[0, 0]),
        Boundary(on="block.ymin", symmetry=True),
        Boundary(on="block.ymax", force=[0.01, 0]),
    ]
    more = {"connection": contact("block", "frame"), "probes": {"block": [2, 0.5]}}
    result = solved(frame + block, PLAIN, entries, **more)
    assert result.probes["block"]["displacement_x"] == pytest.approx(2, rel=1e-3)


def test_a_beam_that_comes_down_on_its_tip_is_propped():
    """The load would sag the tip by q L⁴ / 8 E I = 0.12, and the floor takes all but 0.04 off."""
    beam, floor = Box([0, 0.04], [20, 1.04], name="beam"), Box([17, -3], [25, 0], name="floor")
    entries = [
        Boundary(on=["beam.xmin", "floor.ymin"], displacement=[0, 0]),
        Boundary(on="beam.ymax", pressure=5e-4),
    ]
    result = solved(beam + floor, PLAIN, entries, 1e-2, connection=contact(beam, floor))
    prop = 0.08 * 3 * (1000 / 12) / 20**3
    assert result.connections["joint"]["force"][1] == pytest.approx(-prop, rel=1e-2)
    assert any(abs(place["point"][0] - 20) < 0.1 for place in result.singularities)


def test_a_heavy_strip_peels_off_its_floor():
    """A lift F raises a length a = 2 F / q of it, and its end by q a⁴ / 24 E I."""
    strip = Box([0, 0], [100, 1], name="strip")
    entries = [
        Boundary(on="strip.ymin", compression_only=True),
        Boundary(on="strip.xmin", symmetry=True),
        Boundary(on="strip.ymax", pressure=1e-5),
        Boundary(on="strip.xmax", force=[0, 3e-4]),
    ]
    result = solved(strip, PLAIN, entries, 1e-2, probes={"end": [100, 0.5]})
    lift = 1e-5 * 60**4 / (24 * 1000 / 12)
    assert result.probes["end"]["displacement_y"] == pytest.approx(lift, rel=1e-2)


def test_a_light_contact_opens_beside_a_heavy_one():
    """The soft block is lifted off by a millionth of the force that presses the other down."""
    base = Box([0, 0], [5, 1], name="base")
    heavy, light = Box([0, 1], [2, 2], name="heavy"), Box([3, 1], [5, 2], name="light")
    entries = [
        Boundary(on="base.ymin", displacement=[0, 0]),
        Boundary(on="heavy.ymax", displacement=[0, -1e-3]),
        Boundary(on="light.ymax", displacement=[0, 1e-3]),
    ]
    joints = [Connection(between=[solid, base], type="contact") for solid in (heavy, light)]
    more = {"material": [Material(inside=light, young=1e-2)], "probes": {"foot": [4, 1.1]}}
    result = solved(base + heavy + light, PLAIN, entries, 1e-2, connection=joints, **more)
    assert result.connections["connection1"]["area"] == 0
    assert result.probes["foot"]["displacement_y"] == pytest.approx(1e-3, rel=1e-3)


def test_a_narrow_punch_shows_its_pressure_and_does_not_turn():
    """Under a rigid punch of width w the pressure rises from 2 F / π w in the middle."""
    bed, punch = Box([-30, -30], [30, 0], name="bed"), Box([-1, 0], [1, 3], name="punch")
    entries = [
        Boundary(on="bed.ymin", displacement=[0, 0]),
        Boundary(on="punch.ymax", displacement=[0, "free"], force=[0, -2]),
    ]
    more = {"connection": contact(punch, bed), "material": [Material(inside=punch, young=1e6)]}
    result = solved(bed + punch, PLAIN, entries, 1e-2, **more)
    x, _, pressures = np.transpose(result.connections["joint"]["pressures"])
    assert pressures[np.abs(x).argmin()] == pytest.approx(2 / np.pi, rel=0.1)
    assert 2 / np.pi < result.connections["joint"]["peak_pressure"] < 1.5
    assert not result.warnings


@pytest.mark.parametrize(("kind", "d"), [("bonded", 2), ("sliding", 2), ("bonded", 3)])
def test_a_gap_grows_with_the_solids_beside_it(kind, d):
    depth = [1] * (d - 2)
    near, far = Box([0] * d, [4, 1, *depth], name="near"), Box([4.5, 0, 0][:d], [9, 1, *depth])
    plane = "strain" if d == 2 else None
    heated = Elasticity(young=1000, poisson=0.25, plane=plane, expansion=1e-3, temperature=2)
    entries = [Boundary(where=" or ".join(f"{x} == 0" for x in "xyz"[:d]), symmetry=True)]
    joint = Connection(between=[near, far], type=kind, gap=0.6)
    result = solved(near + far, heated, entries, connection=[joint], probes={"end": [9, 1, *depth]})
    strain = 2e-3 * (1.25 if d == 2 else 1)
    assert result.probes["end"]["displacement_x"] == pytest.approx(9 * strain, rel=1e-6)


def test_contact_that_has_not_settled_is_never_converged(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    base, block = Box([0, 0], [4, 1], name="base"), Box([0, 1], [4, 2], name="block")
    entries = [
        Boundary(on="base.ymin", displacement=[0, 0]),
        Boundary(on="block.xmin", symmetry=True),
        Boundary(on="block.ymax", pressure=1),
    ]
    case = hpdist.Case(base + block, PLAIN, entries, connection=contact(block, base))
    result = hpdist.solve(case, observer=hpdist.Observer())
    assert result.status == "stopped" and "has not settled" in result.message


def test_a_poor_conductor_radiates_what_shines_on_it():
    """Hardly any heat goes round to its dark side, so the lit point is at (q / ε σ)^¼."""
    shone = Boundary(flux="800 * max(ny, 0)", radiation={"coefficient": 5e-8, "ambient": 0})
    result = solved(Ball([0, 0], 2), Poisson(conductivity=5e-3), [shone], probes={"top": [0, 2]})
    assert result.probes["top"]["value"] == pytest.approx((800 / 5e-8) ** 0.25, rel=2e-3)


def stack(gap):
    """Two unit squares, one above the other, and the entries that hold the lower and guide both."""
    lower, upper = Box([0, 0], [1, 1], name="lower"), Box([0, 1 + gap], [1, 2], name="upper")
    entries = [
        Boundary(on="lower.ymin", displacement=[0, 0]),
        Boundary(on=["lower.xmin", "upper.xmin"], symmetry=True),
    ]
    return lower, upper, entries


@pytest.mark.parametrize("gap", [1e-5, 1e-6, 1e-8])
def test_contact_has_a_gap_however_slight(gap):
    lower, upper, entries = stack(gap)
    entries.append(Boundary(on="upper.ymax", displacement=[0, -3 * gap]))
    result = solved(lower + upper, PLAIN, entries, 1e-2, connection=contact(lower, upper))
    assert result.connections["joint"]["peak_pressure"] == pytest.approx(1000 * gap, rel=1e-3)


@pytest.mark.parametrize("load", [1e-3, 1e-5])
def test_a_light_load_that_closes_a_wide_gap_has_its_own_stress(load):
    lower, upper, entries = stack(0.01)
    entries.append(Boundary(on="upper.ymax", pressure=load))
    stiff = Elasticity(young=1e4, poisson=0, plane="stress")
    result = solved(lower + upper, stiff, entries, 1e-2, connection=contact(lower, upper))
    assert result.peak_stress["von_mises"] == pytest.approx(load, rel=1e-2)
    assert result.connections["joint"]["peak_pressure"] == pytest.approx(load, rel=1e-2)


@pytest.mark.parametrize(
    ("entry", "pressure"),
    [
        ({"on": ["lower.ymax", "upper.ymin"], "pressure": 3}, 5 - 3),
        ({"on": "upper.ymin", "traction": [0, 1]}, 5 - 1),
        ({"on": "lower.ymax", "traction": [0, -2]}, 5),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_contact_pressure_leaves_out_what_entries_put_on_its_faces(entry, pressure, order):
    lower, upper, entries = stack(0.002)
    entries += [Boundary(on="upper.ymax", pressure=5), Boundary(**entry)]
    joints = contact(*[lower, upper][::order])
    result = solved(lower + upper, PLAIN, entries, 1e-2, connection=joints)
    assert result.connections["joint"]["peak_pressure"] == pytest.approx(pressure, rel=1e-2)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", ["contact", "bonded", "sliding"])
@pytest.mark.parametrize(
    ("stop", "block", "back"), [("lower", "upper", "ymax"), ("upper", "lower", "ymin")]
)
def test_a_stop_whose_face_is_held_is_rigid(order, kind, stop, block, back):
    lower, upper, _ = stack(0.0005)
    entries = [
        Boundary(on=stop, displacement=[0, 0]),
        Boundary(on=f"{block}.xmin", symmetry=True),
        Boundary(on=f"{block}.{back}", pressure=5),
    ]
    joints = [Connection(between=[lower, upper][::order], type=kind, name="joint")]
    result = solved(lower + upper, PLAIN, entries, 1e-2, connection=joints)
    travel = 0.005 + (0.0005 if kind == "contact" else 0)
    assert result.connections["joint"]["peak_pressure"] == pytest.approx(5, rel=1e-3)
    assert result.largest_displacement["value"] == pytest.approx(travel, rel=1e-3)


def test_a_rigid_roller_has_hertz_pressure():
    wheel, rail = Ball([0, 8], 8, name="wheel"), Box([-20, -16], [20, 0], name="rail")
    entries = [
        Boundary(on="wheel", rigid=True, force=[0, -4]),
        Boundary(on="rail.ymin", displacement=[0, 0]),
    ]
    soft = Elasticity(young=1e3, poisson=0, plane="strain")
    result = solved(wheel + rail, soft, entries, 3e-3, connection=contact(wheel, rail))
    hertz = np.sqrt(4 * 1e3 / (np.pi * 8))
    assert result.connections["joint"]["peak_pressure"] == pytest.approx(hertz, rel=4e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_seat_may_be_the_only_support():
    entries = [
        Boundary(on="block.ymin", compression_only=True, name="seat"),
        Boundary(on="block.ymax", force=[0, -2]),
    ]
    result = solved(Box([0, 0], [1, 1], name="block"), PLAIN, entries)
    assert result.reactions["seat"]["force"] == pytest.approx([0, 2], abs=1e-5)


def test_a_tolerance_in_where_puts_no_plane_of_symmetry_on_the_faces_beside_it():
    heights = {"base": (0, 20), "shim": (20.05, 20.55), "cap": (20.6, 40.6)}
    base, shim, cap = (Box([0, low], [50, high], name=n) for n, (low, high) in heights.items())
    entries = [
        Boundary(where="x < 1e-6", symmetry=True, name="plane"),
        Boundary(on="base.ymin", displacement=[0, 0]),
        Boundary(on="cap.ymax", pressure=1),
    ]
    result = solved(base + shim + cap, PLAIN, entries, connection=contact(shim, [base, cap]))
    assert result.reactions["plane"]["force"] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("between", [["a", "b"], ["b", "a"]])
@pytest.mark.parametrize(("stress", "shift"), [(50, 0.025), (300, 0.1)], ids=["open", "closed"])
def test_a_load_on_the_face_of_a_contact_is_exact_on_the_first_cells(between, stress, shift):
    """Each bar takes 2,000 of stress for a unit of shift. The gap is 0.05."""
    bars = {"a": Box([0, 0], [100, 10], "a"), "b": Box([100.05, 0], [200.05, 10], "b")}
    entries = [Boundary(on=["a.xmin", "b.xmax"], displacement=[0, 0])]
    result = solved(
        bars["a"] + bars["b"],
        Elasticity(young=2e5, poisson=0, plane="stress"),
        [*entries, Boundary(on="a.xmax", pressure=-stress)],
        tolerance=2e-2,
        connection=[Connection(between=[bars[name] for name in between], type="contact")],
        probes={"end": [100, 5]},
    )
    assert result.probes["end"]["displacement_x"] == pytest.approx(shift, rel=1e-4)
    assert result.probes["end"]["stress_xx"] == pytest.approx(2000 * shift, rel=1e-3)
    force = abs(result.connections["connection0"]["force"][0])
    assert force == pytest.approx(10 * (stress - 2000 * shift), abs=1e-3 * stress)
