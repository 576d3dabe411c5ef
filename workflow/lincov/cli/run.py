"""lincov run"""

import json
import logging
import os
import sys
from argparse import Namespace
from pathlib import Path

from lincov.campaign.bundled import ROOT
from lincov.campaign.config import load_campaign
from lincov.campaign.dispatch import SUMMARY_FOLLOWS
from lincov.campaign.inputs import digest
from lincov.campaign.outputs import COVARIANCE
from lincov.campaign.runs import Run
from lincov.campaign.summary import summary
from lincov.errors import LincovError
from lincov.files import write_atomically

# With one of these Snakemake runs no job, and what it prints is the point.
_LOOKING = {
    "-n",
    "--dry-run",
    "--dryrun",
    "--dag",
    "--rulegraph",
    "--lint",
    "--summary",
    "--report",
}
_SAID_BY_LINCOV = (
    "CalledProcessError in file",
    "Error in rule",
    "Exiting because a job execution failed",
    "At least one job did not complete",
)


def main(options: Namespace) -> int:
    campaign = load_campaign(options.campaign)
    flags = {word.partition("=")[0] for word in options.rest}
    if flags & {"-d", "--directory", "--configfile", "--configfiles"}:
        raise LincovError("A campaign is one file, and its paths start from the working directory.")
    looking = bool(flags & _LOOKING)
    if (last := Run.latest(campaign.output)) and not looking:
        last.unlock() if options.unlock else last.require_over()

    # Snakemake and its jobs get the checked settings, under a name that is safe in any shell.
    settings = Path(".snakemake", "lincov", f"{digest(campaign.settings)}.json")
    write_atomically(settings, json.dumps(campaign.settings))
    bundled = options.profile in ("local", "slurm")
    profile = ROOT / "profiles" / options.profile if bundled else options.profile
    arguments = [*options.rest, "--snakefile", ROOT / "Snakefile", "--profile", profile]
    if not looking and not flags & {"-q", "--quiet", "--verbose", "-p", "--printshellcmds"}:
        arguments += ["--quiet", "all"]
        logging.getLogger("snakemake.logging").addFilter(_show_error)
    code = _snakemake([*map(str, arguments), "--configfile", str(settings)])
    if code == 0 and not looking and (campaign.output / COVARIANCE).exists():
        print(summary(campaign.output))
    return code


def _show_error(record: logging.LogRecord) -> bool:
    """lincov shows progress and failed mocks itself, so only Snakemake's errors are let by."""
    if record.levelno >= logging.ERROR:
        text = str(getattr(record, "rule_msg", None) or record.getMessage()).strip()
        if not any(phrase in text for phrase in _SAID_BY_LINCOV):
            print(text, file=sys.stderr, flush=True)
    return True


def _snakemake(arguments: list[str]) -> int:
    """In this process, so that a signal to lincov is a signal to Snakemake."""
    from snakemake.cli import main as snakemake_main

    os.environ[SUMMARY_FOLLOWS] = "1"
    try:
        snakemake_main(arguments)
    except SystemExit as done:
        return int(done.code or 0)
    return 0
