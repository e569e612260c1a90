"""Proof, before any work, that all ranks can write one file."""

import secrets
import socket
from pathlib import Path

from hpdist.errors import InputError
from hpdist.files import followed, fresh_name
from hpdist.parallel.team import Team


def prove_shared(team: Team, path: Path) -> None:
    """Raise `InputError` on all ranks unless each sees, and may change, what rank 0 writes."""

    def begin() -> tuple[Path, bytes]:
        trial, token = fresh_name(path), secrets.token_bytes(16)
        try:
            trial.write_bytes(token)
        except OSError as error:
            trial.unlink(missing_ok=True)
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        return trial, token

    trial, token = team.on_first(begin)
    try:
        with team.agreeing():
            if cause := _obstacle(followed(path).with_name(trial.name), token):
                raise InputError(
                    f"{path}: rank {team.rank}, on {socket.gethostname()}, cannot write to the "
                    f"file that rank 0 has made ({cause}); choose a folder that all ranks share"
                )
    finally:
        if team.rank == 0:
            trial.unlink(missing_ok=True)


def _obstacle(trial: Path, token: bytes) -> str | None:
    try:
        with trial.open("r+b") as file:
            return None if file.read() == token else "it sees another file of that name"
    except OSError as error:
        return str(error.strerror)
