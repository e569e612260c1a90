"""A case file, and the version of it that the page has."""

import contextlib
from pathlib import Path
from typing import Any

from hpdist.case.load import MAX_BYTES, tables_of
from hpdist.errors import HpdistError, InputError
from hpdist.files import check_writable, replacing
from hpdist.page.version import Version
from hpdist.textfile import decode, read_bytes


class Changed(HpdistError):
    """The file is no longer the one that was read, or may not be written. A copy can be saved."""


class Document:
    """Its `version` reaches the file when it is saved."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        """With a `text`, it is new, and its file does not exist yet."""
        self.path = path
        self._on_disk: bytes | None = None
        self.saved_text: str | None = None
        self.version = self.read() if text is None else Version.of(text, path.name)

    @property
    def tables(self) -> dict[str, Any]:
        """Those of its version."""
        return self.version.tables

    @property
    def unsaved(self) -> bool:
        """Whether the file lacks any change, or is gone."""
        return self.version.text != self.saved_text or not self.path.exists()

    def read(self) -> Version:
        """Return the file's version, which later saves may then replace."""
        content = read_bytes(self.path, MAX_BYTES)
        version = Version.of(decode(content, self.path), self.path.name)
        self._on_disk, self.saved_text = content, version.text
        return version

    def conflict(self) -> str | None:
        """Return what to tell the user, if another program has written the file."""
        with contextlib.suppress(InputError):
            if not self.path.exists() or read_bytes(self.path, MAX_BYTES) == self._on_disk:
                return None
        return f"{self.path.name} has changed since it was read, and is left as it is"

    def tables_on_disk(self) -> dict[str, Any]:
        """Return what the file says now; nothing if it cannot be read."""
        with contextlib.suppress(InputError):
            return tables_of(decode(read_bytes(self.path, MAX_BYTES), self.path), self.path.name)
        return {}

    def _refuse_changed(self) -> None:
        if conflict := self.conflict():
            raise Changed(conflict)

    def save(self) -> None:
        """Write it in UTF-8, with the line ends that it had."""
        self._refuse_changed()
        if not self.unsaved:
            return
        try:
            check_writable(self.path)
        except InputError as error:
            raise Changed(str(error)) from None
        self._write(self.path)

    def save_as(self, path: Path) -> None:
        """Go on under a name that no file has."""
        self._write(path)
        self.path = path

    def _write(self, path: Path) -> None:
        windows = b"\r\n" in (self._on_disk or b"").replace(b"\0", b"")
        content = self.version.text.replace("\n", "\r\n" if windows else "\n").encode()
        with replacing(path, like=self.path) as partial:
            partial.write_bytes(content)
            if path == self.path:
                self._refuse_changed()
        self._on_disk, self.saved_text = content, self.version.text
