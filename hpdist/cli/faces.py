"""`hpdist faces`: what there is to put supports and loads on."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from hpdist.case.case import Case
from hpdist.case.load import load_case
from hpdist.errors import InputError
from hpdist.geometry.catalogue import FILE_KINDS
from hpdist.model.boundary import FacetedBoundary, faceted
from hpdist.model.faces import list_faces
from hpdist.model.neighbours import Neighbours
from hpdist.physics.poisson import Poisson
from hpdist.printable import remark, say
from hpdist.seals import refuse_foreign

# Facets that turn by this give areas to 1e-4.
_ANGLE = 0.05


def faces(name: str, as_json: bool, page: Path | None) -> None:
    """List the faces of a CAD file or of a case's body, and perhaps draw them."""
    check_page_name(page)
    suffix = Path(name).suffix.lower()
    if alone := suffix in FILE_KINDS:
        kind = FILE_KINDS[suffix]
        try:
            case = Case(kind.from_file(name, name="part"), Poisson(), [], title=Path(name).name)
        except InputError as error:
            raise InputError(str(error).removeprefix("file: ")) from None
    else:
        case = load_case(name, [])
    with case.naming_file():
        boundary = faceted(case.problem, _ANGLE)
    for line in (*case.mendings(), *(f"warning: {doubt}" for doubt in boundary.doubts)):
        remark(line)
    found = list_faces(boundary.domain, boundary.facets.take(boundary.outer), not alone)
    if as_json:
        listed = [{k: v for k, v in face._asdict().items() if k != "part"} for face in found]
        print(json.dumps({"volume": boundary.volume, "faces": listed}, indent=2))
    else:
        width = max(len(face.name) for face in found) + 2
        print(f"{'name':<{width}}{'kind':<10}{'area':>12}  a point on it")
        for face in found:
            point = ", ".join(f"{x:.6g}" for x in face.point)
            say(f"{face.name:<{width}}{face.kind:<10}{face.area:>12.6g}  [{point}]")
        print(f"{len(found)} faces, volume {boundary.volume:.6g}")
    if page is not None:
        draw(page, case.title, boundary, alone)


def check_page_name(page: Path | None) -> None:
    """Refuse to put a page under the name of another kind of file, or in place of the user's."""
    if page is not None and page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {page}: the picture is a web page; end its name in .html")
    if page is not None:
        refuse_foreign(page)


def draw(
    page: Path,
    title: str,
    boundary: FacetedBoundary,
    alone: bool = False,
    pairs: Sequence[Neighbours] = (),
) -> None:
    """The body in a page; with its supports and loads unless it is a file `alone`."""
    from hpdist.pictures.sketch import save_sketch

    found = list_faces(boundary.domain, boundary.facets.take(boundary.outer), not alone)
    save_sketch(page, title, boundary, found, not alone, pairs)
    say(f"wrote {page}", file=sys.stderr)
