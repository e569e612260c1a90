"""The stresses of a run that asks for none in particular."""

import numpy as np
import pytest
from studies import cad
from support import solved

import hpdist
from hpdist import (
    Adapt,
    Ball,
    Boundary,
    Box,
    Case,
    Connection,
    Cylinder,
    Elasticity,
    Extrusion,
    Material,
    Poisson,
    Polygon,
)
from hpdist.cells.adapt.refine import Refiner
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import whole_body
from hpdist.cells.cutting.flaps import on_flaps
from hpdist.model.boundary import faceted
from hpdist.model.creases import CAUSES, find_creases
from hpdist.model.zones import Zones
from hpdist.words import probe_in_words

STEEL = Elasticity(young=210e3, poisson=0.3)
MIRRORS = [Boundary(on=["box.xmin", "box.ymin", "box.zmin"], symmetry=True)]


def assert_good(peak, true):
    assert abs(peak["von_mises"] / true - 1) <= min(peak["estimated_error"], 0.1)
    assert peak["estimated_error"] < 0.16


def holed(**settings):
    """Without a Poisson's ratio, Kirsch's factor of 3 holds through the thickness."""
    plate = Box([0, 0, 0], [100, 100, 5]) - Cylinder([0, 0, -1], [0, 0, 6], 0.5)
    entries = [*MIRRORS, Boundary(on="box.xmax", traction=[10, 0, 0])]
    solid = Elasticity(young=210e3, poisson=0)
    case = Case(plate, solid, entries, Adapt(tolerance=1e-2, **settings))
    return hpdist.solve(case, observer=hpdist.Observer())


def test_a_small_hole_is_resolved():
    result = holed()
    assert result.status == "converged"
    assert_good(result.peak_stress, 30)


@pytest.mark.parametrize("limit", [{"max_passes": 0}, {"max_nodes": 400}])
def test_a_limit_on_the_peaks_passes_leaves_a_converged_run(limit):
    result = holed(**limit)
    peak = result.peak_stress
    assert result.status == "converged" and peak["estimated_error"] > 0.16
    assert peak["von_mises"] * (1 + peak["estimated_error"]) > 30


def test_a_cavity_in_a_step_file_is_resolved():
    """Goodier's solution has a von Mises stress of 1.981 times the tension."""
    cad.write_step("part.step", [cad.cut(cad.block([0] * 3, [30] * 3), cad.ball([0] * 3, 1))])
    entries = [Boundary(near=[[0, 9, 9], [9, 0, 9], [9, 9, 0]], symmetry=True)]
    entries += [Boundary(near=[30, 9, 9], traction=[10, 0, 0])]
    result = solved(hpdist.Step.from_file("part.step"), STEEL, entries, 1e-2)
    assert_good(result.peak_stress, 19.81)


@pytest.mark.parametrize("stress", [None, 2e-2])
def test_a_peak_at_the_thin_end_of_a_cell_counts(stress):
    """NAFEMS LE1 has its peak where a cut runs close beside the hole."""
    settings = {"adapt.tolerance": 1e-2, "discretization.method": "cells"}
    settings |= {"adapt.stress_tolerance": stress} if stress else {}
    peak = hpdist.solve(hpdist.load_case("nafems-le1", settings)).peak_stress
    assert abs(peak["von_mises"] / 92.7 - 1) < peak["estimated_error"] < (stress or 0.16)


def test_the_tip_of_a_wedge_has_the_zone_of_its_edge():
    """Its own thickness goes to nothing, and a peak would follow the singularity into it."""
    wedge = Extrusion(Polygon([[0, 0], [20, -1], [20, 1]]), [0, 10])
    entries = [Boundary(where=f"z < 1e-9 and x < {x}", displacement=[0, 0, 0]) for x in (0.1, 21)]
    body = Body(Case(wedge, STEEL, entries).problem, 0.1)
    rows = body.creases.singular
    assert body.thickness[rows].min() < 0.02 and body.usual_thickness[rows].min() > 0.1


