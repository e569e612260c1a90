"""`hpdist run`."""

import dataclasses
import re
import shlex
from pathlib import Path

from hpdist.case.bundled import find_case
from hpdist.cli.display import Display
from hpdist.cli.execute import load
from hpdist.errors import InputError
from hpdist.parallel.stopping import Stop, slurm_seconds_left
from hpdist.parallel.team import Team
from hpdist.run.reading import load_together

_EXIT_STATUS = {"stopped": 3, "interrupted": 75}


def run(
    name: str,
    petsc: list[str],
    output: Path | None,
    overrides: list[str],
    resume: bool,
    force: bool,
    time_limit: str | None,
    stop: Stop,
    progress: bool = False,
) -> int:
    """Returns the exit status."""
    team = Team.private()
    if petsc and not petsc[0].startswith("-"):
        raise InputError(f"unexpected argument '{petsc[0]}'; PETSc options follow a lone --")
    stop.allow(team.on_first(slurm_seconds_left) if time_limit is None else seconds(time_limit))
    with stop.abandonable():
        case = load_together(team, name, overrides)
    if petsc:
        case = dataclasses.replace(case, solver=case.solver.with_command_line(shlex.join(petsc)))
    output = output or Path(team.on_first(lambda: find_case(name).stem) + ".h5")
    tolerance = case.adapt.tolerance if case.adapt.strategy == "auto" else None
    with Display(output, tolerance, progress) as display:
        if team.rank == 0:  # the solvers take a while to load
            display.entitle(case.title)
        load("hpdist.run.warmup")
        result = load("hpdist.api").solve(
            case, output=output, resume=resume, force=force, time_limit=stop, observer=display
        )
    team.barrier()  # a launcher ends all ranks when the first exits with a status
    return _EXIT_STATUS.get(result.status, 0)


def seconds(text: str) -> float:
    """`90`, `90s`, `45m`, `1h30m`, or SLURM's `MM:SS`, `HH:MM:SS` and `D-HH:MM:SS`."""
    number = r"(\d+\.?\d*|\.\d+)"
    for pattern in (
        rf"(?:{number}d)?(?:{number}h)?(?:{number}m(?:in)?)?(?:{number}s?)?",
        r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)",
    ):
        if (found := re.fullmatch(pattern, text.strip().lower())) and any(found.groups()):
            return sum(
                float(part or 0) * unit
                for part, unit in zip(found.groups(), (86400, 3600, 60, 1), strict=True)
            )
    raise InputError(f"--time-limit {text}: give seconds, or a form such as 45m, 2h or 01:30:00")
