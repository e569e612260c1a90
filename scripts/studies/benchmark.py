"""Runs the named benchmarks, or all of them."""

import sys
from importlib import import_module

from studies.common import hardware

BENCHMARKS = {
    "weights": ("weights", "main"),
    "accuracy": ("accuracy", "main"),
    "headline": ("headline", "main"),
    "following": ("following", "main"),
    "assemblies": ("assemblies", "main"),
    "parts": ("contest", "main"),
    "rivals": ("contest", "search"),
    "orders": ("tight", "orders"),
    "large": ("tight", "large"),
    "speedup": ("speedup", "main"),
    "guards": ("guards", "main"),
    "network": ("network", "main"),
    "sizes": ("sizes", "main"),
    "cell-ranks": ("cells", "ranks"),
    "cells": ("cells", "unknowns"),
    "triangles": ("cells", "triangles"),
    **{name: ("faults", name) for name in ("kills", "sampling", "busy")},
    **{name: ("scaling", name) for name in ("startup", "million", "memory", "ranks", "krylov")},
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"usage: scripts/benchmark [{'|'.join(BENCHMARKS)}]...")
    print(hardware())
    for module, function in map(BENCHMARKS.__getitem__, sys.argv[1:] or BENCHMARKS):
        getattr(import_module(f"studies.{module}"), function)()
