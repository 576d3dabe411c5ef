"""The mocks of a campaign that look broken, each with the reason and its effect."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign
from lincov.campaign.results import Results
from lincov.campaign.screening import Finding
from lincov.covariance.outliers import odd_values, outlying_vectors, variance_excess
from lincov.estimators.landy_szalay import Floats

_FEWEST_PAIRS = 30  # with fewer in a bin, sound mocks have far outliers there


@dataclass(frozen=True)
class Suspect:
    mock: int
    file: str | None  # None for a generated mock
    reason: str
    variance_change: float | None  # the largest relative one that it makes, among the sound mocks


@dataclass(frozen=True)
class Suspects:
    mocks: tuple[Suspect, ...] = ()
    variance_change: float | None = None  # that they make together


def suspects_in(campaign: Campaign, results: Results) -> Suspects:
    return named(campaign, results.mocks, results.main[0].of_all, findings_in(results))


def findings_in(results: Results) -> list[Finding]:
    outlying: dict[int, str] = {}
    for vectors in results.main:
        filled = well_filled(vectors.pair_fraction, results.points)
        columns = np.tile(filled, vectors.of_all.shape[1] // len(filled))
        outlying = dict(outliers(vectors.of_all[:, columns], "xi")) | outlying
        for k, reason in outliers(vectors.full[:, columns], "xi at full M"):
            outlying.setdefault(int(vectors.full_rows[k]), reason)
    return [*results.screening.findings, *odd_sizes(results.points), *outlying.items()]


def well_filled(pair_fraction: Floats, points: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The separations that hold enough pairs. Tables of xi do not say, so all of theirs."""
    fewest = float(np.median(points, axis=0).min())
    pairs = pair_fraction.sum(axis=2).min(axis=0) * fewest**2 / 2
    return np.asarray((pairs >= _FEWEST_PAIRS) | (fewest == 0))


def outliers(vectors: Floats, name: str) -> Iterator[Finding]:
    return described(outlying_vectors(vectors), name)


def described(outlying: dict[int, float], name: str) -> Iterator[Finding]:
    for row, ratio in outlying.items():
        yield row, f"its {name} lies {ratio:,.1f} times as far from the others as is usual"


def odd_sizes(points: NDArray[np.int64]) -> Iterator[Finding]:
    """``points`` is (mocks, tracers). It is 0 where it is not known."""
    for tracer, sizes in enumerate(points.T):
        if (usual := float(np.median(sizes))) > 0:
            of = f"tracer {tracer + 1}: " if points.shape[1] > 1 else ""
            for row in odd_values(sizes.astype(np.float64), max(usual**-0.5, 0.002)):
                yield row, f"{of}it has {sizes[row]:,} points, where {usual:,.0f} are usual"


def named(
    campaign: Campaign, mocks: NDArray[np.int64], vectors: Floats, findings: Sequence[Finding]
) -> Suspects:
    """``mocks`` and ``vectors`` have the rows that the findings refer to."""
    reasons = defaultdict(list)
    for row, reason in findings:
        reasons[row].append(reason)
    if not reasons:
        return Suspects()
    rows = np.arange(len(mocks))
    sound = ~np.isin(rows, list(reasons))
    found = tuple(
        Suspect(
            int(mocks[row]),
            file_of(campaign, int(mocks[row])),
            "; ".join(reasons[row]),
            variance_excess(vectors, sound, rows == row),
        )
        for row in sorted(reasons)
    )
    return Suspects(found, variance_excess(vectors, sound, ~sound))


def file_of(campaign: Campaign, mock: int) -> str | None:
    if campaign.settings["mocks"]["source"] in ("poisson", "lognormal"):
        return None
    return str(campaign.source.inputs(mock)[0])
