"""Pair and triplet fractions of a geometry, and of galaxies about its random points.

Keihänen et al. (2019) have no weights. With them, a pair's part in the normalised count of a bin is
k(x, y) = w(x) w(y) (inside / G - 1), for weights of mean 1, and all else follows from k. Matrices
here are in the space of the data vector, so that fine bins of mu cost nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lincov.counting.pairs import Indexed, PairCounter
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import follows_first_point, unsigned
from lincov.estimators.statistics import Projection, Rebinning, of_independent_bins
from lincov.survey.catalog import Catalog

_MOST_NEIGHBOURS = 3_000_000


@dataclass(frozen=True, eq=False)
class Fractions:
    statistic: Projection
    pairs: Floats  # G, as (separations, mu or pi)
    lumpiness: Floats  # (separations,): the mean of w^2 w'^2 over that of w w'; 1 without weights
    mean_square: float  # of the weights
    edge: Floats  # T - 1
    edge_of_bins: Floats  # its diagonal before the bins are combined into the statistic
    clustering: Floats  # xi_12 T
    data_square: float  # the mean square of the galaxies' weights

    @property
    def ones(self) -> Floats:
        """The data vector of a xi that is 1 everywhere."""
        return self.statistic.vector(np.ones(self.pairs.shape))

    @cached_property
    def shot(self) -> Floats:
        """delta_12 / G"""
        return of_independent_bins(self.statistic.weights, self.lumpiness[:, None] / self.pairs)

    @cached_property
    def poisson(self) -> Floats:
        """K = delta_12 / G - 2T + 1"""
        mixed = np.outer(self.ones, self.statistic.vector(self.lumpiness[:, None] + 0 * self.pairs))
        flat = self.mean_square**2 * np.outer(self.ones, self.ones)
        return self.shot - mixed - mixed.T + flat - 2 * self.edge

    @property
    def poisson_of_bins(self) -> Floats:
        shot = self.lumpiness[:, None] * (1 / self.pairs - 2)
        return shot + self.mean_square**2 - 2 * self.edge_of_bins


def for_theory(counter: PairCounter, statistic: Projection) -> tuple[PairCounter, Projection]:
    """Without the sign of mu or pi. The theory needs a pair and its reverse to share a bin."""
    if follows_first_point(counter.binning, counter.los, counter.rules.rp_min):
        raise LincovError(
            "The theory of randoms puts a pair and its reverse into one bin, which the line of "
            "sight firstpoint does not. Use midpoint, whose randoms add nearly the same noise."
        )
    if not counter.binning.signed:
        return counter, statistic
    if statistic.has_odd:
        raise LincovError("The theory of randoms is for one tracer, which has no odd multipoles.")
    binning = unsigned(counter.binning)
    plain = PairCounter(binning, counter.los, counter.box, counter.threads, rules=counter.rules)
    return plain, statistic.without_sign()


def measure_fractions(
    counter: PairCounter,
    bins: Rebinning,
    statistic: Projection,
    pairs: Floats,
    randoms: Catalog,
    data: Iterable[Catalog],
    centres: int,
    random: np.random.Generator,
) -> Fractions:
    """From the counts about each of ``centres`` random points. ``pairs`` is the normalised RR.

    Triplets of a centre and two randoms give T. Those of a centre and two galaxies give
    (1 + xi_12) T, which is averaged over the catalogues of ``data``.
    """
    if len(empty := np.flatnonzero((pairs <= 0).any(axis=1))):
        raise LincovError(
            f"Bins from {bins.edges[empty[0]]:g} to {bins.edges[empty[-1] + 1]:g} have no random "
            "pairs. Use wider bins, fewer of mu or pi, or more randoms."
        )
    rows = random.choice(len(randoms), min(len(randoms), centres + _MOST_NEIGHBOURS), replace=False)
    centres = min(centres, len(randoms) // 3)
    if centres < 100:
        raise LincovError("Triplet fractions need at least 300 randoms, and 100 centres.")
    middle, others = (_index(counter, randoms[part]) for part in np.split(rows, [centres]))
    around = _Surroundings(counter, bins, statistic, pairs, middle)
    smooth, edge_of_bins = around.each(others)
    self_pairs = around.self_pairs(others)
    mean_square = _mean_square(others)
    plain = bins.add(counter.count(middle, others).pairs).sum(axis=1) / middle.total / others.total
    squared = (self_pairs * pairs**2).sum(axis=1) * others.size
    lumpiness = np.divide(squared, plain, out=np.full(len(plain), mean_square**2), where=plain > 0)

    # A catalogue's size is fixed, which takes this over N out of the scatter of its counts.
    ones = statistic.vector(np.ones(pairs.shape))
    constraint = mean_square**2 * np.outer(ones, ones)
    noise = of_independent_bins(statistic.weights, self_pairs) - constraint / others.size
    edge = smooth.T @ smooth / (centres - 1) - noise
    clustering, squares = [], []
    for catalog in data:
        galaxies = _index(counter, catalog)
        excess = around.each(galaxies)[0] - smooth
        shot = of_independent_bins(statistic.weights, around.self_pairs(galaxies))
        shot -= (constraint + 2 * edge) / galaxies.size
        clustering.append(excess.T @ excess / (centres - 1) - noise - shot)
        squares.append(_mean_square(galaxies))
    return Fractions(
        statistic=statistic,
        pairs=pairs,
        lumpiness=lumpiness,
        mean_square=mean_square,
        edge=edge,
        edge_of_bins=edge_of_bins - self_pairs + mean_square**2 / others.size,
        clustering=np.mean(clustering or [0 * edge], axis=0),
        data_square=float(np.mean(squares or [mean_square])),
    )


def _index(counter: PairCounter, catalog: Catalog) -> Indexed:
    indexed = counter.index(catalog.positions, catalog.weights)
    if not indexed.total > 0:
        raise LincovError("A catalogue's weights do not add up to a positive number.")
    return indexed


def _mean_square(points: Indexed) -> float:
    return points.squares * points.size / points.total**2


@dataclass(frozen=True, eq=False)
class _Surroundings:
    counter: PairCounter
    bins: Rebinning
    statistic: Projection
    pairs: Floats
    centres: Indexed

    def each(self, points: Indexed) -> tuple[Floats, Floats]:
        """k averaged over ``points``: its data vector at each centre, and each bin's variance."""
        centres, size = self.centres, self.centres.size
        weights = centres.tree.weights * size / centres.total if centres.weighted else np.ones(size)
        scale = size / (centres.total * points.total * self.pairs)
        vectors, (total, squares, mixed) = [], np.zeros((3, *self.pairs.shape))
        for weight, counts in zip(weights, self.counter.around(centres, points), strict=True):
            k = self.bins.add(counts) * scale
            vectors.append(self.statistic.vector(k))
            total += k
            squares += k * k
            mixed += weight * k
        mean = total / size
        variances = (squares - 2 * mean * mixed + mean**2 * (weights @ weights)) / (size - 1)
        return np.array(vectors) - np.outer(weights, self.statistic.vector(mean)), variances

    def self_pairs(self, points: Indexed) -> Floats:
        """What triplets whose two ends are one point add to each bin's variance."""
        centres = self.centres
        squared = [
            replace(c, tree=c.tree._replace(weights=c.tree.weights**2)) for c in (centres, points)
        ]
        counts = self.bins.add(self.counter.count(squared[0], squared[1]).pairs)
        return counts * centres.size / (centres.total * points.total * self.pairs) ** 2
