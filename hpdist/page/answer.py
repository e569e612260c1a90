"""The result on the page, which is opened anew whenever a pass has replaced its file."""

from pathlib import Path
from typing import Any

from hpdist.pictures.page import page_of
from hpdist.pictures.report import report_of
from hpdist.pictures.scenes import scene_of, section_of
from hpdist.pictures.viewer import content_of
from hpdist.results.result import Result, load_result
from hpdist.results.states import states_in_words
from hpdist.words import answers_in_words, cautions_of, headlines, probe_in_words, verdict_in_words


class Answer:
    """A `state` of None is the result's default one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._opened: tuple[tuple[str | None, str | None], Result] | None = None

    @property
    def stamp(self) -> str | None:
        """It differs for each pass; None while there is no file."""
        try:
            status = self.path.stat()
        except OSError:
            return None
        return f"{status.st_ino} {status.st_mtime_ns}"

    def result(self, state: str | None = None) -> Result:
        """The last one is kept."""
        if self._opened is None or self._opened[0] != (self.stamp, state):
            self._opened = None
            self._opened = (self.stamp, state), load_result(self.path, state=state)
        return self._opened[1]

    def described(self, state: str | None) -> dict[str, Any]:
        """Its scene and its words."""
        stamp, result = self.stamp, self.result(state)
        summary, rows = result.summary, list(answers_in_words(result.summary))
        for name in result.probes:
            fields = probe_in_words(summary, name).items()
            rows.append((f"probe {name}", ", ".join(f"{k} {own.strip()}" for k, own in fields)))
        return {
            "stamp": stamp,
            "status": result.status,
            "pass": summary["kept_pass"],
            "verdict": verdict_in_words(summary),
            "headlines": [own._asdict() for own in headlines(summary)],
            "cautions": cautions_of(summary),
            "rows": [row for row in rows if row[0] != "singularity"],
            "state": summary.get("state"),
            "states": list(result.states),
            "table": states_in_words(summary),
            "scene": content_of(scene_of(result, states=False)),
        }

    def section(self, state: str | None, axis: int, level: float) -> dict[str, Any] | None:
        """The scene of a cut face."""
        result = self.result(state)
        scene = section_of(result, axis, level) if result.domain.dimension == 3 else None
        return None if scene is None else content_of(scene)

    def report(self, state: str | None) -> bytes:
        """As `hpdist plot` writes it."""
        result = self.result(state)
        return page_of(result.summary["title"], report_of(result))
