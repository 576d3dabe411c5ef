"""What each estimate will give from the mocks that the campaign has, and which to take."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lincov.analyses.mocks.choice import Seconds, seconds_by_method
from lincov.analyses.mocks.kinds import SmallRandoms
from lincov.analyses.mocks.methods import Method, infinite_kind
from lincov.covariance.fitted.fit import FEWEST_MOCKS
from lincov.covariance.fitted.layout import VectorLayout, check_size
from lincov.covariance.infinite import InfiniteConstruction
from lincov.covariance.linear import LinearConstruction
from lincov.covariance.precision import MAX_PRECISION_BIAS
from lincov.errors import LincovError
from lincov.estimators.statistics import Rebinning
from lincov.planning.noise import EstimateNoise, mocks_after_a_fit
from lincov.planning.sketch import sketch
from lincov.results.fitting import FITTED

LIKELY = 0.9  # a chance to invert from which an estimate is advised
_AS_GOOD = 1.1  # errors within this factor are not worth more counting


@dataclass(frozen=True)
class Prospect:
    method: str  # which counts it
    estimate: str  # the method's own, or fitted
    chance_to_invert: float
    equivalent_mocks: float
    element_error: float  # the rms, over sqrt(variance_i variance_j)


@dataclass(frozen=True)
class RebinningOutlook:
    """Of one rebinning."""

    rebin: int
    elements: int
    mocks: int
    prospects: list[Prospect]
    advised: Prospect | None  # None if none will invert
    meets_accuracy: bool


def outlooks(
    method: Method, mocks: int, amplitude: float, timed: Seconds | None
) -> list[RebinningOutlook]:
    """``amplitude`` is that of a sketch. Without ``timed`` the counts exist, by one method."""
    subsurvey, found = method.subsurvey, []
    costs = seconds_by_method(method, timed) if timed else {method.name: 0.0}
    for bins in subsurvey.rebinnings:
        prospects = list(_prospects(method, list(costs), mocks, bins, amplitude))
        usable = [one for one in prospects if one.chance_to_invert >= LIKELY]
        least = min((one.element_error for one in usable), default=math.inf)
        accuracy = subsurvey.settings.analysis.accuracy
        allowed = accuracy if least <= accuracy else _AS_GOOD * least
        # At the same cost, an estimate that assumes no model goes first.
        advised = min(
            (one for one in usable if one.element_error <= allowed),
            key=lambda one: (costs[one.method], one.estimate == FITTED),
            default=None,
        )
        size = subsurvey.vector_length(bins)
        found.append(
            RebinningOutlook(bins.factor, size, mocks, prospects, advised, least <= accuracy)
        )
    return found


def _prospects(
    method: Method, methods: Sequence[str], mocks: int, bins: Rebinning, amplitude: float
) -> Iterator[Prospect]:
    subsurvey, drawn = method.subsurvey, sketch(method.subsurvey, bins, amplitude)
    m, ma, size = subsurvey.randoms.m, subsurvey.randoms.ma, subsurvey.vector_length(bins)
    with_lc = sum(map(SmallRandoms(subsurvey, method.lc_fraction).is_wanted, range(mocks)))
    table_m = infinite_kind(subsurvey).equivalent_m
    table_noise = drawn.b / table_m if math.isfinite(table_m) else None
    estimates = {
        "lc": LinearConstruction(drawn.a, drawn.b, ma, mocks),
        "infinite": InfiniteConstruction(drawn.a, drawn.b, ma, mocks, with_lc, table_noise),
    }
    noises = {
        name: EstimateNoise(estimate, m, drawn.copies) for name, estimate in estimates.items()
    }
    as_sampled = noises["lc"].element_error_of
    for name in methods:
        if name == "sample":
            worth, inverts = float(mocks), mocks >= 1 + (size + 1) / MAX_PRECISION_BIAS
            yield Prospect(name, name, float(inverts), worth, as_sampled(mocks))
        else:
            noise, worth = noises[name], noises[name].equivalent_mocks
            yield Prospect(name, name, noise.chance_to_invert(), worth, noise.element_error)
        if name == "lc" and 2 * len(subsurvey.full_mocks) >= mocks:  # these are fitted instead
            worth = max(worth, len(subsurvey.full_mocks))
        if mocks >= FEWEST_MOCKS and _can_be_fitted(method, bins):
            worth = mocks_after_a_fit(worth, size)
            yield Prospect(name, FITTED, 1.0, worth, as_sampled(worth))


def _can_be_fitted(method: Method, bins: Rebinning) -> bool:
    try:
        subsurvey = method.subsurvey
        check_size([VectorLayout.of(bins.edges, subsurvey.statistics[0], len(subsurvey.tracers))])
    except LincovError:
        return False
    return True
