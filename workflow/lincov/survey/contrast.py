"""The weighted distribution of data over that of their randoms, in distance and on the sky."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Catalog, Floats, weights_of

SHELLS, _HALVINGS = 6, 4
PATCHES = 2**_HALVINGS
PLAIN_CONTRAST = 0.05  # rms; it adds its square, 0.0025, to xi
# A survey's largest modes have up to this much more power than those between neighbouring cells.
_MORE_POWER = 4
_LEVEL = 1e-6
_MOST_POINTS = 200_000
_ENOUGH = 10_000  # randoms, to place the walls between patches
_WEIGHTS_TO_BLAME = 9  # in chi-squared: 3 sigma against weights that correct the data
_FEWEST_POINTS = 300
_LEVEL_OF_LIKENESS = 1e-5  # of each test; a false alarm only costs time
_UNEVEN_WEIGHTS = 1.5  # allows for weights that scatter more in some cells than in others


@dataclass(frozen=True, eq=False)
class SeenPoints:
    """Points seen from the origin. The weights are positive and add up to 1."""

    directions: Floats
    distances: Floats
    weights: Floats

    @cached_property
    def shot_noise(self) -> float:
        """One over the effective number of points."""
        return float(self.weights @ self.weights)


@dataclass(frozen=True, eq=False)
class Contrast:
    """Shares of the weight in cells of (shell, patch), which divide the randoms evenly."""

    data: Floats
    randoms: Floats
    unweighted_data: Floats
    unweighted_randoms: Floats
    shot_noise: float  # of both together
    dispersion: float  # the variance between cells over shot noise; above 1 by clustering

    def along(self, axis: int) -> Floats:
        """Data over randoms, less 1, for each shell (axis 0) or patch (axis 1)."""
        data, randoms = self.data.sum(axis=1 - axis), self.randoms.sum(axis=1 - axis)
        return np.divide(data - randoms, randoms, out=np.zeros(len(data)), where=randoms > 0)

    def differs(self, axis: int) -> bool:
        """By more than shot noise and this catalogue's own clustering explain."""
        from scipy.special import chdtri  # slow to import

        noise = self.shot_noise * (1 + _MORE_POWER * (self.dispersion - 1))
        freedom = self.data.shape[axis] - 1
        square = _mean_square(self.data, self.randoms, axis)
        plain = square - freedom * noise > PLAIN_CONTRAST**2
        return bool(plain and square > chdtri(freedom, _LEVEL) * noise) or self._by_weights(axis)

    def _by_weights(self, axis: int) -> bool:
        """Whether the data's weights have a trend that the randoms' lack, and it does harm.

        Clustering cancels in the trend. Weights that make up for missing galaxies have one too,
        but they bring the data closer to the randoms.
        """
        from scipy.special import chdtri  # slow to import

        square = _mean_square(self.data, self.randoms, axis)
        harm = square - _mean_square(self.unweighted_data, self.unweighted_randoms, axis)
        if harm < max(_WEIGHTS_TO_BLAME * self.shot_noise * self.dispersion, PLAIN_CONTRAST**2):
            return False
        alike = self.unweighted_data * self.randoms / np.maximum(self.unweighted_randoms, 1e-300)
        alike /= alike.sum()
        noise = _MORE_POWER * _interaction(self.data, alike)
        limit = chdtri(self.data.shape[axis] - 1, _LEVEL) * noise
        return bool(_mean_square(self.data, alike, axis) > limit)


def thinned(catalog: Catalog) -> Catalog:
    """To the points that a comparison takes. At random, since a file may be in a regular order."""
    if len(catalog) <= _MOST_POINTS:
        return catalog
    return catalog[np.random.default_rng(0).choice(len(catalog), _MOST_POINTS, False)]


def seen_from_origin(catalog: Catalog) -> SeenPoints:
    catalog = thinned(catalog)
    weights = np.abs(weights_of(catalog))
    rows = np.flatnonzero(weights)
    positions, weights = catalog.positions.take(rows, axis=0), weights[rows]
    distances = np.sqrt(np.einsum("ij,ij->i", positions, positions))
    directions = positions / np.maximum(distances, 1e-300)[:, None]
    return SeenPoints(directions, distances, weights / weights.sum())


