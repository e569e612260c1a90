"""What the geometry and the data demand of the nodes, found before any solve."""
