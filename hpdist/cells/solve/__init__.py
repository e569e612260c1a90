"""A cell's own form, the system on the faces, and what follows from equilibrium."""
