"""The estimate, the books, the verdict, and which cells to refine."""
