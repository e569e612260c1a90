"""All that one server has: the studies, their body, the run and the answer that is shown."""

import contextlib
import threading
from pathlib import Path
from typing import Any

from hpdist.case.typical import PROPERTIES, materials
from hpdist.errors import InputError
from hpdist.page.analyses import KINDS
from hpdist.page.answer import Answer
from hpdist.page.currency import why_old
from hpdist.page.editor import Editor
from hpdist.page.forms import described_keys
from hpdist.page.inputs import input_files, stamp_of
from hpdist.page.job import Job
from hpdist.page.opening import find_study
from hpdist.page.part import Part
from hpdist.page.refusals import refusal_of
from hpdist.page.study import Study
from hpdist.results.standing import latest
from hpdist.units import SYSTEMS

# The statuses of a run that can go on.
_RESUMABLE = "interrupted", "running"


class Workspace:
    """Hold `lock` for every method but `progress` and `stop`."""

    def __init__(self, path: Path) -> None:
        self.lock = threading.Lock()
        self.editor = Editor(find_study(path))
        self._part = Part(self.editor.study.document.path)
        self._run: tuple[Job, Study] | None = None
        self._examined: tuple[str, str] | None = None
        self._judged: str | None = None  # the `_news` at which the `_answers` were judged
        self._answers: list[Answer] = []
        self._unreadable: list[str] = []

    def _news(self) -> str:
        """Return a text that differs whenever anything does that the page shows."""
        study = self.editor.study
        document = study.document
        files = [document.path, study.result, latest(study.result)]
        files += input_files(document.path, document.tables)
        return f"{self.editor.history.revision}: {stamp_of(files)}"

    def examined(self) -> Part:
        """Return the body of the case as it stands, with its files as they are now."""
        document = self.editor.study.document
        stamp = document.version.text, stamp_of(input_files(document.path, document.tables))
        if self._examined != stamp:
            self._part.examine(document.tables)
            self._examined = stamp
        return self._part

    def _judge_answers(self) -> list[Answer]:
        """Return the study's results, the latest first, each knowing whether it is old."""
        if self._judged != (news := self._news()):
            study, known = self.editor.study, {one.stamp: one for one in self._answers}
            self._answers, self._unreadable = [], []
            for path in dict.fromkeys([latest(study.result), study.result]):
                try:
                    if path.is_file() and path.stat().st_size:
                        answer = known.get(stamp_of([path])) or Answer(path)
                        case = self.examined().case
                        answer.old = why_old(path, answer.summary, study.document, case)
                        self._answers.append(answer)
                except (InputError, OSError) as error:
                    self._unreadable.append(str(error))
            self._judged = news
        return self._answers

    def _shown(self) -> Answer | None:
        """Return the latest result of the case as it stands, or else the latest of all."""
        return min(self._judge_answers(), key=lambda answer: answer.old is not None, default=None)

    def answer(self) -> Answer:
        """Return the answer that is shown, or raise `InputError`."""
        if (answer := self._shown()) is None:
            raise InputError(f"{self.editor.study.result.name}: there is no answer yet")
        return answer

    def solved(self) -> str | None:
        """Return the answer's status, if it is of the case as that is now."""
        answer = self._shown()
        return str(answer.summary["status"]) if answer and answer.old is None else None

    def refuse_unreadable(self) -> None:
        """Raise `InputError` if there is neither a body nor a result to show."""
        part, document = self.examined(), self.editor.study.document
        if part.boundary is None and self._shown() is None:
            if document.unsaved:
                raise InputError(str(part.refusal).removeprefix("shapes.part.file: "))
            raise InputError(f"{document.path}: {part.refusal}")

    def _notes(self) -> list[str]:
        """Return what the user should know of the study's files."""
        study, answers, shown = self.editor.study, self._judge_answers(), self._shown()
        notes = [study.naming_note(), *self._unreadable]
        if len(answers) > 1 and shown is answers[0]:
            notes.append(
                f"{study.result.name} keeps the earlier answer until this run has finished"
            )
        elif len(answers) > 1:
            notes.append(f"{answers[0].path.name} is an unfinished run of another set-up")
        return [note for note in notes if note]

    def described(self) -> dict[str, Any]:
        """Return all that the set-up shows."""
        news, editor, part, answer = self._news(), self.editor, self.examined(), self._shown()
        document, history = editor.study.document, editor.history
        system = SYSTEMS.get(str(document.tables.get("units")).lower())
        warnings = [warning.removeprefix("warning: ") for warning in part.warnings]
        return part.described() | {
            "news": news,
            "revision": history.revision,
            "undoable": bool(history.past),
            "redoable": bool(history.future),
            "keys": described_keys(system),
            "file": document.path.name,
            "others": editor.other_files(),
            "text": document.version.text,
            "tables": document.tables,
            "serials": document.version.serials["boundary"],
            "unsaved": bool(editor.unsaved()),
            "at_risk": bool(editor.at_risk()),
            "conflict": document.conflict(),
            "refusal": part.refusal and refusal_of(part.refusal, document.tables),
            "warnings": warnings,
            "notes": self._notes(),
            "kind": editor.study.kind,
            "kinds": {name: kind.words for name, kind in KINDS.items()},
            "materials": {name: material["words"] for name, material in materials().items()},
            "properties": PROPERTIES,
            "solved": self.solved(),
            "answer": answer and {"stamp": answer.stamp, "old": answer.old},
            "olds": {result.stamp: result.old for result in self._answers},
        }

    def follow_file(self) -> None:
        """Take what another program has written, if the page has nothing to lose by that."""
        document = self.editor.study.document
        if document.conflict() and not document.unsaved:
            with contextlib.suppress(InputError):
                self.editor.reload()

    def _running(self) -> Study | None:
        """Return the study that is being solved."""
        return self._run[1] if self._run and self._run[0].running else None

    def _refuse_running(self) -> None:
        if self._running():
            raise InputError("a run is going on; stop it first")

    def choose_analysis(self, kind: str) -> None:
        """See `Editor.choose_analysis`."""
        self.editor.choose_analysis(kind, self._running())

    def save_copy(self) -> None:
        """See `Editor.save_copy`."""
        self._refuse_running()
        self.editor.save_copy()

    def solve(self) -> None:
        """Save the studies and start the run of this one, which goes on if it was stopped."""
        self._refuse_running()
        self.editor.save()
        study = self.editor.study
        study.claim_result()
        resume = self.solved() in _RESUMABLE and self.answer().path == latest(study.result)
        self._run = Job(study.document.path, study.result, resume), study

    def stop(self) -> None:
        """Ask the run to stop, without waiting."""
        if self._run is not None:
            self._run[0].stop()

    def progress(self) -> dict[str, Any]:
        """Return that of the last run, with the result's `stamp` and the page's `news`."""
        progress: dict[str, Any] = {"running": False, "lines": [], "failure": None}
        shown = self.editor.study
        if self._run is not None:
            job, study = self._run
            progress = job.progress() | {"file": study.document.path.name}
            if failure := progress["failure"]:
                named = failure if study is shown else f"{study.document.path.name}: {failure}"
                progress["failure"] = refusal_of(named, study.document.tables)
        result = latest(shown.result)
        stamp = stamp_of([result]) if result.is_file() else None
        return progress | {"stamp": stamp, "news": self._news()}
