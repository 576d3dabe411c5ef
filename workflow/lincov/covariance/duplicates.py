"""Rows that repeat an earlier one. Each row is a mock."""

import numpy as np
from scipy import special

from lincov.covariance.outliers import robust_spread
from lincov.covariance.sample import Matrix

_LEVEL = 1e-4
_NEAR = 0.25  # of the usual squared distance between two mocks
_FEWEST_MOCKS, _MOST_COLUMNS, _BLOCK = 8, 256, 500


def exact_copies(rows: Matrix) -> dict[int, int]:
    """For each copy, the first row that it equals. Rows that could agree by chance give none."""
    whole = bool((rows == rows.round()).all())
    if (np.abs(rows).max(axis=0) > (20 if whole else 0)).sum() < (5 if whole else 2):
        return {}
    # Single precision, since the sum of the same weights depends on their order.
    scaled = (rows / np.abs(rows).max()).astype(np.float32)
    _, firsts, groups = np.unique(scaled, axis=0, return_index=True, return_inverse=True)
    return {row: int(first) for row, first in enumerate(firsts[groups.ravel()]) if first != row}


def ranks(rows: Matrix) -> Matrix:
    """Within each column, from 1. Ties share their mean. scipy.stats is slow to import."""
    twice = [
        np.searchsorted(ordered, column, "left") + np.searchsorted(ordered, column, "right") + 1
        for column, ordered in zip(rows.T, np.sort(rows.T), strict=True)
    ]
    return np.transpose(twice) / 2


def near_copies(rows: Matrix) -> dict[int, int]:
    """For each row that is far closer to an earlier one than chance allows, that one."""
    mocks = len(rows)
    rows = rows[:, (rows != np.median(rows, axis=0)).mean(axis=0) > 0.5]
    rows = rows[:, :: 1 + rows.shape[1] // _MOST_COLUMNS]
    if mocks < _FEWEST_MOCKS or rows.shape[1] < 3:
        return {}
    # Ranks make each column Gaussian, whatever its tails and outliers.
    scores = special.ndtri(ranks(rows) / (mocks + 1))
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
            # Two far outliers have neighbouring ranks, but not the same values.
            if first >= row or not close[row - start, first]:
                continue
            if np.median(np.abs(rows[row] - rows[first]) / spread) < _NEAR**0.5:
                found[row] = int(first)
    return found
