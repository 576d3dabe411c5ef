"""Gaussian data vectors with a known A and B."""

import numpy as np
from scipy import special

EDGES = np.linspace(20, 120, 13)
S = (EDGES[1:] + EDGES[:-1]) / 2
MEAN = np.r_[80 / S**2, -40 / S**2]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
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


def _box(edges, ells, tilt):
    """k, each multipole's bin means of its Bessel function, and P(k, mu) with its polynomials."""
    k = np.arange(0.001, 3, 0.002)
    s = edges[:-1, None] + np.diff(edges)[:, None] * (1 + NODES) / 2
    means = [
        (-1) ** (ell // 2)
        * np.einsum("sn,snk->sk", s**2 * WEIGHTS, special.spherical_jn(ell, s[..., None] * k))
        / (s**2 @ WEIGHTS)[:, None]
        for ell in ells
    ]
    shapes = [(2 * ell + 1) * special.eval_legendre(ell, NODES) for ell in ells]
    return k, list(zip(means, shapes, strict=True)), box_power(k) * (k[:, None] / 0.1) ** tilt


def box_power(k):
    """As (k, NODES). It is not the fitted model's template."""
    return 6e6 * k[:, None] / (1 + (k[:, None] / 0.025) ** 2) ** 1.35 * (1 + 0.4 * NODES**2) ** 2


def box_mean(tilt=0.0):
    k, pairs, power = _box(EDGES, (0, 2), tilt)
    waves = power * WEIGHTS / 2 * (k**2 * 0.002 / 2 / np.pi**2)[:, None]
    return np.concatenate([j @ waves @ a for j, a in pairs])


def box_covariance(noise=3000.0, edges=EDGES, ells=(0, 2), tilt=0.0):
    """Of the multipoles of xi in a periodic box."""
    k, pairs, power = _box(edges, ells, tilt)
    variance = (power**2 + 2 * power * noise) * WEIGHTS / 2 * (k**2 * 0.002 / np.pi**2)[:, None]
    clustering = np.block([[j * (variance @ (a * b)) @ i.T for i, b in pairs] for j, a in pairs])
    shot = 2 * noise**2 / (4 * np.pi / 3 * np.diff(edges**3))
    return (clustering + np.diag(np.kron(2 * np.array(ells) + 1, shot))) / 1e9


K_EDGES = np.linspace(0.02, 0.2, 19)


def power_in_a_box(edges=K_EDGES, ells=(0, 2), noise=3000.0):
    """The mean and the covariance of P(k)'s multipoles in 1 (Gpc/h)^3, and each bin's modes."""
    power, modes = box_power((edges[1:] + edges[:-1]) / 2), 1e9 * np.diff(edges**3) / 6 / np.pi**2
    shapes = [(2 * ell + 1) * special.eval_legendre(ell, NODES) for ell in ells]
    variance = (power + noise) ** 2 * WEIGHTS / modes[:, None]
    matrix = np.block([[np.diag(variance @ (a * b)) for b in shapes] for a in shapes])
    return np.concatenate([power @ (a * WEIGHTS / 2) for a in shapes]), matrix, modes
