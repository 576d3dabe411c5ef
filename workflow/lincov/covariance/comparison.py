"""Compare the diagonal of a covariance with a reference, in units of their errors.

COVCOV depends on the true covariance. It is evaluated at the best estimate under the hypothesis
that both sides agree, since each side's own noise would otherwise count against it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, stats

from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.estimate import Estimate, measured_covariance
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError

_TRIALS = 200
_MAX_SIMULATED_BINS = 700
_MOST_BY_MOCK = 1000  # with more mocks, COVCOV is good enough by itself
_MOST_INFLATION = 2  # of chi-squared, by the noise of COVCOV
_CHANCE = 0.01
_PLAIN = 5e-4  # a p-value so small adds next to nothing to a check's false alarms


@dataclass(frozen=True, eq=False)
class Comparison:
    whitened: Matrix  # white noise of unit variance, if they agree
    p_value: float
    excess: float  # the mean over bins of (estimate - reference) / variance
    excess_error: float

    @property
    def chi2_per_bin(self) -> float:
        return float(np.mean(self.whitened**2))

    @property
    def excess_p_value(self) -> float:
        return float(2 * stats.norm.sf(abs(self.excess) / self.excess_error))


def compare(
    estimate: Matrix,
    reference: Matrix,
    errors: CovarianceErrors,
    scale: Matrix,
    by_mock: Matrix | None = None,
) -> Comparison:
    """Whiten with the symmetric inverse root of COVCOV (LC paper, Eq. 59).

    ``errors`` are those of the difference, and the diagonal of ``scale`` is the unit of the excess.
    ``by_mock`` has independent rows that add up to the difference of the variances. They show if a
    low p-value is only that of a noisy COVCOV, and so can raise it.
    """
    difference, covcov = np.diag(estimate - reference), errors.covcov_diagonal()
    variances, units = np.diag(covcov), np.diag(scale)
    if (variances > 0).all() and (units > 0).all():
        sigma = np.sqrt(variances)
        values, vectors = np.linalg.eigh(covcov / np.outer(sigma, sigma))
        if values[0] > 1e-10:
            whitener = (vectors / np.sqrt(values)) @ vectors.T / sigma
            whitened = whitener @ difference
            chi2, cumulants = whitened @ whitened, _cumulants_of_chi2(errors)
            p_value = _tail(chi2, *cumulants)
            if by_mock is not None:  # signs alone say little in few bins, however gross the fault
                by_signs = _tail(chi2, *_cumulants_for_any_signs(by_mock @ whitener.T))
                p_value = np.clip(by_signs, p_value, _tail(chi2 / _MOST_INFLATION, *cumulants))
            weights = 1 / (units * len(units))
            excess, error = float(weights @ difference), float(np.sqrt(weights @ covcov @ weights))
            return Comparison(whitened, float(p_value), excess, error)
    raise LincovError("there are too few mocks to estimate COVCOV for so many bins")


def _cumulants_of_chi2(errors: CovarianceErrors) -> tuple[float, float, float]:
    """The first three. A variance of few mocks has the long tail of a gamma distribution."""
    parts = np.array([abs(w) * np.diag(u) ** 2 for w, u in errors.terms])
    kurtosis = 12 * np.abs([w for w, _ in errors.terms]) @ (parts / parts.sum(axis=0)) ** 2
    third = 8 + 56 / 3 * kurtosis + 10 / 3 * kurtosis**2
    return len(kurtosis), float(np.sum(2 + kurtosis)), float(np.sum(third))


def _cumulants_for_any_signs(rows: Matrix) -> tuple[float, float, float]:
    """Of the square of the rows' sum, if each row were as likely to have the other sign."""
    products = rows @ rows.T
    mean = float(np.trace(products))
    np.fill_diagonal(products, 0)
    return mean, float(2 * np.sum(products**2)), float(8 * np.sum(products @ products * products))


def _tail(value: float, mean: float, variance: float, third: float) -> float:
    """Of the shifted gamma distribution that has these cumulants."""
    spread = max(variance, 1e-100) ** 0.5
    return float(stats.pearson3.sf(value, max(third, 0) / spread**3, mean, spread))


