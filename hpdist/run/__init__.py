"""A whole run: its passes, its limits and its checkpoints."""
