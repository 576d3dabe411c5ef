"""Gaussian data vectors with a known A and B."""

import numpy as np


def truth(bins, correlation=0.6, noise=1.0):
    lags = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    scale = np.outer(*[np.linspace(2, 1, bins)] * 2)
    return scale * correlation**lags, scale * noise * 0.15**lags


def draw(random, covariance, *shape):
    return random.standard_normal((*shape, len(covariance))) @ np.linalg.cholesky(covariance).T


def simulate(random, a, b, ma, m, *shape):
    """xi against two small random catalogues, and against a full one."""
    data = draw(random, a, *shape)
    return [data + draw(random, b / size, *shape) for size in (ma, ma, m)]
