"""Loading a case on all ranks, with its STEP files read by the first alone."""

import contextlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from hpdist.case.case import Case
from hpdist.case.load import load_case, step_files
from hpdist.errors import InputError
from hpdist.geometry.step import read_ahead
from hpdist.geometry.step_file import Reading, expect
from hpdist.parallel.team import Team
from hpdist.run.warmup import load_kernels


def load_together(team: Team, name: str, overrides: Sequence[str]) -> Case:
    """The kernels are loaded meanwhile. Collective."""
    files = team.on_first(lambda: step_files(name, overrides))

    def read() -> list[Reading]:
        found = []
        for file in files if team.rank == 0 else ():
            with contextlib.suppress(InputError):  # `load_case` says it, with the key
                found.append(read_ahead(*file))
        return found

    if files:
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(read)
            load_kernels("cells")
            readings = future.result()
        shared = team.once(lambda: readings)
        expect(readings or shared)
    with team.agreeing():
        return load_case(name, overrides)
