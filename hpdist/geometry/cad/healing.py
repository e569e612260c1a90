"""Solids that Open CASCADE finds invalid: healed if they can be, and otherwise refused."""

from typing import Any

from hpdist.arrays import format_point
from hpdist.errors import InputError
from hpdist.geometry.cad.kernel import bounds, kind_of, measure, occ, within

# Healing may change the area by no more than this share.
_SAME_AREA = 1e-3
_FAULTS = {
    "face": "has an outline that crosses itself or leaves its surface",
    "shell": "has faces that do not fit together",
}


def healed(shape: Any, name: str, weld: float, notes: list[str]) -> Any:
    """A valid solid that faces outward. Seams of up to `weld` are closed."""
    fault = _fault(shape)
    if fault is None:
        return shape
    area = measure(shape, "Surface").amount
    for remedy in (_fixed, _sewn):
        solids = within(remedy(occ.BRepBuilderAPI_Copy(shape).Shape(), weld), "solid")
        whole = (
            len(solids) == 1 and abs(measure(solids[0], "Surface").amount / area - 1) < _SAME_AREA
        )
        if whole and _fault(solids[0]) is None:
            notes.append(f"healed {name}, which was invalid: {fault}")
            return solids[0]
    raise InputError(
        f"{name} is invalid, and could not be healed: {fault}. Repair it in the CAD program; if "
        "that is a mere seam, set `weld` to its width"
    )


def _fault(shape: Any) -> str | None:
    """What is wrong with it, and where."""
    analyzer = occ.BRepCheck_Analyzer(shape)
    if kind_of(shape) == "solid" and analyzer.IsValid():
        inward = measure(shape, "Volume").amount <= 0
        return f"it faces inward around {_place(shape)}" if inward else None
    rims = within(occ.ShapeAnalysis_FreeBounds(shape, False, False).GetClosedWires(), "edge")
    if rims:
        return f"it is open at {_place(rims[0])}"
    for kind, fault in _FAULTS.items():
        for number, own in enumerate(within(shape, kind), 1):
            if not analyzer.IsValid(own):
                return f"its {kind} {number}, around {_place(own)}, {fault}"
    return f"its faces do not bound a solid around {_place(shape)}"


def _place(shape: Any) -> str:
    return format_point(bounds(shape).mean(axis=0).round(9))


def _fixed(shape: Any, weld: float) -> Any:
    fixer = occ.ShapeFix_Shape(shape)
    fixer.SetMaxTolerance(weld)
    fixer.Perform()
    return fixer.Shape()


def _sewn(shape: Any, weld: float) -> Any:
    sewing = occ.BRepBuilderAPI_Sewing(weld)
    for face in within(shape, "face"):
        sewing.Add(face)
    sewing.Perform()
    maker = occ.BRepBuilderAPI_MakeSolid()
    for shell in within(sewing.SewedShape(), "shell"):
        maker.Add(shell)
    return _fixed(maker.Solid(), weld)
