"""lincov run"""

import json
from argparse import Namespace
from pathlib import Path

from lincov.analyses.campaign import Campaign, load_campaign
from lincov.counting.cores import usable_cores
from lincov.files import write_atomically
from lincov.report.summary import summary
from lincov.results.folder import COVARIANCE
from lincov.running import snakemake_flags as flags
from lincov.running.backlog import BYTES_BEFORE_JOBS, Backlog, finished
from lincov.running.dispatch import COMMAND_LINE
from lincov.running.display.terminal import say
from lincov.running.runs import Run
from lincov.running.schedule import Schedule
from lincov.running.snakemake_call import Listener, call_snakemake
from lincov.running.supervisor import LEFT_OUTDATED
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
            _repeat_verdict(backlog)
            return 0

    parser, given = flags.parse(_arguments(options), options.profile)
    looking, talking = flags.only_looks(given), flags.asks_for_lines(given)
    if not goal and not looking:
        _require_free(campaign, options.unlock)
    # Snakemake and its jobs get the checked settings, under a name that is safe in any shell.
    on_slurm = given.executor not in (None, "local", "dryrun", "touch")
    keys = campaign.settings.plain | {COMMAND_LINE: {"slurm": on_slurm, "bar": not talking}}
    given.configfile = [settings := Path(".snakemake", "lincov", f"{digest(keys)}.json")]
    write_atomically(settings, json.dumps(keys))

    listener, last = Listener(hide=not talking), Run.latest(campaign.output)
    code = call_snakemake(parser, given, listener)
    if code and listener.errors:
        where = f" Its log is {listener.log}." if listener.log else ""
        say(f"error: Snakemake stopped: {'. '.join(listener.errors)}.{where}")
    if code == 0 and given.dryrun:
        _say_cost(Schedule(campaign, False, len(usable_cores()), lambda: on_slurm))
    elif code == 0 and not looking and Run.latest(campaign.output) == last:  # no run has begun
        if backlog := finished(campaign, with_report=False):
            _repeat_verdict(backlog)
        elif (campaign.output / COVARIANCE).exists():
            say(LEFT_OUTDATED.format(campaign.output))
    return code


def _repeat_verdict(backlog: Backlog) -> None:
    print(summary(backlog.campaign.output), flush=True)
    for warning in backlog.warnings():
        say(warning)


def _say_cost(schedule: Schedule) -> None:
    if schedule.backlog.anything:
        for line in (*schedule.in_words(), schedule.cost_in_words()):
            say(line)


def _require_free(campaign: Campaign, unlock: bool) -> None:
    if last := Run.latest(campaign.output):
        if unlock:
            last.unlock()
        else:
            last.require_over()


def _arguments(options: Namespace) -> list[str]:
    bundled = options.profile in _BUNDLED
    profile = ROOT / "profiles" / options.profile if bundled else options.profile
    arguments = [*options.rest, "--snakefile", ROOT / "Snakefile", "--profile", profile]
    if options.profile == "local":
        arguments += flags.cores_for_jobs(options.rest)
    return list(map(str, arguments))
