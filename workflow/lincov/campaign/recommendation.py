"""Which method a campaign should use, from a pilot of a few mocks."""

import math
from collections.abc import Sequence

import numpy as np

from lincov.campaign.choice import TITLES, Choice, Seconds, compare_methods
from lincov.campaign.config import Campaign
from lincov.campaign.measurement import Measurement
from lincov.campaign.prediction import affordable_mocks, predict
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import pool

_CENTRES, _MOCKS = 600, 2
_MOST_ELEMENTS = 1000  # the prediction's time grows as their cube


def recommend(
    campaign: Campaign, mocks: Sequence[int], pilots: Sequence[Measurement], seconds: Seconds
) -> tuple[list[Choice], str, str]:
    """The methods at equal accuracy, the one that takes least time, and why.

    ``mocks`` are those that can be read.
    """
    try:
        a, b = _rough_terms(campaign, mocks, pilots)
    except LincovError as error:
        method = "lc" if seconds.exact is None else "infinite"
        return (
            [],
            method,
            f"It counts least. Its noise was not predicted: {str(error).rstrip('.')}.",
        )
    wanted = campaign.settings["analysis"]["accuracy"]
    variances = np.diag(a + b / campaign.randoms.m)
    choices = compare_methods(a, b, variances, campaign.randoms, seconds, wanted)
    best, *others = sorted(choices, key=lambda choice: choice.hours)
    slower = " and ".join(
        f"{TITLES[other.method].lower()} takes {other.hours / best.hours:.1f} times as long"
        for other in others
    )
    return choices, best.method, f"With the making of the mocks, {slower}." * bool(others)


def _rough_terms(
    campaign: Campaign, mocks: Sequence[int], pilots: Sequence[Measurement]
) -> tuple[Matrix, Matrix]:
    """A and B of the first tracer, by split-random theory."""
    bins, statistic = campaign.analysis.rebinnings[0], campaign.analysis.statistics[0]
    if len(statistic.labels) * (len(bins.edges) - 1) > _MOST_ELEMENTS:
        raise LincovError(f"that takes too long for over {_MOST_ELEMENTS:,} elements")
    terms = bins.apply(pool([m.terms(f"randoms_{k}") for m in pilots for k in (1, 2)]))
    if (terms.rr <= 0).any():
        raise LincovError("the pilot found bins without random pairs")
    points = float(np.mean([m.points[0] for m in pilots]))
    mocks = affordable_mocks(campaign, mocks, _MOCKS)
    theory = predict(campaign, mocks, terms.rr, statistic.vector(terms.xi()), points, _CENTRES)
    size = campaign.randoms.part_size
    shot = theory.terms(size).p
    clustering = theory.covariance(math.inf) - shot
    # The theory has the 2 P/n of (P + 1/n)^2. This adds P^2, as if P had one value in each bin.
    lift = np.sqrt(1 + np.maximum(np.diag(clustering), 0) / (4 * np.diag(shot)))
    a = shot + clustering * np.outer(lift, lift)
    np.fill_diagonal(a, np.maximum(np.diag(a), np.diag(shot)))
    return a, size * theory.extra_covariance(size)
