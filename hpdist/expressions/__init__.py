"""Arithmetic that users type: parsed and evaluated here, never run as code."""
