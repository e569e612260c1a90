"""The ranks of one communicator, and the few ways in which they talk."""

import contextlib
import math
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from hpdist.arrays import Array, chunks
from hpdist.errors import HpdistError
from hpdist.parallel.mpi import MPI

# MPI counts in 32 bits, so longer messages go in pieces.
LARGEST_MESSAGE = 2**30

Item = TypeVar("Item")


class Team:
    """Every method is collective, and works on ranks that hold nothing."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.rank: int = self.comm.rank
        self.size: int = self.comm.size
        self.bytes_sent = 0

    @classmethod
    def alone(cls) -> "Team":
        """This process by itself."""
        return cls(MPI.COMM_SELF)

    @classmethod
    def private(cls, comm: Any = None) -> "Team":
        """A team whose messages cannot mix with the caller's own on `comm`."""
        comm = MPI.COMM_WORLD if comm is None else comm
        if comm.Get_attr(_PRIVATE) is None:
            comm.Set_attr(_PRIVATE, comm.Dup())
        return cls(comm.Get_attr(_PRIVATE))

    def _reduce(self, values: Any, operation: Any) -> Any:
        result = np.array(values, order="C")
        self.bytes_sent += result.nbytes
        self.comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), operation)
        return result if result.ndim else result.item()

    def sum(self, values: Any) -> Any:
        """The sum over ranks of a number or an array."""
        return self._reduce(values, MPI.SUM)

    def max(self, values: Any) -> Any:
        """The largest over ranks of a number, or entry by entry of an array."""
        return self._reduce(values, MPI.MAX)

    def min(self, values: Any) -> Any:
        """The smallest over ranks of a number, or entry by entry of an array."""
        return self._reduce(values, MPI.MIN)

    def any(self, flag: Any) -> bool:
        """Whether any rank's flag is set."""
        return bool(self.max(int(flag)))

    def largest(self, values: Array) -> float:
        """The largest entry of a distributed array of non-negative numbers; NaN counts as ∞."""
        local = float(values.max(initial=0.0))
        return float(self.max(np.inf if np.isnan(local) else local))

    def norm(self, values: Array) -> float:
        """The Euclidean norm of a distributed array."""
        return float(np.sqrt(self.sum(float(np.vdot(values, values)))))

    def offset(self, count: int) -> int:
        """The sum of `count` over the lower ranks."""
        return int(self.comm.exscan(count) or 0)

    def offsets(self, counts: Array) -> Array:
        """`offset` for each of several counts."""
        below = self.comm.exscan(counts)
        return np.zeros_like(counts) if below is None else np.array(below)

    def share(self, count: int) -> slice:
        """This rank's part of `count` rows that are dealt out evenly. Needs no communication."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def gather(self, value: Any) -> list[Any]:
        """Every rank's small Python object."""
        return list(self.comm.allgather(value))

    def collect(self, value: Any) -> list[Any]:
        """Every rank's small Python object on rank 0, and none on the others."""
        return list(self.comm.gather(value) or ())

    def broadcast(self, value: Any) -> Any:
        """Rank 0's small Python object."""
        return self.comm.bcast(value)

    def barrier(self) -> None:
        """Wait for all ranks."""
        self.comm.Barrier()

    def all_arrive(self, seconds: float) -> bool:
        """Whether every rank gets here in time. If not, the team is of no further use."""
        everyone, deadline = self.comm.Ibarrier(), time.monotonic() + seconds
        while not (arrived := everyone.Test()) and time.monotonic() < deadline:
            time.sleep(0.001)
        return bool(arrived)

    def on_first(self, action: Callable[[], Any]) -> Any:
        """Run `action` on rank 0; all ranks get its result or its error."""
        with self.agreeing():
            result = action() if self.rank == 0 else None
        return self.broadcast(result)

    @contextlib.contextmanager
    def agreeing(self, long: bool = False) -> Iterator[None]:
        """Around work without communication: an error of ours on any rank is raised on all.

        After `long` work a rank sleeps until the others are done, and so leaves its core free.
        """
        error: HpdistError | None = None
        try:
            yield
        except HpdistError as raised:
            error = raised
        if long:
            self.all_arrive(math.inf)
        first = self.min(self.size if error is None else self.rank)
        if first < self.size:
            shared = self.comm.bcast(error, root=first)
            raise error if error is not None and self.rank == first else shared

    @contextlib.contextmanager
    def on_this_host(self) -> Iterator["Team"]:
        """The ranks that share this one's memory."""
        yield from _for_a_while(self.comm.Split_type(MPI.COMM_TYPE_SHARED))

    @contextlib.contextmanager
    def among(self, flag: bool) -> Iterator["Team"]:
        """The ranks that have the same flag as this one."""
        yield from _for_a_while(self.comm.Split(int(flag)))

    def route(self, destinations: Array) -> "Route":
        """Plan to send row i of any array to rank destinations[i]."""
        return Route(self, destinations)

    def swap(self, rows: Array, sent: Array, received: Array) -> Array:
        """Send sent[r] consecutive rows to each rank r, and only to those with any."""
        result = np.empty((int(received.sum()), *rows.shape[1:]), rows.dtype)
        width = rows.dtype.itemsize * int(np.prod(rows.shape[1:]))
        requests = []
        for array, counts, post in (
            (result, received, self.comm.Irecv),
            (np.ascontiguousarray(rows), sent, self.comm.Isend),
        ):
            data, ends = array.reshape(-1).view(np.uint8), np.cumsum(counts) * width
            for rank in np.flatnonzero(counts):
                message = data[ends[rank] - counts[rank] * width : ends[rank]]
                for part in chunks(len(message), LARGEST_MESSAGE):
                    requests.append(post(message[part], int(rank)))
        MPI.Request.Waitall(requests)
        self.bytes_sent += int(sent.sum() - sent[self.rank]) * width
        return result

    def deliver(self, items: Sequence[Item], destinations: Iterable[int]) -> list[Item]:
        """Send each Python object to its rank; returns what arrives, in the senders' order."""
        parcels: dict[int, list[Item]] = {}
        for item, rank in zip(items, destinations, strict=True):
            parcels.setdefault(int(rank), []).append(item)
        own = parcels.pop(self.rank, [])
        packed = {rank: pickle.dumps(parcels[rank], 5) for rank in sorted(parcels)}
        sent, received = np.zeros(self.size, np.int64), np.empty(self.size, np.int64)
        sent[list(packed)] = [len(parcel) for parcel in packed.values()]
        self.comm.Alltoall(sent, received)
        data = self.swap(np.frombuffer(b"".join(packed.values()), np.uint8), sent, received)
        ends = np.cumsum(received)
        arrived: list[Any] = []
        for rank in np.union1d(np.flatnonzero(received), self.rank):
            parcel = data[ends[rank] - received[rank] : ends[rank]]
            arrived += own if rank == self.rank else pickle.loads(parcel.data)
        return arrived


def _for_a_while(comm: Any) -> Iterator[Team]:
    try:
        yield Team(comm)
    finally:
        comm.Free()


class Route:
    """One pattern of messages, which can be used many times and in both directions."""

    def __init__(self, team: Team, destinations: Array) -> None:
        self._team = team
        self._order = np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=team.size).astype(np.int64)
        self._received = np.empty_like(self._sent)
        team.comm.Alltoall(self._sent, self._received)

    @property
    def sources(self) -> Array:
        """The rank that each received row comes from; ascending."""
        return np.repeat(np.arange(self._team.size), self._received)

    def forward(self, rows: Array) -> Array:
        """Deliver the rows; those from one rank stay in order."""
        return self._team.swap(np.take(rows, self._order, axis=0), self._sent, self._received)

    def back(self, answers: Array) -> Array:
        """Return one answer per received row to where the row came from."""
        replies = self._team.swap(answers, self._received, self._sent)
        result = np.empty_like(replies)
        result[self._order] = replies
        return result


_PRIVATE = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, duplicate: duplicate.Free())
