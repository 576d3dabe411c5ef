"""Whether some catalogues are fair samples of one and the same distribution."""

from collections.abc import Sequence

import numpy as np

from lincov.survey.catalog import Catalog
from lincov.survey.contrast import contrast_of, seen_from_origin

_FEWEST_POINTS = 300
_LEVEL = 1e-5  # of each test; a false alarm only costs time
_UNEVEN_WEIGHTS = 1.5  # allows for weights that scatter more in some cells than in others


def are_alike(catalogs: Sequence[Catalog]) -> bool:
    """By chi-squared in shells, in patches of sky and in both. With too few points, False."""
    from scipy.special import chdtri  # slow to import

    positions = np.concatenate([catalog.positions for catalog in catalogs])
    weights = np.concatenate(
        [np.ones(len(c)) if c.weights is None else c.weights for c in catalogs]
    )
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
                filled = expected > 0
                square = ((shares - expected)[filled] ** 2 / expected[filled]).sum()
                if square > chdtri(max(filled.sum() - 1, 1), _LEVEL) * noise * rest:
                    return False
    return True