@pytest.mark.parametrize("other", [{"density": 2}, {"young": 2.1e5}])
def test_an_interface_through_a_hole_does_not_hide_its_peak(other):
    left, right = Box([-50, -20], [0, 20], name="left"), Box([0, -20], [50, 20], name="right")
    entries = [
        Boundary(on="left.xmin", displacement=[0, 0]),
        Boundary(on="right.xmax", traction=[10, 0]),
    ]
    steel = Elasticity(young=2e5, poisson=0.3, plane="stress", density=1)
    plate, material = left + right - Ball([0, 0], 4), Material(inside=right, **other)
    # Howland's factor for a hole of a fifth of the width is 3.14.
    assert_good(solved(plate, steel, entries, material=[material]).peak_stress, 31.4)


def test_a_bond_between_two_materials_has_the_corners_of_an_interface():
    soft, hard = Box([0, 0], [1, 1], name="soft"), Box([1, 0], [2, 1], name="hard")
    entries = [
        Boundary(on=["soft.xmin", "soft.ymin", "hard.ymin"], symmetry=True),
        Boundary(on="hard.xmax", traction=[1, 0]),
    ]
    rubber = Elasticity(young=1e3, poisson=0.49, plane="strain")
    materials = [Material(inside=hard, young=1e5, poisson=0.3)]
    plain, tied = (
        solved(soft + hard, rubber, entries, 1e-2, material=materials, connection=joints)
        for joints in ([], [Connection(between=[soft, hard])])
    )
    assert [each["cause"] for each in tied.singularities] == ["corner of an interface"]
    assert tied.peak_stress["von_mises"] == pytest.approx(plain.peak_stress["von_mises"], rel=0.03)


@pytest.mark.parametrize("bonded", [False, True])
def test_a_support_that_ends_at_a_seam_has_a_clamped_edge(bonded):
    held, free = Box([0, 0], [1, 1], name="held"), Box([1, 0], [2, 1], name="free")
    entries = [
        Boundary(on=["held.xmin", "held.ymax"], symmetry=True),
        Boundary(on="free.xmax", traction=[0, 1]),
    ]
    seam = {"material": [Material(inside=free, density=2)]}
    if bonded:
        seam = {"connection": [Connection(between=[held, free])]}
    steel = Elasticity(young=2e5, poisson=0.3, plane="stress")
    whole, divided = (solved(held + free, steel, entries, 1e-2, **more) for more in ({}, seam))
    clamped = [each["point"] for each in divided.singularities if each["cause"] == "clamped edge"]
    assert clamped == [pytest.approx([1, 1])]
    assert divided.peak_stress["von_mises"] == pytest.approx(
        whole.peak_stress["von_mises"], rel=0.1
    )


def test_the_end_of_a_flat_seat_that_presses_is_singular():
    entries = [
        Boundary(on="box.xmin", symmetry=True),
        Boundary(on="box.ymin", where="x < 1", compression_only=True),
        Boundary(on="box.ymax", pressure=1),
    ]
    steel = Elasticity(young=2e5, poisson=0.3, plane="stress")
    (edge,) = solved(Box([0, 0], [1.2, 1]), steel, entries, 1e-2).singularities
    assert edge["point"] == pytest.approx([1, 0], abs=1e-5)


def test_only_the_singularities_that_matter_are_listed():
    """Of a notched cantilever's many corners, those of one notch are one feature."""
    beam = Box([0, 0], [120, 6])
    for k in range(10):
        beam -= Box([8 + 11 * k, 5], [8.5 + 11 * k, 7], f"notch{k}")
    entries = [Boundary(on="box.xmin", displacement=[0, 0]), Boundary(on="box.xmax", force=[0, -1])]
    result = solved(beam, Elasticity(young=1e5, poisson=0.3, plane="stress"), entries, 1e-2)
    notches = [own for own in result.singularities if own["cause"] == "concave edge"]
    assert len(result.singularities) <= 7 and len(notches) < len(result.singularities)
    assert notches[0]["point"][0] < 20 and notches[0]["edges"] == 2


def test_a_probe_shows_the_digits_that_hold():
    entries = [Boundary(on="box.xmin", displacement=[0, 0]), Boundary(on="box.xmax", force=[0, -7])]
    solid = Elasticity(young=1e5, poisson=0.3, plane="stress")
    plate = Box([0, 0], [30, 6]) - Ball([9, 3], 1)
    result = solved(plate, solid, entries, 1e-2, probes={"p": [20, 3]})
    words, values = probe_in_words(result.summary, "p"), result.probes["p"]
    assert len(words["displacement_y"].strip("-0.")) <= 4 and words["displacement_x"] == " 0"
    for name in ("displacement_y", "von_mises"):
        assert np.isclose(float(words[name]), values[name], rtol=5e-3)


