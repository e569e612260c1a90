"""Solids split where they meet, so that their faces, and then their facets, agree there."""

from typing import Any, NamedTuple

import numpy as np

from hpdist.arrays import Array, format_point
from hpdist.errors import InputError
from hpdist.geometry.cad.kernel import Index, bounds, measure, occ, within

# The pieces of a solid hold its volume to this share, besides what welding moves.
_SAME_VOLUME = 1e-3


class Joined(NamedTuple):
    """Pieces that do not overlap. Two that touch share a face."""

    pieces: list[Any]
    faces: Index
    numbers: Array  # per face, the first of the file's faces that it is a part of
    members: list[list[int]]  # per solid of the file, the pieces that make it up


def join(solids: list[Any], names: list[str], weld: float) -> Joined:
    """Faces within `weld` of each other become one."""
    if len(solids) == 1:
        faces = Index(within(solids[0], "face"))
        return Joined(solids, faces, np.arange(len(faces.shapes)), [[0]])
    builder = occ.BOPAlgo_Builder()
    for solid in solids:
        builder.AddArgument(solid)
    builder.SetFuzzyValue(weld)
    builder.SetNonDestructive(True)
    builder.Perform()
    if builder.HasErrors():
        raise InputError("its solids could not be joined where they meet; try another `weld`")
    pieces, faces = (Index(within(builder.Shape(), kind)) for kind in ("solid", "face"))

    def images(shape: Any, among: Index) -> list[int]:
        found = map(among.find, list(builder.Modified(shape)) or [shape])
        return [number for number in found if number is not None]

    numbers = np.zeros(len(faces.shapes), np.int64)
    originals = [face for solid in solids for face in within(solid, "face")]
    for number, face in reversed(list(enumerate(originals))):
        numbers[images(face, faces)] = number
    members = [images(solid, pieces) for solid in solids]
    for solid, name, own in zip(solids, names, members, strict=True):
        _refuse_loss(solid, name, [pieces.shapes[number] for number in own], weld)
    return Joined(pieces.shapes, faces, numbers, members)


def _refuse_loss(solid: Any, name: str, pieces: list[Any], weld: float) -> None:
    """A Boolean operation may fail without saying so."""
    if len(pieces) == 1 and pieces[0].IsSame(solid):
        return
    moved = weld * measure(solid, "Surface").amount
    for closely in (False, True):
        volume = measure(solid, "Volume", closely).amount
        kept = sum(measure(piece, "Volume", closely).amount for piece in pieces)
        if abs(kept - volume) <= _SAME_VOLUME * volume + min(moved, volume / 20):
            return
    raise InputError(
        f"joining {name}, around {format_point(bounds(solid).mean(axis=0))}, to the solids that "
        f"it meets left {kept:.6g} of its volume of {volume:.6g}. If it is thinner than `weld`, "
        f"{weld:.2g}, lower that; else unite the solids in the CAD program"
    )
