"""One survey's xi without its noise and its integral constraint.

The model is a template of free amplitude, plus a correction with a Gaussian prior. The result is
the posterior mean over the templates and over the width of that prior, so a xi that is unlike any
template is followed as far as it is measured.
"""

from dataclasses import dataclass

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.estimators.three_point import shell_volumes
from lincov.semi_analytic.correlation import XiTable, from_bins
from lincov.semi_analytic.template import LOG_PRIOR, Templates

_REACH = 1.5  # of the table, over that of the bins
_LOOSENESS = 0.03, 0.1, 0.3, 1.0, 3.0  # the correction over xi, at large separations
_LIKE_TEMPLATE = 0.1  # with a looser correction, the template says nothing beyond the bins
_NON_LINEAR = 5.0  # Mpc/h, within which the correction may always be as large as xi
_COHERENCE = 0.5  # of the correction, in ln s and in mu
_ROUGH = 0.1  # the share of its variance that is independent from bin to bin


@dataclass(frozen=True, eq=False)
class BinnedXi:
    s_edges: Floats
    xi: Floats  # (separations, equal wedges of mu)
    pairs: Floats  # likewise: the share of all pairs of randoms

    def table(self) -> XiTable:
        return from_bins(self.s_edges, np.linspace(0, 1, self.xi.shape[1] + 1), self.xi)


@dataclass(frozen=True, eq=False)
class SmoothedXi:
    table: XiTable
    offset: float  # by which the integral constraint lowers the measured xi
    amplitude_error: float  # relative; at most 1


@dataclass(frozen=True, eq=False)
class _Posterior:
    """For one width of the correction's prior."""

    log_evidence: float
    amplitudes: Floats  # of each template, times its probability
    correction: Floats


def smooth_xi(measured: BinnedXi, shots: tuple[float, float], auto: bool) -> SmoothedXi:
    """``shots`` is sum w^2 / (sum w)^2 of the two tracers, which are the same if ``auto``."""
    from scipy.special import softmax

    (size, wedges), xi = measured.xi.shape, measured.xi.ravel()
    last = measured.s_edges[-1]
    beyond = last * _REACH ** (np.arange(1, 33) / 8)
    templates = Templates(np.append(measured.s_edges, beyond), wedges)
    inside, shares = Templates(measured.s_edges, wedges), _all_shares(measured, beyond)
    offsets = templates.xi @ shares
    expected = templates.xi[..., : xi.size] - offsets[..., None]
    constrain = np.eye(xi.size) - measured.pairs.ravel()

    priors = [_prior(measured, looseness) for looseness in _LOOSENESS]
    amplitudes = np.zeros(offsets.shape)
    for _ in range(3):  # the noise depends on the clustering that is found
        noise = _noise(measured, inside, np.abs(templates.power(amplitudes)), shots, auto)
        fits = [_fit(xi, expected, noise, p, constrain) for p in priors]
        chances = softmax(np.array([fit.log_evidence for fit in fits]))
        each = chances[:, None, None] * [fit.amplitudes for fit in fits]
        amplitudes = each.sum(axis=0)

    correction = chances @ [fit.correction for fit in fits]
    within = np.tensordot(amplitudes, templates.xi[..., : xi.size]) + correction
    trusted = each[np.array(_LOOSENESS) <= _LIKE_TEMPLATE].sum(axis=0)
    values = np.append(within, np.tensordot(trusted, templates.xi[..., xi.size :]))
    kept = size + 8
    smooth = BinnedXi(
        templates.s_edges[: kept + 1],
        values.reshape(-1, wedges)[:kept],
        shares.reshape(-1, wedges)[:kept],
    )
    error = _amplitude_error(within, noise, np.tensordot(chances, priors, 1))
    return SmoothedXi(smooth.table(), float(values @ shares), error)


