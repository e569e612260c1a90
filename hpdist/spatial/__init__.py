"""Searching among points and triangles: arrays in, arrays out."""
