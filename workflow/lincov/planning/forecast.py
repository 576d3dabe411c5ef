"""Forecast what a campaign will need, from a pilot."""

import math
from collections import ChainMap, Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lincov.analyses.campaign import Campaign
from lincov.analyses.mocks.choice import Choice, Seconds
from lincov.analyses.mocks.kinds import FactorisedRandoms, FullRandoms, SmallRandoms
from lincov.analyses.mocks.methods import infinite_kind, method_of
from lincov.errors import LincovError, about
from lincov.measuring.kind import CountKind
from lincov.measuring.workload import Workload
from lincov.planning.outlook import RebinningOutlook, outlooks
from lincov.planning.pilot import Pilot
from lincov.planning.recommendation import Advice, advice_on_length, recommend
from lincov.running.backlog import Backlog
from lincov.running.batch import DATA, JobLayout
from lincov.running.display.terminal import say
from lincov.running.layout import make_batches
from lincov.running.maker import Maker
from lincov.running.runs import Run
from lincov.sources.absent import absent_mocks
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.making import in_its_words
from lincov.sources.random_files import unpacked_bytes
from lincov.sources.subsurvey import Subsurvey

_TRIED = 5  # imported files. If none of them can be read, the settings are at fault.
_PILOT_SECONDS, _PILOT_MOCKS = 4.0, 2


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
    outlooks: list[RebinningOutlook]  # for the campaign's own mocks, at each rebinning
    clustered: bool  # the outlooks allow for the mocks' clustering
    jobs: int
    layout: JobLayout
    notes: tuple[str, ...]  # what was taken from the files, and warnings
    unusable_mocks: dict[int, str]  # missing ones, and those that the pilot could not read
    making: Need | None = None  # the mocks that mocks.make has still to make


def forecast(campaign: Campaign, layout: JobLayout) -> Forecast:
    """Over all subsurveys. The methods are compared in the first."""
    campaign.check()
    backlog, parts = Backlog.of(campaign, verify=False), list[Forecast]()
    maker = Maker.of(campaign.settings)
    making = _making(maker, backlog) if maker else None
    for workload in campaign.workloads:
        seconds = max(_PILOT_SECONDS / len(campaign.subsurveys), 0.5)
        try:
            parts.append(_of_subsurvey(workload, backlog, layout, seconds, advise=not parts))
        except LincovError as error:
            raise LincovError(in_its_words(workload.subsurvey.settings, str(error))) from None
    first, observed = parts[0], campaign.subsurveys[0].observed
    each = [
        (p, s) for p, s in zip(parts, campaign.subsurveys, strict=True) if s.observed == observed
    ]
    alike = [part for part, _ in each]
    return replace(
        first,
        making=making,
        points=sum(p.points for p, s in each if not s.settings.beside_xi),
        memory_mb=max(part.memory_mb for part in parts),
        **{key: _total(alike, key) for key in ("lc", "sample", "infinite")},
        **{key: _total(parts, key) for key in ("campaign", "remaining")},
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        unusable_mocks=dict(sorted(ChainMap(*(part.unusable_mocks for part in alike)).items())),
    )


def _making(maker: Maker, backlog: Backlog) -> Need:
    """The pilot needs two mocks. Any that are made for it are timed, and left for the run."""
    campaign, missing = backlog.campaign, backlog.missing(observed=False)
    if last := Run.latest(campaign.output):
        last.require_over()
    backlog.absent()  # raises for a file that the maker does not make
    there = [mock for mock in campaign.subsurveys[0].mocks if not maker.is_needed(mock)]
    needed = list(filter(maker.is_needed, missing))
    if len(there) + len(needed) < _PILOT_MOCKS:
        raise LincovError(
            f"A pilot needs two mocks. {len(missing)} are left to count, and the rest are deleted."
        )
    for mock in needed[: max(_PILOT_MOCKS - len(there), 0)]:
        say(f"Making mock {mock} with mocks.make, for the pilot.")
        with about(f"Mock {mock}"):
            maker.make(mock)
        there.append(needed.pop(0))
    size = sum(unpacked_bytes([Path(path)]) for path in maker.paths(there[0]))
    return Need(len(needed), (maker.core_seconds or 0) * len(needed) / 3600, size * len(needed))


def _total(parts: Sequence[Forecast], key: str) -> Any:
    """The subsurveys share their mocks."""
    needs = [getattr(part, key) for part in parts]
    if None in needs:
        return None
    hours, size = sum(need.core_hours for need in needs), sum(need.disk_bytes for need in needs)
    return Need(max(need.mocks for need in needs), hours, size)


