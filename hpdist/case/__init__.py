"""The problem description, in Python and in TOML."""
