"""The solution as users read it: its table, its samples, its skin and its stresses."""
