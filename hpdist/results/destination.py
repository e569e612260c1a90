"""The name that a result is written to, and the rules of what may be replaced there.

Only hpdist's own result is replaced, and only the one that this run has last seen. A finished
result gives way only to a finished one: until then the passes are kept aside.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from hpdist import files, seals
from hpdist.errors import HpdistError, InputError
from hpdist.parallel.team import Team
from hpdist.progress import is_finished
from hpdist.results.claim import claimed
from hpdist.results.read import read_summary, refuse_unless_result
from hpdist.results.standing import UNFINISHED, unfinished_name


@contextlib.contextmanager
def destination_at(team: Team, path: Path, inputs: Iterable[Path] = ()) -> Iterator["Destination"]:
    """Keep other runs off the name within the block. Collective.

    Raises:
        InputError: if the name is in use, or is that of one of the `inputs` or of a foreign file.
    """
    if path.suffix.lower() in (".xdmf", ".toml") or not path.name:
        raise InputError(f"{path}: a result is an HDF5 file; end its name in .h5")
    if UNFINISHED in path.suffixes[-2:]:
        raise InputError(
            f"{path}: such names are kept for the passes of a run that is not finished; "
            f"to go on with those, write to {path.with_name(path.name.replace(UNFINISHED, ''))}"
        )
    with contextlib.ExitStack() as claims:
        found = team.on_first(lambda: _claim(path, list(inputs), claims))
        yield Destination(team, path, *found)


def _claim(
    path: Path, inputs: list[Path], claims: contextlib.ExitStack
) -> tuple[Path, dict[Path, str], bool]:
    """Return the name aside, the results that there are, and whether `path` is a finished one."""
    aside, seen = unfinished_name(path), {}
    files.check_writable(path)
    for name in (path, aside):
        if claims.enter_context(claimed(name)):
            files.remove_partials(name)
        if _has_content(name):
            if any(source.exists() and name.samefile(source) for source in inputs):
                raise InputError(f"{name}: is an input of this case; choose another name with -o")
            try:
                refuse_unless_result(name)
            except InputError as error:
                raise InputError(f"{error}; choose another name with -o, or move it away") from None
            seen[name] = files.tail_digest(name)
    if aside.is_symlink() or (aside in seen and _is_finished(aside, unreadable=False)):
        raise InputError(f"{aside}: is a link or a finished result, but {path} needs the name")
    finished = path in seen and _is_finished(path, unreadable=True)
    for name in (path, aside) if finished else (path,):
        seals.refuse_foreign(_viewers_file(name))
    return aside, seen, finished


def _has_content(path: Path) -> bool:
    """An empty file, as `mktemp` makes, has nothing to lose."""
    try:
        return path.stat().st_size > 0 or not path.is_file()
    except OSError:
        return False


def _is_finished(path: Path, unreadable: bool) -> bool:
    try:
        return is_finished(read_summary(path)["status"])
    except InputError:
        return unreadable


def _viewers_file(result: Path) -> Path:
    return files.companion_of(result, ".xdmf")


class Destination:
    """Writes under the `path` that a run has claimed, or `aside` while that must stay as it is."""

    def __init__(
        self, team: Team, path: Path, aside: Path, seen: dict[Path, str], finished: bool
    ) -> None:
        self._team, self.path, self.aside = team, path, aside
        self._seen = seen  # on rank 0, a digest of each file as this run last knew it
        self.holds_finished = finished
        # What was there at the start: the file with the last pass that was saved, if any.
        self.earlier = next((name for name in (aside, path) if name in seen), None)

    def name_for(self, status: str) -> Path:
        """Return the file that takes a result with that status."""
        return self.aside if self.holds_finished and not is_finished(status) else self.path

    def commit(self, partial: Path, status: str, describe: Callable[[Path], bytes]) -> None:
        """Give a written file its name. Collective.

        `describe` makes the viewers' file of a result with a given name, on rank 0.
        """
        name = self.name_for(status)
        with self._team.agreeing(), files.guarded(self.path, partial):
            if self._team.rank == 0:
                self._replace(name, partial, describe)
        self.holds_finished = self.holds_finished or is_finished(status)

    def describe(self, describe: Callable[[Path], bytes]) -> None:
        """Write the viewers' file of the result that is there. On rank 0."""
        for result in self._described_names(self.path):
            with seals.publishing(_viewers_file(result), self.path) as partial:
                partial.write_bytes(describe(result))

    def _replace(self, name: Path, partial: Path, describe: Callable[[Path], bytes]) -> None:
        like = files.most_private(self.path, self.aside)
        if not self._is_as_seen(name):
            rescued = partial.with_suffix(".h5")
            files.commit(rescued, partial, like)
            raise HpdistError(
                f"{name}: another program has written it during this run, so it stays as it is; "
                f"this run's last pass is in {rescued}"
            )
        digest = files.tail_digest(partial)
        # The viewers' files are written first and named last, so that a full disk changes nothing.
        with contextlib.ExitStack() as viewers:
            viewers.callback(partial.unlink, missing_ok=True)
            for result in self._described_names(name):
                publishing = seals.publishing(_viewers_file(result), like)
                viewers.enter_context(publishing).write_bytes(describe(result))
            files.commit(name, partial, like)
        self._seen[name] = digest
        if name == self.path and self.aside in self._seen and self._is_as_seen(self.aside):
            self.aside.unlink(missing_ok=True)
            del self._seen[self.aside]
            if seals.is_replaceable(_viewers_file(self.aside)):
                _viewers_file(self.aside).unlink(missing_ok=True)

    def _is_as_seen(self, name: Path) -> bool:
        return not _has_content(name) or files.tail_digest(name) == self._seen.get(name)

    @staticmethod
    def _described_names(name: Path) -> list[Path]:
        """Through a link, the file's own name may have a viewers' file too."""
        real = files.followed(name)
        names = [name, real] if real != name and _viewers_file(real).exists() else [name]
        return [result for result in names if seals.is_replaceable(_viewers_file(result))]
