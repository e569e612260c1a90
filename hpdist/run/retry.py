"""A second run, by collocation, of a case whose tolerance cells could not meet."""

from hpdist.case.case import Case
from hpdist.errors import HpdistError
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.progress import Observer
from hpdist.results.result import Result
from hpdist.run.choice import Choice
from hpdist.run.journal import Journal
from hpdist.run.loop import Loop
from hpdist.run.warmup import compile_kernels


def by_collocation(
    team: Team, case: Case, first: Journal, observer: Observer, stop: Stop
) -> Result | None:
    """Its result if it converges, which only then replaces the `first` run's. Collective."""
    best = min(record.estimated_error for record in first.history)
    journal = Journal(team, case, None)
    journal.choice = Choice("collocation", f"cells stopped at an estimated error of {best:.1e}")
    journal.warnings = first.warnings
    compile_kernels(team, observer, journal.choice.method)
    observer.chose(*journal.choice)
    try:
        verdict = Loop(team, case, journal, observer, stop).run()
        cause = verdict.message
    except HpdistError as error:
        verdict, cause = None, str(error)
    if verdict is None or verdict.status != "converged":
        observer.note(f"collocation did not converge either ({cause}), so the cells' result stays")
        return None
    return journal.close(verdict, first.destination)
