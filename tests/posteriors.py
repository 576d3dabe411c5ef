"""How often the intervals of linear fits hold the truth. benchmarks/intervals.py uses it too."""

import numpy as np
from scipy import stats

import lincov
from gaussian import draw
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.fitted.fit import MeasuredBlocks, fit_mocks
from lincov.covariance.model import invert
from lincov.results.components import Component
from lincov.results.covariances import Covariance, constructed, modelled, sampled
from lincov.results.result import Result

LEVELS = 0.6827, 0.9545
M, LC_MOCKS = 50, 9  # randoms per galaxy; the mocks that measure B for infinite randoms


def result_with(covariance):
    size = len(covariance.matrix)
    components = (Component("xi0", 0, np.arange(size + 1.0)),)
    none = np.empty(0, np.int64), np.empty((0, size))
    return Result("xi", 1, "s", components, {"own": covariance}, "own", *none, None)


def as_campaigns_store(fit):
    matrix = fit.covariance(M)
    return Covariance(matrix, CovarianceErrors(((1 / (fit.effective_mocks(M) - 1), matrix),)))


def estimate(name, mocks, random, a, b, layout=None, mean=0):
    """From Gaussian mocks whose covariance is a + b / M."""
    signal = mean + draw(random, a, mocks)
    if name in ("lc", "infinite"):
        xi1, xi2 = signal + draw(random, b, 2, mocks)
        if name == "lc":
            return constructed(lincov.linear_construction(xi1, xi2), "own", M)["own"]
        both = lincov.infinite_construction(signal, xi1[:LC_MOCKS], xi2[:LC_MOCKS])
        return constructed(both, "own", M)["own"]
    full = signal + draw(random, b / M, mocks)
    if name == "fitted":
        return as_campaigns_store(fit_mocks(MeasuredBlocks([layout], full)))
    if name == "semi_analytic":  # its integrals are the mean of independent subsamples
        parts = np.array([own.T @ own / len(own) for own in np.array_split(full - mean, 20)])
        inverse = invert(parts)
        return modelled(parts.mean(axis=0), inverse.precision, inverse.n_eff)
    return sampled(np.cov(full.T), mocks)


def gaussian_levels(matrix, basis, data):
    """(surveys, parameters): the credible level of the central interval that just holds 0."""
    weighted = np.linalg.solve(matrix, basis.T)
    inverse = np.linalg.inv(basis @ weighted)
    return 2 * stats.norm.cdf(np.abs(data @ weighted @ inverse) / np.sqrt(np.diag(inverse))) - 1


def likelihood_levels(result, basis, data, parameters):
    """The same from log_likelihood, with flat priors."""
    shape = result.covariance() if parameters is None else result.corrected_covariance(parameters)
    weighted = np.linalg.solve(shape, basis.T)
    inverse = np.linalg.inv(basis @ weighted)
    best = data @ weighted @ inverse
    # The posterior is Student's t. Further points of the likelihood give its scale and power.
    direction = inverse[0] @ basis / inverse[0, 0] ** 0.5
    top, near, far, farther = (
        result.log_likelihood(best @ basis + step * direction, parameters, observed=data)[:, None]
        for step in (0, 1e-2, 1e7, 1e8)
    )
    power = (far - farther) / np.log(10)
    freedom, curvature = power - len(basis), 2 * (top - near) / 1e-4
    pulls = best / np.sqrt(np.diag(inverse) * power / curvature / freedom)
    return 2 * stats.t.cdf(np.abs(pulls), freedom) - 1


def held(covariance, basis, data, counted=None):
    """(likelihood or corrected covariance, 68% or 95%), over the first ``counted`` parameters.

    It is None for a matrix that lincov refuses to invert.
    """
    if isinstance(covariance.precision, str):
        return None
    result = result_with(covariance)
    both = (
        likelihood_levels(result, basis, data, len(basis)),
        gaussian_levels(result.corrected_covariance(len(basis)), basis, data),
    )
    return np.array([[np.mean(own[:, :counted] < level) for level in LEVELS] for own in both])
