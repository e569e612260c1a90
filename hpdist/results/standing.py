"""Whether a result is the answer: finished, and the latest under its name."""

from pathlib import Path
from typing import Any

from hpdist.errors import InputError
from hpdist.files import followed
from hpdist.progress import is_finished
from hpdist.schema.settings import time_name
from hpdist.words import verdict_in_words

UNFINISHED = ".unfinished"


def unfinished_name(path: Path) -> Path:
    """Return where a run keeps its passes while `path` still holds a finished result."""
    real = followed(path)
    return real.with_name(real.stem + UNFINISHED + real.suffix)


def latest(path: Path) -> Path:
    """Return the file that holds the last pass which a run to that name has saved."""
    aside = unfinished_name(path)
    return aside if aside.is_file() else path


def shortfall_in_time(summary: dict[str, Any]) -> str | None:
    """Return how far a transient has come, if that is not its end."""
    end = summary["case"].get("analysis", {}).get("end")
    if is_finished(summary["status"]) or end is None:
        return None
    reached = time_name(summary["passes"][summary["kept_pass"]]["time"])
    return None if reached == time_name(end) else f"has only reached {reached} of {end:g}"


def unfinished_in_words(summary: dict[str, Any]) -> str | None:
    """Return what to tell whoever looks at a result that is not finished."""
    if is_finished(summary["status"]):
        return None
    shortfall = shortfall_in_time(summary)
    return f"not a finished answer; {verdict_in_words(summary)}" + (
        f" It {shortfall}." if shortfall else ""
    )


def superseded_in_words(path: Path) -> str | None:
    """Return what to tell whoever reads a result that a later run has set out to replace."""
    if (later := latest(path)) == path:
        return None
    return f"is the earlier answer; a later run to this name is unfinished, in {later}"


def cautions(path: Path, summary: dict[str, Any]) -> list[str]:
    """Return a line for each reason not to take the file for the answer."""
    unfinished = unfinished_in_words(summary)
    lines = [unfinished and f"is {unfinished}", superseded_in_words(path)]
    return [f"{path}: {line}" for line in lines if line]


def refuse_early_default(path: Path, summary: dict[str, Any]) -> None:
    """Raise `InputError` if the default state is not the last time, which it is taken for."""
    if shortfall := shortfall_in_time(summary):
        raise InputError(
            f"{path}: is {summary['status']}, and {shortfall}; finish it with --resume, "
            f"or ask for --state {summary['state']}"
        )
