"""Separate patches of sky in one catalogue, and the ratio of data to randoms in each.

Normalised as one, patches with different ratios add a constant to xi, and its noise to the
covariance.
"""

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Floats
from lincov.survey.contrast import Contrast, SeenPoints, chi_squared

SLIGHT_DIFFERENCE = 0.02  # between the highest and the lowest ratio
_CELLS = (60, 40, 28, 20, 14, 10)  # across the sphere; the first are 2 degrees wide
_POINTS_PER_CELL = 10  # so that chance opens no gaps
_LEAST_SHARE = 0.05
_MORE_POWER = 3  # of the modes between regions, over those between neighbouring cells
_LEVEL = 1e-4


def region_shares(data: SeenPoints, randoms: SeenPoints) -> Floats:
    """The shares of the data's and the randoms' weight, as (2, regions). One region gives none.

    Regions come in an order that depends only on where they lie. Small islands are left out.
    """
    labels = _labels(data, randoms)
    count = int(labels[1].max()) + 1
    shares = np.array(
        [
            np.bincount(label, sample.weights, count)[:count]
            for label, sample in zip(labels, (data, randoms), strict=True)
        ]
    )
    large = np.flatnonzero(shares[1] >= _LEAST_SHARE)
    if len(large) < 2 or not shares[0, large].any():
        return np.empty((2, 0))
    heights = np.bincount(labels[1], randoms.weights * (randoms.directions @ [0.53, 0.31, 0.79]))
    shares = shares[:, large[np.argsort(heights[large] / shares[1, large])]]
    return shares / shares.sum(axis=1, keepdims=True)


def ratios_differ(shares: Floats, contrast: Contrast) -> bool:
    """By more than shot noise and this catalogue's own clustering explain."""
    from scipy.special import chdtri  # slow to import

    data, randoms = shares
    if not len(data) or np.ptp(data / randoms) < SLIGHT_DIFFERENCE:
        return False
    noise = contrast.shot_noise * (1 + _MORE_POWER * (contrast.dispersion - 1))
    return bool(chi_squared(data, randoms) > chdtri(len(data) - 1, _LEVEL) * noise)


def mean_difference(ratios: Floats, randoms_noise: float) -> float:
    """Between the highest and lowest of the mean ratios (mocks, regions); 0 if it may be chance.

    ``randoms_noise`` is one over the number of randoms, which the mocks may share.
    """
    from scipy.special import stdtrit  # slow to import

    mocks, regions = ratios.shape
    means = ratios.mean(axis=0)
    differences = ratios[:, means.argmax()] - ratios[:, means.argmin()]
    variance = differences.var(ddof=1) / mocks + 2 * regions * randoms_noise
    limit = -stdtrit(mocks - 1, _LEVEL / (regions * (regions - 1))) * np.sqrt(variance)
    return float(np.ptp(means)) if np.ptp(means) > limit else 0.0


def _labels(data: SeenPoints, randoms: SeenPoints) -> list[NDArray[np.int64]]:
    """Of each point: the group of touching cells with randoms that it lies in, or else 0."""
    from scipy import ndimage

    for cells in _CELLS:
        places = [
            tuple(np.minimum((sample.directions.T + 1) * cells / 2, cells - 1).astype(np.int64))
            for sample in (data, randoms)
        ]
        filled = np.zeros((cells,) * 3, dtype=bool)
        filled[places[1]] = True
        if len(randoms.weights) >= _POINTS_PER_CELL * filled.sum():
            break
    groups = ndimage.label(filled, np.ones((3, 3, 3)))[0]
    return [groups[place].astype(np.int64) for place in places]
