"""`solve`: a case in, a result out."""

import contextlib
import os
from pathlib import Path
from typing import Any

from hpdist.case.case import Case
from hpdist.errors import SolverError
from hpdist.parallel.failure import abort_on_uncaught_errors
from hpdist.parallel.launcher import threads_chosen
from hpdist.parallel.mpi import Attendance, refuse_mismatch
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.progress import Keeping, Observer, Warner
from hpdist.results import hdf5
from hpdist.results.destination import Destination, destination_at
from hpdist.results.result import Result
from hpdist.run.inputs import input_paths
from hpdist.run.sameness import refuse_other_cases, refuse_other_versions


def solve(
    case: Case,
    comm: Any = None,
    *,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    force: bool = False,
    time_limit: float | Stop | None = None,
    observer: Observer | None = None,
) -> Result:
    """Solve a case on all ranks of `comm`, by default on all that there are.

    Args:
        case: from `load_case`, or built in Python.
        comm: an mpi4py communicator. Every rank of it must make the same call.
        output: a result file to write after every pass.
        resume: go on from `output`, if it exists.
        force: replace the result in `output`; a finished one only once this run has finished.
        time_limit: seconds after which the run stops with the status `interrupted`.
        observer: is told of the progress, on rank 0.

    Returns:
        The result. Read its `status`: a run that a limit has stopped returns too.

    Raises:
        HpdistError: on every rank. `InputError` for a bad case, `SolverError` when nothing
            converges, `LimitReached` or `Interrupted` when not even the first pass was made.
    """
    Attendance.note(comm)
    if comm is None:
        refuse_mismatch()
    abort_on_uncaught_errors()
    team = Team.private(comm)
    refuse_other_versions(team)
    refuse_other_cases(team, case, output=output is None, resume=resume, force=force)
    observer = Observer() if team.rank else observer or Warner()
    stop = time_limit if isinstance(time_limit, Stop) else Stop(time_limit)
    if output is None:
        return _run(team, case, None, resume, force, observer, stop)
    with destination_at(team, Path(output), input_paths(case.problem)) as destination:
        return _run(team, case, destination, resume, force, observer, stop)


def _run(
    team: Team,
    case: Case,
    destination: Destination | None,
    resume: bool,
    force: bool,
    observer: Observer,
    stop: Stop,
) -> Result:
    # These start PETSc.
    from hpdist.run.choice import second_choice
    from hpdist.run.journal import Journal
    from hpdist.run.loop import Loop
    from hpdist.run.retry import by_collocation
    from hpdist.run.warmup import compile_kernels

    journal = Journal(team, case, destination)
    journal.open(resume, force)
    observer = Keeping(observer, journal.warnings)
    with stop.abandonable():
        compile_kernels(team, observer, journal.choice.method)
    observer.started(case.title, team.size, journal.plain_history())
    observer.chose(*journal.choice)
    for line in case.warnings():
        observer.note(line)
    if destination is not None and team.size > 1 and not hdf5.has_mpi():
        observer.note("this h5py has no MPI support, so the ranks write the result in turn")
    with _one_blas_thread(), case.naming_file():
        verdict = Loop(team, case, journal, observer, stop).run()
        result = journal.close(verdict)
        if verdict.status == "stopped" and second_choice(case, journal.history):
            result = by_collocation(team, case, journal, observer, stop) or result
    if destination is not None and destination.name_for(result.status) != destination.path:
        observer.note(
            f"warning: {destination.path} still holds the earlier, finished result; "
            f"this run is in {destination.aside} until --resume finishes it"
        )
    if verdict.status == SolverError.status:
        raise SolverError(verdict.message)
    observer.ended(result.summary)
    return result


def _one_blas_thread() -> Any:
    if threads_chosen():
        return contextlib.nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
