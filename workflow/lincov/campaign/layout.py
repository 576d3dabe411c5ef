"""Ranks, threads, batches and SLURM resources, from the campaign and its `cluster` section."""

import math
import shlex
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lincov.campaign.config import Campaign
from lincov.campaign.processes import output_of
from lincov.counting.cores import usable_cores
from lincov.errors import LincovError
from lincov.survey.footprint import Footprint

SLURM_LAUNCHER = "srun --mpi=pmi2 -n {ranks} -c {threads}"
SLURM_RANKS = 8
EPOCHS = "epochs"
_OPEN_MPI_OPTIONS = ["--use-hwthread-cpus", "--oversubscribe", "--bind-to", "none"]
# Round figures for a slow core. They only size jobs; `lincov plan` measures the real ones.
_SECONDS_PER_PAIR, _SECONDS_PER_POINT, _SECONDS_PER_BYTE = 3e-9, 1e-6, 1e-9
_SKY_FRACTION, _DENSITY = 0.1, 5e-4
_BASE_MB, _TABLE_MB, _EPOCHS_MB, _BYTES_PER_POINT = 600, 800, 1400, 400
_BATCH_SECONDS, _MOCKS_PER_RANK = 1200, 100


@dataclass(frozen=True)
class Layout:
    """How each job of a run is started."""

    ranks: int
    threads: int
    launcher: list[str]  # empty for one rank without MPI
    slurm: bool


@dataclass(frozen=True)
class Batch:
    mocks: list[int]  # none for the job that integrates
    minutes: int
    memory_mb: int  # per rank

    @property
    def name(self) -> str:
        return f"{self.mocks[0]}-{self.mocks[-1]}" if self.mocks else EPOCHS


def choose_layout(campaign: Campaign, slurm: bool, cores: int) -> Layout:
    """``cores`` is what Snakemake may use on this machine."""
    cluster = campaign.settings["cluster"]
    threads, template = cluster.get("threads", 1), cluster.get("launcher")
    if campaign.imported:
        return Layout(1, 1, [], slurm)
    if slurm:
        ranks = cluster.get("ranks", SLURM_RANKS)
        template = template or (SLURM_LAUNCHER if ranks > 1 else "")
    else:
        cores = min(cores, len(usable_cores()))
        ranks = cluster.get("ranks", max(1, cores // threads))
        if template is None and (mpiexec := _find_mpiexec(cluster)):
            template = _local_launcher(mpiexec) if ranks > 1 else ""
        elif template is None:
            if cluster.get("ranks", 1) > 1:
                raise LincovError(
                    "cluster.ranks: no mpiexec was found. Install lincov with its `mpich` extra, "
                    "load your site's MPI, or set cluster.launcher."
                )
            ranks, threads, template = 1, cluster.get("threads", cores), ""
        if (
            ranks * threads > cores
            and "launcher" not in cluster
            and not cluster.get("oversubscribe")
        ):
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
    return Layout(ranks, threads, words, slurm)


def _find_mpiexec(cluster: dict[str, object]) -> str | None:
    """The mpich wheel's, as mpi4py would choose, unless the campaign names another library."""
    beside = (
        None
        if "mpi_library" in cluster
        else shutil.which("mpiexec", path=Path(sys.executable).parent)
    )
    return beside or shutil.which("mpiexec")


def _local_launcher(mpiexec: str) -> str:
    """Open MPI has a slot for each physical core, or for each task of an allocation, and may bind
    a rank to one core. lincov counts hardware threads, and checks itself that its ranks fit them.
    """
    version = output_of([mpiexec, "--version"]) or ""
    options = _OPEN_MPI_OPTIONS if "Open MPI" in version or "OpenRTE" in version else []
    return shlex.join([mpiexec, *options]) + " -n {ranks}"


def make_batches(campaign: Campaign, layout: Layout, missing: Sequence[int]) -> list[Batch]:
    """Mocks with and without full-M counts differ twentyfold in cost, so they are not mixed."""
    if not missing:
        return []
    cluster, source = campaign.settings["cluster"], campaign.source
    memory = memory_mb(campaign, missing[0])
    batches, at_full_m = [], set(campaign.full_mocks)
    for full in (True, False):
        mocks = [mock for mock in missing if (mock in at_full_m) == full]
        if not mocks:
            continue
        units = sum(campaign.cost(k) for mock in mocks for k in campaign.kinds(mock)) / len(mocks)
        seconds = units * seconds_per_count(campaign) / layout.threads
        seconds += _SECONDS_PER_BYTE * source.workspace
        # Where one mock outlasts a batch, the ranks share it.
        per_rank = (
            len(mocks) if campaign.imported else min(_BATCH_SECONDS / seconds, _MOCKS_PER_RANK)
        )
        size = int(per_rank) * layout.ranks or max(1, int(per_rank * layout.ranks))
        size = cluster.get("batch_size", size)
        for start in range(0, len(mocks), size):
            part = mocks[start : start + size]
            rounds = math.ceil(len(part) / layout.ranks) / max(1, layout.ranks // len(part))
            minutes = cluster.get("minutes", math.ceil(10 + 3 * rounds * seconds / 60))
            batches.append(Batch(part, minutes, cluster.get("memory_mb", math.ceil(memory))))
    return batches


def epochs_batch(campaign: Campaign) -> Batch:
    """If its time runs out, the next attempt goes on from the stored epochs."""
    cluster, memory = campaign.settings["cluster"], memory_mb(campaign, campaign.mocks[0])
    return Batch(
        [], cluster.get("minutes", 60), cluster.get("memory_mb", math.ceil(memory + _EPOCHS_MB))
    )


def memory_mb(campaign: Campaign, mock: int) -> float:
    """A rough figure for one rank."""
    # A study holds all its randoms at once, and a few subsets of them.
    held = 1 + 2 * campaign.randoms.m if campaign.treatments else 1
    needs = [
        t.source.workspace + _BYTES_PER_POINT * t.source.points * held for t in campaign.tracers
    ]
    files = [p for t in campaign.tracers for p in t.randoms.inputs(mock) if p.exists()]
    needs += [(12 if p.suffix == ".gz" else 5) * p.stat().st_size for p in files]
    tabulating = campaign.method == "infinite" and isinstance(campaign.geometry, Footprint)
    return _BASE_MB + _TABLE_MB * tabulating + sum(needs) / 1e6


def seconds_per_count(campaign: Campaign, indexing: bool = True) -> float:
    """A rough figure for DD."""
    points = max(sum(tracer.source.points for tracer in campaign.tracers), 1)
    edges, mode = campaign.binning.edges, campaign.binning.mode
    if mode == "theta":
        share = (1 - math.cos(math.radians(edges[0][-1]))) / 2 / _SKY_FRACTION
    else:
        length = 2 * edges[1][-1] if mode == "rppi" else 4 / 3 * edges[0][-1]
        # Only its files know the volume of a survey without n(z).
        known = "size" in (section := campaign.settings.get("geometry", {})) or "nz" in section
        share = (
            math.pi
            * edges[0][-1] ** 2
            * length
            / (campaign.geometry.volume if known else points / _DENSITY)
        )
    pairs = points**2 / 2 * min(1.0, share)
    return float(_SECONDS_PER_PAIR * pairs + _SECONDS_PER_POINT * points * indexing)
