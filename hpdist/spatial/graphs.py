"""Connected sets."""

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import step


def components(pairs: Array, count: int) -> Array:
    """Number the connected sets of `count` items that (N, 2) pairs link, by their lowest items."""
    labels, (first, second) = np.arange(count), pairs.T
    while len(first):
        # Hang each root under a lower one that it is linked to, and flatten the trees.
        labels[np.maximum(first, second)] = np.minimum(first, second)
        while ((grandparents := labels[labels]) != labels).any():
            labels = grandparents
        first, second = labels[first], labels[second]
        first, second = first[first != second], second[first != second]
    return (np.cumsum(labels == np.arange(count)) - 1)[labels]


@step
def root_of(parents: Array, item: int) -> int:
    """Of its tree in a union-find forest, whose paths are halved on the way."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item
