"""How far a campaign has come. Only names and small records are read, so this is quick."""

import time
from dataclasses import dataclass

from lincov.campaign.config import Campaign
from lincov.campaign.epochs import epoch_progress
from lincov.campaign.methods import MAIN_KIND, Kind
from lincov.campaign.processes import Liveness
from lincov.campaign.runs import Run
from lincov.campaign.store import CountStore, Stock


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
    epochs: int | None = None  # of the integrals, where there are any

    def progress(self) -> str:
        text = f"{self.done} of {self.mocks} mocks counted"
        if self.mocks == 1:
            text = f"The survey is {'' if self.done else 'not yet '}counted"
        if self.epochs is not None and not self.mocks - self.done:
            text += f", and {self.epochs} epochs are stored"
        if self.full_mocks:
            text += f", {self.full_done} of {self.full_mocks} at full M"
        return text + (f", about {duration(self.seconds_left)} left" if self.seconds_left else "")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def work_left(campaign: Campaign, stock: Stock) -> float:
    """In units of one DD count."""
    return sum(files * campaign.cost(kind) for kind, files in stock.due.items())


def take_status(campaign: Campaign) -> Status:
    store = CountStore(campaign)
    stock, run = store.take_stock(verify=False), Run.latest(campaign.output)
    record = run.record if run else {}
    done = stock.files[MAIN_KIND[campaign.method]]
    epochs, enough = epoch_progress(campaign, verify=False)
    state = "counted" if enough and not stock.missing else "stopped" if done else "not started"
    running, failed, seconds_left = [], {}, None
    if run and record.get("store") == store.folder.name:
        running, owner = run.in_flight(), run.owner
        if running or (owner and Liveness()(owner) is not False):
            state = "running"
        elif stock.missing or not enough:
            state = "stopped"
        missing = set(stock.missing) - set(running)
        failed = {k: v for k, v in run.failures().items() if not k.isdigit() or int(k) in missing}
        left = work_left(campaign, stock)
        if 0 < left < record["work"]:
            # The store's folder was last changed by the last mock to finish.
            elapsed = store.folder.stat().st_mtime - record["started"]
            since = time.time() - record["started"] - elapsed if state == "running" else 0
            pace = elapsed / (record["work"] - left)
            seconds_left = max(left * pace - since, left * pace / 2) if elapsed > 0 else None
    counts = (
        len(campaign.mocks),
        sum(
            all(mock in stock.files[k] for k in campaign.kinds(mock) if k != Kind.FULL)
            for mock in done
        ),
        len(campaign.full_mocks),
        len(stock.files[Kind.FULL]),
    )
    return Status(
        state, *counts, running, failed, seconds_left, epochs if campaign.integrals else None
    )
