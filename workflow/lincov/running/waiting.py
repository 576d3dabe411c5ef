"""Wait for files that another node has written, and that a slow file system shows late."""

import time
from collections.abc import Iterator
from contextlib import suppress

from lincov.analyses.campaign import Campaign, make_campaign
from lincov.errors import LincovError
from lincov.running.backlog import Backlog
from lincov.running.batch import DATA, EPOCHS
from lincov.running.maker import MadeMocks
from lincov.running.runs import Run
from lincov.settings.schema import Plain
from lincov.sources.absent import in_words
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import CLOCK_GRAIN

LEAST_PATIENCE = 120.0  # seconds for counts. Snakemake's --latency-wait can raise it


def _looks(seconds: float) -> Iterator[None]:
    """One at once, and more after ever longer pauses, until so many seconds have passed."""
    start = time.monotonic()
    yield
    while (waited := time.monotonic() - start) <= seconds:
        time.sleep(min(0.2 + waited / 10, 5))
        yield


def require_whole(run: Run, made: MadeMocks, mock: int, latency: float) -> None:
    """A mock is not counted unless its maker has finished."""
    if (reason := run.failure_of(mock)).startswith("mocks.make"):
        raise LincovError(reason)
    if all(made.is_unfinished(mock) for _ in _looks(latency)):
        raise LincovError("mocks.make was stopped half-way, so its files are not counted.")


def recorded_campaign(record: Plain) -> Campaign:
    """As a run's record states it. It is made anew, and so remembers nothing of the stores."""
    return make_campaign(record["settings"], record["listings"])


def wait_for_counts(run: Run, with_epochs: bool) -> Campaign:
    """Gives the campaign, once all that the run's jobs have stored is in sight."""
    record = run.record
    patience = max(LEAST_PATIENCE, record.get("latency", 0))
    for _ in _looks(patience):
        campaign = recorded_campaign(record)
        late = _late(run, record, campaign, with_epochs) if record["batches"] else []
        if not late:
            return campaign
    raise LincovError(
        f"The jobs have stored {' and '.join(late)}, which this machine does not see after "
        f"{patience:g} s. If the file system is so slow, run again, or raise --latency-wait."
    )


def _late(run: Run, record: Plain, campaign: Campaign, with_epochs: bool) -> list[str]:
    batches, started = record["batches"], record["started"]
    failures, mocks, late = run.failures(), set[int](), []
    counted = {mock for name in batches.keys() - {DATA} for mock in batches[name]["mocks"]}
    for subsurvey, in_store in Backlog.of(campaign, verify=False).in_stores.items():
        expected = ({0} if DATA in batches else set()) if subsurvey.observed else counted
        lacking = expected.intersection(in_store.missing)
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
