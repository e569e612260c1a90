"""One pass on fixed nodes: the linear system, and the solution that it leaves behind."""
