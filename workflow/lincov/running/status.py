"""How far a campaign has come. Only names and small records are read, so this is quick."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lincov.analyses.campaign import Campaign
from lincov.running.backlog import Backlog
from lincov.running.processes import Liveness
from lincov.running.runs import Run


@dataclass(frozen=True)
class Status:
    state: str  # not started, running, stopped or counted
    mocks: int
    done: int
    full_mocks: int
    full_done: int
    running: list[int]
    failed: dict[str, str]  # the reason, by mock number or by the step that failed
    seconds_left: float | None  # at the pace of the current run, or of the last
    epochs: int | None = None  # of the stages, where there are any
    subject: str = "mock"  # as Analysis.subject

    def progress(self) -> str:
        text = f"{self.done} of {self.mocks} mocks counted"
        if self.mocks == 1:
            text = f"The {self.subject} is {'' if self.done else 'not yet '}counted"
        if self.epochs is not None and self.done == self.mocks:
            text += f", and {self.epochs} epochs are stored"
        if self.full_mocks:
            text += f", {self.full_done} of {self.full_mocks} at full M"
        return text + (f", about {duration(self.seconds_left)} left" if self.seconds_left else "")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def status_of(backlog: Backlog) -> Status:
    campaign = backlog.campaign
    run = Run.latest(campaign.output)
    record, subsurvey = run.record if run else {}, campaign.subsurveys[0]
    begun = any(
        paths for in_store in backlog.in_stores.values() for paths in in_store.files.values()
    )
    progress = [stage.progress(verify=False) for stage in campaign.stages]
    enough = all(enough for _, enough in progress)
    state = "stopped" if begun else "not started"
    if enough and not backlog.anything:
        state = "counted"
    running, failed, seconds_left = [], {}, None
    if run and record.get("store") == campaign.stores:
        running, owner = run.in_flight(), run.owner
        if running or (owner and Liveness()(owner) is not False):
            state = "running"
        elif backlog.anything or not enough:
            state = "stopped"
        missing = set(backlog.missing(observed=False)) - set(running)
        failed = {k: v for k, v in run.failures().items() if not k.isdigit() or int(k) in missing}
        left = backlog.work
        if 0 < left < record["work"]:
            # The store's folder was last changed by the last mock to finish.
            folders = [s.store.folder for s in campaign.subsurveys if s.store.folder.exists()]
            elapsed = max(folder.stat().st_mtime for folder in folders) - record["started"]
            since = time.time() - record["started"] - elapsed if state == "running" else 0
            pace = elapsed / (record["work"] - left)
            seconds_left = max(left * pace - since, left * pace / 2) if elapsed > 0 else None
    return Status(
        state=state,
        mocks=len(subsurvey.mocks),
        done=_count(backlog, subsurvey.mocks, reference=False),
        full_mocks=len(subsurvey.full_mocks),
        full_done=_count(backlog, subsurvey.full_mocks, reference=True),
        running=running,
        failed=failed,
        seconds_left=seconds_left,
        epochs=sum(epochs for epochs, _ in progress) if progress else None,
        subject=campaign.analyses[0].subject,
    )


def store_folders(campaign: Campaign) -> list[Path]:
    return list(
        dict.fromkeys(subsurvey.store.folder.absolute() for subsurvey in campaign.subsurveys)
    )


def where_it_looked(campaign: Campaign, file: Path) -> list[str]:
    """In lines, with the likely reason if nothing is there. ``file`` is the campaign's."""
    output, folders = campaign.output, store_folders(campaign)
    counts = folders[0].parent
    place = folders[0] if len(folders) == 1 else f"{len(folders)} folders of {counts}"
    lines = [f"Looked for counts in {place}"]
    if not output.exists():
        lines.append(f"The folder {output.absolute()} does not exist.")
        if (beside := file.absolute().parent / output).is_dir():
            lines.append(
                f"There is {beside}. Paths start from the working directory, so run lincov in "
                f"{file.absolute().parent}."
            )
    elif not any(folder.exists() for folder in folders) and any(counts.glob("*/*.h5")):
        lines.append(f"{counts} has only counts of other settings.")
    return lines


def _count(backlog: Backlog, mocks: Sequence[int], reference: bool) -> int:
    """How many of the ``mocks`` have all the files of the reference, or all the others."""
    workloads = backlog.workloads(backlog.campaign.subsurveys[0].observed)
    return sum(
        all(
            mock in backlog.in_stores[work.subsurvey].files[kind.name]
            for work in workloads
            for kind in work.kinds_of(mock)
            if kind.is_reference == reference
        )
        for mock in mocks
    )
