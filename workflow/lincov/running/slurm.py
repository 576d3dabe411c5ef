"""What the workflow asks of SLURM, and of Snakemake's executor for it."""

import os
from collections import Counter
from collections.abc import Callable
from typing import Any

from lincov.running.batch import Batch, JobLayout
from lincov.settings.sections import ClusterSettings, given

# By batch, and "minutes" or "memory_mb": the attempts that ended early, but not for lack of that.
SUFFICED: Counter[tuple[str, str]] = Counter()
_SITE_VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER")


def keep_site_variables() -> None:
    """Keep a copy of the variables that lead to the controller, or restore them from it.

    Snakemake's plugins remove nearly every variable whose name starts with SLURM_.
    """
    for name in _SITE_VARIABLES:
        copy = f"LINCOV_{name}"
        if value := os.environ.get(name) or os.environ.get(copy):
            os.environ[name] = value
            os.environ[copy] = value


def slurm_resources(
    cluster: ClusterSettings, layout: JobLayout, job: Callable[[Any], tuple[JobLayout, Batch]]
) -> dict[str, Any]:
    """A retry asks for more of what the attempt before it may have lacked."""

    def factor(batch: Batch, key: str, attempt: int) -> int:
        return 1 if given(cluster, key) else attempt - SUFFICED[batch.name, key]

    def runtime(wildcards: Any, attempt: int) -> int:
        _, batch = job(wildcards)
        return batch.minutes * factor(batch, "minutes", attempt)

    def memory(wildcards: Any, attempt: int) -> int:
        layout, batch = job(wildcards)
        return -(-batch.memory_mb * factor(batch, "memory_mb", attempt) // layout.threads)

    resources = {"runtime": runtime, "mem_mb_per_cpu": memory, "cpus_per_task": layout.threads}
    if layout.ranks > 1:
        resources |= {"mpi": "lincov", "tasks": layout.ranks}
    else:
        # Without the key, the job-step plugin calls an srun of its own, and without SLURM_CONF.
        # With a value, the executor plugin refuses a job of one task.
        resources["mpi"] = ""
    names = {"partition": "slurm_partition", "account": "slurm_account", "nodes": "nodes"}
    return resources | {names[key]: value for key, value in given(cluster, *names).items()}
