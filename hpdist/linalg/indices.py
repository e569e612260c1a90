"""The largest matrix that PETSc's integers can number."""

import numpy as np

from hpdist.errors import LimitReached
from hpdist.linalg.petsc import PETSc
from hpdist.parallel.team import Team

LARGEST = int(np.iinfo(PETSc.IntType).max)
_WIDER = "a PETSc built with --with-64-bit-indices"


def refuse_overflow(team: Team, rows: float, entries: float) -> None:
    """Raise `LimitReached` unless this rank's share of a matrix can be numbered. Collective.

    Both count numbers, not blocks: PETSc finds a block by the place of its first number.
    """
    total, most = team.sum(float(rows)), team.max(float(entries))
    if total > LARGEST:
        raise LimitReached(
            f"reached the limit of PETSc's indices: {total:,.0f} unknowns are over {LARGEST:,}; "
            f"use {_WIDER}"
        )
    if most > LARGEST:
        raise LimitReached(
            f"reached the limit of PETSc's indices: a rank would hold {most:,.0f} matrix entries, "
            f"over {LARGEST:,}; use at least {int(1.2 * team.size * most / LARGEST) + 1} ranks, "
            f"or {_WIDER}"
        )
