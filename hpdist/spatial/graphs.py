"""Connected sets."""

import numpy as np

from hpdist.arrays import Array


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
