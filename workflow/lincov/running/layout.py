"""Ranks, threads, batches and SLURM resources, from the campaign and its `cluster` section."""

import math
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from lincov.analyses.campaign import Campaign
from lincov.counting.cores import usable_cores
from lincov.errors import LincovError
from lincov.measuring.workload import Workload, rank_memory_mb
from lincov.running.batch import DATA, EPOCHS, Batch, JobLayout
from lincov.running.processes import output_of
from lincov.settings.sections import ClusterSettings
from lincov.sources.generated import PoissonSource

SLURM_LAUNCHER = "srun --mpi=pmi2 -n {ranks} -c {threads}"
SLURM_RANKS = 8
_OPEN_MPI_OPTIONS = ["--use-hwthread-cpus", "--oversubscribe", "--bind-to", "none"]
_BATCH_SECONDS, _MOCKS_PER_RANK = 1200, 100
_MADE_PER_RANK, BATCHES_ON_DISK = 5, 3
_SHARING_RANKS = 8  # what is made once for all mocks may have no more pieces
_LOCAL_MOCKS_PER_RANK = 500  # there jobs run in turn, and each further one only costs its start


def choose_layout(
    campaign: Campaign, slurm: bool, cores: int, by_other_rules: bool = False
) -> JobLayout:
    """``cores`` is what Snakemake may use on this machine. It shares them with any makers.

    Where the mocks are made ``by_other_rules``, a job must fit into the core that one of those
    frees, or else they would go on until the disk is full.
    """
    cluster = campaign.settings.cluster
    threads, template = (cluster.threads or 1), cluster.launcher
    if all(subsurvey.imported for subsurvey in campaign.subsurveys):
        return JobLayout(1, 1, [], slurm)
    if slurm:
        ranks = cluster.ranks or SLURM_RANKS
        template = template or (SLURM_LAUNCHER if ranks > 1 else "")
    else:
        cores = min(cores, len(usable_cores()))
        share = (
            1
            if by_other_rules
            else cores // (2 if campaign.subsurveys[0].settings.catalog.make else 1)
        )
        ranks = cluster.ranks or max(1, share // threads)
        if template is None and (mpiexec := _find_mpiexec(cluster)):
            template = _local_launcher(mpiexec) if ranks > 1 else ""
        elif template is None:
            if (cluster.ranks or 1) > 1:
                raise LincovError(
                    "cluster.ranks: no mpiexec was found. Install lincov with its `mpich` extra, "
                    "load your site's MPI, or set cluster.launcher."
                )
            ranks, threads, template = 1, (cluster.threads or max(share, 1)), ""
        if ranks * threads > cores and cluster.launcher is None and not cluster.oversubscribe:
            raise LincovError(
                f"cluster: {ranks} ranks of {threads} threads need {ranks * threads} cores, and "
                f"this run has {cores}. Lower cluster.ranks or cluster.threads, or use "
                "--profile slurm."
            )
    try:
        words = shlex.split(template)
    except ValueError as error:
        raise LincovError(f"cluster.launcher: {error}.") from None
    words = [w.replace("{ranks}", str(ranks)).replace("{threads}", str(threads)) for w in words]
    return JobLayout(ranks, threads, words, slurm)


def _find_mpiexec(cluster: ClusterSettings) -> str | None:
    """The mpich wheel's, as mpi4py would choose, unless the campaign names another library."""
    wheels = shutil.which("mpiexec", path=Path(sys.executable).parent)
    return wheels if wheels and not cluster.mpi_library else shutil.which("mpiexec")


def _local_launcher(mpiexec: str) -> str:
    """Open MPI has a slot for each physical core, or for each task of an allocation, and may bind
    a rank to one core. lincov counts hardware threads, and checks itself that its ranks fit them.
    """
    version = output_of([mpiexec, "--version"]) or ""
    options = _OPEN_MPI_OPTIONS if "Open MPI" in version or "OpenRTE" in version else []
    return shlex.join([mpiexec, *options]) + " -n {ranks}"


def make_batches(
    workloads: Sequence[Workload], layout: JobLayout, mocks: Sequence[int], are_made: bool = False
) -> list[Batch]:
    """Each mock is counted in all these subsurveys by one job.

    Mocks with and without the reference's counts differ twentyfold in cost, and are not mixed.
    Those that ``are_made`` during the run go into small batches, which soon leave the disk.
    """
    if not mocks:
        return []
    for tracer in (tracer for work in workloads for tracer in work.subsurvey.tracers):
        if isinstance(tracer.source, PoissonSource):
            tracer.source.require_memory()
    subsurvey = workloads[0].subsurvey
    cluster, at_full_m, batches = subsurvey.settings.cluster, set(subsurvey.full_mocks), []
    memory = cluster.memory_mb or math.ceil(rank_memory_mb(workloads, mocks[0]))
    shared = sum(work.shared_seconds(layout.threads) for work in workloads)
    shared /= min(layout.ranks, _SHARING_RANKS)
    for full in (True, False):
        alike = [mock for mock in mocks if (mock in at_full_m) == full]
        if not alike:
            continue
        seconds = sum(work.seconds(alike, layout.threads) for work in workloads)
        most = _MOCKS_PER_RANK if layout.slurm else _LOCAL_MOCKS_PER_RANK
        per_rank = len(alike) if subsurvey.imported else min(_BATCH_SECONDS / seconds, most)
        # Where one mock outlasts a batch, the ranks share it.
        size = int(per_rank) * layout.ranks or int(per_rank * layout.ranks) or 1
        if are_made:
            room = cluster.mocks_on_disk or len(mocks) * BATCHES_ON_DISK
            size = min(size, _MADE_PER_RANK * layout.ranks, max(room // BATCHES_ON_DISK, 1))
            size = min(cluster.batch_size or size, room)
        else:
            size = cluster.batch_size or size
        for start in range(0, len(alike), size):
            part = alike[start : start + size]
            rounds = math.ceil(len(part) / layout.ranks) / max(1, layout.ranks // len(part))
            minutes = cluster.minutes or math.ceil(10 + 3 * (rounds * seconds + shared) / 60)
            name = DATA if subsurvey.observed else f"{part[0]}-{part[-1]}"
            batches.append(Batch(name, part, minutes, memory))
    return batches


def epochs_batch(campaign: Campaign) -> Batch:
    """If its time runs out, the next attempt goes on from the stored epochs."""
    cluster = campaign.settings.cluster
    memory = max(work.memory_mb(work.subsurvey.mocks[0]) for work in campaign.workloads)
    memory += max(stage.extra_mb for stage in campaign.stages)
    return Batch(EPOCHS, [], cluster.minutes or 60, cluster.memory_mb or math.ceil(memory))
