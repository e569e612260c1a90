"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path

from hpdist.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, refused without reading further once it passes `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1) if path.stat().st_size <= limit else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if content is None or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 2**20:,.0f} MiB")
    return content


def encoding_of(head: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes show."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"


def decode(content: bytes, path: Path, lenient: bool = False) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 as text with plain line ends.

    With `lenient`, for files in which only ASCII matters, other bytes are replaced.
    """
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        # Windows saves in its code page without saying so. A file with UTF-8 in it is not such.
        foreign = encoding != "utf-8" or not content.decode("utf-8", "ignore").isascii()
        try:
            text = content.decode(
                encoding if foreign else "cp1252", "replace" if lenient else "strict"
            )
        except UnicodeDecodeError:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}: line {line}: byte 0x{content[error.start]:02x} is not "
                f"{encoding.upper()}, and the file does not say its encoding; save it as UTF-8"
            ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
