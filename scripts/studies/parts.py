"""Writes cases/lug.stl, triangulated in long thin strips as CAD programs do."""

import numpy as np
import trimesh

from studies.common import ROOT


def lug_mesh(facets: int) -> trimesh.Trimesh:
    """The hole has `facets` sides, and a fan of triangles joins it to each corner of the plate."""
    turns = 2 * np.pi * np.arange(facets) / facets
    hole = np.column_stack([50 + 10 * np.cos(turns), 20 + 10 * np.sin(turns)])
    outline = np.vstack([hole, [[80, 40], [0, 40], [0, 0], [80, 0]]])
    fans = [[i, facets + 4 * i // facets, (i + 1) % facets] for i in range(facets)]
    sides = [[k * facets // 4, facets + (k - 1) % 4, facets + k] for k in range(4)]
    return trimesh.creation.extrude_triangulation(outline, np.array(fans + sides), 10.0)


if __name__ == "__main__":
    lug_mesh(256).export(ROOT / "cases" / "lug.stl")
