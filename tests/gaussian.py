"""Gaussian data vectors with a known A and B."""

import numpy as np
from scipy import special

EDGES = np.linspace(20, 120, 13)
S = (EDGES[1:] + EDGES[:-1]) / 2
MEAN = np.r_[80 / S**2, -40 / S**2]
_PEAK = 0.004 * np.exp(-(((S - 100) / 9) ** 2) / 2)
PEAKED = np.r_[80 / S**2 * np.exp(-((S / 70) ** 2)) + _PEAK, -40 / S**2 - _PEAK / 2]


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


def box_covariance(noise=3000.0, edges=EDGES, ells=(0, 2)):
    """Of multipoles in a periodic box, with a spectrum that is not the fitted model's template."""
    k, (nodes, weights) = np.arange(0.001, 3, 0.002), np.polynomial.legendre.leggauss(12)
    s = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    means = [
        (-1) ** (ell // 2)
        * np.einsum("sn,snk->sk", s**2 * weights, special.spherical_jn(ell, s[..., None] * k))
        / (s**2 @ weights)[:, None]
        for ell in ells
    ]
    power = 6e6 * k[:, None] / (1 + (k[:, None] / 0.025) ** 2) ** 1.35 * (1 + 0.4 * nodes**2) ** 2
    shapes = [(2 * ell + 1) * special.eval_legendre(ell, nodes) for ell in ells]
    variance = (power**2 + 2 * power * noise) * weights / 2 * (k**2 * 0.002 / np.pi**2)[:, None]
    pairs = list(zip(means, shapes, strict=True))
    clustering = np.block([[j * (variance @ (a * b)) @ i.T for i, b in pairs] for j, a in pairs])
    shot = 2 * noise**2 / (4 * np.pi / 3 * np.diff(edges**3))
    return (clustering + np.diag(np.kron(2 * np.array(ells) + 1, shot))) / 1e9
