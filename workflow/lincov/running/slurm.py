"""What the workflow asks of SLURM, and of Snakemake's executor for it."""

import os
from collections import Counter
from collections.abc import Callable
from typing import Any

from lincov.running.batch import Batch, JobLayout
from lincov.settings.sections import ClusterSettings, given

# By batch, and "minutes" or "memory_mb": the attempts that ended early, but not for lack of that.
SUFFICED: Counter[tuple[str, str]] = Counter()
_OF_SITE = {
    "partition": "slurm_partition",
    "account": "slurm_account",
    "constraint": "constraint",
    "nodes": "nodes",
}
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
    cluster: ClusterSettings, job: Callable[[Any], tuple[JobLayout, Batch]]
) -> dict[str, Any]:
    """Each is a function, and gives None on one machine.

    A retry asks for more of what the attempt before it may have lacked.
    """

    def asked(name: str, wildcards: Any, attempt: int) -> int | str | None:
        layout, batch = job(wildcards)
        if not layout.slurm:
            return None
        factors = {
            key: 1 if given(cluster, key) else attempt - SUFFICED[batch.name, key]
            for key in ("minutes", "memory_mb")
        }
        values: dict[str, int | str | None] = {
            "runtime": batch.minutes * factors["minutes"],
            "mem_mb_per_cpu": -(-batch.memory_mb * factors["memory_mb"] // layout.threads),
            "cpus_per_task": layout.threads,
            # Without `mpi`, the job-step plugin calls an srun of its own, and without SLURM_CONF.
            # With a value, the executor plugin refuses a job of one task.
            "mpi": "lincov" if layout.ranks > 1 else "",
            "tasks": layout.ranks if layout.ranks > 1 else None,
        }
        return (values | of_site)[name]

    def function_for(name: str) -> Callable[[Any, int], int | str | None]:
        return lambda wildcards, attempt: asked(name, wildcards, attempt)

    of_site = {_OF_SITE[key]: value for key, value in given(cluster, *_OF_SITE).items()}
    names = ("runtime", "mem_mb_per_cpu", "cpus_per_task", "mpi", "tasks", *of_site)
    return {name: function_for(name) for name in names}
