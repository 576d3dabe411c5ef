"""The blocks of all statistics in one region, in the regions combined, and in all redshift bins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.blocks.aggregate import of_pairs
from lincov.analyses.blocks.joining import of_bins
from lincov.analyses.blocks.measuring import blocks_of_mocks, stored_of, with_observed
from lincov.analyses.blocks.statistic import MockCounts, Statistic
from lincov.analyses.mocks.redshifts import Redshifts, effective_of_regions
from lincov.analyses.mocks.stored import MeasuredMocks
from lincov.analyses.mocks.suspects import findings_in
from lincov.analyses.suspects.notes import Notes
from lincov.analyses.suspects.screening import Finding, Screening
from lincov.errors import LincovError, warnings_in
from lincov.report.verdict import said_of
from lincov.results.result import Result
from lincov.store.counts import StoredCounts


@dataclass(frozen=True, eq=False)
class MockBlocks:
    by_statistic: list[list[Result]]  # the blocks of each one's variants
    pairs: MeasuredMocks  # the first statistic's again, with what its files say of the mocks
    effective_redshift: float | None = None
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
    effective = redshifts.effective if redshifts else None
    if apart:
        pairs = _with_findings(pairs, {name: region.pairs for name, region in apart.items()})
        fractions = [part.pairs.main[0].details["pair_fraction"][0] for part in apart.values()]
        effective = effective_of_regions([part.redshifts for part in apart.values()], fractions)
    data: list[MockCounts] = []
    by_statistic = [with_observed(pairs.blocks, first, in_stores, rebin, data.append)]
    for each in further:
        statistic, in_store = (
            each[0],
            stored_of(each, [region.subsurvey for region in each], in_stores),
        )
        counted = in_store.files[statistic.kinds(statistic.subsurvey)[0].name]
        mocks = [mock for mock in pairs.mocks.tolist() if mock in counted]
        if len(mocks) < 2:
            raise LincovError(
                f"Fewer than two mocks have the counts of {statistic.name}. "
                "`lincov run` counts them."
            )
        blocks, warnings = _blocks_and_warnings(statistic, in_store, mocks)
        new = (said_of(statistic.name, text) for text in warnings if text not in pairs.notes)
        pairs = replace(pairs, notes=(*pairs.notes, *new))
        by_statistic.append(with_observed(blocks, each, in_stores, None, data.append))
    pairs = replace(pairs, notes=(*pairs.notes, *_warnings_on_data(data)))
    return MockBlocks(by_statistic, pairs, effective, redshifts)


def _blocks_and_warnings(
    statistic: Statistic, in_store: StoredCounts, mocks: Sequence[int]
) -> tuple[list[Result], list[str]]:
    """Of a further statistic. wp has its own table of randoms, which may fail where xi's serves."""
    notes, kind = Notes(), statistic.kinds(statistic.subsurvey)[0].name
    blocks = blocks_of_mocks(statistic, in_store, mocks, None, lambda c: notes.add(c.files[kind]))
    return blocks, warnings_in(notes.said())


def _warnings_on_data(data: Sequence[MockCounts]) -> list[str]:
    """Their own section has those of the first file. The observed vector may be from another."""
    by_file = [warnings_in(file.notes) for counts in data for file in counts.files.values()]
    further = dict.fromkeys(text for texts in by_file for text in texts if text not in by_file[0])
    return [said_of("the data", text) for text in further]


def of_all_bins(bins: Mapping[str, MockBlocks]) -> MockBlocks:
    """One long vector for each mock that all bins have."""
    by_statistic = [
        [of_bins(dict(zip(bins, blocks, strict=True))) for blocks in zip(*variants, strict=True)]
        for variants in zip(*(part.by_statistic for part in bins.values()), strict=True)
    ]
    blocks, parts = tuple(by_statistic[0]), [part.pairs for part in bins.values()]
    points = np.sum([part.points[np.isin(part.mocks, blocks[0].mocks)] for part in parts], axis=0)
    return MockBlocks(by_statistic, MeasuredMocks(blocks, points))  # each bin has its own costs


def _with_findings(combined: MeasuredMocks, parts: Mapping[str, MeasuredMocks]) -> MeasuredMocks:
    """What was found against a mock in any region holds against it here."""
    rows = {int(mock): row for row, mock in enumerate(combined.mocks)}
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
    return replace(combined, screening=screening, paired=paired)
