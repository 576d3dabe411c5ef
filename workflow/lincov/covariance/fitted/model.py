"""The smooth model: Gaussian terms of a free spectrum, a survey's edges, and small-scale terms.

It is positive definite for any values of its parameters. Their priors are those of galaxy surveys
in general, and wide enough for a periodic box. Amplitudes are fitted as logarithms, which never
reach zero, so unclustered points have a model of their own.
"""

from collections.abc import Mapping
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import Legendre, legendre

from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import Parameters, smooth, tents
from lincov.covariance.sample import Matrix
from lincov.mocks.spectrum import Spectrum, built_in_spectrum
from lincov.survey.cosmology import Cosmology

_KNOTS, _ANISOTROPY_KNOTS, _SCALE_KNOTS = 10, 4, 5
_TEMPLATE = Cosmology(omega_m=0.31, omega_b=0.048, h=0.68)


@cache
def _template() -> Spectrum:
    return built_in_spectrum(_TEMPLATE)


class SmoothModel:
    def __init__(
        self,
        layout: VectorLayout,
        kernels: Kernels,
        mean: Matrix,
        variances: Matrix,
        small_scales: bool,
        clustered: bool = True,
    ) -> None:
        """``mean`` is the mocks' mean vector. ``variances`` are rough ones, which set the units.

        Without ``small_scales`` the model is Gaussian, which serves to test the checks. If it is
        not ``clustered``, it is shot noise alone.
        """
        self.layout, self._kernels, self.clustered = layout, kernels, clustered
        xi = np.maximum(layout.on_grid(mean), -0.5)
        self._log_pairs = np.log1p(xi) if small_scales else np.zeros(xi.shape)
        self._modes = np.zeros((1, len(mean)))
        if small_scales and clustered:
            self._modes = _modes(layout, mean, xi, variances)
        nodes, weights = legendre.leggauss(24)
        self._mu, self._mu_weights = nodes[12:], weights[12:]
        if layout.dimensions == 2:
            self._mu, self._mu_weights = np.zeros(1), np.ones(1)
        self._fourier = np.array([(2 * n + 1) * Legendre.basis(n)(self._mu) for n in layout.orders])
        self._in_bins = np.array([layout.legendre(n) for n in layout.orders])
        k, widths = kernels.wavenumbers, np.diff(layout.edges)
        self._log_template = -1.2 * np.log(k * layout.centres.mean() / 6)
        if not layout.angular:
            self._log_template = np.log(_template()(k) / _template()(np.array([0.15])))
        ends = np.log([1 / layout.edges[-1], 3 / widths.min()])
        knots, few = (np.linspace(ends[0], ends[1], n) for n in (_KNOTS, _ANISOTROPY_KNOTS))
        self._of_knots, self._of_few = tents(np.log(k), knots), tents(np.log(k), few)
        log_s = np.log(layout.centres)
        scales = np.linspace(log_s[0], log_s[-1] + 1e-3, _SCALE_KNOTS)
        self._of_scales = tents(log_s, scales)
        self.parameters = self._priors(variances, knots, scales)

    def _priors(self, variances: Matrix, knots: Matrix, scales: Matrix) -> Parameters:
        layout, prior = self.layout, Parameters()
        shot_noise = (layout.weights**2).sum(axis=1) * layout.weights.shape[1]
        levels = variances.reshape(layout.shape) * layout.volumes / shot_noise[:, None]
        levels = levels[:, -1] / np.exp(self._log_pairs).mean(axis=2)
        # In a plane the spectrum is a projection, and less like the template.
        freedom = 0.3 if layout.dimensions == 3 else 0.8
        for tracer in range(layout.tracers):
            prior.add(f"shot_noise{tracer}", np.log(np.median(levels[2 * tracer])) - 0.7, 3)
            prior.add(f"spectrum{tracer}", 0, smooth(knots, freedom, 2.5, level=2))
            prior.add(f"distortion{tracer}", [0.3, np.log(3)], [0.4, 0.7])
        if layout.tracers == 2:
            prior.add("coherence", 2, 1)
            prior.add("shared_points", -3, 1.5)
        prior.add("anisotropy", 0, smooth(np.linspace(0, 4, _ANISOTROPY_KNOTS), 0.25, 2))
        prior.add("edges", [0.2, 0, 0, 0, 0], [0.2, 0.06, 0.03, 0.15, 0.03])
        prior.add("edges_of_clustering", 0, [0.09, 0.06, 0.06])
        prior.add("scales", 0, smooth(scales, 0.015 * max(np.ptp(scales) - 1, 1), 1.5))
        prior.add("close_pairs", [1, 0], [0.4, 0.25])
        prior.add("components", 0, np.full(layout.shape[0] * layout.shape[1], 0.02))
        prior.add("modes", -2, np.full(len(self._modes), 2))
        return prior

    def covariance(self, values: Matrix) -> Matrix:
        p, size = self.parameters.named(values), self._modes.shape[1]
        white, clustering = self._spectra(p)
        of_white, of_clustering = self._amplitudes(p)
        gaussian = np.zeros(self.layout.shape * 2)
        weights, separations = self.layout.weights, np.arange(self.layout.shape[2])
        for one, other in combinations_with_replacement(range(len(self.layout.pairs)), 2):
            total, noise = (
                self._of_pairs(spectra, one, other) for spectra in (white + clustering, white)
            )
            if self.clustered:
                block = self._clustering(total - noise, of_clustering[one], of_clustering[other])
            else:
                block = np.zeros(self.layout.shape[1:] * 2)
            density = noise * weights.shape[1] * of_white[one] * of_white[other]
            density /= self.layout.volumes[:, None] * self.layout.kept
            block[:, separations, :, separations] += np.einsum(
                "cm,dm,sm->scd", weights, weights, density
            )
            gaussian[one, :, :, other] = block
            gaussian[other, :, :, one] = block.transpose(2, 3, 0, 1)
        scale = np.repeat(np.exp(p["components"]), len(separations))
        modes = self._modes * np.exp(p["modes"] / 2)[:, None]
        return gaussian.reshape(size, size) * np.outer(scale, scale) + modes.T @ modes

    def _spectra(self, p: Mapping[str, Matrix]) -> tuple[Matrix, Matrix]:
        """Shot noise and clustering, as (tracers, tracers, k, mu)."""
        k, mu, tracers = self._kernels.wavenumbers[:, None], self._mu, self.layout.tracers
        shared = self._log_template[:, None] + np.outer(
            self._of_few @ p["anisotropy"], 1.5 * mu**2 - 0.5
        )
        noise, roots = [], []
        for tracer in range(tracers):
            beta, log_dispersion = p[f"distortion{tracer}"]
            kaiser = (1 + beta * mu**2) ** 2 / (1 + beta / 3) ** 2
            fingers = 1 + (k * mu * np.exp(log_dispersion)) ** 2 / 2
            density_times_power = np.exp(
                shared + (self._of_knots @ p[f"spectrum{tracer}"])[:, None]
            )
            noise.append(np.exp(p[f"shot_noise{tracer}"][0] / 4))
            roots.append(noise[-1] * np.sqrt(density_times_power * kaiser / fingers))
        white, clustering = np.outer(noise, noise), np.array(roots)[:, None] * np.array(roots)
        if tracers == 2:
            white[[0, 1], [1, 0]] /= 1 + np.exp(-p["shared_points"][0])
            clustering[[0, 1], [1, 0]] *= np.tanh(p["coherence"][0])
        return white[:, :, None, None], clustering

    def _of_pairs(self, spectra: Matrix, one: int, other: int) -> Matrix:
        """Wick's sum for two pairs of tracers. For one tracer it is (P + 1/n)^2."""
        (a, b), (c, d) = self.layout.pairs[one], self.layout.pairs[other]
        return (spectra[a, c] * spectra[b, d] + spectra[a, d] * spectra[b, c]) / 2

    def _amplitudes(self, p: Mapping[str, Matrix]) -> tuple[Matrix, Matrix]:
        """Factors on the errors, as (pairs, separations, mu), of shot noise and of clustering.

        A survey's edges leave fewer pairs at large separations, and clustering more at small ones.
        """
        x = (self.layout.centres / self.layout.edges[-1])[:, None]
        second, fourth = self.layout.legendre(2), self.layout.legendre(4)
        shapes = [x - 0.5, (2 * x - 1) ** 2, second, x * second, x * fourth]
        both = sum(value * shape for value, shape in zip(p["edges"], shapes, strict=True))
        both = both + (self._of_scales @ p["scales"])[:, None]
        slope, curvature, tilt = p["edges_of_clustering"]
        further = slope * shapes[0] + curvature * shapes[1] + tilt * shapes[3]
        of_white, of_clustering = p["close_pairs"]
        return (
            np.exp(both + of_white / 2 * self._log_pairs),
            np.exp(both + further + of_clustering * self._log_pairs),
        )

    def _clustering(self, power: Matrix, one: Matrix, other: Matrix) -> Matrix:
        """(components, separations) twice over, from the variance of each mode as (k, mu)."""
        orders, size = len(self._fourier), self.layout.shape[2]
        bands = np.einsum("km,am,bm->abk", power * self._mu_weights, self._fourier, self._fourier)
        multipoles = np.empty((size, orders, size, orders))
        for (a, b), kernel in self._kernels.blocks.items():
            multipoles[:, a, :, b] = (bands[a, b] @ kernel).reshape(size, size)
            multipoles[:, b, :, a] = multipoles[:, a, :, b].T
        left, right = (
            (self.layout.weights * factor[:, None]) @ self._in_bins.T for factor in (one, other)
        )
        half = (left @ multipoles.reshape(size, orders, -1)).reshape(-1, size, orders)
        whole = right @ half.transpose(1, 2, 0)
        return whole.reshape(size, right.shape[1], size, -1).transpose(3, 2, 1, 0).copy()


