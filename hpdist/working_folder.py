"""Keeping libraries from taking code or settings from the working folder.

It may have come from someone else, with their case. PETSc is seen to in `linalg/petsc.py`.
"""

import contextlib
import os
from collections.abc import Iterable
from importlib import import_module

_PACKAGE = os.path.dirname(os.path.realpath(__file__))
# The file that each library looks for in the working folder, as it is imported.
_SETTINGS = {
    "matplotlib": "matplotlibrc",
    "numba": ".numba_config.yaml",
    "slepc4py.SLEPc": "petsc.cfg",
}


def hide_settings_from(library: str) -> None:
    """If the working folder has settings for the library, import it now, from another folder."""
    if os.path.lexists(_SETTINGS[library]):
        with contextlib.chdir(_PACKAGE):
            import_module(library)


def without_working_folder(search_path: Iterable[str]) -> list[str]:
    """Return Python's search path without that folder, unless hpdist itself is imported from it."""
    return [entry for entry in search_path if not _is_foreign_working_folder(entry or os.curdir)]


def _is_foreign_working_folder(entry: str) -> bool:
    try:
        is_working_folder = os.path.samefile(entry, os.curdir)
        return is_working_folder and not os.path.samefile(entry, os.path.dirname(_PACKAGE))
    except OSError:
        return False
