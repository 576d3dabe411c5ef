"""What the workflow asks of SLURM, and of Snakemake's executor for it."""

from collections.abc import Callable
from typing import Any

from lincov.campaign.layout import Batch, Layout
from lincov.campaign.quoting import quote_job_commands
from lincov.campaign.schema import Settings


def adapt_executor() -> None:
    """Called as the Snakefile is read, by the run and by each of its jobs."""
    quote_job_commands()


def slurm_resources(
    cluster: Settings, layout: Layout, job: Callable[[Any], tuple[Layout, Batch]]
) -> dict[str, Any]:
    """A retry may follow a time or memory limit, so each attempt asks for more."""

    def runtime(wildcards: Any, attempt: int) -> int:
        return job(wildcards)[1].minutes * (1 if "minutes" in cluster else attempt)

    def memory(wildcards: Any, attempt: int) -> int:
        layout, batch = job(wildcards)
        return -(-batch.memory_mb * (1 if "memory_mb" in cluster else attempt) // layout.threads)

    resources = {"runtime": runtime, "mem_mb_per_cpu": memory, "cpus_per_task": layout.threads}
    if layout.ranks > 1:
        resources |= {"mpi": "lincov", "tasks": layout.ranks}
    names = {"partition": "slurm_partition", "account": "slurm_account", "nodes": "nodes"}
    return resources | {name: cluster[key] for key, name in names.items() if key in cluster}
