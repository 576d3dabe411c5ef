"""The Gaussian covariance of a power spectrum with another, or with xi."""

import numpy as np

from lincov.covariance.fitted.block import BlockModel, Sides
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.parameters import Values
from lincov.covariance.fitted.power import PowerBlock
from lincov.covariance.fitted.spectra import MU_WEIGHTS, polynomials
from lincov.covariance.fitted.xi_terms import in_bins_of_mu
from lincov.covariance.sample import Matrix


class PowerTerms:
    """In a periodic box, a bin has 2 (P + 1/n)^2 over its number of modes. A window spreads that."""

    def __init__(self, one: PowerBlock, other: PowerBlock, kernels: Kernels) -> None:
        self._blocks, (x, y) = {one, other}, (one.layout, other.layout)
        self._places = kernels.places(x), kernels.places(y)
        apart = np.abs(np.subtract.outer(x.edges, y.edges)).round(12)
        self._apart, self._of_edges = np.unique(apart, return_inverse=True)
        sizes = [np.sqrt(layout.volumes * np.diff(layout.edges)) for layout in (x, y)]
        self._unit = 8 * np.pi**3 * MU_WEIGHTS[:, None, None] / np.outer(*sizes)

    def integrals(self, noise: Matrix, total: Matrix) -> Sides:
        left, right = (np.sqrt(np.abs(total[places]))[:, None] for places in self._places)
        return left * np.sign(total[self._places[0]])[:, None], right

    def covariance(self, p: Values, integrals: Sides, noise: Sides, clustering: Sides) -> Matrix:
        twice = np.mean([block.window(p, self._apart) for block in self._blocks], axis=0)
        window = -np.diff(np.diff(twice[:, self._of_edges], axis=1), axis=2) * self._unit
        left, right = (side * roots for side, roots in zip(clustering, integrals, strict=True))
        half = window.transpose(1, 0, 2)[:, :, None] * right.T
        return (
            (left @ half.reshape(*half.shape[:2], -1))
            .swapaxes(0, 1)
            .reshape(-1, len(left), *half.shape[2:])
        )


class PowerWithXi:
    """xi holds each wave of a bin of k, times a Bessel function. Either block may come first."""

    def __init__(self, one: BlockModel, other: BlockModel, kernels: Kernels) -> None:
        self._order = slice(None, None, 1 if one.layout.fourier else -1)
        power, xi = (one.layout, other.layout)[self._order]
        orders = (xi if xi.dimensions == 3 else power).orders
        self._places, self._in_bins = kernels.places(power), in_bins_of_mu(xi, orders)
        self._responses = 4 * np.pi * kernels.to_waves(xi, power)
        self._of_mu = polynomials(orders) * MU_WEIGHTS

    def integrals(self, noise: Matrix, total: Matrix) -> Sides:
        return noise[self._places], (total - noise)[self._places]

    def covariance(self, p: Values, integrals: Sides, noise: Sides, clustering: Sides) -> Matrix:
        block = np.zeros(())
        for variance, sides in zip(integrals, (noise, clustering), strict=True):
            of_power, of_xi = sides[self._order]
            waves = (of_power * variance[:, None]) @ self._of_mu.T  # (k, components, orders)
            each = self._responses[:, :, None] * waves.T[:, None]  # (orders, s, components, k)
            block = block + (of_xi @ self._in_bins) @ each.swapaxes(0, 1).reshape(
                len(of_xi), len(each), -1
            )
        block = block.swapaxes(0, 1).reshape(-1, len(of_xi), *each.shape[2:])
        return block.transpose(2, 3, 0, 1) if self._order.step == 1 else block