def _modes(layout: VectorLayout, mean: Matrix, xi: Matrix, variances: Matrix) -> Matrix:
    """Shapes in which whole vectors vary together, beyond what is Gaussian. Each has unit chi^2.

    A mock with more or denser haloes than another has a higher xi on all scales, and most of all
    where xi is large. The mean density of a small survey shifts 1 + xi as a whole.
    """
    mean = mean.reshape(layout.shape)
    isotropic = xi.mean(axis=2, keepdims=True)
    shapes = [mean, layout.of_grid(xi**2), layout.of_grid(1 + isotropic + 0 * xi)]
    shapes += [
        layout.of_grid(isotropic * layout.legendre(n)) for n in layout.orders[: len(mean[0])]
    ]
    if len(mean[0]) > 1:
        shapes.append(layout.of_grid(xi - isotropic))
    if layout.shape[2] > 1:
        shapes.append(layout.slopes(mean))
    if layout.tracers == 2:  # each tracer's own amplitude
        shapes += [mean * np.array(shares)[:, None, None] for shares in ([1, 0.5, 0], [0, 0.5, 1])]
    modes = np.reshape(shapes, (len(shapes), -1))
    return modes / np.sqrt(np.maximum(modes**2 @ (1 / variances), 1e-300))[:, None]