def contrast_of(data: SeenPoints, randoms: SeenPoints) -> Contrast:
    walls = np.quantile(randoms.distances, np.arange(1, SHELLS) / SHELLS)
    if np.ptp(randoms.distances) <= 1e-6 * walls[-1]:  # directions alone
        walls = walls[:0]
    weighted, unweighted = list[Floats](), list[Floats]()
    for sample, patches in zip((data, randoms), _patches(data, randoms), strict=True):
        cells = np.searchsorted(walls, sample.distances) * PATCHES + patches
        shares = np.bincount(cells, sample.weights, SHELLS * PATCHES).astype(np.float64)
        weighted.append(shares.reshape(SHELLS, -1))
        counts = np.bincount(cells, minlength=SHELLS * PATCHES).reshape(SHELLS, -1)
        unweighted.append(counts / len(cells))
    noise = data.shot_noise + randoms.shot_noise
    if len(walls):
        dispersion = max(_interaction(weighted[0], weighted[1]) / noise, 1.0)
    else:
        dispersion = _dispersion_of_neighbours(weighted[0][0], weighted[1][0], noise)
    return Contrast(weighted[0], weighted[1], unweighted[0], unweighted[1], noise, dispersion)


def _patches(data: SeenPoints, randoms: SeenPoints) -> list[NDArray[np.int64]]:
    """Each point's patch. The sky is halved again and again, across its longest side."""
    samples = data, randoms
    labels = [np.zeros(len(sample.weights), dtype=np.int64) for sample in samples]
    some = slice(None, None, 1 + len(randoms.weights) // _ENOUGH)
    for halving in range(_HALVINGS):
        axes, walls = np.zeros(2**halving, dtype=np.int64), np.zeros(2**halving)
        for patch in range(2**halving):
            inside = randoms.directions[some][labels[1][some] == patch]
            if len(inside):
                # Unequal factors, so that the mocks of a symmetric survey are all cut alike.
                axes[patch] = np.argmax(inside.std(axis=0) * [1, 1.13, 1.29])
                walls[patch] = np.median(inside[:, axes[patch]])
        labels = [
            2 * patch + (sample.directions[np.arange(len(patch)), axes[patch]] > walls[patch])
            for patch, sample in zip(labels, samples, strict=True)
        ]
    return labels


def chi_squared(shares: Floats, expected: Floats) -> float:
    """Pearson's, over the cells in which anything is expected."""
    filled = expected > 0
    return float(((shares - expected)[filled] ** 2 / expected[filled]).sum())


def _mean_square(data: Floats, randoms: Floats, axis: int) -> float:
    return chi_squared(data.sum(axis=1 - axis), randoms.sum(axis=1 - axis))


def _interaction(data: Floats, randoms: Floats) -> float:
    """The mean square, per degree of freedom, left by a free factor for each shell and patch.

    A wrong selection or weight is mostly such a product, and clustering is not.
    """
    model = randoms.copy()
    for axis in (0, 1) * 10:
        sums = model.sum(axis=axis, keepdims=True)
        model *= data.sum(axis=axis, keepdims=True) / np.where(sums > 0, sums, 1)
    filled = model > 0
    freedom = filled.sum() - filled.any(axis=0).sum() - filled.any(axis=1).sum() + 1
    return float(chi_squared(data, model) / max(freedom, 1))


def _dispersion_of_neighbours(data: Floats, randoms: Floats, shot_noise: float) -> float:
    """Without distances: from the differences between the two halves of the last halving."""
    ratios = np.divide(data, randoms, out=np.ones(PATCHES), where=randoms > 0)
    variance = np.mean((ratios[::2] - ratios[1::2]) ** 2) / 2
    return max(float(variance / (PATCHES * shot_noise)), 1.0)


def are_alike(catalogs: Sequence[Catalog]) -> bool:
    """Whether they are fair samples of one distribution. With too few points, False.

    It is tested by chi-squared in shells, in patches of sky and in both.
    """
    from scipy.special import chdtri  # slow to import

    positions = np.concatenate([catalog.positions for catalog in catalogs])
    weights = np.concatenate([weights_of(c) for c in catalogs])
    whole = seen_from_origin(Catalog(positions, weights))
    for sample in map(seen_from_origin, catalogs):
        if len(sample.weights) < _FEWEST_POINTS:
            return False
        found = contrast_of(sample, whole)
        # The sample is a part of the whole, which takes that share out of their difference.
        rest = 1 - len(sample.weights) / sum(map(len, catalogs))
        for observed, usual, noise in (
            (found.unweighted_data, found.unweighted_randoms, 1 / len(sample.weights)),
            (found.data, found.randoms, _UNEVEN_WEIGHTS * sample.shot_noise),
        ):
            for summed in ((0,), (1,), ()):
                shares, expected = observed.sum(axis=summed), usual.sum(axis=summed)
                limit = chdtri(max((expected > 0).sum() - 1, 1), _LEVEL_OF_LIKENESS) * noise * rest
                if chi_squared(shares, expected) > limit:
                    return False
    return True
