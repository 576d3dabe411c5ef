"""Rows that do not belong with the others. Each row is a mock.

Every limit is what a Gaussian campaign would pass with the chance LEVEL, times a margin for the
tails of real mocks. benchmarks/suspects.py measures the false alarms.
"""

import numpy as np
from scipy import special

from lincov.covariance.cross_validation import Mask
from lincov.covariance.sample import Matrix

FEWEST_MOCKS = 5
LEVEL = 0.005
_MARGIN_OF_MEAN, _MARGIN_OF_SHAPE, _MARGIN_OF_ELEMENT, _MARGIN_OF_VALUE = 2.0, 2.5, 3.0, 1.3
_MARGIN_OF_ZETA = 5.0  # on top of those: it has longer tails than xi
_LEAST_CORE = 0.6  # the share of the mocks that are taken to be sound


def robust_spread(values: Matrix) -> Matrix:
    """The standard deviation of each column, from its median absolute deviation."""
    return np.asarray(1.4826 * np.median(np.abs(values - np.median(values, axis=0)), axis=0))


def outlying_vectors(vectors: Matrix, margin: float = 1.0) -> dict[int, float]:
    """The outlying rows of (mocks, elements), each with its distance over a typical row's.

    Distances are from a core of ordinary rows, so that outliers cannot hide each other, and a row
    of the core is measured against the rest of it. There may be fewer rows than elements.
    ``margin`` widens the limits on squared distances, for a statistic with longer tails than xi.
    """
    mocks = len(vectors)
    if mocks < FEWEST_MOCKS:
        return {}
    varying = robust_spread(vectors) > 1e-12 * np.abs(np.median(vectors, axis=0))
    if not varying.any():
        return {}
    vectors = vectors[:, varying]
    deviations = (vectors - np.median(vectors, axis=0)) / _amplitudes(vectors)[:, None]
    squares = (deviations / np.maximum(robust_spread(deviations), 1e-150)) ** 2
    ratios = np.maximum(_over_median(squares.mean(axis=1)), _over_median(squares.max(axis=1)))
    core = _core(ratios, 6)
    excess, ratios = _against_core(deviations, core)
    smaller = core & (excess < 0.7 * margin)
    if _least_core(mocks) <= smaller.sum() < core.sum():
        excess, ratios = _against_core(deviations, smaller)
    return {int(row): float(np.sqrt(ratios[row])) for row in np.flatnonzero(excess > margin)}


def _amplitudes(vectors: Matrix) -> Matrix:
    """How much more clustered than the median each mock is, from 1 to at most 5.

    A sound mock that holds a rare dense peak has a higher xi, and more scatter, on all scales. Its
    deviations are scaled down by this.
    """
    median, spread = np.median(vectors, axis=0), np.maximum(robust_spread(vectors), 1e-150)
    signal = median / spread
    signal[(np.abs(signal) < 1 + 3 / np.sqrt(len(vectors))) | (spread <= 1e-150)] = 0
    if not signal.any():
        return np.ones(len(vectors))
    amplitudes = vectors / spread @ signal / (signal @ signal)
    return np.asarray(np.clip(amplitudes, 1, 1 + 10 * min(float(robust_spread(amplitudes)), 0.4)))


def outlying_zeta(zeta: Matrix, xi: Matrix) -> dict[int, float]:
    """As outlying_vectors. A dense peak raises zeta as the square of xi, or more."""
    scaled = (zeta - np.median(zeta, axis=0)) / _amplitudes(xi)[:, None] ** 2
    return outlying_vectors(scaled, _MARGIN_OF_ZETA)


def _over_median(values: Matrix) -> Matrix:
    return values / max(float(np.median(values)), 1e-300)


def _least_core(mocks: int) -> int:
    return max(round(_LEAST_CORE * mocks), FEWEST_MOCKS - 1)


def _core(distances: Matrix, limit: float) -> Mask:
    return np.asarray(distances <= max(limit, np.sort(distances)[_least_core(len(distances)) - 1]))


