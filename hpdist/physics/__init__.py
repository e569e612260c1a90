"""Equations and boundary conditions, as operators held in data."""