def between_blocks(link, dimension=2):
    """A body of two blocks, each ten times as wide as the link from x = 0 that joins them."""
    end, sides = link.bounds()[1][0], [30] * (dimension - 1)
    near = Box([-40, *np.negative(sides)], [0, *sides], "near")
    return near, Box([end, *np.negative(sides)], [end + 40, *sides], "far")


def stress_used(shape, dimension, load, **more):
    """The stress that the safety factor stands for, with the ends of the body held and loaded."""
    plane = {"plane": "stress"} if dimension == 2 else {}
    solid = Elasticity(young=210e3, poisson=0.3, strength=1.0, **plane)
    low, high = (corner[0] for corner in shape.bounds())
    entries = [Boundary(where=f"x < {low} + 1e-6", displacement=[0] * dimension)]
    entries += [Boundary(where=f"x > {high} - 1e-6", **load)]
    result = solved(shape, solid, entries, 3e-2, method="cells", **more)
    return 1 / result.summary["safety_factor"]["value"]


# Each gives a section 6 wide a nominal stress of 10.
PULL, BEND = {"force": [60, 0]}, {"moment": 60}


@pytest.mark.parametrize("load", [PULL, BEND], ids=["pulled", "bent"])
@pytest.mark.parametrize("kind", ["plain", "of its own material", "bonded"])
@pytest.mark.parametrize(("length", "most"), [(12, 11.5), (1.5, 20)])
def test_a_small_link_between_large_blocks_counts(length, most, kind, load):
    link = Box([0, -3], [length, 3], "link")
    near, far = between_blocks(link)
    more = {
        "plain": {},
        "of its own material": {"material": [Material(inside=link, young=1e5, strength=1.0)]},
        "bonded": {"connection": [Connection(between=[link, end]) for end in (near, far)]},
    }[kind]
    assert 9 < stress_used(near + link + far, 2, load, **more) < most


def test_a_short_pin_in_bending_counts():
    pin = Cylinder([0, 0, 0], [1.5, 0, 0], 3, "pin")
    near, far = between_blocks(pin, 3)
    assert 9 < stress_used(near + pin + far, 3, {"moment": [0, 0, 10 * np.pi * 27 / 4]}) < 20


@pytest.mark.parametrize("underside", [[], [[-28, -3], [0, 0], [28, -3]]], ids=["one", "two"])
def test_the_ligament_of_deep_notches_counts(underside):
    """A section yields through at 1.5 times the moment that first makes it yield."""
    bottom = [[x, 10 * y - 3] for x, y in underside] or [[0, -3]]
    outline = [[-40, bottom[0][1]], *bottom, [40, bottom[0][1]], [40, 33], [28, 33], [0, 3]]
    assert 10 / 1.5 < stress_used(Polygon([*outline, [-28, 33], [-40, 33]]), 2, BEND) < 12


def test_a_small_pin_beside_a_large_clamped_edge_counts():
    shape = Box([0, 0], [100, 100], "block") + Box([2, 100], [3, 104], "pin")
    entries = [
        Boundary(on="block.xmin", displacement=[0, 0]),
        Boundary(on="pin.ymax", force=[0, 7]),
    ]
    result = solved(shape, Elasticity(young=1e5, poisson=0.3, plane="stress"), entries, 1e-2)
    assert result.peak_stress["von_mises"] == pytest.approx(7, rel=0.1)


def test_a_flap_that_a_cut_leaves_is_no_part_of_the_peak():
    """A cut along the floor of a step shaves the floor, which rises a little toward the step."""
    outline = Polygon([[0, 0], [20, 0], [20, 9], [10, 9], [10, 5.01], [0, 5]])
    body = Body(Case(outline, Poisson()).problem, 0.1)
    lower, upper = whole_body(body)[0].split(body, np.array([0.0, 1.0]), 5.002)
    points = np.array([[4, 5.004], [9, 5.009], [15, 5.002], [10, 7]])
    assert on_flaps(body, upper, points).tolist() == [True, True, False, False]
    assert not on_flaps(body, lower, points).any()


