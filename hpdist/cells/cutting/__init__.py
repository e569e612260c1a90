"""Geometry in, cells out."""
