"""Rows that repeat an earlier one. Each row is a mock."""

import numpy as np
from scipy import special

from lincov.covariance.outliers import robust_spread
from lincov.covariance.sample import Matrix

_LEVEL = 1e-4
_NEAR = 0.25  # of the usual squared distance between two mocks
FEWEST_MOCKS = 8
_MOST_COLUMNS, _MOST_KNOTS, _BLOCK = 256, 20, 500


def exact_copies(rows: Matrix) -> dict[int, int]:
    """For each copy, the first row that it equals. Rows that could agree by chance give none."""
    whole = bool((rows == rows.round()).all())
    if (np.abs(rows).max(axis=0) > (20 if whole else 0)).sum() < (5 if whole else 2):
        return {}
    # Single precision, since the sum of the same weights depends on their order.
    scaled = (rows / np.abs(rows).max()).astype(np.float32)
    _, firsts, groups = np.unique(scaled, axis=0, return_index=True, return_inverse=True)
    return {row: int(first) for row, first in enumerate(firsts[groups.ravel()]) if first != row}


def gaussian_scores(rows: Matrix) -> Matrix:
    """Each column made Gaussian, whatever its tails and outliers, by a line through its quantiles.

    Plain ranks would keep any two rows one rank apart, which among few mocks is not close.
    """
    knots = min(len(rows) // 4 + 2, _MOST_KNOTS)
    ends = special.ndtri(len(rows) / (len(rows) + 1))
    scores = np.linspace(-ends, ends, knots)
    levels = (special.ndtr(scores) * (len(rows) + 1) - 1) / (len(rows) - 1)
    quantiles = np.quantile(rows, levels.clip(0, 1), axis=0)
    return np.transpose(
        [np.interp(x, at, scores) for x, at in zip(rows.T, quantiles.T, strict=True)]
    )


def near_copies(rows: Matrix) -> dict[int, int]:
    """For each row that is far closer to an earlier one than chance allows, that one."""
    mocks = len(rows)
    rows = rows[:, (rows != np.median(rows, axis=0)).mean(axis=0) > 0.5]
    rows = rows[:, :: 1 + rows.shape[1] // _MOST_COLUMNS]
    if mocks < FEWEST_MOCKS or rows.shape[1] < 3:
        return {}
    scores = gaussian_scores(rows)
    left, singular, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    # Only the leading modes are known well enough to be whitened.
    singular = np.minimum(singular, singular[min(mocks // 8, len(singular) // 2)])
    if not singular.any():
        return {}
    points, weights = left * singular, singular**2
    freedom = weights.sum() ** 2 / (weights @ weights)
    chance = 2 * special.gammaincinv(freedom / 2, _LEVEL / mocks**2) / freedom
    norms = (points**2).sum(axis=1)
    limit = min(chance, _NEAR) * 2 * np.median(norms)
    found, spread = {}, robust_spread(rows)
    for start in range(0, mocks, _BLOCK):
        block = slice(start, start + _BLOCK)
        close = norms[block, None] + norms - 2 * points[block] @ points.T < limit
        for row, first in enumerate(close.argmax(axis=1), start):
            # Two far outliers have neighbouring scores, but not the same values.
            if first >= row or not close[row - start, first]:
                continue
            if np.median(np.abs(rows[row] - rows[first]) / spread) < _NEAR**0.5:
                found[row] = int(first)
    return found
