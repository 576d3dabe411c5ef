"""Changes of one block's spectra and shot noise, and their effect on xi and its errors."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lincov.covariance.fitted.model import SmoothModel
from lincov.covariance.fitted.parameters import Values, smooth, tents
from lincov.covariance.fitted.spectra import MU, MU_WEIGHTS, polynomials
from lincov.covariance.sample import Matrix

_SHAPES = 6
# The relative changes of a spectrum are its amplitude, its anisotropy, and smooth functions of k.
# These are their usual sizes beside each other.
USUAL_SIZES = np.array([1, 0.5, *[0.3] * _SHAPES])
_LEAST_POWER = 0.05  # of the mocks'


@dataclass(frozen=True, eq=False)
class Change:
    """From the mocks to a survey. Each has a row for each tracer of a block."""

    spectrum: Matrix  # the amount of each relative change
    shot_noise: Matrix  # ln of the factors on the galaxies' and on the randoms'


class ChangedBlock:
    def __init__(self, model: SmoothModel, p: Values, number: int, fitted_at: float) -> None:
        """The model describes xi with ``fitted_at`` randoms per galaxy."""
        self._model, self._p, self._fitted_at = model, p, fitted_at
        self._block = block = model.blocks[number]
        self.layout = layout = block.layout
        self.none = Change(*(np.zeros((len(layout.tracers), n)) for n in (len(USUAL_SIZES), 2)))
        # The share of each tracer in each pair.
        self._shares = np.array([layout.shares_of(tracer) for tracer in layout.tracers])
        lowest, highest = np.log(layout.wavenumbers)
        knots = np.linspace(lowest, highest, _SHAPES)
        shapes = tents(np.log(model.kernels.wavenumbers), knots)
        self._shapes = (shapes @ linalg.cholesky(smooth(knots, 1, 1.5), lower=True)).T[..., None]

    def responses(self, precision: Matrix) -> Matrix:
        """Of the vector to the changes of the spectra, as (tracers times changes, elements)."""
        layout, mean = self.layout, self.layout.filled(self._block.mean)
        xi = layout.on_grid(mean)
        of_model = np.array([self._in_bins(self._power(*pair)) for pair in layout.pairs])
        whole, *shapes = np.swapaxes(of_model, 0, 1)
        # The model's spectra come from variances, so their xi lacks a factor of the volume.
        weights = precision @ layout.vector(whole)
        unit = weights @ self._block.mean / max(float(weights @ layout.vector(whole)), 1e-300)
        anisotropy = layout.of_grid(xi - xi.mean(axis=2, keepdims=True))
        grids = [mean, anisotropy, *(unit * shape for shape in shapes)]
        return np.array(
            [layout.vector(x * shares[:, None, None]) for shares in self._shares for x in grids]
        )

    def _power(self, one: int, other: int) -> Matrix:
        """As (k, mu), without shot noise."""
        noise, total = self._model.spectra.between(self._p, one, other)
        return total - noise

    def _in_bins(self, power: Matrix) -> Matrix:
        """The xi of a spectrum and of each change of its shape, as (spectra, components, bins)."""
        layout, spectra = self.layout, np.array([power, *(power * self._shapes)])
        of_mu = polynomials(layout.orders) * MU_WEIGHTS
        multipoles = spectra @ of_mu.T if layout.dimensions == 3 else spectra[..., MU == 0]
        kernels = self._model.kernels
        xi = np.einsum(
            "lbk,skl->sbl", kernels.transforms(layout), multipoles[:, kernels.places(layout)]
        )
        return layout.of_grid(xi @ np.array([layout.legendre(n) for n in layout.orders]))

    def covariance(self, change: Change, m: float) -> Matrix:
        """The model's, for m randoms per galaxy. Their shot noise adds to that of the galaxies."""
        p, (galaxies, randoms) = dict(self._p), np.exp(change.shot_noise.T)
        for tracer, (amplitude, anisotropy, *shapes) in zip(
            self.layout.tracers, change.spectrum, strict=True
        ):
            power = np.maximum(self._power(tracer, tracer), 1e-300)
            factor = 1 + amplitude + np.tensordot(shapes, self._shapes, 1)
            factor = factor + anisotropy * (1 - power @ MU_WEIGHTS[:, None] / power)
            p["more_power", tracer] = np.maximum(factor, _LEAST_POWER)
        amplitudes = np.maximum(1 + change.spectrum[:, 0], _LEAST_POWER)
        p["more_signal", self._block.number] = np.exp(np.log(amplitudes) @ self._shares)

        def with_noise(factors: Matrix) -> Matrix:
            each = zip(self.layout.tracers, factors, strict=True)
            return self._model.of_block(self._block, p | {("more_noise", t): f for t, f in each})

        plain, lever = with_noise(galaxies), max(1 / m - 1 / self._fitted_at, 0)
        return plain + lever * (with_noise(galaxies + randoms) - plain) if lever else plain


def mapping_between(one: Matrix, other: Matrix) -> Matrix:
    """The T for which T one T^T is ``other``. It stretches their common axes, and turns none."""
    factors, axes = linalg.eigh(other, one)
    return np.asarray(one @ axes * np.sqrt(factors) @ axes.T)
