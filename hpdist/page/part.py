"""The body of the case on the page: what is wrong with it, its picture, and its faces to pick."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.case.case import Case
from hpdist.case.load import case_of, reader_of, shape_files
from hpdist.case.shapes import read_shapes
from hpdist.errors import InputError
from hpdist.geometry.cad.records import solid_in_words
from hpdist.geometry.facets import COARSEST_ANGLE, ROUGH_ANGLE
from hpdist.geometry.members import solids_of
from hpdist.geometry.picking import Pick
from hpdist.geometry.shape import Shape
from hpdist.geometry.step import Step
from hpdist.model.boundary import FacetedBoundary
from hpdist.model.checks import inspect_boundary
from hpdist.model.faces import Face, list_faces
from hpdist.model.findings import findings
from hpdist.model.neighbours import neighbours, taken_apart
from hpdist.model.pieces import wider
from hpdist.model.resultants import spread_totals
from hpdist.page.inputs import stamp_of
from hpdist.page.version import Change
from hpdist.pictures.sketch import sketch_of
from hpdist.pictures.viewer import content_of
from hpdist.schema.declared import keys_of, with_role
from hpdist.schema.entries import Boundary

_GEOMETRY = "units", "parameters", "shapes", "domain"
_SELECTORS = with_role(Boundary, "selects")
_HOLDING = {*with_role(Boundary, "supports")}


class Part:
    """It keeps the shapes between changes to the case, since a file takes long to read."""

    def __init__(self, path: Path) -> None:
        self._path = path  # of any case in the folder
        self._shapes: tuple[str, dict[str, Shape]] = ("", {})
        self._pairs: tuple[str, list[dict[str, Any]]] = ("", [])
        self._faces: dict[int, Face] = {}
        self.case: Case | None = None  # unless it is refused as it is read
        self.boundary: FacetedBoundary | None = None
        self.refusal: str | None = None
        self.warnings: list[str] = []

    def _case(self, tables: dict[str, Any]) -> Case:
        own = {key: tables[key] for key in _GEOMETRY if key in tables}
        files = stamp_of(shape_files(self._path, own).values())
        if self._shapes[0] != (stamp := json.dumps([own, files], default=str)):
            reader = reader_of(own, self._path.parent)
            self._shapes = stamp, read_shapes(own.get("shapes", {}), reader)
        return case_of(self._path.name, self._path, tables, self._shapes[1])

    def _faceted(self, case: Case) -> FacetedBoundary:
        rough = isinstance(case.shape, Step)
        return FacetedBoundary(case.problem, ROUGH_ANGLE if rough else COARSEST_ANGLE)

    def examine(self, tables: dict[str, Any]) -> None:
        """As a run would before it cuts a cell. A case that is refused is still drawn."""
        self.case, self.boundary, self.refusal, self.warnings = None, None, None, []
        try:
            self.case = case = self._case(tables)
            self.warnings, self.boundary = case.warnings(), self._faceted(case)
            spread_totals(self.boundary)
            self.warnings += findings(self.boundary, case.problem.components > 1)
            inspect_boundary(self.boundary)
        except InputError as error:
            self.refusal = str(error).removeprefix(f"{self._path.name}: ")
        for entries in (tables.get("boundary"), None):
            if self.boundary is None and self._shapes[1]:
                with contextlib.suppress(InputError, AttributeError, TypeError):
                    self.boundary = self._faceted(self._case(_stand_in(tables, entries)))
        if (boundary := self.boundary) is not None:
            outer = boundary.facets.take(boundary.outer)
            self._faces = {face.part: face for face in list_faces(boundary.domain, outer)}

    def described(self) -> dict[str, Any]:
        """Its scene, its solids' names, and the faces of each entry."""
        if (boundary := self.boundary) is None:
            return {"scene": None, "solids": [], "faces": []}
        shape, count = boundary.domain.shape, len(boundary.problem.conditions) - 1
        solids = (
            [
                {"name": f"{shape.name}.solid{index + 1}", "words": solid_in_words(index, names)}
                for index, (names, _) in enumerate(shape.solids)
            ]
            if isinstance(shape, Step)
            else []
        )
        return {
            "scene": content_of(sketch_of(boundary, list(self._faces.values()), loaded=True)),
            "solids": solids,
            "faces": [
                np.unique(boundary.facets.parts[boundary.under(i)]).tolist() for i in range(count)
            ],
        }

    def pairs(self, tables: dict[str, Any]) -> list[dict[str, Any]]:
        """The solids that touch or nearly meet, and the connection that each has."""
        if self.boundary is None or len(solids_of(self.boundary.domain.shape)) < 2:
            return []
        own = {key: tables[key] for key in (*_GEOMETRY, "connection") if key in tables}
        if self._pairs[0] != (stamp := json.dumps([own, self._shapes[0]], default=str)):
            equation = {"type": "elasticity", "young": 1, "poisson": 0}
            plane = {"plane": "stress"} if self.boundary.domain.dimension == 2 else {}
            heat = any("conductance" in entry for entry in own.get("connection", ()))
            own["equation"] = {"type": "poisson"} if heat else equation | plane
            self._pairs = (
                stamp,
                [
                    {"between": pair.names, "relation": pair.relation, "treatment": pair.treatment}
                    | {"gap": pair.gap, "reach": wider(pair.gap), "area": pair.area}
                    for pair in neighbours(taken_apart(self._case(own), self.boundary.angle))
                ],
            )
        return self._pairs[1]

    def selector(self, part: int, key: str) -> Any:
        """Return what selects a face under the key `on` or `near`."""
        if self.boundary is None or part not in self._faces:
            raise InputError("that face lies inside the body, and takes no support or load")
        digits, face = 6 - int(np.floor(np.log10(self.boundary.domain.size))), self._faces[part]
        return face.name if key == "on" else [round(float(x), digits) + 0.0 for x in face.point]

    def toggled(self, tables: dict[str, Any], part: int, index: int | None, entry: Any) -> Change:
        """What adds a face to an entry or takes it away; or what makes a new `entry` on it."""
        point = self.selector(part, "near")
        assert self.boundary is not None
        domain, face, entries = self.boundary.domain, self._faces[part], tables.get("boundary", [])
        if index is None:
            rest = (i for i, own in enumerate(entries) if own.keys().isdisjoint(_SELECTORS))
            value = {"name": entry.get("name", face.name), "near": [point]} | entry
            return Change(do="insert", path=["boundary", next(rest, len(entries))], value=value)
        if index >= len(entries):
            raise InputError(f"boundary[{index}]: there is no such entry")
        key = "on" if "on" in entries[index] else "near"
        given = _listed(entries[index].get(key, []), key)
        if key == "on":
            kept = [own for own in given if part not in domain.find_parts(own)]
        else:
            reader = reader_of(tables, self._path.parent)
            places = reader.value(f"boundary[{index}].near", given, keys_of(Boundary)["near"])
            picks = (Pick(domain, np.array([own])).parts for own in places)
            kept = [own for own, parts in zip(given, picks, strict=True) if part not in parts]
        if not kept and given:
            return Change(do="remove", path=["boundary", index])
        more = [self.selector(part, key)] if len(kept) == len(given) else []
        return Change(do="set", path=["boundary", index, key], value=kept + more)


def _listed(given: Any, key: str) -> list[Any]:
    """One name or point, or several."""
    single = not isinstance(given, list) or (
        key == "near" and given and not isinstance(given[0], list)
    )
    return [given] if single else list(given)


def _stand_in(tables: dict[str, Any], entries: Any) -> dict[str, Any]:
    """A case of the same body, with its supports and loads on the same faces."""
    selections = [
        {key: own[key] for key in _SELECTORS if key in own}
        | ({"flux": 1} if _HOLDING.isdisjoint(own) else {"value": 0})
        for own in entries or ()
    ]
    own = {key: tables[key] for key in _GEOMETRY if key in tables}
    return own | {"equation": {"type": "poisson"}, "boundary": selections}
