"""Keep paths out of the shell's hands in the commands that Snakemake writes for SLURM."""

import shlex
import sys
from typing import Any

from lincov.errors import LincovError


def quote_job_commands() -> None:
    """Snakemake quotes a path with repr(), which a shell misreads if the path has a ' in it."""
    from snakemake_interface_executor_plugins import utils

    if shlex.quote(sys.executable) != sys.executable:
        raise LincovError(
            f"Snakemake cannot start {sys.executable} in a SLURM job, since it does not quote that "
            "path. Install lincov in a folder whose name has no spaces or quotes."
        )
    original = utils.format_cli_value

    def quoted(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
        if isinstance(value, str) and value.startswith("/") and quote and not base64_encode:
            return shlex.quote(value)
        return str(original(value, quote, base64_encode))

    utils.format_cli_value = quoted
