"""Wait for files that another node has written, and that a slow file system shows late."""

import time
from collections.abc import Callable
from contextlib import suppress

from lincov.analyses.campaign import Campaign
from lincov.errors import LincovError
from lincov.running.backlog import Backlog
from lincov.running.batch import DATA, EPOCHS
from lincov.running.maker import MadeMocks
from lincov.running.runs import Run
from lincov.sources.absent import in_words
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import CLOCK_GRAIN

LEAST_PATIENCE = 120.0  # seconds for counts. Snakemake's --latency-wait can raise it


def _comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    start = time.monotonic()
    while not condition():
        if (waited := time.monotonic() - start) > seconds:
            return False
        time.sleep(min(0.2 + waited / 10, 5))
    return True


def require_whole(run: Run, made: MadeMocks, mock: int, latency: float) -> None:
    """A mock is not counted unless its maker has finished."""
    if (reason := run.failure_of(mock)).startswith("mocks.make"):
        raise LincovError(reason)
    if not _comes_true(lambda: not made.is_unfinished(mock), latency):
        raise LincovError("mocks.make was stopped half-way, so its files are not counted.")


def wait_for_counts(run: Run, fresh: Callable[[], Campaign], with_epochs: bool) -> Campaign:
    """Gives the campaign, once all that the run's jobs have stored is in sight."""
    record, late = run.record, list[str]()
    patience = max(LEAST_PATIENCE, record.get("latency", 0))

    def is_in_sight() -> bool:
        late[:] = _late(run, record["batches"], record["started"], fresh(), with_epochs)
        return not late

    if record["batches"] and not _comes_true(is_in_sight, patience):
        raise LincovError(
            f"The jobs have stored {' and '.join(late)}, which this machine does not see after "
            f"{patience:g} s. If the file system is so slow, run again, or raise --latency-wait."
        )
    return fresh()


def _late(
    run: Run,
    batches: dict[str, dict[str, list[int]]],
    started: float,
    campaign: Campaign,
    with_epochs: bool,
) -> list[str]:
    failures, mocks, late = run.failures(), set[int](), []
    counted = {mock for name in batches.keys() - {DATA} for mock in batches[name]["mocks"]}
    for subsurvey, in_store in Backlog.of(campaign, verify=False).in_stores.items():
        due = ({0} if DATA in batches else set()) if subsurvey.observed else counted
        lacking = due.intersection(in_store.missing)
        lacking = {
            k for k in lacking if str(k) not in failures and not _has_changed(subsurvey, k, started)
        }
        if not subsurvey.observed:
            mocks |= lacking
        elif lacking:
            late = ["the counts of the data"]
    late += [f"the counts of {in_words(mocks)}"] if mocks else []
    if with_epochs and EPOCHS in batches and not late:
        late += ["epochs"] * any(not stage.progress(False)[1] for stage in campaign.stages)
    return late


def _has_changed(subsurvey: Subsurvey, mock: int, started: float) -> bool:
    """Whether this run has stored its counts for another content of its files."""
    with suppress(LincovError, OSError):
        tag = subsurvey.files.tag(mock)
        stored = subsurvey.store.folder.glob(subsurvey.store.path(mock, "*", "*").name)
        others = (path for path in stored if f"-{tag}." not in path.name)
        return any(path.stat().st_mtime > started - CLOCK_GRAIN for path in others)
    return True