def test_a_run_that_cannot_refine_for_its_peak_has_converged(monkeypatch):
    monkeypatch.setattr(Refiner, "refined", lambda self, cell, *_: [cell])
    result = holed()
    assert result.status == "converged" and result.peak_stress["estimated_error"] > 0.16


@pytest.mark.parametrize(("traction", "least"), [([0, 4], 4 * 3**0.5), ([-8, 0], 8 * 3**0.5 / 2)])
def test_a_small_loaded_patch_counts(traction, least):
    """Statics gives the least stress under it, which is above that of the bar's own tension."""
    entries = [Boundary(on="box.ymin", symmetry=True), Boundary(on="box.xmin", symmetry=True)]
    entries += [Boundary(on="box.ymax", traction=[0, 3])]
    entries += [Boundary(on="box.xmax", where="abs(y - 137) < 0.1", traction=traction)]
    solid = Elasticity(young=1e5, poisson=0.3, plane="stress")
    result = solved(Box([0, 0], [100, 400]), solid, entries, 2e-2, method="cells")
    assert result.peak_stress["von_mises"] > 0.9 * least


def test_collocations_peak_is_in_a_small_link_but_not_at_its_corner():
    """The nodes' gradient is highest at the corners, and 1 in the middle of the link."""
    link = Box([0, -1], [4, 1], "link")
    near, far = Box([-10, -10], [0, 10], "near"), Box([4, -10], [14, 10], "far")
    entries = [Boundary(on="near.xmin", value=0), Boundary(on="far.xmax", flux=0.1)]
    result = solved(near + link + far, Poisson(), entries, 3e-2, method="collocation")
    peak = result.peak_stress
    corners = np.array([[0, -1], [0, 1], [4, -1], [4, 1]])
    assert np.linalg.norm(corners - peak["point"], axis=1).min() > 0.3
    assert 0.9 < peak["gradient"] < 1.4


def causes_in(shape, entries, **more):
    """The causes of a solid's singular edges, before any solve."""
    plane = {"plane": "stress"} if shape.dimension == 2 else {}
    case = Case(shape, Elasticity(young=1e5, poisson=0.3, **plane), entries, **more)
    creases = find_creases(faceted(case.problem, 0.1))
    return {CAUSES[kind] for kind in creases.kinds[creases.singular]}


SHEARED, CLAMPED = {"end of a shear load"}, {"clamped edge"}
PATCH = {"on": "box.ymax", "where": "abs(x - 2) < 0.5"}


@pytest.mark.parametrize(
    ("entry", "causes"),
    [
        (PATCH | {"traction": [1, 3]}, SHEARED),
        (PATCH | {"force": [1, 0], "at": [2, 3], "case": "wind"}, SHEARED),
        (PATCH | {"spring": {"tangential": 5}}, SHEARED),
        (PATCH | {"spring": 5}, SHEARED),
        ({"on": "box.ymax", "traction": ["(x > 1) * (x < 2)", 0]}, SHEARED),
        ({"on": "box.ymax", "traction": [1, 0]}, SHEARED),  # reversed in the mirror
        ({"on": "box.xmax", "traction": [0, 1]}, set()),
        (PATCH | {"pressure": 1}, set()),
        (PATCH | {"spring": {"normal": 5}}, set()),
        (PATCH | {"traction": ["sqrt(max(0.25 - (x - 2)**2, 0))", 0]}, set()),
        (PATCH | {"rigid": True}, CLAMPED),
        ({"on": "box.xmax", "rigid": True}, CLAMPED),
    ],
)
def test_the_end_of_an_entry_is_singular_by_what_it_does(entry, causes):
    entries = [Boundary(on="box.xmin", symmetry=True), Boundary(**entry)]
    assert causes_in(Box([0, 0], [4, 1]), entries) == causes


def test_the_rim_of_a_twisted_patch_is_singular():
    entries = [Boundary(on="box.zmax", where="x**2 + y**2 < 0.25", moment=[0, 0, 1])]
    assert causes_in(Box([-1, -1, 0], [1, 1, 1]), entries) == SHEARED


