"""Which method a campaign should use, from a pilot of a few mocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from lincov.analyses.mocks.choice import TITLES, Choice, Seconds, compare_methods
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.prediction import affordable_mocks, predict
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import pool
from lincov.estimators.statistics import Rebinning
from lincov.planning.outlook import RebinningOutlook, outlooks
from lincov.planning.pilot import Pilot
from lincov.planning.sketch import amplitude_for, sketch
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Measurement

_CENTRES, _MOCKS = 600, 2
_LONG_VECTOR = 2000
_TIMING_NOISE = 1.3  # a smaller ratio of two times may be reversed in the next pilot
_MOST_ELEMENTS = 1000  # the prediction's time grows as their cube


@dataclass(frozen=True)
class Advice:
    methods: list[Choice]  # at equal accuracy, in measured time, the cheapest first
    recommended: str
    reason: str
    outlooks: list[RebinningOutlook]
    clustered: bool  # the outlooks allow for the mocks' clustering


def recommend(method: Method, pilot: Pilot, timed: Seconds) -> Advice:
    """Every cost, in the table of methods and in the advice, comes from ``timed``."""
    subsurvey, pilots = method.subsurvey, pilot.measurements[:_MOCKS]
    try:
        amplitude, caveat = _amplitude(subsurvey, pilot.usable, pilots), ""
    except LincovError as error:
        amplitude, caveat = 0.0, f" Clustering was not predicted: {str(error).rstrip('.')}."
    drawn = sketch(subsurvey, subsurvey.rebinnings[0], amplitude)
    copies = min(round(drawn.copies), _MOST_ELEMENTS // len(drawn.a))
    a, b = (block_diag(*[term] * copies) for term in (drawn.a, drawn.b))
    variances = np.diag(a + b / subsurvey.randoms.m)
    best, *others = sorted(compare_methods(a, b, variances, method, timed), key=lambda c: c.hours)
    slower = " and ".join(
        f"{TITLES[other.method].lower()} costs {other.hours / best.hours:.1f} times as much"
        for other in others
    )
    reason = f"In all, {slower}." if others else ""
    if others and others[0].hours < _TIMING_NOISE * best.hours:
        reason += " The first two differ by no more than timings vary, so take either."
    return Advice(
        methods=[best, *others],
        recommended=best.method,
        reason=reason + caveat,
        outlooks=outlooks(method, pilot.present, amplitude, timed),
        clustered=not caveat,
    )


def _finest_affordable(subsurvey: Subsurvey) -> Rebinning:
    for bins in subsurvey.rebinnings:
        if len(subsurvey.statistics[0].labels) * (len(bins.edges) - 1) <= _MOST_ELEMENTS:
            return bins
    raise LincovError(f"that takes too long for over {_MOST_ELEMENTS:,} elements")


def _amplitude(subsurvey: Subsurvey, mocks: Sequence[int], pilots: Sequence[Measurement]) -> float:
    """Of the first tracer's clustering, by split-random theory.

    Its matrices are too noisy from so few centres, but the mean of their diagonal is not.
    """
    bins, statistic = _finest_affordable(subsurvey), subsurvey.statistics[0].even_part()
    subsurvey = replace(subsurvey, rebinnings=(bins,))
    terms = bins.apply(pool([m.terms(f"randoms_{k}") for m in pilots for k in (1, 2)]))
    if (terms.rr <= 0).any():
        raise LincovError("the pilot found bins without random pairs")
    points = float(np.mean([m.points[0] for m in pilots]))
    mocks = affordable_mocks(subsurvey, mocks, _MOCKS)
    theory = predict(subsurvey, mocks, terms.rr, statistic.vector(terms.xi()), points, _CENTRES)
    shot = np.diag(theory.terms(subsurvey.randoms.part_size).p)
    excess = float(np.mean(np.diag(theory.covariance(math.inf)) / shot)) - 1
    return amplitude_for(subsurvey, bins, excess)


def advice_on_length(subsurvey: Subsurvey) -> tuple[str, ...]:
    """A warning if no rebinning can be inverted. Raises if it is far beyond any use, too."""
    length, mocks = subsurvey.vector_length(subsurvey.rebinnings[-1]), len(subsurvey.mocks)
    if length + 2 < mocks or subsurvey.settings.analysis.by_fit:
        return ()
    text = (
        f"the data vector has {length:,} elements at the widest analysis.rebin, and {mocks:,} "
        "mocks give no inverse of such a matrix. Rebin by more, narrow analysis.s_min and "
        "analysis.s_max, use more mocks, or set `analysis.estimate: fitted`."
    )
    if length > _LONG_VECTOR:
        raise LincovError(f"analysis: {text}")
    return (f"Warning: {text}",)
