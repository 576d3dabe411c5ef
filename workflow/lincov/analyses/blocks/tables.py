"""The data vector of a mock whose xi or P(k) another code has measured."""

from collections.abc import Sequence

import numpy as np

from lincov.analyses.blocks.statistic import Counts
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection, Rebinning
from lincov.sources.subsurvey import Subsurvey
from lincov.store.poles import WEIGHTS, poles_of


def weights_of(counts: Counts, a: str = "1", b: str = "1") -> Floats | None:
    return counts.get(WEIGHTS.format(a=a, b=b))


def in_bins(
    counts: Counts, bins: Rebinning, statistic: Projection, pairs: Sequence[tuple[str, str]]
) -> Floats:
    """As (bins, components)."""
    if "xi" in counts:
        return _rebinned(counts["xi"], None, bins)
    parts = [
        _rebinned(poles_of(counts, of_pair.ells, *pair), weights_of(counts, *pair), bins)
        for of_pair, pair in zip(statistic.by_pair(len(pairs)), pairs, strict=True)
    ]
    return np.hstack(parts)


def _rebinned(table: Floats, weights: Floats | None, bins: Rebinning) -> Floats:
    if bins.factor == 1:
        return bins.add(table)
    if weights is None:
        raise LincovError(
            "These tables have no counts of pairs or modes, so they cannot be rebinned."
        )
    column = weights[:, None]
    with np.errstate(invalid="ignore"):
        return bins.add(np.where(column > 0, column * table, 0)) / bins.add(weights)


def require_finite(subsurvey: Subsurvey, mock: int, bins: Rebinning, table: Floats) -> None:
    """``table`` is in these bins."""
    bad = np.flatnonzero(~np.isfinite(table).all(axis=1))
    if not len(bad):
        return
    path, low = " or ".join(map(str, subsurvey.files.of(mock))), bins.edges[bad[-1] + 1]
    name, lowest, highest = "xi", "analysis.s_min", "analysis.s_max"
    if subsurvey.binning.mode == "k":
        name, lowest, highest = "P", "binning.k.min", "binning.k.max"
    if subsurvey.observed:
        raise LincovError(
            f"{path}: {name} is not finite in every bin. Leave those out with {lowest} or "
            f"{highest}."
        )
    cure = "Leave the mock out with mocks.exclude"
    if low < bins.edges[-1]:
        cure += f", or set {lowest} to {low:g}"
    elif bad[0]:
        cure += f", or set {highest} to {bins.edges[bad[0]]:g}"
    raise LincovError(f"Mock {mock}, {path}: {name} is not finite just below {low:g}. {cure}.")