def _all_shares(measured: BinnedXi, beyond: Floats) -> Floats:
    """Beyond the bins, the pairs per volume go on falling as they did, until all are used up."""
    edges = np.append(measured.s_edges, beyond)
    s, volumes, size = (edges[1:] + edges[:-1]) / 2, shell_volumes(edges), len(measured.xi)
    density = measured.pairs.sum(axis=1) / volumes[:size]
    middle = (size - 1) // 2
    slope = 0.0
    if middle < size - 1:
        slope = min(np.log(density[-1] / density[middle]) / (s[size - 1] - s[middle]), 0)
    further = density[-1] * np.exp(slope * (s[size:] - s[size - 1])) * volumes[size:]
    running = np.minimum(np.cumsum(further), max(1 - measured.pairs.sum(), 0))
    in_mu = measured.pairs[-1] / measured.pairs[-1].sum()
    return np.append(measured.pairs, np.outer(np.diff(running, prepend=0), in_mu))


def _noise(
    measured: BinnedXi, templates: Templates, power: Floats, shots: tuple[float, float], auto: bool
) -> Floats:
    """The Gaussian covariance of a box, scaled to the pairs that the survey has in each bin."""
    wedges = measured.xi.shape[1]
    volumes = shell_volumes(measured.s_edges)[:, None] / wedges / measured.pairs
    volume = 1 / np.mean(1 / volumes[0])
    clustering = 2 * power**2 + power * volume * sum(shots) * (2 if auto else 1)
    scale = np.sqrt(volumes.ravel()) / volume
    poisson = (2 if auto else 1) * shots[0] * shots[1] / measured.pairs
    poisson *= 1 + np.maximum(measured.xi, 0)
    return np.outer(scale, scale) * templates.covariance(clustering) + np.diag(poisson.ravel())


def _prior(measured: BinnedXi, looseness: float) -> Floats:
    """The correction's covariance. Its unit is the largest xi at that separation or beyond."""
    s, wedges = (measured.s_edges[1:] + measured.s_edges[:-1]) / 2, measured.xi.shape[1]
    largest = np.maximum.accumulate(np.sqrt(np.mean(measured.xi**2, axis=1))[::-1])[::-1]
    sigma = np.repeat(largest * (looseness + np.minimum((_NON_LINEAR / s) ** 2, 1)), wedges)
    along_s, along_mu = (
        np.exp(-(((x[:, None] - x) / _COHERENCE) ** 2) / 2)
        for x in (np.log(s), np.arange(wedges) / wedges)
    )
    coherent = np.kron(along_s, along_mu)
    return np.outer(sigma, sigma) * ((1 - _ROUGH) * coherent + _ROUGH * np.eye(len(sigma)))


def _fit(
    xi: Floats, expected: Floats, noise: Floats, prior: Floats, constrain: Floats
) -> _Posterior:
    from scipy import linalg, special

    lower = np.linalg.cholesky(noise + constrain @ prior @ constrain.T)
    whitener = linalg.solve_triangular(lower, np.eye(len(xi)), lower=True)
    data = whitener @ xi
    shapes = (expected.reshape(-1, len(xi)) @ whitener.T).reshape(expected.shape)
    overlaps = shapes @ data
    best = overlaps / np.einsum("pdb,pdb->pd", shapes, shapes)
    logs = LOG_PRIOR - (data @ data - best * overlaps) / 2 - np.log(np.diag(lower)).sum()
    amplitudes = best * special.softmax(logs)
    residual = whitener.T @ (data - np.tensordot(amplitudes, shapes))
    evidence = logs.max() + np.log(np.exp(logs - logs.max()).sum())
    return _Posterior(float(evidence), amplitudes, prior @ constrain.T @ residual)


def _amplitude_error(smooth: Floats, noise: Floats, prior: Floats) -> float:
    """That of a fit of the amplitude alone, with the correction as further noise."""
    information = float(smooth @ np.linalg.solve(noise + prior, smooth))
    return float(1 / np.sqrt(max(information, 1)))
