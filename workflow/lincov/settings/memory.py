"""Refuse a setting that asks for more memory than there is, before any of it is taken."""

import os
import resource

from lincov.errors import LincovError
from lincov.settings.sections import ClusterSettings


def require_memory(cause: str, size: float, cluster: ClusterSettings) -> None:
    """``cause`` names the key and what follows from it, which takes at least ``size`` bytes."""
    most = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        most = min(most, cap)
    if size > max(most, 1e6 * (cluster.memory_mb or 0)):
        raise LincovError(
            f"{cause}. That takes over {size / 1e9:,.1f} GB, and there are {most / 1e9:,.1f} "
            "here. If it is meant for larger nodes, give a rank's memory in cluster.memory_mb."
        )
