"""Time a small pilot, and forecast what a campaign will need."""

import math
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.absent import absent_mocks
from lincov.campaign.choice import Choice, Seconds
from lincov.campaign.config import Campaign
from lincov.campaign.empty_bins import EmptyBins
from lincov.campaign.exact_randoms import obstacle
from lincov.campaign.layout import Layout, make_batches, memory_mb, seconds_per_count
from lincov.campaign.measure import MockCounter, Prepared
from lincov.campaign.measurement import Count, Measurement
from lincov.campaign.methods import Kind
from lincov.campaign.preflight import advice_on_length, check_before_counting
from lincov.campaign.recommendation import recommend
from lincov.campaign.store import CountStore
from lincov.campaign.team import Alone
from lincov.campaign.three_point_section import Triplets
from lincov.campaign.triplet_counts import time_triplets
from lincov.errors import LincovError

_PILOT_SECONDS = 4.0
_PILOT_MOCKS = 20
_MOST_UNREADABLE = 5  # so many, and none that can be read, are no accident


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
    infinite: Need | None  # all mocks by infinite randoms alone; None where that cannot be used
    campaign: Need  # as configured
    remaining: Need  # of that, what the store lacks
    methods: list[Choice]  # each for analysis.accuracy, at the finest rebinning
    recommended: str
    reason: str
    jobs: int
    layout: Layout
    notes: tuple[str, ...]  # what was taken from the files, and warnings
    unusable_mocks: dict[int, str]  # missing ones, and those that the pilot could not read


@dataclass(frozen=True)
class _Pilot:
    """Of one mock: CPU seconds and bytes."""

    points: float
    data: float  # loading it, DD, and storing a file
    randoms: float  # for each random point per galaxy
    load: float  # the part of ``data`` that is reading or generating
    exact: float
    lc_bytes: float
    full_bytes: float
    exact_bytes: float


def _pilot(
    counter: MockCounter, mock: int, prepared: Prepared, folder: Path, exact: bool
) -> tuple[_Pilot, Measurement]:
    campaign, shares = counter.campaign, counter.team.size
    base = replace(counter.data_counts(prepared), preview=np.empty((0, 3)))
    small = counter.random_counts(Kind.LC, mock, prepared.data, base)
    if mock in campaign.full_mocks:  # refuses a file with too few randoms
        next(counter.draws(mock, prepared.data, counter.full_parts))

    def size_of(measurement: Measurement) -> int:
        counter.store.save(folder / "pilot.h5", mock, measurement)
        return (folder / "pilot.h5").stat().st_size

    start = time.process_time()
    lc_bytes = size_of(small)
    storing = time.process_time() - start
    more = min(campaign.randoms.m, 1e5) / campaign.randoms.ma
    counts = {
        name: Count(_scaled(count.pairs, more if "/" in name else 1), count.norm)
        for name, count in small.counts.items()
        if not name.startswith("randoms_2")
    }
    infinite = counter.random_counts(Kind.EXACT, mock, prepared.data, base) if exact else base
    # The team's clock multiplies all work by its size, but only the counting is shared out.
    cost = small.cost
    serial = cost.total - cost.counting
    counting = cost.counting * (1 - 1 / campaign.randoms.lc_cost)
    randoms = counting + max(cost.randoms - counting, 0) / shares
    pilot = _Pilot(
        points=sum(small.points),
        data=cost.counting + serial / shares - randoms + storing,
        randoms=randoms / (2 * campaign.randoms.ma),
        load=cost.load / shares,
        exact=infinite.cost.randoms / shares,
        lc_bytes=lc_bytes,
        full_bytes=size_of(Measurement(counts, small.points, small.cost)),
        exact_bytes=size_of(infinite),
    )
    return pilot, small


def _readable_mocks(
    counter: MockCounter, unusable: dict[int, str]
) -> Iterator[tuple[int, Prepared]]:
    """The mocks in turn, over and over. One that cannot be read is added to ``unusable``."""
    mocks, errors, any_read = counter.campaign.mocks, [], False
    for mock in cycle(mocks):
        if mock in unusable:
            continue
        try:
            prepared = counter.prepare(mock)
        except LincovError as error:
            unusable[mock] = str(error)
            errors.append(error)
            hopeless = len(errors) >= _MOST_UNREADABLE and not any_read
            if hopeless or len(mocks) - len(unusable) < min(2, len(mocks)):
                raise errors[0] from None
        else:
            any_read = True
            yield mock, prepared
            del prepared


def _refuse_empty_bins(campaign: Campaign, mock: int, small: Measurement, shares: int) -> None:
    """The pilot's random pairs are the run's own, unless it counted a share or another kind."""
    empty, finest = EmptyBins(campaign), campaign.analysis.rebinnings[0]
    groups = ("randoms_1", "randoms_2")
    rrs = [small.terms(group, *pair).rr for group in groups for pair in campaign.tracer_pairs]
    certain = shares == 1 and Kind.LC in campaign.kinds(mock)
    # More randoms would fill the smallest bins, but not those beyond the survey's size.
    out_of_reach = not any((finest.add(rr)[-1] > 0).all() for rr in rrs)
    if certain or out_of_reach:
        empty.look_at(rrs)
        empty.refuse(1)


