"""The cases that come with hpdist."""

import json
import os
import re
from pathlib import Path

from hpdist.errors import InputError, suggestion


def bundled_cases() -> dict[str, Path]:
    """By name. A wheel carries them inside the package; a checkout has them in `cases/`."""
    here = Path(__file__).parent
    folder = (
        here / "bundled_cases" if (here / "bundled_cases").is_dir() else here.parents[1] / "cases"
    )
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def portable_text(name: str) -> str:
    """A bundled case that runs from any folder, since it names its part's file in full."""
    path = bundled_cases()[name].resolve()
    return re.sub(
        r'(?<=\bfile = )"(.+?)"',
        lambda match: json.dumps(str(path.with_name(match[1])), ensure_ascii=False),
        path.read_text("utf-8"),
    )


def find_case(name: str) -> Path:
    """Return the user's file of that name, with or without its ending; else the bundled case."""
    for path in (name, f"{name}.toml"):
        if os.path.exists(path) and not os.path.isdir(path):
            return Path(path)
    bundled = bundled_cases()
    if name not in bundled:
        raise InputError(f"{name}: no such file or bundled case; {suggestion(name, bundled)}")
    return bundled[name]