def allowing_for_tails(
    comparison: Comparison, samples: Matrix, scale: Matrix, sizes: tuple[int, int]
) -> Comparison:
    """Add to the error of the excess what the mocks' measured fourth moments add to it.

    A mock that is more clustered than the rest scatters more in every bin. That is slight in one
    bin, but does not average out over bins. ``sizes`` are those of the two disjoint sets,
    which follow each other in ``samples``. Each is taken over its own level, or else a difference
    between them would widen the very error by which it is judged.
    """
    weights = 1 / (scale * len(scale))
    sets = [(part - part.mean(axis=0)) ** 2 @ weights for part in np.split(samples, sizes[:1])]
    relative = np.concatenate([part / max(part.mean(), 1e-300) for part in sets])
    measured = relative.var(ddof=1) * (samples.var(axis=0, ddof=1) @ weights) ** 2
    extra = max(measured - 2 * weights @ sample_covariance(samples) ** 2 @ weights, 0)
    variance = comparison.excess_error**2 + extra * sum(1 / size for size in sizes)
    return replace(comparison, excess_error=float(np.sqrt(variance)))


def against_sample(
    test: Estimate,
    m: float,
    reference: Matrix,
    mocks: int,
    everything: Estimate,
) -> Comparison:
    """Against the sample covariance of ``mocks`` other mocks. ``everything`` is from both sets.

    Where bins are many and correlated and the reference is small, the noise of COVCOV itself
    inflates chi-squared. The p-value is therefore taken from simulated campaigns of this size.
    """
    errors, pooled = null_errors(test, m, reference, mocks, everything)
    # A reference that is far too large has no weight in the pool. That must not stop the test.
    scale = pooled if (np.diag(pooled) > 0).all() else reference
    comparison = compare(test.covariance(m), reference, errors, scale)
    if len(reference) > _MAX_SIMULATED_BINS:
        return comparison
    simulated = _simulated_chi2(
        test, m, mocks, _plausible(pooled, reference, test.covariance(m)), everything.B
    )
    # Its cube root is close to normal, as that of any chi-squared is.
    roots = np.cbrt(simulated)
    spread = roots.std(ddof=1) * np.sqrt(1 + 1 / len(roots))
    pull = (np.cbrt(comparison.chi2_per_bin) - roots.mean()) / spread
    return replace(comparison, p_value=float(stats.t.sf(pull, len(roots) - 1)))


def null_errors(
    test: Estimate,
    m: float,
    reference: Matrix,
    mocks: int,
    everything: Estimate,
) -> tuple[CovarianceErrors, Matrix]:
    """The errors of the difference, and the two estimates' mean weighted by their precision."""
    lc_errors = replace(everything, mocks=test.mocks).errors(m)
    squares = np.diag(reference) ** 2
    lc_noise = np.mean(sum(2 * w * np.diag(u) ** 2 for w, u in lc_errors.terms) / squares)
    share = lc_noise / (lc_noise + 2 / (mocks - 1))
    pooled = share * reference + (1 - share) * test.covariance(m)
    return lc_errors + sample_errors(pooled, mocks), pooled


def _simulated_chi2(test: Estimate, m: float, mocks: int, truth: Matrix, b: Matrix) -> Matrix:
    random, bins = np.random.default_rng(0), len(truth)
    epsilon = 1 / test._measured_at - 1 / m
    root_c, root_b = _root(truth), _root(b)
    root_d = _root(root_c @ root_c.T + epsilon * root_b @ root_b.T)

    def estimate(root: Matrix, size: int) -> Matrix:
        """A sample covariance, by Bartlett's decomposition of the Wishart distribution."""
        rank = min(size - 1, bins)
        factor = np.tril(random.standard_normal((bins, rank)), -1)
        np.fill_diagonal(factor, np.sqrt(random.chisquare(size - 1 - np.arange(rank))))
        factor = root @ factor
        return factor @ factor.T / (size - 1)

    chi2 = []
    for _ in range(_TRIALS):
        lc = test._redrawn(root_d, root_b, estimate)
        reference = estimate(root_c, mocks)
        errors, _ = null_errors(lc, m, reference, mocks, lc)
        difference = np.diag(lc.covariance(m) - reference)
        chi2.append(difference @ np.linalg.solve(errors.covcov_diagonal(), difference) / bins)
    return np.array(chi2)


def _plausible(pooled: Matrix, reference: Matrix, lc: Matrix) -> Matrix:
    """A true covariance that could have given these estimates, to simulate from.

    Noise spreads the pooled estimate's eigenvalues too far. The reference's variances along LC's
    eigenvectors, which are independent of it, spread too little. Their mean is about right.
    """
    scale = np.outer(*[np.sqrt(np.abs(np.diag(pooled)))] * 2)
    _, vectors = np.linalg.eigh(lc / scale)
    along = (vectors * (reference / scale @ vectors)).sum(axis=0)
    root = _root(pooled)
    return (root @ root.T + scale * (vectors * along @ vectors.T)) / 2


