"""The indicator, the error estimate and the refinement strategies."""
