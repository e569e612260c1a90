"""Counter-based random numbers: a stream is named by integers, not by who draws from it."""

from typing import Any

import numpy as np

from hpdist.jit import step


@step
def scramble(state: Any) -> Any:
    """SplitMix64's step, for one uint64 or an array of them."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@step
def uniform(state: Any) -> Any:
    """A scrambled state as a number in [0, 1)."""
    return (state >> np.uint64(11)) * 2.0**-53


def streams(keys: Any, seed: int) -> Any:
    """One state per key."""
    salt = scramble(np.array([seed % 2**64], np.uint64))
    return scramble(np.asarray(keys).astype(np.uint64) ^ salt)
