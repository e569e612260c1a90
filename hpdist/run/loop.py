"""The passes: lay out, solve, estimate, judge, audit, save."""

from functools import partial

from hpdist.analysis.audit.auditor import Auditor
from hpdist.analysis.audit.laws import BEYOND_LINEAR
from hpdist.analysis.transient.method import Transient
from hpdist.case.case import Case
from hpdist.errors import HpdistError, Interrupted, LimitReached, SolverError
from hpdist.limits import stalled
from hpdist.method import Pass, Preview, Solution, Verdict, method_class, out_of_passes
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.progress import Observer, Stopwatch
from hpdist.run.inherited import inherit_errors
from hpdist.run.inputs import open_inputs
from hpdist.run.journal import Journal

# Krylov iterations make a pass's time grow a little faster than its cost.
_TIME_EXPONENT = 1.1
# A run stops once so many refinements in a row have not lessened what the audit finds.
_PASSES_TO_MEND = 2
_FAILED = "the answer fails the audit: "
_NOT_AUDITED = "; but the saved pass was not audited, as a run with --force would be"


def _inherited_fault(history: list[Pass]) -> str | None:
    """Return the fault of the slab that a transient's last one starts from.

    That need not be the pass before it, since a transient may go back to its last kept time.
    """
    if (time := history[-1].time) is None:
        return None
    earlier = (record for record in reversed(history) if (record.time or 0.0) < time)
    return next((record.fault for record in earlier), None)


class Loop:
    """Every rank runs it in step, with the method that the journal has settled on."""

    def __init__(
        self, team: Team, case: Case, journal: Journal, observer: Observer, stop: Stop
    ) -> None:
        self.team, self.case, self.journal = team, case, journal
        self.observer, self.stop = observer, stop
        with stop.abandonable():
            open_inputs(team, case.problem, case.units)
            self.method = method_class(journal.choice.method)(team, case)
            self._sampler, self._auditor = self.method.sampler, Auditor(case)
            if case.analysis.type == "transient":
                self.method = Transient(team, case, self.method.medium())
        journal.answer = self.method.answer

    def run(self) -> Verdict:
        """An early end is a verdict if some pass is done, and otherwise an exception."""
        try:
            verdict = self._passes()
        except HpdistError:
            self.method.close()
            raise
        self.method.close()
        if verdict.status == "converged" and self.journal.history[-1].audit_ratio is None:
            return verdict._replace(message=verdict.message + _NOT_AUDITED)
        return verdict

    def _passes(self) -> Verdict:
        history = self.journal.history
        verdict = self._audited(self.method.judge(history)) if history else None
        # A pass replaces those before it, but a transient's slab builds on them.
        if self.journal.doubt and (verdict or history[-1].time is not None):
            self.observer.note(f"{self.journal.doubt}, so the run starts again")
            self.journal.start_over()
            verdict = None
        try:
            while verdict is None:
                check = partial(self.stop.check, self.team)
                verdict = self._pass(Stopwatch(self.observer, check, self.stop.abandonable))
        except (LimitReached, Interrupted, SolverError) as error:
            if not history:
                raise
            if fault := history[-1].fault:
                return Verdict(error.status, f"{_FAILED}{fault}; and then {error}")
            if verdict := self.method.enough(history):
                self.observer.note(f"the peak stress was not refined further: {error}")
                return verdict
            return Verdict(error.status, str(error))
        return verdict

    def _pass(self, watch: Stopwatch) -> Verdict | None:
        journal, history = self.journal, self.journal.history
        watch.check()
        preview = self.method.prepare(journal.latest, history, watch)
        self.stop.check(self.team, self._seconds_for(preview))
        solution, record = self.method.solve(journal.latest, history, watch)
        history.append(record)
        limit = inherit_errors(self.case, solution, record)
        verdict = self.method.judge(history) or limit
        if verdict or self.method.enough(history) or self._is_kept(record):
            with watch.phase("estimate"):
                self._audit(solution, record)
        record.fault = _inherited_fault(history) or record.fault
        verdict = self._audited(verdict)
        journal.add(solution, verdict, watch)
        self.observer.finished_pass(len(history) - 1, record.plain())
        return verdict

    def _is_kept(self, record: Pass) -> bool:
        """Whether the pass ends at one of a transient's kept times."""
        return record.time is not None and record.time in self.case.analysis.kept_times

    def _audit(self, solution: Solution, record: Pass) -> None:
        if not solution.answers:
            self.method.answer(solution)
        if (sampler := self._sampler(solution)) is None:
            return
        warning = self._auditor.audit(sampler, solution, record)
        if warning and not any(text.endswith(BEYOND_LINEAR) for text in self.journal.warnings):
            self.observer.note(warning)

    def _audited(self, verdict: Verdict | None) -> Verdict | None:
        """A pass that fails the audit is not converged. Refinement goes on while it helps."""
        history = self.journal.history
        if verdict is None or verdict.status != "converged" or not (fault := history[-1].fault):
            return verdict
        if history[-1].time is not None:
            return Verdict("stopped", _FAILED + fault)
        ratios = [record.audit_ratio or 0.0 for record in history if record.fault]
        if stalled(ratios, _PASSES_TO_MEND):
            return Verdict("stopped", f"{_FAILED}{fault}; refinement does not mend that")
        if limit := out_of_passes(history, self.case.adapt):
            return Verdict("stopped", f"{_FAILED}{fault}; and then {limit.message}")
        return None

    def _seconds_for(self, preview: Preview) -> float:
        """From the last pass."""
        if not self.journal.history:
            return 0.0
        last = self.journal.history[-1]
        growth = (preview.cost / last.cost) ** _TIME_EXPONENT
        return float(last.seconds["total"] * growth * last.ranks / self.team.size)