def forecast(campaign: Campaign, layout: Layout) -> Forecast:
    """Nothing is stored. A large mock is read whole, and a share of its pairs is counted."""
    check_before_counting(campaign)
    unusable = absent_mocks(campaign, campaign.mocks)
    if campaign.imported:
        lines = [f"mock {mock}: {reason}" for mock, reason in list(unusable.items())[:_PILOT_MOCKS]]
        lines.append("These mocks were measured by another code: there is nothing to count.")
        raise LincovError("\n".join(lines))
    advice = advice_on_length(campaign)
    randoms, mocks = campaign.randoms, campaign.mocks
    shares = math.ceil(
        randoms.lc_cost * seconds_per_count(campaign, indexing=False) / _PILOT_SECONDS
    )
    counter = MockCounter(campaign, 1, _Share(shares))
    # The first mock pays for what a rank does only once, such as setting up a lognormal grid.
    counter.counter.warm_up(weighted=False)
    startup = min(time.process_time(), 3.0)
    hindrance = "there are no mocks" if "data" in campaign.settings else obstacle(campaign)
    pilots: list[tuple[_Pilot, Measurement]] = []
    if campaign.method == "infinite":
        counter.exact_randoms(None)
    readable = _readable_mocks(counter, unusable)
    with tempfile.TemporaryDirectory() as folder:
        deadline = time.monotonic() + _PILOT_SECONDS
        while len(pilots) < min(_PILOT_MOCKS, max(len(mocks), 2)) and (
            len(pilots) < 2 or time.monotonic() < deadline
        ):
            mock, prepared = next(readable)
            pilots.append(
                _pilot(counter, mock, prepared, Path(folder), campaign.method == "infinite")
            )
            _refuse_empty_bins(campaign, mock, pilots[-1][1], shares)
            del prepared  # or two mocks would be in memory at once
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        mean = _Pilot(*np.mean([astuple(pilot) for pilot, _ in pilots[1:]], axis=0).tolist())
        if not hindrance and campaign.method != "infinite":  # apart, so that its memory is too
            hindrance = "; ".join(counter.exact_randoms(None))
            last, _ = _pilot(counter, mock, counter.prepare(mock), Path(folder), exact=True)
            mean = replace(mean, exact=last.exact, exact_bytes=last.exact_bytes)
    startup += max(pilots[0][0].data - mean.data, 0)
    spent = {
        Kind.LC: (2 * randoms.ma * mean.randoms, mean.lc_bytes),
        Kind.FULL: (randoms.m * mean.randoms, mean.full_bytes),
        Kind.REGIONS: (randoms.m * mean.randoms, 100 * mean.full_bytes),
        Kind.EXACT: (mean.exact, mean.exact_bytes),
        Kind.STUDY: (campaign.cost(Kind.STUDY) / randoms.cost(1) * mean.randoms, mean.lc_bytes),
        Kind.TRIPLETS: time_triplets(campaign, _PILOT_SECONDS, mean.lc_bytes / 5),
    }

    def need(count: int, files: Counter[Kind], jobs: int) -> Need:
        seconds, size = sum((n * np.array(spent[kind]) for kind, n in files.items()), np.zeros(2))
        seconds += count * mean.data + jobs * layout.ranks * startup
        return Need(count, float(seconds) / 3600, int(size))

    def whole(method: str, full_count: int, triplets: Triplets | None = None) -> Need:
        settings, sizes = (
            campaign.settings | {"method": method},
            replace(randoms, full_count=full_count),
        )
        other = replace(campaign, settings=settings, randoms=sizes, triplets=triplets)
        files = Counter(kind for mock in mocks for kind in other.kinds(mock))
        return need(len(mocks), files, len(make_batches(other, layout, mocks)))

    stock = CountStore(campaign).take_stock(verify=False)
    left, jobs = (len(make_batches(campaign, layout, due)) for due in (stock.missing, mocks))
    exact = None if hindrance else mean.exact
    seconds = Seconds(mean.load, mean.data - mean.load, spent[Kind.LC][0], mean.randoms, exact)
    methods, recommended, reason = list[Choice](), campaign.method, ""
    if campaign.method in ("lc", "infinite"):
        methods, recommended, reason = recommend(
            campaign, [m for m in mocks if m not in unusable], [m for _, m in pilots], seconds
        )
    return Forecast(
        points=round(mean.points),
        pilot_mocks=len(pilots),
        pilot_share=1 / shares,
        memory_mb=math.ceil(
            max(
                peak * (1 if sys.platform == "darwin" else 1024) / 1e6,
                memory_mb(campaign, mock) * bool(campaign.treatments),
            )
        ),
        lc=whole("lc", 0),
        sample=need(len(mocks), Counter({Kind.FULL: len(mocks)}), jobs)
        if math.isfinite(randoms.m)
        else None,
        infinite=None if hindrance else whole("infinite", 0),
        campaign=whole(campaign.method, randoms.full_count, campaign.triplets),
        remaining=need(len(stock.missing), stock.due, left),
        methods=methods,
        recommended=recommended,
        reason=reason + f" Infinite randoms cannot be used: {hindrance}." * bool(hindrance),
        jobs=left,
        layout=layout,
        notes=pilots[0][1].notes + advice,
        unusable_mocks={mock: unusable[mock] for mock in stock.missing if mock in unusable},
    )
