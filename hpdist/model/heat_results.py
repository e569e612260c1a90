"""Whether the results that a case takes its temperatures from are of its own body."""

from typing import Any

from hpdist.arrays import format_point
from hpdist.errors import InputError
from hpdist.geometry.booleans import tessellate
from hpdist.model.boundary import FacetedBoundary
from hpdist.progress import is_finished

# Two bodies are the same if their volumes agree to this share, and their faces lie together.
_SAME_VOLUME = 5e-3
# About so many facets are tried for that.
_FACES_TRIED = 2000
# Facets that turn by this give a volume well enough.
_ANGLE = 0.1


def check_results(boundary: FacetedBoundary) -> list[str]:
    """Return warnings of the results that the run has opened, and refuse one of another body."""
    warnings, checked = [], set()
    for source in boundary.problem.result_fields().values():
        result, start = source.opened, f"{source.key}: {source.path}"
        if source.path not in checked and (difference := _difference(boundary, result)):
            raise InputError(f"{start}: is a result for another body: {difference}")
        checked.add(source.path)
        if not is_finished(result.status):
            warnings.append(f"warning: {start}: its run is {result.status}, not converged")
    return list(dict.fromkeys(warnings))


def _difference(boundary: FacetedBoundary, result: Any) -> str | None:
    """Return how the result's body differs from this one, in words."""
    if result.domain.dimension != boundary.domain.dimension:
        return f"it is {result.domain.dimension}D"
    theirs, ours = _volumes(boundary, result)
    if abs(theirs / ours - 1) > _SAME_VOLUME:
        return f"its volume is {theirs:.5g}, and this one's {ours:.5g}"
    points = boundary.middles.points[:: 1 + len(boundary.sags) // _FACES_TRIED]
    outside = points[~result.domain.reaches(points)]
    return f"it does not reach {format_point(outside[0])}" if len(outside) else None


def _volumes(boundary: FacetedBoundary, result: Any) -> tuple[float, float]:
    """Return the result's volume and this body's, found alike: facets lose a part of a curve.

    In 2D the recorded one has the result's own thickness in it, and facets cost next to nothing.
    """
    if boundary.domain.dimension == 3 and (recorded := result.summary.get("volume")):
        return recorded, boundary.volume
    angle = min(boundary.angle, _ANGLE)
    theirs, ours = (tessellate(each, angle)[0].volume for each in (result.domain, boundary.domain))
    return theirs, ours
