"""Which method a campaign should use, from a pilot of a few mocks."""

import math
from collections.abc import Sequence

import numpy as np

from lincov.analyses.mocks.choice import TITLES, Choice, Seconds, compare_methods
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.prediction import affordable_mocks, predict
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import pool
from lincov.sources.sample import Sample
from lincov.store.measurement import Measurement

_CENTRES, _MOCKS = 600, 2
_LONG_VECTOR = 2000
_MOST_ELEMENTS = 1000  # the prediction's time grows as their cube


def recommend(
    own: Method, mocks: Sequence[int], pilots: Sequence[Measurement], seconds: Seconds
) -> tuple[list[Choice], str, str]:
    """The methods at equal accuracy, the one that takes least time, and why.

    ``mocks`` are those that can be read.
    """
    sample = own.sample
    try:
        a, b = _rough_terms(sample, mocks, pilots)
    except LincovError as error:
        method = "lc" if seconds.exact is None else "infinite"
        return (
            [],
            method,
            f"It counts least. Its noise was not predicted: {str(error).rstrip('.')}.",
        )
    variances = np.diag(a + b / sample.randoms.m)
    choices = compare_methods(a, b, variances, own, seconds)
    best, *others = sorted(choices, key=lambda choice: choice.hours)
    slower = " and ".join(
        f"{TITLES[other.method].lower()} takes {other.hours / best.hours:.1f} times as long"
        for other in others
    )
    return choices, best.method, f"With the making of the mocks, {slower}." if others else ""


def _rough_terms(
    sample: Sample, mocks: Sequence[int], pilots: Sequence[Measurement]
) -> tuple[Matrix, Matrix]:
    """A and B of the first tracer, by split-random theory."""
    bins, statistic = sample.rebinnings[0], sample.statistics[0]
    if len(statistic.labels) * (len(bins.edges) - 1) > _MOST_ELEMENTS:
        raise LincovError(f"that takes too long for over {_MOST_ELEMENTS:,} elements")
    terms = bins.apply(pool([m.terms(f"randoms_{k}") for m in pilots for k in (1, 2)]))
    if (terms.rr <= 0).any():
        raise LincovError("the pilot found bins without random pairs")
    points = float(np.mean([m.points[0] for m in pilots]))
    mocks = affordable_mocks(sample, mocks, _MOCKS)
    theory = predict(sample, mocks, terms.rr, statistic.vector(terms.xi()), points, _CENTRES)
    size = sample.randoms.part_size
    shot = theory.terms(size).p
    clustering = theory.covariance(math.inf) - shot
    # The theory has the 2 P/n of (P + 1/n)^2. This adds P^2, as if P had one value in each bin.
    lift = np.sqrt(1 + np.maximum(np.diag(clustering), 0) / (4 * np.diag(shot)))
    a = shot + clustering * np.outer(lift, lift)
    np.fill_diagonal(a, np.maximum(np.diag(a), np.diag(shot)))
    return a, size * theory.extra_covariance(size)


def advice_on_length(sample: Sample) -> tuple[str, ...]:
    """A warning if no rebinning can be inverted. Raises if it is far beyond any use, too."""
    length, mocks = sample.vector_length(sample.rebinnings[-1]), len(sample.mocks)
    if length + 2 < mocks or sample.settings.analysis.estimate == "fitted":
        return ()
    text = (
        f"the data vector has {length:,} elements at the widest analysis.rebin, and {mocks:,} "
        "mocks give no inverse of such a matrix. Rebin by more, narrow analysis.s_min and "
        "analysis.s_max, use more mocks, or set `analysis.estimate: fitted`."
    )
    if length > _LONG_VECTOR:
        raise LincovError(f"analysis: {text}")
    return (f"Warning: {text}",)
