"""The table's own wide bins, and the way back from them to a campaign's."""

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning, make_binning
from lincov.estimators.landy_szalay import Floats
from lincov.tabulated.sizes import MOST_COLUMNS, MOST_ROWS


def coarse_binning(fine: Binning, spacing: float) -> Binning:
    """With some of the same edges. A lattice holds no detail much finer than its spacing."""
    first = fine.edges[0]
    axes = [_thinned(first, first, max(spacing / 2, float(np.ptp(first)) / MOST_ROWS))]
    if fine.mode != "s":
        second, most = fine.edges[1], MOST_COLUMNS * (1 + fine.signed)
        # An edge of the survey cuts the sphere about a point at an angle, not at a value of mu.
        ruler = np.arcsin(second) if fine.mode == "smu" else second
        few = len(second) - 1 <= most
        axes.append(second if few else _thinned(second, ruler, float(np.ptp(ruler)) / most))
    return make_binning(fine.mode, axes)


def _thinned(edges: Floats, ruler: Floats, width: float) -> Floats:
    """The edges that are nearest to even marks along the ruler, about ``width`` apart."""
    bins = len(edges) - 1
    count = max(round(float(np.ptp(ruler)) / width), 1)
    marks = np.linspace(ruler[0], ruler[-1], count + 1)
    return edges[np.unique(np.rint(np.interp(marks, ruler, np.arange(bins + 1))).astype(int))]


def as_grid(binning: Binning) -> tuple[int, int]:
    """Its shape, with one column for bins of s alone."""
    return binning.shape[0], int(np.prod(binning.shape[1:]))


def summing(fine: Binning, coarse: Binning) -> list[Floats]:
    """For each of two axes, the (coarse, fine) matrix that adds up bins."""
    matrices = [
        np.eye(len(wide) - 1)[:, np.searchsorted(wide, narrow[:-1], side="right") - 1]
        for narrow, wide in zip(fine.edges, coarse.edges, strict=True)
    ]
    return [*matrices, np.ones((1, 1))][:2]


class Refinement:
    """Shares out pairs in wide bins as RR times a ratio that is linear between their centres."""

    def __init__(self, fine: Binning, coarse: Binning, rr: Floats) -> None:
        """``rr`` is in the fine bins, as a grid."""
        rows, columns = summing(fine, coarse)
        wide = rows @ rr @ columns.T
        self._rr, self._per_pair = rr, np.divide(1, wide, np.zeros_like(wide), where=wide > 0)
        self._rows = _between_centres(rows, rr.sum(axis=1))
        self._columns = _between_centres(columns, rr.sum(axis=0))

    def __call__(self, pairs: NDArray[np.floating]) -> Floats:
        """The last two axes are the bins."""
        return self._rr * (self._rows @ (pairs * self._per_pair) @ self._columns.T)


def _between_centres(adding: Floats, rr: Floats) -> Floats:
    """(fine, coarse). The mean over each wide bin, weighted by ``rr``, keeps its value."""
    weights = adding * np.maximum(rr, 1e-12 * rr.max() or 1.0)
    means = weights / weights.sum(axis=1, keepdims=True)
    places = np.arange(len(rr))
    lines = np.array([np.interp(places, means @ places, peak) for peak in np.eye(len(means))]).T
    return lines @ np.linalg.inv(means @ lines)
