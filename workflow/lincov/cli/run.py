"""lincov run"""

import json
from argparse import Namespace
from pathlib import Path

from lincov.analyses.campaign import Campaign, load_campaign
from lincov.files import write_atomically
from lincov.report.summary import summary
from lincov.running import snakemake_flags as flags
from lincov.running.backlog import BYTES_BEFORE_JOBS, finished
from lincov.running.dispatch import Dispatch, Owner
from lincov.running.display.terminal import say
from lincov.running.runs import Run
from lincov.running.snakemake_call import Listener, call_snakemake
from lincov.settings.bundled import ROOT
from lincov.store.fingerprints import digest
from lincov.store.verified import VERIFIED

_BUNDLED = ("local", "slurm")


@VERIFIED.during()
def main(options: Namespace) -> int:
    campaign = load_campaign(options.campaign)
    flags.refuse_other_settings(options.rest)
    goal = flags.plain_goal(options.rest) if options.profile in _BUNDLED else None
    if goal:
        _require_free(campaign, options.unlock)
        campaign.inputs.most_bytes = BYTES_BEFORE_JOBS
        if backlog := finished(campaign, with_report=goal == "report"):
            say(f"Nothing to do: the results in {campaign.output} are up to date.")
            print(summary(campaign.output), flush=True)
            for warning in backlog.warnings():
                say(warning)
            return 0

    # Snakemake and its jobs get the checked settings, under a name that is safe in any shell.
    settings = Path(".snakemake", "lincov", f"{digest(campaign.settings.plain)}.json")
    arguments = _arguments(options, settings)
    parser, given = flags.parse(arguments, options.profile)
    looking, talking = flags.only_looks(given), flags.asks_for_lines(given)
    if not goal and not looking:
        _require_free(campaign, options.unlock)
    write_atomically(settings, json.dumps(campaign.settings.plain))

    listener = Listener(hide=not talking)
    owner = Dispatch.owner = Owner(bar=not talking)
    try:
        code = call_snakemake(arguments, parser, given, listener)
    finally:
        Dispatch.owner = None
        if owner.dispatch and owner.dispatch.began:
            owner.dispatch.finish(succeeded=False)  # unless it has finished
    if code and listener.errors:
        where = f" Its log is {listener.log}." if listener.log else ""
        say(f"error: Snakemake stopped: {'. '.join(listener.errors)}.{where}")
    if owner.dispatch and not looking and (code == 0 or owner.dispatch.began):
        owner.dispatch.conclude()
    return code


def _require_free(campaign: Campaign, unlock: bool) -> None:
    if last := Run.latest(campaign.output):
        if unlock:
            last.unlock()
        else:
            last.require_over()


def _arguments(options: Namespace, settings: Path) -> list[str]:
    bundled = options.profile in _BUNDLED
    profile = ROOT / "profiles" / options.profile if bundled else options.profile
    arguments = [*options.rest, "--snakefile", ROOT / "Snakefile", "--profile", profile]
    if options.profile == "local":
        arguments += flags.cores_for_jobs(options.rest)
    return [*map(str, arguments), "--configfile", str(settings)]
