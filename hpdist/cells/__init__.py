"""The conservative method: a hybrid high-order form on cells that planes cut from the body."""
