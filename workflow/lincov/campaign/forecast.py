"""Time a small pilot, and forecast what a campaign will need."""

import math
import resource
import sys
import tempfile
import time
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign
from lincov.campaign.layout import Layout, make_batches, seconds_per_count
from lincov.campaign.measure import MockCounter
from lincov.campaign.measurement import Count, Measurement
from lincov.campaign.store import CountStore
from lincov.campaign.team import Alone
from lincov.errors import LincovError

_PILOT_SECONDS = 4.0
_PILOT_MOCKS = 20


class _Share(Alone):
    """One rank of an imagined team. The others' pairs are drawn, to give files their real size."""

    def __init__(self, size: int) -> None:
        self.size = size

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        return pairs if self.size == 1 else _scaled(pairs, self.size)


def _scaled(pairs: NDArray[Any], factor: float) -> NDArray[Any]:
    if pairs.dtype.kind == "f":
        return pairs * factor
    return np.random.default_rng(0).poisson(pairs * factor)


@dataclass(frozen=True)
class Need:
    mocks: int
    core_hours: float
    disk_bytes: int


@dataclass(frozen=True)
class Forecast:
    points: int
    pilot_mocks: int
    pilot_share: float  # of each mock's pairs
    memory_mb: int  # per rank
    lc: Need  # all mocks by LC alone
    sample: Need | None  # all mocks at full M alone; None for infinite M
    campaign: Need  # as configured: LC, and full M for some
    remaining: Need  # of that, what the store lacks
    jobs: int
    layout: Layout
    notes: tuple[str, ...]  # what was taken from the files, and warnings


@dataclass(frozen=True)
class _Pilot:
    """Of one mock: CPU seconds and bytes."""

    points: float
    data: float  # loading it, DD, and storing a file
    randoms: float  # for each random point per galaxy
    lc_bytes: float
    full_bytes: float
    notes: tuple[str, ...]


def _pilot(counter: MockCounter, mock: int, folder: Path) -> _Pilot:
    campaign, shares = counter.campaign, counter.team.size
    prepared = counter.prepare(mock)
    small = counter.small_counts(mock, prepared)
    if mock in campaign.full_mocks:  # refuses a file with too few randoms
        next(counter.draws(mock, prepared.data, counter.full_parts))
    start = time.process_time()
    counter.store.save(folder / "lc.h5", mock, replace(small, preview=np.empty((0, 3))))
    storing = time.process_time() - start
    more = min(campaign.randoms.m, 1e5) / campaign.randoms.ma
    counts = {
        name: Count(_scaled(count.pairs, more if "/" in name else 1), count.norm)
        for name, count in small.counts.items()
        if not name.startswith("randoms_2")
    }
    counter.store.save(folder / "full.h5", mock, Measurement(counts, small.points, small.cost))
    # The team's clock multiplies all work by its size, but only the counting is shared out.
    cost = small.cost
    serial = cost.total - cost.counting
    counting = cost.counting * (1 - 1 / campaign.randoms.lc_cost)
    randoms = counting + max(cost.randoms - counting, 0) / shares
    data = cost.counting + serial / shares - randoms + storing
    sizes = [(folder / name).stat().st_size for name in ("lc.h5", "full.h5")]
    return _Pilot(
        sum(small.points),
        data,
        randoms / (2 * campaign.randoms.ma),
        sizes[0],
        sizes[1],
        small.notes,
    )


def forecast(campaign: Campaign, layout: Layout) -> Forecast:
    """Nothing is stored. A large mock is read whole, and a share of its pairs is counted."""
    if campaign.imported:
        raise LincovError("These mocks were measured by another code: there is nothing to count.")
    randoms, mocks = campaign.randoms, campaign.source.mocks
    shares = math.ceil(
        randoms.lc_cost * seconds_per_count(campaign, indexing=False) / _PILOT_SECONDS
    )
    counter = MockCounter(campaign, 1, _Share(shares))
    # The first mock pays for what a rank does only once, such as setting up a lognormal grid.
    counter.counter.warm_up(weighted=False)
    startup = min(time.process_time(), 3.0)
    pilots: list[_Pilot] = []
    with tempfile.TemporaryDirectory() as folder:
        deadline = time.monotonic() + _PILOT_SECONDS
        while len(pilots) < min(_PILOT_MOCKS, len(mocks)) and (
            len(pilots) < 2 or time.monotonic() < deadline
        ):
            pilots.append(_pilot(counter, mocks[len(pilots)], Path(folder)))
    points, data, per_m, lc_bytes, full_bytes = np.mean(
        [astuple(p)[:-1] for p in pilots[1:]], axis=0
    )
    startup += max(pilots[0].data - data, 0)
    lc_seconds, full_seconds = data + 2 * randoms.ma * per_m, randoms.m * per_m

    def need(lc: int, full: int, jobs: int) -> Need:
        seconds = lc * lc_seconds + (full and full * full_seconds) + jobs * layout.ranks * startup
        return Need(max(lc, full), float(seconds) / 3600, int(lc * lc_bytes + full * full_bytes))

    stock, count, full = (
        CountStore(campaign).take_stock(verify=False),
        len(mocks),
        len(campaign.full_mocks),
    )
    jobs, left = (len(make_batches(campaign, layout, due)) for due in (mocks, stock.missing))
    alone = replace(campaign, randoms=replace(randoms, full_count=0))
    lc = need(count, 0, len(make_batches(alone, layout, mocks)))
    sample = None
    if math.isfinite(randoms.m):
        extra = count * (randoms.m - 2 * randoms.ma) * per_m / 3600
        sample = Need(count, lc.core_hours + float(extra), int(count * full_bytes))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    remaining = need(count - len(stock.lc), full - len(stock.full), left)
    return Forecast(
        points=round(points),
        pilot_mocks=len(pilots),
        pilot_share=1 / shares,
        memory_mb=math.ceil(peak / 1e6),
        lc=lc,
        sample=sample,
        campaign=need(count, full, jobs),
        remaining=replace(remaining, mocks=len(stock.missing)),
        jobs=left,
        layout=layout,
        notes=pilots[0].notes,
    )
