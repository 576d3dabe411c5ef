"""The mocks of a subsurvey that look broken, each with the reason and its effect."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.suspects.screening import Finding
from lincov.covariance.outliers import odd_values, outlying_vectors, variance_excess
from lincov.estimators.landy_szalay import Floats
from lincov.sources.subsurvey import Subsurvey

_FEWEST_PAIRS = 30  # with fewer in a bin, sound mocks have far outliers there


@dataclass(frozen=True)
class Suspect:
    mock: int
    file: str | None  # None for a generated mock, or a row of an array
    reason: str
    variance_change: float | None  # the largest relative one that it makes, among the sound mocks


@dataclass(frozen=True)
class Suspects:
    mocks: tuple[Suspect, ...] = ()
    variance_change: float | None = None  # that they make together


def well_filled(pair_fraction: Floats, points: NDArray[Any]) -> NDArray[np.bool_]:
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
        if len(known := np.flatnonzero(sizes)):
            usual, of = (
                float(np.median(sizes[known])),
                f"tracer {tracer + 1}: " if points.shape[1] > 1 else "",
            )
            for k in odd_values(sizes[known].astype(np.float64), max(usual**-0.5, 0.002)):
                row = int(known[k])
                yield row, f"{of}it has {sizes[row]:,} points, where {usual:,.0f} are usual"


def named(
    subsurvey: Subsurvey | None,
    mocks: NDArray[np.int64],
    vectors: Floats,
    findings: Sequence[Finding],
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
            file_of(subsurvey, int(mocks[row])) if subsurvey else None,
            "; ".join(reasons[row]),
            variance_excess(vectors, sound, rows == row),
        )
        for row in sorted(reasons)
    )
    return Suspects(found, variance_excess(vectors, sound, ~sound))


def file_of(subsurvey: Subsurvey, mock: int) -> str | None:
    if subsurvey.settings.catalog.source in ("poisson", "lognormal"):
        return None
    return str(subsurvey.source.inputs(mock)[0])
