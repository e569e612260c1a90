"""The polynomials of cells and faces, their integrals, and the numbers of their unknowns."""
