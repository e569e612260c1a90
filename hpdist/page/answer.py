"""A result as the page shows it."""

from pathlib import Path
from typing import Any

from hpdist.page.inputs import stamp_of
from hpdist.pictures.page import page_of
from hpdist.pictures.report import governing_state, report_of
from hpdist.pictures.scenes import scene_of, section_of
from hpdist.pictures.viewer import content_of
from hpdist.results.read import read_summary
from hpdist.results.result import Result, load_result
from hpdist.results.standing import shortfall_in_time
from hpdist.results.states import states_in_words
from hpdist.words import answers_in_words, cautions_of, headlines, probe_in_words, verdict_in_words


class Answer:
    """One result file at one pass. A `state` of None is the governing one."""

    def __init__(self, path: Path) -> None:
        self.path, self.stamp = path, stamp_of([path])
        self.summary = read_summary(path)
        self.old: str | None = None  # what has changed since it was solved
        self._opened: Result | None = None
        self._in_state: Result | None = None

    def result(self, state: str | None = None) -> Result:
        """Return it in that state, or in the governing one if it has no such state."""
        if self._opened is None:
            self._opened = load_result(self.path)
        result = self._opened
        state = state if state in result.states else governing_state(result.summary)
        if state is None or state == result.summary.get("state"):
            return result
        if self._in_state is None or self._in_state.summary["state"] != state:
            self._in_state = result.state(state)
        return self._in_state

    def described(self, state: str | None) -> dict[str, Any]:
        """Return its scene and its words."""
        result = self.result(state)
        summary, rows = result.summary, list(answers_in_words(result.summary))
        for name in result.probes:
            fields = probe_in_words(summary, name).items()
            rows.append((f"probe {name}", ", ".join(f"{k} {own.strip()}" for k, own in fields)))
        return {
            "stamp": self.stamp,
            "file": self.path.name,
            "old": self.old,
            "status": result.status,
            "pass": summary["kept_pass"],
            "verdict": verdict_in_words(summary),
            "shortfall": shortfall_in_time(summary),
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

    def report(self) -> bytes:
        """Return the report as `hpdist plot` writes it, but marked if the answer is old."""
        result = self.result()
        return page_of(result.summary["title"], report_of(result, old=self.old))
