"""Which method a campaign should use, from a pilot of a few mocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lincov.analyses.mocks.choice import TITLES, Choice, Seconds, compare_methods
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.prediction import affordable_mocks, predict
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import pool
from lincov.estimators.statistics import Rebinning
from lincov.planning.outlook import Outlook, outlooks
from lincov.planning.pilot import Pilot
from lincov.planning.prices import priced
from lincov.planning.sketch import amplitude_for
from lincov.sources.sample import Sample
from lincov.store.measurement import Measurement

_CENTRES, _MOCKS = 600, 2
_LONG_VECTOR = 2000
_MOST_ELEMENTS = 1000  # the prediction's time grows as their cube


@dataclass(frozen=True)
class Advice:
    methods: list[Choice]  # at equal accuracy, in measured time
    recommended: str
    reason: str
    outlooks: list[Outlook]
    clustered: bool  # the outlooks allow for the mocks' clustering


def recommend(own: Method, pilot: Pilot, timed: Seconds) -> Advice:
    """No timing enters a choice, nor a mock that the pilot reaches only if it has the time."""
    sample, pilots = own.sample, pilot.measurements[:_MOCKS]
    prices = priced(sample, pilots, timed.exact is not None)
    cheapest = "lc" if timed.exact is None else "infinite"
    try:
        bins = _finest_affordable(sample)
        a, b, excess = _rough_terms(replace(sample, rebinnings=(bins,)), pilot.usable, pilots)
    except LincovError as error:
        reason = f"It counts least. Its noise was not predicted: {str(error).rstrip('.')}."
        return Advice([], cheapest, reason, outlooks(own, pilot.present, 0, prices), False)
    ahead = outlooks(own, pilot.present, amplitude_for(sample, bins, excess), prices)
    if bins is not sample.rebinnings[0]:
        return Advice([], cheapest, "It counts least.", ahead, True)
    variances = np.diag(a + b / sample.randoms.m)
    best, *others = sorted(compare_methods(a, b, variances, own, prices), key=lambda c: c.hours)
    slower = " and ".join(
        f"{TITLES[other.method].lower()} costs {other.hours / best.hours:.1f} times as much"
        for other in others
    )
    reason = f"By the pairs to count, with the making of the mocks, {slower}." if others else ""
    return Advice(compare_methods(a, b, variances, own, timed), best.method, reason, ahead, True)


def _finest_affordable(sample: Sample) -> Rebinning:
    for bins in sample.rebinnings:
        if len(sample.statistics[0].labels) * (len(bins.edges) - 1) <= _MOST_ELEMENTS:
            return bins
    raise LincovError(f"that takes too long for over {_MOST_ELEMENTS:,} elements")


def _rough_terms(
    sample: Sample, mocks: Sequence[int], pilots: Sequence[Measurement]
) -> tuple[Matrix, Matrix, float]:
    """A and B of the first tracer by split-random theory, and clustering's excess of variance."""
    bins, statistic = sample.rebinnings[0], sample.statistics[0]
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
    excess = float(np.mean(np.diag(clustering) / np.diag(shot)))
    return a, size * theory.extra_covariance(size), excess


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
