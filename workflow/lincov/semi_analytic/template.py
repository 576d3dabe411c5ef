"""Linear theory's xi in bins of (s, mu), and the Gaussian covariance of its measurement."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from lincov.estimators.landy_szalay import Floats
from lincov.mocks.bessel import bin_means
from lincov.mocks.spectrum import built_in_spectrum
from lincov.survey.cosmology import Cosmology

_ELLS = np.arange(0, 10, 2)  # the square of Kaiser's spectrum has no others
_K = np.concatenate([np.arange(1e-3, 0.5, 2e-3), np.geomspace(0.501, 4, 250)])  # h/Mpc
_MODES = _K**2 * np.gradient(_K) / (2 * np.pi**2)  # at each k, in a unit volume
_MU, _MU_WEIGHTS = (x[8:] for x in legendre.leggauss(16))
_LEGENDRE = legendre.legvander(_MU, _ELLS[-1])[:, _ELLS]

# The templates' grid. The matter density sets the shape, and only it has a prior.
_OMEGA_M, _OMEGA_M_ERROR, _OMEGA_M_STEPS = 0.31, 0.07, np.arange(-3.0, 4)
_DAMPINGS = np.array([0.7, 2, *np.arange(3, 14.1, 0.5)])  # Mpc/h
_DISTORTIONS = np.arange(0, 1.21, 0.05)
_KAISER = (1 + _DISTORTIONS[:, None] * _MU**2) ** 2
LOG_PRIOR = np.repeat(-(_OMEGA_M_STEPS**2) / 2, len(_DAMPINGS))[:, None]


@dataclass(frozen=True, eq=False)
class Templates:
    """P(k, mu) = (1 + distortion mu^2)^2 exp(-k^2 damping^2) P(k), on a grid (Kaiser 1987).

    Arrays over the templates are (spectra, distortions). Bins are (separations, wedges), flattened.
    """

    s_edges: Floats
    wedges: int

    @cached_property
    def _spectra(self) -> Floats:
        densities = _OMEGA_M * np.exp(_OMEGA_M_ERROR * _OMEGA_M_STEPS)
        linear = [built_in_spectrum(Cosmology(omega_m))(_K) for omega_m in densities]
        return np.array([p * np.exp(-((_K * d) ** 2)) for p, d in product(linear, _DAMPINGS)])

    @cached_property
    def _radial(self) -> Floats:
        """(ells, separations, k): i^l j_l(k s) in the mean over a bin."""
        return np.array([bin_means(ell, self.s_edges, _K) for ell in _ELLS.tolist()])

    @cached_property
    def _angular(self) -> Floats:
        """(ells, wedges): 2 l + 1 times the mean of each Legendre polynomial."""
        walls = np.linspace(0, 1, self.wedges + 1)
        integrals = legendre.legval(walls, legendre.legint(np.eye(_ELLS[-1] + 1)[:, _ELLS]))
        return (2 * _ELLS[:, None] + 1) * np.diff(integrals, axis=1) * self.wedges

    @cached_property
    def xi(self) -> Floats:
        """(spectra, distortions, bins)."""
        radial = self._radial @ (self._spectra * _MODES).T
        factors = (_KAISER * _MU_WEIGHTS) @ _LEGENDRE
        xi = np.einsum("lsp,dl,lw->pdsw", radial, factors, self._angular, optimize=True)
        return xi.reshape(*xi.shape[:2], -1)

    def power(self, amplitudes: Floats) -> Floats:
        """(k, mu): the sum of all templates with these amplitudes."""
        return self._spectra.T @ amplitudes @ _KAISER

    def covariance(self, squared: Floats) -> Floats:
        """Of the bins in a unit volume, if that of a mode is ``squared`` (k, mu)."""
        size = len(self.s_edges) - 1
        total = np.zeros((size * self.wedges,) * 2)
        for a, b in product(range(len(_ELLS)), repeat=2):
            weights = squared @ (_MU_WEIGHTS * _LEGENDRE[:, a] * _LEGENDRE[:, b]) * _MODES
            radial = (self._radial[a] * weights) @ self._radial[b].T
            total += np.kron(radial, np.outer(self._angular[a], self._angular[b]))
        return total
