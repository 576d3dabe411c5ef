"""The ranks of an MPI job. Importing this module starts MPI."""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lincov.errors import LincovError

T = TypeVar("T")
WORLD = MPI.COMM_WORLD
_NAP = 0.005  # seconds; MPI's own waits spin, and would take a core from a rank that counts


class MpiRankGroup:
    """See RankGroup."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        total = np.empty_like(pairs)
        self.comm.Allreduce(pairs, total)
        return total

    def everyone(self, step: Callable[[], T]) -> T:
        result, error = _attempt(step)
        for fault in self.comm.allgather(error):
            if fault is not None:
                raise fault
        return result

    def leader(self, step: Callable[[], T]) -> T:
        result, error = self.comm.bcast(_attempt(step) if self.rank == 0 else None)
        if error is not None:
            raise error
        return result  # type: ignore[no-any-return, unused-ignore]


def _attempt(step: Callable[[], T]) -> tuple[Any, LincovError | None]:
    """Any other exception is left to end the whole job."""
    try:
        return step(), None
    except LincovError as error:
        return None, error


def rank_group_for(mocks: Sequence[int]) -> tuple[MpiRankGroup, int]:
    """With more ranks than mocks: this rank's group of neighbouring ranks, and its mock."""
    place = WORLD.rank * len(mocks) // WORLD.size
    return MpiRankGroup(WORLD.Split(place)), mocks[place]


def mocks_of_rank(mocks: Sequence[int]) -> Iterator[int]:
    """This rank's mocks, each taken when it comes free. It must be run to its end.

    Rank 0 counts like the others, and answers them from a thread: the kernels release the GIL.
    """
    if WORLD.rank:
        while True:
            WORLD.send(None, 0)
            _wait_for_message()
            if (mock := WORLD.recv(source=0)) is None:
                return
            yield mock

    queue, guard = iter(mocks), threading.Lock()

    def take() -> int | None:
        with guard:
            return next(queue, None)

    def answer() -> None:
        status, asking = MPI.Status(), WORLD.size - 1
        while asking:
            _wait_for_message()
            WORLD.recv(status=status)
            WORLD.send(mock := take(), status.source)
            asking -= mock is None

    server = threading.Thread(target=answer, daemon=True)
    server.start()
    yield from iter(take, None)
    server.join()


def _wait_for_message() -> None:
    # Some MPIs need one call to take a message in, and another to report it.
    while not (WORLD.iprobe() or WORLD.iprobe()):
        time.sleep(_NAP)


def total(value: int) -> int:
    """The sum over all ranks, waited for without spinning."""
    barrier = WORLD.Ibarrier()
    while not barrier.Test():
        time.sleep(_NAP)
    return int(WORLD.allreduce(value))


def cores_of_node(usable: set[int]) -> tuple[int, int]:
    """The number of ranks on this node, and of the cores that they may use between them."""
    node = os.environ.get("SLURMD_NODENAME") or socket.gethostname()
    neighbours = [cores for name, cores in WORLD.allgather((node, usable)) if name == node]
    return len(neighbours), len(set().union(*neighbours))
