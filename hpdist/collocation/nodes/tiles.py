"""Tiles: groups of cells, each filled by one rank from its own random stream.

Tiles that could influence each other get different colours, and colours are filled in turn.
Nothing here but `owners` depends on the number of ranks, so neither do the nodes.
"""

from dataclasses import dataclass

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.collocation.nodes.cells import Root
from hpdist.jit import kernel
from hpdist.parallel.team import Team
from hpdist.spatial.kdtree import KDTree, build_tree, collect

NODES_PER_TILE = 3000
# In a tile's largest spacings: how far outside it a node can matter, or be placed by it.
_REACH, _OVERHANG = 2.4, 1.2


@dataclass(frozen=True)
class Tiles:
    """The same short list on every rank, in key order."""

    keys: Array
    lower: Array  # (T, d) the box inside which earlier nodes matter to the tile
    upper: Array
    starts: Array  # tile t's neighbours are neighbors[starts[t]:starts[t + 1]]
    neighbors: Array
    colours: Array
    owners: Array

    def holding(self, cells: Array) -> Array:
        """The tile of each cell."""
        return np.searchsorted(self.keys, cells["key"], side="right") - 1


def make_tiles(team: Team, root: Root, cells: Array) -> Tiles:
    """Group every rank's cells, which are in key order."""
    before = np.concatenate([[0], np.cumsum(cells["nodes"] + 1)])
    active, finished = root.as_cell(), []
    while len(active):
        ends = np.searchsorted(cells["key"], [active["key"], active["key"] + root.key_span(active)])
        active["nodes"] = team.sum(before[ends[1]] - before[ends[0]])
        split = (active["nodes"] > 1024 * NODES_PER_TILE) & (active["level"] < root.depth)
        finished.append(active[~split & (active["nodes"] > 0)])
        active = root.children(active[split])
    tiles = np.concatenate(finished)
    tiles = tiles[np.argsort(tiles["key"])]

    coarsest = np.zeros(len(tiles))
    holder = np.searchsorted(tiles["key"], cells["key"], side="right") - 1
    np.maximum.at(coarsest, holder, np.minimum(cells["spacing"].max(axis=1), 2 * root.size))
    coarsest = team.max(coarsest)
    centers, half = tiles["center"], tiles["size"] / 2
    pairs = _touching(build_tree(centers), in_space(centers), half, coarsest)
    pairs = np.unique(np.concatenate([pairs, pairs[:, ::-1]]) @ [len(tiles), 1])
    starts = np.searchsorted(pairs, np.arange(len(tiles) + 1) * len(tiles))
    neighbors = pairs % max(len(tiles), 1)
    colours = _colour(starts, neighbors)
    reach = (half + _REACH * coarsest)[:, None]
    owners = _deal(tiles["nodes"], colours, team.size)
    return Tiles(tiles["key"], centers - reach, centers + reach, starts, neighbors, colours, owners)


def _deal(loads: Array, colours: Array, ranks: int) -> Array:
    """Cut each colour's tiles along the curve into equal loads, since colours run in turn."""
    owners = np.empty(len(loads), np.int64)
    for colour in np.unique(colours):
        own = loads[colours == colour].astype(float)
        owners[colours == colour] = (np.cumsum(own) - own / 2) / own.sum() * ranks
    return owners


@kernel
def _touching(tree: KDTree, centers: Array, half: Array, coarsest: Array) -> Array:
    """Pairs of tiles of which one may place a node within the other's reach."""
    found, squares = np.empty(len(half) + 1, np.int32), np.empty(len(half) + 1)
    stack, pairs, count = np.empty(128, np.int64), np.empty((64, 2), np.int64), 0
    for a in range(len(half)):
        center = (centers[a, 0], centers[a, 1], centers[a, 2])
        extent = 2 * (half[a] + _REACH * coarsest[a])
        for i in range(collect(tree, center, 3 * extent * extent, stack, found, squares)):
            b, gap = tree.origins[found[i]], 0.0
            for axis in range(3):
                gap = max(gap, abs(centers[a, axis] - centers[b, axis]) - half[a] - half[b])
            fine, coarse = min(coarsest[a], coarsest[b]), max(coarsest[a], coarsest[b])
            if a != b and gap <= _REACH * coarse + _OVERHANG * fine:
                if count == len(pairs):
                    pairs = np.concatenate((pairs, pairs))
                pairs[count, 0], pairs[count, 1] = a, b
                count += 1
    return pairs[:count]


@kernel
def _colour(starts: Array, neighbors: Array) -> Array:
    """Greedy colouring."""
    colours, taken = np.full(len(starts) - 1, -1), np.full(len(starts), -1)
    for tile in range(len(colours)):
        for i in range(starts[tile], starts[tile + 1]):
            if colours[neighbors[i]] >= 0:
                taken[colours[neighbors[i]]] = tile
        colours[tile] = 0
        while taken[colours[tile]] == tile:
            colours[tile] += 1
    return colours
