"""The blocks of all statistics in one region, in the regions combined, and in all redshift bins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.blocks.aggregate import of_pairs
from lincov.analyses.blocks.joining import of_bins
from lincov.analyses.blocks.measuring import blocks_of_mocks, stored_of, with_observed
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.redshifts import Redshifts, effective_of_regions
from lincov.analyses.mocks.stored import facts_of, vectors_in
from lincov.analyses.mocks.suspects import findings_in
from lincov.analyses.suspects.screening import Finding, Screening
from lincov.errors import LincovError
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import Plain


@dataclass(frozen=True, eq=False)
class MockBlocks:
    by_statistic: list[list[Result]]  # the blocks of each one's variants
    pairs: Results  # the first statistic's again, with what its files say of the mocks
    redshifts: Redshifts | None = None


def of_one_bin(
    regions: Sequence[Sequence[Statistic]],
    in_stores: AllStoredCounts,
    rebin: int | None,
    apart: Mapping[str, MockBlocks],
) -> MockBlocks:
    """From each region's statistics. A combination has what they give ``apart``, by name."""
    first, *further = zip(*regions, strict=True)
    in_store = stored_of(first, [statistic.subsurvey for statistic in first], in_stores)
    pairs, redshifts = of_pairs(first[0].method, in_store, rebin, screened=not apart)
    if apart:
        pairs = _with_findings(pairs, apart)
    by_statistic = [with_observed(pairs.items, first, in_stores, rebin)]
    for each in further:
        statistic, in_store = (
            each[0],
            stored_of(each, [region.subsurvey for region in each], in_stores),
        )
        counted = in_store.files[statistic.kinds(statistic.subsurvey)[0].name]
        mocks = [mock for mock in pairs.items[0].mocks.tolist() if mock in counted]
        if len(mocks) < 2:
            raise LincovError(
                f"Fewer than two mocks have the counts of {statistic.name}. "
                "`lincov run` counts them."
            )
        blocks = blocks_of_mocks(statistic, in_store, mocks, None)
        by_statistic.append(with_observed(blocks, each, in_stores, None))
    return MockBlocks(by_statistic, pairs, redshifts)


def of_all_bins(method: Method, bins: Mapping[str, MockBlocks]) -> MockBlocks:
    """One long vector for each mock that all bins have."""
    by_statistic = [
        [of_bins(dict(zip(bins, blocks, strict=True))) for blocks in zip(*variants, strict=True)]
        for variants in zip(*(part.by_statistic for part in bins.values()), strict=True)
    ]
    blocks, parts = by_statistic[0], [vectors_in(part.pairs) for part in bins.values()]
    points = sum(part.points[np.isin(part.mocks, blocks[0].mocks)] for part in parts)
    details: Plain = {"campaign/mocks": blocks[0].mocks, "campaign/points": points}
    for name, width in ("lc_cost", 4), ("full_cost", 4), ("preview", 3):  # each bin has its own
        details[f"campaign/{name}"] = np.empty((0, width))
    return MockBlocks(by_statistic, Results(tuple(blocks), None, details, facts_of(method, blocks)))


def _with_findings(combined: Results, regions: Mapping[str, MockBlocks]) -> Results:
    """What was found against a mock in any region holds against it here."""
    rows = {int(mock): row for row, mock in enumerate(combined.items[0].mocks)}
    parts = {name: vectors_in(region.pairs) for name, region in regions.items()}
    findings, mismatches, slight = list[Finding](), list[str](), list[str]()
    for name, part in parts.items():
        against = [(int(part.mocks[row]), reason) for row, reason in findings_in(part)]
        findings += [(rows[mock], f"in {name}, {why}") for mock, why in against if mock in rows]
        mismatches += [f"in {name}, {text}" for text in part.screening.mismatches]
        slight += [f"in {name}, {text}" for text in part.screening.slight_mismatches]
    profiled = min(part.screening.profiled for part in parts.values())
    screening = Screening(tuple(findings), tuple(mismatches), tuple(slight), profiled)
    sizes = np.array([part.points[:, 0].mean() for part in parts.values()])
    paired = float(sizes @ sizes / sizes.sum() ** 2) if sizes.all() else 1.0
    fractions = [part.main[0].pair_fraction[0] for part in parts.values()]
    redshift = effective_of_regions([region.redshifts for region in regions.values()], fractions)
    return replace(
        combined,
        items=tuple(replace(block, effective_redshift=redshift) for block in combined),
        facts={**combined.facts, "screening": screening.to_json(), "paired": paired},
    )