@pytest.mark.parametrize(("middle", "tolerance"), [(137, 2e-2), (211, 2e-3), (10, 1e-2)])
def test_the_peak_under_a_shear_is_that_a_tenth_of_its_width_from_its_end(middle, tolerance):
    """On a half-plane the stress along the face is (2τ/π) ln 9 there. A clamp's zone hides none."""
    entries = [Boundary(on="box.ymin", displacement=[0, 0])]
    entries += [Boundary(on="box.xmax", where=f"abs(y - {middle}) < 0.05", traction=[0, 1])]
    solid = Elasticity(young=1e5, poisson=0.3, plane="stress")
    result = solved(Box([0, 0], [100, 400]), solid, entries, tolerance, method="cells")
    assert_good(result.peak_stress, np.hypot(2 / np.pi * np.log(9), 3**0.5))
    assert result.singularities[0]["cause"] in SHEARED


def test_a_jump_of_temperature_at_a_free_face_has_a_finite_peak():
    """With p = E α ΔT, the interface has the stress p/2 along it, and the shear p/π at its end."""
    cold, hot = Box([0, 0], [40, 10], "cold"), Box([40, 0], [80, 10], "hot")
    solid = Elasticity(young=1e5, poisson=0.3, plane="stress", expansion=1e-5, temperature=0)
    entries = [Boundary(on=["cold.xmin", "cold.ymin", "hot.ymin"], symmetry=True)]
    result = solved(
        cold + hot, solid, entries, 1e-2, material=[Material(inside=hot, temperature=100)]
    )
    assert_good(result.peak_stress, 100 * np.hypot(1 / 2, 3**0.5 / np.pi))
    assert not result.singularities


@pytest.mark.parametrize("bonded", [False, True])
def test_a_step_that_rounding_leaves_is_no_edge(bonded):
    turn = np.array([[np.cos(1.1), np.sin(1.1)], [-np.sin(1.1), np.cos(1.1)]])
    first, second = (
        Polygon(np.array([[x, 0], [x + 1.3, 0], [x + 1.3, 1], [x, 1]]) @ turn + 40, name=name)
        for x, name in ((0, "first"), (1.3, "second"))
    )
    joints = [Connection(between=[first, second])] if bonded else []
    assert not causes_in(first + second, [], connection=joints)


def zone_thicknesses(case):
    """Return the ends of a case's singular creases, and the thickness of their zones."""
    body = Body(case.problem, 0.1)
    singular = body.creases.singular
    zones = Zones(body.boundary, body.creases, body.usual_thickness[singular])
    return body.crease_ends[singular], zones.at_creases(0)


@pytest.mark.parametrize("order", [1, -1])
def test_the_hairs_of_a_joint_do_not_size_its_zones(order):
    """The pad stands near the beam's end, which only a ray from a hair would reach."""
    beam, pad = Box([0, 0], [20.3, 5.9], "beam"), Box([1.1, 5.9], [5.3, 9.1], "pad")
    first, second = (beam, pad)[::order]
    solid = Elasticity(young=1e5, poisson=0.3, plane="stress")
    case = Case(first + second, solid, connection=[Connection(between=[first, second])])
    ends, thicknesses = zone_thicknesses(case)
    for x in (1.1, 5.3):
        assert thicknesses[np.isclose(ends[:, 0, 0], x)].max() == pytest.approx(4.2, rel=1e-3)


@pytest.mark.parametrize("overlap", [1e-3, 0.1])
def test_the_overlap_of_two_wide_loads_is_no_small_patch(overlap):
    entries = [
        Boundary(on="box.ymax", where=f"x < {8 + overlap}", traction=[1, 0]),
        Boundary(on="box.ymax", where="x > 8", traction=[2, 0]),
    ]
    solid = Elasticity(young=1e5, poisson=0.3, plane="stress")
    _, thicknesses = zone_thicknesses(Case(Box([0, 0], [20, 4]), solid, entries))
    assert thicknesses == pytest.approx([4 / 4] * 2, rel=1e-3)


