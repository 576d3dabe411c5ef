"""The mocks' vectors of several regions combined, and of several redshift bins side by side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.aggregate import aggregate
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.redshifts import effective_of_regions
from lincov.analyses.mocks.suspects import findings_in
from lincov.analyses.mocks.vectors import MockVectors, Vectors
from lincov.analyses.suspects.screening import Finding, Screening
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.store.combined import CombinedStock


def of_regions(
    method: Method, stock: CombinedStock, regions: Mapping[str, MockVectors]
) -> MockVectors:
    """What was found against a mock in any region holds against it here."""
    found = aggregate(method, stock, screened=False)
    rows = {int(mock): row for row, mock in enumerate(found.mocks)}
    findings, mismatches, doubts = list[Finding](), list[str](), list[str]()
    for name, own in regions.items():
        against = [(int(own.mocks[row]), reason) for row, reason in findings_in(own)]
        findings += [(rows[mock], f"in {name}, {why}") for mock, why in against if mock in rows]
        mismatches += [f"in {name}, {text}" for text in own.screening.mismatches]
        doubts += [f"in {name}, {text}" for text in own.screening.doubts]
    parts = list(regions.values())
    profiled = min(own.screening.profiled for own in parts)
    sizes = np.array([own.points[:, 0].mean() for own in parts])
    fractions = [own.main[0].pair_fraction[0] for own in parts]
    return replace(
        found,
        screening=Screening(tuple(findings), tuple(mismatches), tuple(doubts), profiled),
        effective_redshift=effective_of_regions([own.redshifts for own in parts], fractions),
        paired=float(sizes @ sizes / sizes.sum() ** 2) if sizes.all() else 1.0,
    )


def of_redshift_bins(bins: Mapping[str, MockVectors]) -> MockVectors:
    """One long vector for each mock that all bins have."""
    parts = list(bins.values())
    mocks = reduce(np.intersect1d, [own.mocks for own in parts])
    if len(mocks) < 2:
        raise LincovError("fewer than 2 mocks are counted in all bins. `lincov run` counts them.")
    vectors = [_joined(bins, k, mocks) for k in range(len(parts[0].vectors))]
    points = sum(own.points[np.isin(own.mocks, mocks)] for own in parts)
    empty = np.empty((0, 4))
    return MockVectors(
        mocks, np.asarray(points), empty, empty, np.empty((0, 3)), (), tuple(vectors)
    )


def _joined(bins: Mapping[str, MockVectors], k: int, mocks: NDArray[np.int64]) -> Vectors:
    parts = [(own.mocks, own.vectors[k]) for own in bins.values()]

    def side_by_side(name: str, rows: str | None) -> tuple[Floats, NDArray[np.int64]]:
        """``rows`` names the rows that this array has, if it does not have all."""
        have = [numbers[getattr(own, rows)] if rows else numbers for numbers, own in parts]
        common = reduce(np.intersect1d, [mocks, *have])
        blocks = [
            getattr(own, name)[np.isin(h, common)] for h, (_, own) in zip(have, parts, strict=True)
        ]
        return np.hstack(blocks), np.searchsorted(mocks, common)

    first = parts[0][1]
    small = None if first.exact is None else "lc_rows"
    (xi1, lc_rows), (xi2, _), (xi12, _) = (side_by_side(n, small) for n in ("xi1", "xi2", "xi12"))
    full, full_rows = side_by_side("full", "full_rows")
    labels = tuple(f"{name}:{label}" for name in bins for label in first.statistic.labels)
    return replace(
        first,
        statistic=replace(first.statistic, labels=labels),
        xi1=xi1,
        xi2=xi2,
        xi12=xi12,
        full=full,
        full_rows=full_rows,
        pair_fraction=np.concatenate([own.pair_fraction for _, own in parts]),
        exact=side_by_side("exact", None)[0] if small else None,
        lc_rows=lc_rows if small else None,
        table_noise=None if first.table_noise is None else side_by_side("table_noise", None)[0],
    )
