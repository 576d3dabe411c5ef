"""Run a step of the workflow that follows the counting."""

import sys
from collections.abc import Callable
from pathlib import Path

from lincov.analyses.campaign import Campaign
from lincov.errors import LincovError
from lincov.files import write_atomically
from lincov.running.backlog import Backlog
from lincov.running.batch import Step
from lincov.running.maker import Maker
from lincov.running.runs import Run
from lincov.running.waiting import recorded_campaign, wait_for_counts
from lincov.sources.absent import how_to_go_without, in_words
from lincov.store.verified import VERIFIED

TITLES = {"covariance": "Building the covariances", "report": "Writing the report"}


def run_step(name: str, step: Callable[[Campaign], object], output: str) -> None:
    """Bad input becomes a failure of the run, which its owner shows in the terminal."""
    run = Run.latest(Path(output))
    assert run is not None
    record = run.record
    run.note_step(name, Step(TITLES[name]))
    try:
        with VERIFIED.during():
            VERIFIED.take_over(run.verified)
            step(_ready(run) if name == "covariance" else recorded_campaign(record))
            VERIFIED.hand_on(run.verified)
    except LincovError as error:
        reason = str(error)
        # "`lincov run` counts them" is no advice where it has just failed to.
        if "`lincov run`" in reason and any(map(str.isdigit, run.failures())):
            reason = "Too few mocks could be counted for a result."
        run.note_failure(name, reason)
        sys.exit(reason)
    except Exception as error:
        log = Path(output, "logs", f"{name}.log")
        run.note_failure(name, f"The {name} failed: {type(error).__name__}: {error}. See {log}.")
        raise
    if record.get("maker") and name == "covariance":
        _delete_counted(Maker(**record["maker"]), recorded_campaign(record))
    run.note_failure(name, None)
    write_atomically(run.folder / "done" / name, "", durable=False)


def _ready(run: Run) -> Campaign:
    """A module has no exit code of its own, and later rules must not take a part for the whole."""
    campaign = wait_for_counts(run, with_epochs=True)
    if run.record.get("is_module") and (lacking := Backlog.of(campaign, False).missing(False)):
        cure = how_to_go_without(campaign.subsurveys[0], lacking)
        raise LincovError(f"There are no counts of {in_words(lacking)}. Mend that, or {cure}.")
    return campaign


def _delete_counted(maker: Maker, campaign: Campaign) -> None:
    """Those that their jobs have left: for the stages, or by being killed."""
    if not maker.keep and (on_disk := set(maker.made.on_disk())):
        lacking = Backlog.of(campaign, verify=True).missing(observed=False)
        for mock in on_disk.intersection(campaign.subsurveys[0].mocks).difference(lacking):
            maker.made.delete(mock)
