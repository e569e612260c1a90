"""Long work without communication, broken up so that signals and the clock are heeded."""

import time
from collections.abc import Callable
from typing import TypeVar

from hpdist.parallel.team import Team
from hpdist.progress import Stopwatch

Item = TypeVar("Item")
_SECONDS = 1.0


def polled(team: Team, watch: Stopwatch, count: int, work: Callable[[int], Item]) -> list[Item]:
    """`work` on 0, 1, ..., count − 1. Its errors are raised on all ranks. Collective."""
    done: list[Item] = []
    while True:
        pause = time.monotonic() + _SECONDS
        with team.agreeing():
            while len(done) < count:
                done.append(work(len(done)))
                if time.monotonic() >= pause:
                    break
        if not (left := team.max((count - len(done)) / max(count, 1))):
            return done
        watch.observer.worked(1 - left)
        watch.check()
