"""What the geometry and the data demand of either method, found before any solve."""
