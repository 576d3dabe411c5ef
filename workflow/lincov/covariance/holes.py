"""Parts of the survey that one mock has lost, from every mock's numbers of points in cells."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lincov.covariance.sample import Matrix

FEWEST_MOCKS = 4  # among 3, a hole would set the very scatter that it is judged by
_LEVEL = 1e-3
_MOST_LEFT = 0.5  # of the usual number of points; with more it is no hole
_FEWEST_EXPECTED = 10  # points in a window
_WIDTHS = (1, 2, 3, 4, 6, 8, 12)


@dataclass(frozen=True)
class Hole:
    centre: tuple[int, ...]  # the cell
    points: float
    expected: float
    chance: float


def holes(counts: Matrix) -> dict[int, Hole]:
    """The least likely hole of each mock that has one. ``counts`` is (mocks, cells, ...).

    Windows of several widths slide over the grid. The number of points in one is taken as negative
    binomial, with the scatter that the mocks show. That has more voids than clustering makes.
    """
    mocks, found = len(counts), dict[int, Hole]()
    if mocks < FEWEST_MOCKS:
        return found
    totals = np.maximum(counts.reshape(mocks, -1).sum(axis=1, keepdims=True), 1)
    widths = [width for width in _WIDTHS if 2 * width <= max(counts.shape[1:])]
    mean_shares = np.tensordot(1 / (mocks * totals.T), counts, 1)
    for width in widths:
        # A median is at most twice the mean. Few points on a fine grid would take long in vain.
        if 2 * _window_sums(mean_shares, width).max() * totals.max() < _FEWEST_EXPECTED:
            continue
        sums = _window_sums(counts, width)
        points = sums.reshape(mocks, -1)
        expected = np.median(points / totals, axis=0) * totals
        rows, windows = np.nonzero((points < _MOST_LEFT * expected) & (expected > _FEWEST_EXPECTED))
        if not len(rows):
            continue
        shape = 1 / _clustering(points, expected)[windows]
        counted, mean = points[rows, windows], expected[rows, windows]
        chances = special.betainc(shape, counted + 1, shape / (shape + mean))
        for k in np.flatnonzero(chances < _LEVEL / (points.size * len(widths))):
            row = int(rows[k])
            if row not in found or chances[k] < found[row].chance:
                corner = np.unravel_index(windows[k], sums.shape[1:])
                centre = tuple(
                    int(first) + min(width, side) // 2
                    for first, side in zip(corner, counts.shape[1:], strict=True)
                )
                found[row] = Hole(centre, float(counted[k]), float(mean[k]), float(chances[k]))
    return found


def _window_sums(counts: Matrix, width: int) -> Matrix:
    for axis in range(1, counts.ndim):
        running = np.cumsum(np.moveaxis(counts, axis, 0), axis=0)
        running = np.concatenate([np.zeros_like(running[:1]), running])
        step = min(width, len(running) - 1)
        counts = np.moveaxis(running[step:] - running[:-step], 0, axis)
    return counts


def _clustering(points: Matrix, expected: Matrix) -> Matrix:
    """Each window's relative variance beyond shot noise, and no less than that of most windows."""
    mocks, mean = len(points), np.maximum(expected.mean(axis=0), 1e-9)
    # The smallest deviation is the median's own, and says nothing.
    deviations = np.sort(np.abs(points - expected), axis=0)[1:]
    excess = ((1.4826 * np.median(deviations, axis=0)) ** 2 - mean) / mean**2
    usual = max(float(np.median(excess[mean >= np.median(mean[mean > 1e-9])])), 0.0)
    uncertainty = 3 / np.sqrt(mocks)
    return np.asarray(np.maximum(excess, usual) * (1 + uncertainty) + uncertainty / mean + 1e-6)
