"""Stencils and the RBF-FD kernels. Arrays in, arrays out; no MPI."""
