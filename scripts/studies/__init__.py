"""Verification, benchmarks and figures. Run them through the scripts one folder up."""
