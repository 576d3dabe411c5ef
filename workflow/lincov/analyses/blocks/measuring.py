"""From stored counts to blocks, one mock at a time. A block is a Result without covariances."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.analysis import NOT_COUNTED, AllStoredCounts
from lincov.analyses.blocks.joining import require_lc_counts
from lincov.analyses.blocks.statistic import Counts, MockCounts, Statistic
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.results.measurements import OFFSET, MockRows, Rows
from lincov.results.result import Result
from lincov.results.results import within
from lincov.sources.subsurvey import Subsurvey
from lincov.store.combined import CombinedCounts
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Measurement


def stored_of(
    regions: Sequence[Statistic], subsurveys: Sequence[Subsurvey], in_stores: AllStoredCounts
) -> StoredCounts:
    """Of the same statistic in each region, for its mocks or for their data."""
    each = zip(regions, subsurveys, strict=True)
    views = [statistic.view(subsurvey, in_stores[subsurvey]) for statistic, subsurvey in each]
    return CombinedCounts(views, regions[0].order) if len(views) > 1 else views[0]


def blocks_of_mocks(
    statistic: Statistic,
    in_store: StoredCounts,
    mocks: Sequence[int],
    rebin: int | None,
    watch: Callable[[MockCounts], None] | None = None,
) -> list[Result]:
    """One for each variant. Memory grows with the vectors only: one mock's counts are held."""
    details: dict[str, Floats] = {}
    variants, blocks = statistic.variants(rebin), []
    stored = _stored(statistic, statistic.subsurvey, in_store, mocks, watch)
    checked = statistic.checked(statistic.subsurvey, stored, rebin, details)
    for variant, rows in zip(variants, _rows(variants, statistic.subsurvey, checked), strict=True):
        require_lc_counts(MockRows(rows), variant.name)
        if "table_noise" in rows:  # so far the vector from half of the table
            noise = rows["table_noise"].values - rows["exact"].values
            rows["table_noise"] = replace(rows["table_noise"], values=noise)
        of_variant = within(f"{variant.group}/", details)
        if "exact" in rows and statistic.method.has_offset:
            of_variant[OFFSET] = MockRows(rows).exact_less_counted().mean(axis=0)
            rows["exact"] = replace(rows["exact"], values=rows["exact"].values - of_variant[OFFSET])
        rows.setdefault("full", Rows(np.empty(0, np.int64), next(iter(rows.values())).values[:0]))
        measurements = MockRows(rows, ma=statistic.ma)
        if measurements.method != "sample":
            measurements = replace(measurements, m=statistic.m)
        best = measurements.best
        block = Result(
            statistic=variant.name,
            rebin=variant.rebin,
            separation=variant.separation,
            components=variant.described(of_variant),
            covariances={},
            estimate=measurements.method,
            mocks=best.mocks,
            samples=best.values,
            mean=best.values.mean(axis=0),
            quantity=variant.quantity,
            group=variant.group,
            details=of_variant,
            measurements=measurements,
        )
        blocks.append(block)
    return blocks


def with_observed(
    blocks: Sequence[Result],
    regions: Sequence[Statistic],
    in_stores: AllStoredCounts,
    rebin: int | None,
    watch: Callable[[MockCounts], None],
) -> list[Result]:
    """Where there are data and yet no vector of them, the fact `no_observed` says why."""
    statistic = regions[0]
    data = [subsurvey for region in regions if (subsurvey := region.data_among(in_stores))]
    if not data:
        return list(blocks)
    kinds = statistic.kinds(data[0])
    if not kinds or not all(
        in_stores[subsurvey].files[kind.name] for subsurvey in data for kind in kinds
    ):
        reason = NOT_COUNTED if kinds else "The data cannot be counted with infinite randoms."
        return [replace(block, facts={"no_observed": reason}) for block in blocks]
    stored = _stored(statistic, data[0], stored_of(regions, data, in_stores), [0], watch)
    found = _rows(statistic.variants(rebin), data[0], statistic.checked(data[0], stored, rebin, {}))
    complete = []
    for block, rows in zip(blocks, found, strict=True):
        observed = rows.pop("observed").values[0]
        further = {f"samples/{name}": row.values[0] for name, row in rows.items()}
        complete.append(replace(block, observed=observed, details={**block.details, **further}))
    return complete


def _stored(
    statistic: Statistic,
    subsurvey: Subsurvey,
    in_store: StoredCounts,
    mocks: Sequence[int],
    watch: Callable[[MockCounts], None] | None = None,
) -> Iterator[MockCounts]:
    counting, kinds = (
        statistic.counting(subsurvey),
        [kind.name for kind in statistic.kinds(subsurvey)],
    )
    for mock in mocks:
        files = {kind: in_store.load(kind, mock) for kind in kinds if mock in in_store.files[kind]}
        rows = {
            row: _pooled(files[kind.name], groups)
            for row, (kind, groups) in counting.items()
            if kind.name in files
        }
        counts = MockCounts(mock, files, rows)
        if watch:
            watch(counts)
        yield counts


def _pooled(found: Measurement, groups: Sequence[str]) -> Counts:
    """Those that involve no randoms, and the mean of the others over these groups."""
    counts = {name: c.pairs / c.norm for name, c in found.counts.items() if "/" not in name}
    for name in within(f"{groups[0]}/", found.counts):
        each = [found.counts[f"{group}/{name}"] for group in groups]
        counts[name] = np.asarray(sum(count.pairs / count.norm for count in each) / len(each))
    return counts


def _rows(
    variants: Sequence[Statistic], subsurvey: Subsurvey, mocks: Iterable[MockCounts]
) -> list[dict[str, Rows]]:
    names = variants[0].counting(subsurvey)
    numbers: dict[str, list[int]] = {name: [] for name in names}
    vectors = [{name: list[Floats]() for name in names} for _ in variants]
    for found in mocks:
        for name, counts in found.rows.items():
            numbers[name].append(found.mock)
            for variant, rows in zip(variants, vectors, strict=True):
                rows[name].append(variant.vector(counts))
                if not np.isfinite(rows[name][-1]).all():
                    who = "The data" if subsurvey.observed else f"Mock {found.mock}"
                    raise LincovError(f"{who}: {variant.name} is not finite in every bin.")
    sizes = [sum(component.size for component in variant.components) for variant in variants]
    return [
        {
            name: Rows(np.array(has, np.int64), np.array(rows[name], float).reshape(len(has), size))
            for name, has in numbers.items()
        }
        for rows, size in zip(vectors, sizes, strict=True)
    ]
