"""Split-random theory for one catalogue."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.counting.pairs import PairCounter
from lincov.covariance.random_theory import RandomTheory
from lincov.errors import LincovError, warn_of
from lincov.estimators.signs import folded
from lincov.estimators.statistics import Projection, rebinning
from lincov.estimators.triplets import for_theory, measure_fractions
from lincov.interface.arguments import Points, as_catalog, statistic_for
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.rank_group import Alone
from lincov.measuring.xi_counts import Catalogs, RandomPairs, XiCounts, measure
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import coverage_warnings

CENTRES = 4000


@plain_numbers
def random_theory(
    data: Points | int,
    randoms: Points,
    *,
    mode: str = "smu",
    edges: Any,
    los: str = "midpoint",
    box: ArrayLike | None = None,
    multipoles: Sequence[int] | None = None,
    centres: int = CENTRES,
    seed: int = 1,
    threads: int | None = None,
) -> RandomTheory:
    """Predict the bias and covariance that any number of randoms causes, as a RandomTheory.

    data: a Catalog or positions; or a number of galaxies, which are then taken as unclustered.
    randoms: a Catalog or positions. A few per galaxy suffice, whatever number you ask about later.
    mode, edges, los, box, threads: as in count_pairs. The data vector is ``multipoles`` (by default
        0, 2 and 4, if the mu bins hold them) for "smu", wp for "rppi", and else xi itself. Signed
        bins are folded, and "firstpoint" is refused.
    centres: the random points about which triplets are counted. The edge and clustering terms are
        uncertain by about 3 / sqrt(centres).
    """
    counter = PairCounter(make_binning(mode, edges), los, box, threads)
    statistic, points = statistic_for(counter.binning, multipoles), as_catalog("randoms", randoms)
    counter, statistic = for_theory(counter, statistic)
    if not all(isinstance(value, Integral) and value >= 0 for value in (centres, seed)):
        raise LincovError("centres and seed must be whole numbers, not negative.")
    if isinstance(data, Integral) and int(data) < 3:
        raise LincovError(f"data is {data}; give at least 3 galaxies.")
    if isinstance(data, Integral):
        indexed = counter.index(points.positions, points.weights)
        rr = counter.count(indexed)
        pairs = rr.pairs.reshape(len(rr.pairs), -1) / rr.norm
        bins = rebinning(counter.binning.edges[0], 1, 0, np.inf)
        random = np.random.default_rng(seed)
        fractions = measure_fractions(counter, bins, statistic, pairs, points, [], centres, random)
        return RandomTheory(bins.edges, int(data), 0 * pairs, fractions)
    galaxies = as_catalog("data", data, takes_bits=True)
    if box is None:
        warn_of(coverage_warnings(galaxies, points))
    how = RandomPairs("split", None, None, seed)
    xi_counts = measure([Catalogs(galaxies, points, None)], GroupCounter(counter, Alone()), how)
    return theory_of(xi_counts, galaxies, points, counter, statistic, 0, centres, seed)


def theory_of(
    xi_counts: XiCounts,
    data: Catalog,
    randoms: Catalog,
    counter: PairCounter,
    statistic: Projection,
    s_min: float,
    centres: int,
    seed: int,
) -> RandomTheory:
    """At the xi and RR that ``xi_counts`` has measured."""
    bins = rebinning(counter.binning.edges[0], 1, s_min, np.inf)
    random = np.random.default_rng(seed)
    pairs = bins.add(xi_counts.counts["R1R2"].normalised)
    xi = bins.add(xi_counts.xi("landy-szalay"))
    counter, statistic = for_theory(counter, statistic)
    if xi_counts.binning.signed:
        pairs, xi = folded(pairs), folded(xi) / 2
    fractions = measure_fractions(counter, bins, statistic, pairs, randoms, [data], centres, random)
    return RandomTheory(bins.edges, len(data), xi, fractions)
