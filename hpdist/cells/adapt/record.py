"""What cells add to the record of a pass."""

from dataclasses import dataclass

import numpy as np

from hpdist.case.settings import Adapt
from hpdist.method import Pass


@dataclass(kw_only=True)
class CellsPass(Pass):
    """docs/result-format.md explains each field."""

    estimated_error_at_edges: float
    faceting_error: float
    stress_error: float | None = None
    peak_error: float | None = None
    resolved: bool = True
    at_finest: bool = False
    error_at_edges: float | None = None
    raw_estimate: float | None = None
    change: float | None = None
    doubt: str | None = None
    gauged: float | None = None
    corrected: bool | None = None
    contrast: float | None = None
    softened_share: float | None = None
    softening_error: float | None = None

    def shortfall(self, settings: Adapt) -> float:
        """The larger of its two errors, each over its tolerance."""
        if settings.stress_tolerance is None:
            return super().shortfall(settings)
        stress = np.inf if self.stress_error is None else self.stress_error
        return max(super().shortfall(settings), stress / settings.stress_tolerance)