@pytest.mark.parametrize("angle", [0.4, 1.0098, 2.0])
def test_the_strip_that_a_load_takes_of_the_next_material_has_no_zone(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    outline = np.array([[0, 0], [12.3, 0], [12.3, 8.9], [0, 8.9]])
    first, second = (
        Extrusion(Polygon(np.add(outline, [x, 0]) @ turn), [0, 11.5], name=name)
        for x, name in ((0, "first"), (12.3, "second"))
    )
    solid, stiff = Elasticity(young=1e5, poisson=0.3), Material(inside=first, young=1e6)
    entries = [Boundary(on="second.edge2", traction=[1, 1, 1])]
    _, thicknesses = zone_thicknesses(Case(first + second, solid, entries, material=[stiff]))
    assert thicknesses.min() > 1


def test_zones_are_the_same_in_any_units():
    def thicknesses(scale):
        beam = Box([0, 0], [20 * scale, 5.9 * scale], "beam")
        pad = Box([8 * scale, 5.9 * scale], [13.2 * scale, 9 * scale], "pad")
        solid = Elasticity(young=1e5, poisson=0.3, plane="stress")
        case = Case(beam + pad, solid, connection=[Connection(between=[beam, pad])])
        return np.sort(zone_thicknesses(case)[1]) / scale

    for scale in (1e-3, 1.1, 25.4):
        assert thicknesses(scale) == pytest.approx(thicknesses(1), rel=1e-3)


@pytest.mark.parametrize(
    ("load", "tolerance", "peak"),
    [({"traction": [40, 0]}, 0.05, 170.7), ({"pressure": 40}, 0.03, 113.4)],
)
def test_a_small_patch_that_begins_on_a_cut_has_its_peak(load, tolerance, peak):
    """The half-plane's stresses add to a tension of 100. The first cut halves the bar."""
    entries = [
        Boundary(on=["box.xmin", "box.ymin"], symmetry=True),
        Boundary(on="box.xmax", traction=[100, 0]),
        Boundary(on="box.ymax", where="30 < x < 30.2", **load),
    ]
    steel = Elasticity(young=2.1e5, poisson=0.3, plane="stress")
    result = solved(Box([0, 0], [60, 10]), steel, entries, stress=tolerance)
    assert result.peak_stress["von_mises"] == pytest.approx(peak, rel=tolerance)


def test_the_zone_of_a_thick_neighbour_does_not_hide_the_edge_of_a_thin_layer():
    """Finite elements give 46.2 on the border of the layer's own zone, which is 0.036."""
    glue = Material(inside=Box([0, 4], [20, 4.2]), young=4e4, poisson=0.36, expansion=22e-6)
    ceramic = Elasticity(young=3e5, poisson=0.22, plane="stress", expansion=7e-6, temperature=-50)
    entries = [Boundary(on=["block.xmin", "block.ymin"], symmetry=True)]
    block = Box([0, 0], [20, 8.2], name="block")
    result = solved(block, ceramic, entries, stress=0.02, material=[glue])
    assert result.peak_stress["von_mises"] == pytest.approx(46.2, rel=0.02)


def test_a_small_stiff_insert_draws_its_load_at_a_loose_tolerance():
    insert = Material(inside=Box([4, 1], [4.3, 1.2]), young=2e4, strength=30)
    plate = Elasticity(young=1e3, poisson=0.3, plane="stress", strength=100)
    entries = [Boundary(on="plate.xmin", displacement=[0, 0])]
    entries += [Boundary(on="plate.xmax", traction=[10, 1])]
    body = Box([0, 0], [10, 3], name="plate")
    loose, tight = (
        solved(body, plate, entries, *tolerances, material=[insert]).safety_factor["value"]
        for tolerances in ((1e-2, 0.15), (1e-4, 0.01))
    )
    assert loose == pytest.approx(tight, rel=0.15)


def test_a_tight_tolerance_leaves_every_singular_edge_out_of_the_peak():
    """The slit's tip is refined until its stress is thousands of times the clamped corner's."""
    plate = Box([0, 0], [4, 2], name="plate") - Polygon([[2, 1], [2.01, 2.1], [1.99, 2.1]])
    entries = [Boundary(on="plate.xmin", displacement=[0, 0])]
    entries += [Boundary(on="plate.xmax", traction=[1, 0])]
    steel = Elasticity(young=1e3, poisson=0.3, plane="stress")
    coarse, fine = (solved(plate, steel, entries, tolerance) for tolerance in (1e-2, 1e-5))
    assert_good(coarse.peak_stress, fine.peak_stress["von_mises"])
    assert "clamped edge" in [each["cause"] for each in fine.singularities]


def test_lames_ring_has_its_peak_to_five_digits():
    ring = Ball([0, 0], 10) - Ball([0, 0], 1, name="bore")
    free = Elasticity(young=1, poisson=0.3, plane="stress", floating=True)
    peak = solved(ring, free, [Boundary(on="bore", pressure=1)], 1e-4, 2e-5).peak_stress
    hoop = 101 / 99
    assert peak["von_mises"] == pytest.approx(np.sqrt(hoop**2 + hoop + 1), rel=2e-5)


@pytest.mark.parametrize("thickness", [0.5, 0.25])
def test_a_thin_curved_skin_holds_the_peak(thickness):
    """The skin and the core share the pressure by their stiffnesses against a change of radius."""
    core, young, soft = Ball([0, 0], 50, name="core"), 2e5, 2e3
    equation = Elasticity(young=young, poisson=0, plane="stress", floating=True)
    material = [Material(inside="core", young=soft)]
    shape = Ball([0, 0], 50 + thickness) + core
    result = solved(shape, equation, [Boundary(pressure=1)], 1e-2, material=material)
    hoop = young / (soft + young * thickness / 50)
    assert result.peak_stress["von_mises"] == pytest.approx(hoop, rel=0.02)


@pytest.mark.parametrize(
    ("vertices", "stress"),
    [
        ([[0, 0], [10, 0], [9, 40], [1, 40]], 125),
        ([[0, 0], [10, 0], [9.9, 40], [0.1, 40]], 102),
    ],
)
def test_an_acute_clamped_corner_has_its_zone(vertices, stress):
    bar = Polygon(vertices, name="bar")
    equation = Elasticity(young=2e5, poisson=0.3, plane="stress")
    entries = [
        Boundary(on="bar.edge0", displacement=[0, 0]),
        Boundary(on="bar.edge2", force=[0, 1000]),
    ]
    adapt = Adapt(tolerance=1e-2, stress_tolerance=1e-2)
    result = hpdist.solve(Case(shape=bar, equation=equation, boundary=entries, adapt=adapt))
    assert result.peak_stress["von_mises"] == pytest.approx(stress, rel=0.03)


def test_a_clamped_corner_on_a_convex_face_has_its_zone():
    """A curved bar under a moment has 7.755 M / a² at its bore, where the radii are a and 2 a."""
    quarter = Box([0, 0], [30, 30], name="quarter")
    bar = (Ball([0, 0], 20, name="outer") - Ball([0, 0], 10, name="inner")) & quarter
    entries = [
        Boundary(on="quarter.ymin", displacement=[0, 0]),
        Boundary(on="quarter.xmin", moment=1000),
    ]
    equation = Elasticity(young=2e5, poisson=0.3, plane="stress")
    adapt = Adapt(tolerance=1e-2, stress_tolerance=1e-2)
    result = hpdist.solve(Case(shape=bar, equation=equation, boundary=entries, adapt=adapt))
    assert result.peak_stress["von_mises"] == pytest.approx(77.55, rel=0.03)


def test_a_skin_that_an_overlap_leaves_on_a_named_solid_is_no_thin_layer():
    """The skin has its neighbour's material, and is bonded to that."""
    first, middle = Box([0, 0], [10, 5], "first"), Box([9.998, 0], [20, 5], "middle")
    last = Box([20, 0], [30, 5], "last")
    entries = [Boundary(on="last.xmax", displacement=[0, 0])]
    entries += [
        Boundary(on="first.ymax", traction=[1, -0.2]),
        Boundary(on="first.xmin", force=[0, 2]),
    ]
    peaks = [
        solved(
            first + middle + last,
            Elasticity(young=200, poisson=0, plane="stress"),
            entries,
            tolerance=1e-2,
            material=[hpdist.Material(inside=first, young=70, poisson=0.3)],
            connection=connections,
        ).peak_stress["von_mises"]
        for connections in ([], [Connection(between=[middle, last])])
    ]
    assert peaks[1] == pytest.approx(peaks[0], rel=0.05)
