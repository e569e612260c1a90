"""Node placement, and the distributed cloud that the nodes form."""
