"""How hpdist knows its own pictures, pages and exports, which are all that it replaces.

Near its end such a file has a seal: a comment with the checksum of all the rest. A file
that someone has edited since is therefore theirs.
"""

import contextlib
import mmap
import os
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from hpdist.errors import InputError
from hpdist.files import check_writable, replacing

_WORDS = b"written by hpdist, checksum "
# A table has no room for a comment. An export is known by these last columns, over bare numbers.
_EXPORTED_TABLE = re.compile(
    rb"x,y(,[a-z0-9_]+)+,spacing,order,indicator,estimated_error(,principal_\d)*\n"
    rb"[-+.,0-9einfa\n]*+"
)
# The viewers' file beside a result of formats 1 to 3 has no seal. It alone has this field so spelt.
_UNSEALED_XDMF = re.compile(rb'<Attribute Name="estimated_error" AttributeType="Scalar"')


def _xml_comment(text: bytes) -> bytes:
    return b"<!-- " + text + b" -->\n"


def _pdf_comment(text: bytes) -> bytes:
    return b"% " + text + b"\n"


def _png_comment(text: bytes) -> bytes:
    chunk = b"tEXtComment\0" + text
    return (len(chunk) - 4).to_bytes(4, "big") + chunk + zlib.crc32(chunk).to_bytes(4, "big")


# By a name's ending, how the file's close begins, and how to write a comment just before that.
_FORMATS: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
    ".png": (b"\0\0\0\0IEND", _png_comment),
    ".pdf": (b"startxref", _pdf_comment),
    ".svg": (b"</svg>", _xml_comment),
    ".html": (b"</body>", _xml_comment),
    ".htm": (b"</body>", _xml_comment),
    ".vtp": (b"</VTKFile>", _xml_comment),
    ".vtu": (b"</VTKFile>", _xml_comment),
    ".xdmf": (b"</Xdmf>", _xml_comment),
}


def refuse_foreign(path: Path) -> None:
    """Raise `InputError` unless the name is free, or that of a file which is hpdist's own."""
    check_writable(path)
    if not is_replaceable(path):
        raise InputError(
            f"{path}: exists, and hpdist did not write it or it has been edited since; "
            "choose another name, or move it away"
        )


def is_replaceable(path: Path) -> bool:
    """Whether nothing of the user's would be lost with what is there now."""
    try:
        if not path.exists():
            return True
        if not path.is_file() or not os.access(path, os.W_OK):
            return False
        if not path.stat().st_size:
            return True
        with _mapped(path) as content:
            return _is_own(content, path.suffix.lower())
    except OSError:
        return False


@contextlib.contextmanager
def publishing(path: Path, like: Path | None = None) -> Iterator[Path]:
    """As `replacing`, but only in place of hpdist's own. The new file is sealed."""
    refuse_foreign(path)
    with replacing(path, like) as partial:
        yield partial
        if path.suffix.lower() in _FORMATS:
            _seal(partial, *_FORMATS[path.suffix.lower()])


@contextlib.contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


def _seal_text(content: mmap.mmap, start: int, end: int) -> bytes:
    """Return that of a seal which lies between `start` and `end`."""
    with memoryview(content) as view:
        return _WORDS + b"%08x" % zlib.crc32(view[end:], zlib.crc32(view[:start]))


def _seal(path: Path, close: bytes, comment: Callable[[bytes], bytes]) -> None:
    with _mapped(path) as content:
        place = content.rfind(close)
        ending = comment(_seal_text(content, place, place)) + content[place:]
    with path.open("r+b") as file:
        file.seek(place)
        file.write(ending)


def _is_own(content: mmap.mmap, suffix: str) -> bool:
    if suffix not in _FORMATS:
        return bool(_EXPORTED_TABLE.fullmatch(content))
    close, comment = _FORMATS[suffix]
    if content.rfind(_WORDS) < 0:
        return suffix == ".xdmf" and bool(_UNSEALED_XDMF.search(content))
    end = content.rfind(close)
    start = max(end - len(comment(_WORDS + b"00000000")), 0)
    return content[start:end] == comment(_seal_text(content, start, end))
