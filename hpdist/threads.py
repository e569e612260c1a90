"""The libraries' pools of threads. Ranks use the cores, so each pool gets one."""

import os
from importlib import import_module
from typing import Any

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def libigl() -> Any:
    """With as many threads as BLAS has. It reads its limit once, when it is first used."""
    chosen = (os.environ.get(name, "") for name in THREAD_VARIABLES)
    os.environ.setdefault("IGL_NUM_THREADS", next(filter(str.isdigit, chosen), "1"))
    return import_module("igl")