def _of_subsurvey(
    workload: Workload, backlog: Backlog, layout: JobLayout, time: float, advise: bool
) -> Forecast:
    subsurvey, mocks = workload.subsurvey, workload.subsurvey.mocks
    if subsurvey.imported:
        return _of_imported(subsurvey, backlog, layout, advise)
    method = method_of(subsurvey)
    warnings = advice_on_length(subsurvey) if method else ()
    pilot = Pilot(workload, time)
    in_store, mean = backlog.in_stores[subsurvey], pilot.mean
    spent = cache(lambda kind: np.array(kind.forecast(pilot.costs)))

    # One job counts all regions and bins of its mocks, and another those of the data.
    sharing = len(backlog.workloads(subsurvey.observed))

    def need(
        count: int, files: Mapping[CountKind, int], jobs: int, if_lacking: bool = False
    ) -> Need:
        needed = [kind for kind, n in files.items() if n]
        once = sum((kind.shared_forecast(pilot.costs, if_lacking) for kind in needed), np.zeros(2))
        seconds, size = sum((files[kind] * spent(kind) for kind in needed), once)
        seconds += count * mean.data + jobs * layout.ranks * pilot.startup / sharing
        return Need(count, float(seconds) / 3600, int(size))

    def whole(*kinds: CountKind) -> Need:
        work = Workload(subsurvey, kinds)
        files = Counter(kind for mock in mocks for kind in work.kinds_of(mock))
        return need(len(mocks), files, len(make_batches([work], layout, mocks)))

    advice = Advice([], backlog.campaign.analyses[0].method_name, "", [], False)
    if method and advise:
        exact = None if pilot.hindrance else infinite_kind(subsurvey).forecast(pilot.costs)[0]
        small = 2 * subsurvey.randoms.ma * mean.per_m
        maker = Maker.of(backlog.campaign.settings)
        making = (maker and maker.core_seconds) or 0
        seconds = Seconds(mean.load + making, mean.data - mean.load, small, mean.per_m, exact)
        advice = recommend(method, pilot, seconds)
    reason = advice.reason
    if pilot.hindrance:
        reason += f" Infinite randoms cannot be used: {pilot.hindrance}."
    some_small = SmallRandoms(subsurvey, method.lc_fraction if method else 1)
    all_jobs, batches = len(make_batches([workload], layout, mocks)), backlog.batches(layout)
    its_jobs = sum((batch.name == DATA) == subsurvey.observed for batch in batches)
    files_lacking = {kind: in_store.files_lacking[kind.name] for kind in workload.kinds}
    at_full_m = None
    if math.isfinite(subsurvey.randoms.m):
        at_full_m = need(len(mocks), {FullRandoms(subsurvey): len(mocks)}, all_jobs)
    unusable = pilot.unusable.keys() - pilot.to_be_made
    held = sum(
        kind.extra_mb() for kind in workload.kinds if not isinstance(kind, FactorisedRandoms)
    )
    return Forecast(
        points=round(mean.points),
        pilot_mocks=len(pilot.measurements),
        pilot_share=1 / pilot.shares,
        memory_mb=math.ceil(pilot.peak_mb + held),
        lc=whole(SmallRandoms(subsurvey)),
        sample=at_full_m,
        infinite=None if pilot.hindrance else whole(infinite_kind(subsurvey), some_small),
        campaign=whole(*workload.kinds),
        remaining=need(len(in_store.missing), files_lacking, its_jobs, if_lacking=True),
        methods=advice.methods,
        recommended=advice.recommended,
        reason=reason,
        outlooks=advice.outlooks,
        clustered=advice.clustered,
        jobs=len(batches),
        layout=layout,
        notes=pilot.measurements[0].notes + warnings,
        unusable_mocks={m: pilot.unusable[m] for m in in_store.missing if m in unusable},
    )


def _of_imported(
    subsurvey: Subsurvey, backlog: Backlog, layout: JobLayout, advise: bool
) -> Forecast:
    """One mock is read, to refuse files that the settings do not describe."""
    source, method = subsurvey.source, method_of(subsurvey)
    assert isinstance(source, ImportedSource)
    unusable = absent_mocks(subsurvey, subsurvey.mocks)
    present, errors = [mock for mock in subsurvey.mocks if mock not in unusable], []
    for mock in present[:_TRIED]:
        try:
            first = source.measurement(mock, full=False)
            break
        except LincovError as error:
            unusable[mock] = str(error)
            errors.append(error)
    else:
        raise errors[0]
    nothing = Need(len(subsurvey.mocks), 0.0, 0)
    return Forecast(
        points=sum(first.points),
        pilot_mocks=0,
        pilot_share=0.0,
        memory_mb=0,
        lc=nothing,
        sample=None,
        infinite=None,
        campaign=nothing,
        remaining=Need(len(backlog.in_stores[subsurvey].missing), 0.0, 0),
        methods=[],
        recommended=backlog.campaign.analyses[0].method_name,
        reason="These mocks were measured by another code: there is nothing to count.",
        outlooks=outlooks(method, len(present), 0, None) if method and advise else [],
        clustered=False,
        jobs=len(backlog.batches(layout)),
        layout=layout,
        notes=first.notes,
        unusable_mocks=dict(sorted(unusable.items())),
    )
