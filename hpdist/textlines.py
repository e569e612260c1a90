"""A user's large text file, decoded a block at a time."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from hpdist.errors import InputError
from hpdist.textfile import encoding_of

# The characters of a line. So many are read at once, too.
MAX_LINE = 2**20


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Windows saves in its code page without saying so."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("hpdist.windows", _as_windows)


def blocks_of_lines(path: Path, most_bytes: int, most_lines: int) -> Iterator[list[str]]:
    """Yield its lines without their ends, as `textfile.decode` reads them when it is lenient."""
    too_large = InputError(f"{path}: is larger than the limit of {most_bytes / 2**20:,.0f} MiB")
    characters, count, rest = 0, 0, ""
    try:
        if path.stat().st_size > most_bytes:
            raise too_large
        with path.open("rb") as raw, _decoded(raw) as text:
            while block := text.read(MAX_LINE):
                lines = (rest + block if characters else block.lstrip("\ufeff")).split("\n")
                if len(lines[0]) > MAX_LINE:
                    raise InputError(
                        f"{path}: line {count + 1}: is longer than the limit of {MAX_LINE:,} "
                        "characters"
                    )
                rest = lines.pop()
                characters, count = characters + len(block), count + len(lines)
                if characters > most_bytes:  # a pipe has no size
                    raise too_large
                if count + bool(rest) > most_lines:
                    raise InputError(f"{path}: has more lines than the limit of {most_lines:,}")
                yield lines
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    yield [rest.rstrip("\x1a")]


def _decoded(raw: io.BufferedReader) -> io.TextIOWrapper:
    encoding = encoding_of(raw.peek())
    return io.TextIOWrapper(raw, encoding, "hpdist.windows" if encoding == "utf-8" else "replace")
