"""Start the ranks of a job, and check that they are the ones that were asked for."""

import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from lincov.counting.cores import usable_cores
from lincov.errors import LincovError
from lincov.running.batch import JobLayout
from lincov.running.maker import THREAD_LIMITS
from lincov.running.processes import Liveness, Process
from lincov.running.runs import SETUP, Run
from lincov.settings.sections import ClusterSettings, typed


def launch(folder: str, batch: str) -> NoReturn:
    """Become the launcher. Its words go to it as they are, past no shell."""
    run = Run(Path(folder))
    launcher = JobLayout(**run.record["layout"]).launcher
    # The counter has its own threads. Those of other libraries would only crowd the ranks.
    environment = os.environ | dict.fromkeys(THREAD_LIMITS, "1")
    if library := _cluster(run).mpi_library:
        environment["MPI4PY_LIBMPI"] = library
    # `-m mpi4py` ends all ranks when one has an uncaught exception.
    python = [sys.executable, "-P", *(["-m", "mpi4py"] if launcher else [])]
    command = [*launcher, *python, "-m", "lincov.running.job", os.path.abspath(folder), batch]
    try:
        os.execvpe(command[0], command, environment)
    except OSError as error:
        _give_up(run, f"cluster.launcher: cannot start {command[0]}: {error.strerror}.")


def _cluster(run: Run) -> ClusterSettings:
    return typed(ClusterSettings, run.record["settings"]["cluster"])


def _give_up(run: Run, reason: str) -> NoReturn:
    run.note_failure(SETUP, reason)
    sys.exit(reason)


def join_job(run: Run, layout: JobLayout) -> None:
    """What each rank does before it counts. It does not return if the set-up is wrong."""
    if SETUP in run.failures():
        sys.exit("Another job of this run found its set-up wrong.")
    try:
        _check_world(layout, _cluster(run).oversubscribe)
    except LincovError as error:
        _give_up(run, str(error))
    # Only now: if a rank left before MPI has started, the others would wait for it for ever.
    threading.Thread(target=_leave_when_orphaned, args=(run, layout), daemon=True).start()


def _check_world(layout: JobLayout, oversubscribe: bool) -> None:
    usable = usable_cores()
    neighbours, cores = 1, len(usable)
    if layout.launcher:
        try:
            from lincov.measuring import mpi
        except (ImportError, RuntimeError, OSError) as error:
            raise LincovError(
                f"MPI did not load: {' '.join(str(error).split())}. Check cluster.mpi_library."
            ) from None
        if mpi.WORLD.size != layout.ranks:
            raise LincovError(
                f"`{' '.join(layout.launcher)}` started an MPI world of {mpi.WORLD.size}, not "
                f"{layout.ranks}. The launcher must belong to the MPI library in use, and srun "
                "needs its --mpi option. Set cluster.launcher and cluster.mpi_library."
            )
        neighbours, cores = mpi.cores_of_node(usable)
    if not oversubscribe and (len(usable) < layout.threads or cores < neighbours * layout.threads):
        raise LincovError(
            f"{neighbours} ranks of {layout.threads} threads share {cores} cores on "
            f"{Process.current().host}, and one is bound to {len(usable)}. Lower cluster.threads "
            "or cluster.ranks, or have cluster.launcher give each rank its own cores."
        )


def _leave_when_orphaned(run: Run, layout: JobLayout) -> None:
    wait_until_orphaned(run, layout)
    with suppress(OSError):
        os.write(2, b"This rank stops: its run has ended, or another has taken over.\n")
    os._exit(1)


def wait_until_orphaned(run: Run, layout: JobLayout) -> None:
    """A local rank ends with its Snakemake. A SLURM job counts on until a new run takes over."""
    owner = None if layout.slurm else Process(**run.record["owner"])
    # From another node a look at the owner can be a call of squeue, by every rank.
    pause, between_looks = (0.25, 0.0) if owner and owner.is_here else (5.0, 300.0)
    looked = time.monotonic()
    while not run.called_off:
        if owner and time.monotonic() - looked >= between_looks:
            if Liveness()(owner) is False:
                return
            looked = time.monotonic()
        time.sleep(pause)
