"""One rank's part of a batch of mocks."""

import os
import sys
import time
import traceback
import uuid
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lincov.errors import LincovError, warnings_in
from lincov.files import CannotWrite
from lincov.running.batch import DATA, EPOCHS, JobLayout, Step
from lincov.running.importing import quick_imports
from lincov.running.launching import join_job
from lincov.running.maker import MadeMocks
from lincov.running.runs import Run
from lincov.store.verified import VERIFIED

if TYPE_CHECKING:
    from lincov.analyses.campaign import Campaign
    from lincov.measuring.mock_counter import MockCounter
    from lincov.measuring.rank_group import RankGroup
    from lincov.store.measurement import Measurement


def work(run: Run, batch: str) -> int:
    """Count this rank's part of the batch. Gives the number of failures in the whole batch.

    A mock whose files are bad is noted but is not among them: a retry would not cure it, and the
    results are built from the other mocks.
    """
    record = run.record
    layout, mocks = JobLayout(**record["layout"]), record["batches"][batch]["mocks"]
    join_job(run, layout)

    with quick_imports():
        import lincov.measuring.mock_counter  # noqa: F401
        from lincov.measuring.rank_group import Alone
        from lincov.running.waiting import recorded_campaign, require_whole, wait_for_counts

    rank_group: RankGroup = Alone()
    queue: Iterable[int] = mocks
    if layout.ranks > 1:
        from lincov.measuring import mpi

        if batch == EPOCHS:
            rank_group = mpi.MpiRankGroup(mpi.WORLD)
        elif layout.ranks > len(mocks):
            rank_group, mock = mpi.rank_group_for(mocks)
            queue = [mock]
        else:
            queue = mpi.mocks_of_rank(mocks)
    if batch == EPOCHS:
        ready = partial(wait_for_counts, run, with_epochs=False)
        return _run_stages(run, ready, layout.threads, rank_group)
    campaign, observed = recorded_campaign(record), batch == DATA
    counters = [
        campaign.counter(number, layout.threads, rank_group)
        for number, subsurvey in enumerate(campaign.subsurveys)
        if subsurvey.observed == observed
    ]
    failures, counting, disk_full = 0, 0.0, False
    made_mocks, maker = MadeMocks(campaign.output), record["maker"]
    # The stages may look into the first mock.
    needed_later = campaign.subsurveys[0].mocks[: bool(campaign.stages)]
    for mock in queue:
        if disk_full:
            continue
        start = time.process_time()
        try:
            with run.marked("counting", mock) if rank_group.rank == 0 else nullcontext():
                if not observed:
                    latency = record["latency"] if maker else 0
                    rank_group.leader(partial(require_whole, run, made_mocks, mock, latency))
                made = [one for counter in counters for one in _complete(counter, mock)]
                if maker and not (maker["keep"] or observed or mock in needed_later):
                    rank_group.leader(partial(made_mocks.delete, mock))
        except Exception as error:
            expected = isinstance(error, LincovError)
            reason = str(error) if expected else f"{type(error).__name__}: {error}"
            disk_full = isinstance(error, CannotWrite)
            if disk_full or not expected or observed:
                failures += 1
            run.note_failure(DATA if observed else mock, reason)
            _log(f"mock {mock} failed: {reason if expected else traceback.format_exc()}")
            if rank_group.size > 1 and (disk_full or not expected):
                raise  # the group may be waiting for this rank
        else:
            run.note_failure(DATA if observed else mock, None)
            if made:
                run.note_headway(batch)
            counting += sum(m.cost.counting for m in made) / rank_group.size
            for note in warnings_in(note for m in made for note in m.notes):
                run.note_warning(note)
            spent = time.process_time() - start
            _log(f"mock {mock}: {spent:.3f} CPU s" if made else f"mock {mock}: in the store")
    failures = mpi.total(failures) if layout.ranks > 1 else failures
    _log(f"rank done: {time.process_time():.2f} CPU s, {counting:.2f} in pair counting")
    return failures


def _complete(counter: "MockCounter", mock: int) -> list["Measurement"]:
    from lincov.sources.making import in_its_words

    try:
        return counter.complete(mock)
    except LincovError as error:
        raise type(error)(in_its_words(counter.workload.subsurvey.settings, str(error))) from None


def _run_stages(
    run: Run, ready: Callable[[], "Campaign"], threads: int, rank_group: "RankGroup"
) -> int:
    try:
        stages = ready().stages
        for number, stage in enumerate(stages, 1):
            title = f"Computing {stage.title}"
            if len(stages) > 1:
                title += f", {number} of {len(stages)}"
            if rank_group.rank == 0:
                run.note_step(EPOCHS, Step(title))
            stage.run(threads, rank_group, _log, _reporter(run, title))
    except LincovError as error:
        run.note_failure(EPOCHS, str(error))
        _log(str(error))
        return 1
    if rank_group.rank == 0:
        VERIFIED.hand_on(run.verified)
    run.note_failure(EPOCHS, None)
    return 0


def _reporter(run: Run, title: str) -> Callable[[float, float], None]:
    """It notes how far a stage is. The first piece of work may compile, and sets no pace."""
    marks: list[tuple[float, float]] = []

    def reach(done: float, whole: float) -> None:
        if len(marks) < 2:
            marks.append((time.monotonic(), done))
        spent, gained = time.monotonic() - marks[-1][0], done - marks[-1][1]
        if gained > 0:
            run.note_headway(EPOCHS)
        left = max(whole - done, 0) * spent / gained if gained > 0 else None
        run.note_step(EPOCHS, Step(title, min(done / whole, 1), left))

    return reach


def _log(line: str) -> None:
    with suppress(OSError):  # the log may be on the disk that is full
        os.write(1, f"{line}\n".encode())


if __name__ == "__main__":
    this_run = Run(Path(sys.argv[1]))
    with this_run.marked("ranks", uuid.uuid4().hex), VERIFIED.during():
        VERIFIED.take_over(this_run.verified)
        failed = work(this_run, sys.argv[2])
    sys.exit(1 if failed else 0)
