"""The ranks that share one measurement."""

import os
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

T = TypeVar("T")


class RankGroup(Protocol):
    """Each member holds the whole catalogues, and counts its share of the pairs."""

    rank: int
    size: int

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        """The sum over the group, for everyone."""

    def everyone(self, step: Callable[[], T]) -> T:
        """Each does the step. If it fails for one, it fails for all."""

    def leader(self, step: Callable[[], T]) -> T:
        """One does the step, and all get its result or its error."""


class Alone:
    rank, size = 0, 1

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        return pairs

    def everyone(self, step: Callable[[], T]) -> T:
        return step()

    leader = everyone


def launched_ranks() -> int:
    """How many copies of this command a launcher has started, told without starting MPI."""
    names = ["OMPI_COMM_WORLD_SIZE"]
    if not _in_interactive_step():
        names += ["PMI_SIZE", "SLURM_STEP_NUM_TASKS"]
    elif "MPI_LOCALNRANKS" in os.environ:  # PMI_SIZE is from an mpiexec, not from the shell's srun
        names.append("PMI_SIZE")
    return max((int(os.environ[name]) for name in names if name in os.environ), default=1)


def _in_interactive_step() -> bool:
    """Whether this was started from the shell of `srun --pty`, whose other tasks do not run it."""
    task = os.environ.get("SLURM_TASK_PID")
    if task == str(os.getpid()) or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    if "SLURM_PTY_PORT" not in os.environ and not os.isatty(0):
        return False
    # The tasks of a further srun inherit that shell's variables, but read from a pipe.
    try:
        return not os.readlink(f"/proc/{task}/fd/0").startswith("pipe:")
    except OSError:
        return True