def _root(matrix: Matrix) -> Matrix:
    """Of the nearest matrix that can be simulated. No result is ever made from it."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def against_same_mocks(
    test: Estimate,
    m: float,
    full: Matrix,
    measured: Matrix,
    everything: Estimate,
    small: Sequence[Matrix] = (),
) -> Comparison:
    """Against the sample covariance of ``full``: the mocks of ``test``, with ``m`` other randoms.

    ``measured`` is their xi with the randoms of ``test``. The noise of the data is common to both
    and cancels, so this finds a much smaller bias. What is left is the randoms' noise, alone and
    times the data's. A separate B may come from a handful of mocks, and errors from it would fail
    healthy campaigns. They then come from the noise that these very mocks have.

    For LC, ``small`` is their xi with each of the two small catalogues.
    """
    sample = sample_covariance(full)
    b, noise = everything.B, everything._own_noise + everything.B / m
    if b_mocks := everything._mocks_of_separate_b:
        noise = _within_chance(sample_covariance(full - measured), test.mocks, noise, b_mocks)
        # Where B has fewer mocks than this comparison, their noise makes up for the missing ones.
        missing = max(1 - b_mocks / test.mocks, 0)
        b = (1 - missing) * b + missing * noise / (1 / m + 1 / test._measured_at)
    share = test.mocks / everything.mocks / 2
    a = share * (sample - everything.B / m) + (1 - share) * everything.A
    weight = 1 / (test.mocks - 1)
    product = CovarianceErrors(((weight, a + noise), (-weight, a), (-weight, noise)))
    randoms = replace(everything, A=np.zeros_like(a), B=b, mocks=test.mocks)
    errors = product + randoms.errors(m) + sample_errors(b / m, test.mocks)
    by_mock = None
    if small and len(full) <= _MOST_BY_MOCK:
        contrasts = linalg.helmert(len(full))  # departures from the mean that are independent
        one, two, both, whole = ((contrasts @ xi) ** 2 * weight for xi in (*small, measured, full))
        by_mock = both + (2 * test.ma / m - 1) * ((one + two) / 2 - both) - whole
    return compare(test.covariance(m), sample, errors, sample, by_mock)


def _within_chance(noise: Matrix, mocks: int, expected: Matrix, b_mocks: int) -> Matrix:
    """Scale down a noise that exceeds the expected one by more than chance. It is a fault itself.

    Left whole, it would widen the very errors by which it is judged.
    """
    if not (np.diag(noise) > 0).all():
        return noise
    sigma = np.sqrt(np.diag(noise))
    independent_bins = len(noise) ** 2 / np.sum((noise / np.outer(sigma, sigma)) ** 2)
    freedoms = independent_bins * (mocks - 1), independent_bins * (b_mocks - 1)
    allowed = stats.f.isf(_CHANCE, *freedoms) * np.mean(np.diag(expected) / sigma**2)
    return noise * min(float(allowed), 1.0)


def between_halves(
    estimate_of: Callable[[slice], Estimate], vectors: Matrix, m: float, variances: Matrix
) -> Comparison:
    """The estimate from the second half of these mocks' vectors against that from the first."""
    half = len(vectors) // 2
    one, other = estimate_of(slice(half, None)), estimate_of(slice(half))
    found = against_other_half(one, other, m, estimate_of(slice(None)))
    sizes = len(vectors) - half, half
    return allowing_for_tails(found, np.roll(vectors, -half, axis=0), variances, sizes)


def against_other_half(
    one: Estimate, other: Estimate, m: float, everything: Estimate
) -> Comparison:
    """Two estimates from different mocks. This tests COVCOV, and cannot find a bias.

    LC's errors from few mocks are larger than any difference can be. So where the halves plainly
    differ at the M at which they were measured, that comparison is given.
    """

    def at(m: float) -> Comparison:
        errors = [replace(everything, mocks=half.mocks).errors(m) for half in (one, other)]
        scale = measured_covariance(everything)
        return compare(one.covariance(m), other.covariance(m), errors[0] + errors[1], scale)

    wanted, measured = at(m), at(everything._measured_at)
    return measured if measured.p_value < min(_PLAIN, wanted.p_value) else wanted
