"""Test whether a random catalogue is an angular map times a radial profile."""

import numpy as np

from lincov.factorised.grid import SkyGrid, Window
from lincov.factorised.selection import distances_of
from lincov.survey.catalog import PIECE, Catalog, weights_of

_LEVEL = 1e-4
_MOST_POINTS = 4_000_000
_SHELLS = 6
_LEAST_POINTS = 100  # in a patch, for its counts to be Gaussian


def factorisation_warnings(randoms: Catalog) -> list[str]:
    """A chi-squared test of the weight in patches of sky and shells of distance, at two scales."""
    from scipy.special import chdtrc

    if len(randoms) > _MOST_POINTS:
        random, size = np.random.default_rng(0), len(randoms)
        kept_rows = [
            start + np.flatnonzero(random.random(min(PIECE, size - start)) * size < _MOST_POINTS)
            for start in range(0, size, PIECE)
        ]
        randoms = randoms[np.concatenate(kept_rows)]
    weights = weights_of(randoms)
    distances = distances_of(randoms)
    walls = np.quantile(
        distances[:: 1 + len(distances) // 100_000], np.arange(1, _SHELLS) / _SHELLS
    )
    shells = np.searchsorted(walls, distances)
    window = Window.around([randoms.positions], 1e-4)
    for patches in (12, 400):
        grid = SkyGrid.over(window, window.finest(patches))
        cells, size = grid.cells_of(randoms.positions) * _SHELLS + shells, grid.rows * grid.columns
        counts, found, squares = (
            np.bincount(cells, w, size * _SHELLS).reshape(size, _SHELLS)
            for w in (None, weights, weights**2)
        )
        kept = np.ix_(
            (counts.sum(axis=1) >= _LEAST_POINTS) & (found.sum(axis=1) > 0), found.sum(axis=0) > 0
        )
        found, squares = found[kept], squares[kept]
        if min(found.shape) < 2:
            continue
        expected, variances = (
            np.outer(t.sum(axis=1), t.sum(axis=0)) / t.sum() for t in (found, squares)
        )
        chi2 = float(((found - expected) ** 2 / variances).sum())
        freedom = (found.shape[0] - 1) * (found.shape[1] - 1)
        if chdtrc(freedom, chi2) < _LEVEL:
            departure = np.sqrt((chi2 - freedom) / (expected**2 / variances).sum())
            return [
                "Warning: the randoms do not factorise. Their distribution in redshift differs "
                f"by {departure:.1%} from one part of the sky to another, which adds up to "
                f"{departure**2:.1g} to xi. Treat such parts apart, or count the randoms."
            ]
    return []
