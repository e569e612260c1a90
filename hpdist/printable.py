"""The one rule for text that leaves hpdist: for a terminal, a picture, a page or XML."""

import re
import sys
from typing import TextIO

# What a terminal obeys or XML forbids; and what breaks a line or turns its direction unseen.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return it as one line, with a space for each control character."""
    return _CONTROL.sub(" ", text)


def printable_lines(text: str) -> str:
    """Return it with each of its lines `printable`."""
    return "\n".join(map(printable, text.split("\n")))


def say(*lines: str, file: TextIO | None = None) -> None:
    """Print each as one `printable` line, at once."""
    print(*map(printable, lines), sep="\n", file=file, flush=True)


def remark(message: str) -> None:
    """Print a note, a warning or an error on standard error."""
    say(f"hpdist: {message}", file=sys.stderr)
