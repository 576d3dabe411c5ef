"""lincov run"""

import json
import logging
import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lincov.analyses.campaign import load_campaign
from lincov.errors import LincovError
from lincov.files import write_atomically
from lincov.running.dispatch import Dispatch
from lincov.running.runs import Run
from lincov.settings.bundled import ROOT
from lincov.store.fingerprints import digest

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
    flags = _flags(options.rest)
    if flags & {"-d", "--directory", "--configfile", "--configfiles"}:
        raise LincovError("A campaign is one file, and its paths start from the working directory.")
    looking = bool(flags & _LOOKING)
    if (last := Run.latest(campaign.output)) and not looking:
        if options.unlock:
            last.unlock()
        else:
            last.require_over()

    # Snakemake and its jobs get the checked settings, under a name that is safe in any shell.
    settings = Path(".snakemake", "lincov", f"{digest(campaign.settings.plain)}.json")
    write_atomically(settings, json.dumps(campaign.settings.plain))
    bundled = options.profile in ("local", "slurm")
    profile = ROOT / "profiles" / options.profile if bundled else options.profile
    arguments = [*options.rest, "--snakefile", ROOT / "Snakefile", "--profile", profile]
    if options.profile == "local":
        arguments += _cores_for_jobs(options.rest)
    if not looking and not flags & {"-q", "--quiet", "--verbose", "-p", "--printshellcmds"}:
        arguments += ["--quiet", "all"]
        logging.getLogger("snakemake.logging").addFilter(_show_error)
    dispatches: list[Dispatch] = []
    Dispatch.watchers = dispatches
    try:
        code = _snakemake([*map(str, arguments), "--configfile", str(settings)])
    finally:
        Dispatch.watchers = None
    if dispatches and not looking and (code == 0 or dispatches[0].began):
        dispatches[0].conclude()
    return code


def _flags(words: list[str]) -> set[str]:
    """Without their values. Short ones may be joined, as in -np."""
    flags = set()
    for word in words:
        if re.fullmatch(r"-[npFfk]+", word):
            flags |= {f"-{letter}" for letter in word[1:]}
        else:
            flags.add(word.partition("=")[0])
    return flags


def _cores_for_jobs(words: list[str]) -> list[str]:
    """On one machine Snakemake takes -j for --cores, but not beside the profile's own cores."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    for names in (("-j", "--jobs"), ("-c", "--cores"), ("-e", "--executor")):
        parser.add_argument(*names, nargs="?")
    given = parser.parse_known_args(words)[0]
    if given.jobs is None or given.cores or given.executor not in (None, "local"):
        return []
    return ["--cores", "all" if given.jobs == "unlimited" else given.jobs]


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

    # The Snakefile looks there for the executor, as it does under plain `snakemake`.
    own, sys.argv = sys.argv, ["snakemake", *arguments]
    try:
        snakemake_main(arguments)
    except SystemExit as done:
        return int(done.code or 0)
    finally:
        sys.argv = own
    return 0