def _against_core(deviations: Matrix, core: Mask) -> tuple[Matrix, Matrix]:
    """Each row's squared distance over the limit, and over the median. The worst of three counts.

    They are the mean square of its standardised elements, which finds an offset; the Mahalanobis
    distance with a shrunk correlation matrix, which finds an odd shape; and its worst element.
    """
    mocks, n = len(core), int(core.sum())
    deviations = deviations[:, deviations[core].std(axis=0) > 0]
    size = deviations.shape[1]
    if not size:
        return np.zeros(mocks), np.ones(mocks)
    z = (deviations - deviations[core].mean(axis=0)) / deviations[core].std(axis=0)
    squares = z**2 * (n - 1) / (n + 1)  # of Student's t, for a new row and for one left out
    squares[core] = z[core] ** 2 * (n - 2) / np.maximum(n - 1 - z[core] ** 2, 1e-9)

    _, singular, axes = np.linalg.svd(z[core], full_matrices=False)
    spectrum, ridge = singular**2 / n, min(1.0, 0.02 + size / n)
    along = (z @ axes.T) ** 2
    across = np.maximum((z**2).sum(axis=1) - along.sum(axis=1), 0)
    shape = (along @ (1 / (spectrum + ridge)) + across / ridge) / n
    shape[core] /= np.maximum(1 - shape[core] - 1 / n, 1e-9)

    def limit(weights: Matrix) -> float:
        """Over the median, for a sum of squares with these weights (Satterthwaite)."""
        freedom = weights.sum() ** 2 / (weights @ weights)
        high, middle = special.fdtri(freedom, (n - 2) * freedom**0.5, [1 - LEVEL / mocks, 0.5])
        return float(high / middle)

    mean, shape, worst = (
        _over_median(squares.mean(axis=1)),
        _over_median(shape),
        squares.max(axis=1),
    )
    element_limit = special.stdtrit(n - 2, LEVEL / (2 * mocks * size)) ** 2
    excess = [
        mean / (_MARGIN_OF_MEAN * limit(spectrum)),
        shape / (_MARGIN_OF_SHAPE * limit(spectrum / (spectrum + ridge))),
        worst / (_MARGIN_OF_ELEMENT * element_limit),
    ]
    return np.max(excess, axis=0), np.max([mean, shape, _over_median(worst)], axis=0)


def odd_values(values: Matrix, least_spread: float) -> dict[int, float]:
    """The outlying ones of positive ``values``, each with its distance in standard deviations.

    ``least_spread`` is the relative scatter that they may have in any case, such as shot noise.
    """
    mocks = len(values)
    if mocks < 3:
        return {}
    logs = np.log(np.maximum(values, 1e-300))
    offsets = np.abs(logs - np.median(logs))
    if mocks < FEWEST_MOCKS:  # there is no scatter to go by, so the others must agree closely
        spread = max(float(np.sort(offsets)[-2]), least_spread)
        odd = (offsets > 12 * spread) & (offsets > 0.4)
        return {int(row): float(offsets[row] / spread) for row in np.flatnonzero(odd)}
    core = _core(offsets, 4 * max(float(robust_spread(logs)), least_spread))
    found = {}
    for row in np.flatnonzero(offsets > 3 * least_spread):
        others = logs[core & (np.arange(mocks) != row)]
        spread = max(float(others.std(ddof=1)), least_spread) * np.sqrt(1 + 1 / len(others))
        distance = abs(logs[row] - others.mean()) / spread
        if distance > -_MARGIN_OF_VALUE * special.stdtrit(len(others) - 1, LEVEL / (2 * mocks)):
            found[int(row)] = float(distance)
    return found


def mean_offset(rows: Matrix, shared_variance: float) -> float:
    """The rms over columns of the rows' mean, less its noise; or 0 if that may be chance.

    ``shared_variance`` is that of a noise which all rows may have in common. A few outlying rows
    do not count.
    """
    rows = rows[_core(_over_median(((rows - np.median(rows, axis=0)) ** 2).sum(axis=1)), 20)]
    mocks, columns = rows.shape
    noise = float(rows.var(axis=0, ddof=1).mean()) / mocks + shared_variance
    square = float(np.mean(rows.mean(axis=0) ** 2))
    freedom = columns / 2  # neighbouring columns are correlated
    if square <= special.fdtri(freedom, freedom * (mocks - 1), 1 - 1e-5) * noise:
        return 0.0
    return float(np.sqrt(square - noise))


def variance_excess(vectors: Matrix, sound: Mask, added: Mask) -> float | None:
    """The largest relative change of a variance when the ``added`` rows join the ``sound`` ones."""
    if sound.sum() < 2:
        return None
    before = vectors[sound].var(axis=0, ddof=1)
    after = vectors[sound | added].var(axis=0, ddof=1)
    changes = after[before > 0] / before[before > 0] - 1
    return float(changes[np.argmax(np.abs(changes))]) if len(changes) else None
