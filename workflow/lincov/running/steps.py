"""Run a step of the workflow that follows the counting."""

import sys
from collections.abc import Callable
from pathlib import Path

from lincov.analyses.campaign import Campaign, make_campaign
from lincov.errors import LincovError
from lincov.files import write_atomically
from lincov.running.batch import Step
from lincov.running.runs import Run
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
            step(make_campaign(record["settings"], record["listings"]))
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
    run.note_failure(name, None)
    write_atomically(run.folder / "done" / name, "", durable=False)
