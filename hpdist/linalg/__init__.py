"""The distributed matrix and the solver ladder. Alone imports petsc4py."""
