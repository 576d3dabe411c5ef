"""The Gaussian covariance between two blocks of xi, wp or w(theta)."""

from dataclasses import dataclass

import numpy as np

from lincov.covariance.fitted.block import BlockModel, Sides
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import Values
from lincov.covariance.fitted.spectra import MU, MU_WEIGHTS, polynomials
from lincov.covariance.sample import Matrix


@dataclass(frozen=True, eq=False)
class XiIntegrals:
    """The arrays are (separations, orders) twice over, or None if 0."""

    white: float  # the shot noise that is left at the highest k
    further_noise: Matrix | None
    clustering: Matrix | None


class XiTerms:
    def __init__(self, one: BlockModel, other: BlockModel, kernels: Kernels) -> None:
        x, y = self._layouts = one.layout, other.layout
        self._kernel, self._bands = kernels.between(x, y), slice(len(kernels.places(x)))
        # Beside xi, wp is a sum of multipoles too.
        orders = [(a if a.dimensions >= b.dimensions else b).orders for a, b in ((x, y), (y, x))]
        self._in_bins = list(map(in_bins_of_mu, (x, y), orders))
        self._of_mu = polynomials(orders[0])[:, None] * polynomials(orders[1]) * MU_WEIGHTS
        lengths = np.sqrt(x.length * y.length)
        if x.dimensions == y.dimensions == 2:
            self._of_mu = lengths * (MU == 0)[None, None]
        volumes = overlaps(x.edges**x.dimensions, y.edges**y.dimensions) / x.dimensions
        self._same_bins = np.nonzero(volumes)
        self._same_volume = (lengths * volumes / np.outer(x.volumes, y.volumes))[self._same_bins]
        self._same_mu = overlaps(x.mu_edges, y.mu_edges) * x.weights.shape[1] * y.weights.shape[1]

    def integrals(self, noise: Matrix, total: Matrix) -> XiIntegrals:
        noise, total, (x, y) = noise[self._bands], total[self._bands], self._layouts
        white = noise[-1, -1] if x.dimensions == y.dimensions else 0
        return XiIntegrals(white, self._multipoles(noise - white), self._multipoles(total - noise))

    def _multipoles(self, variance: Matrix) -> Matrix | None:
        """From the variance of each wave, as (k, mu)."""
        if not variance.any():
            return None
        bands, (x, y) = self._of_mu @ variance.T, self._layouts
        multipoles = np.empty((x.shape[2], len(bands), y.shape[2], bands.shape[1]))
        for (a, b), kernel in self._kernel.items():
            multipoles[:, a, :, b] = (bands[a, b] @ kernel).reshape(x.shape[2], -1)
            if len(self._kernel) < bands[..., 0].size:  # it holds only a <= b
                multipoles[:, b, :, a] = multipoles[:, a, :, b].T
        return multipoles

    def covariance(
        self, p: Values, integrals: XiIntegrals, noise: Sides, clustering: Sides
    ) -> Matrix:
        (rows, columns), (left, right) = self._same_bins, noise
        block = np.zeros((left.shape[1], len(left), right.shape[1], len(right)))
        if integrals.white:
            products = left[rows] @ self._same_mu @ right[columns].transpose(0, 2, 1)
            block[:, rows, :, columns] = (
                integrals.white * self._same_volume[:, None, None] * products
            )
        smooth_terms = (integrals.further_noise, noise), (integrals.clustering, clustering)
        for multipoles, (one, other) in smooth_terms:
            if multipoles is not None:
                block += projected(multipoles, one @ self._in_bins[0], other @ self._in_bins[1])
        return block


def projected(multipoles: Matrix, left: Matrix, right: Matrix) -> Matrix:
    """From (bins, orders) twice over to (components, bins), by (bins, components, orders)."""
    half = left @ multipoles.reshape(*multipoles.shape[:2], -1)
    whole = right @ half.reshape(-1, *multipoles.shape[2:]).transpose(1, 2, 0)
    return whole.reshape(*right.shape[:2], *left.shape[:2]).transpose(3, 2, 1, 0)


def in_bins_of_mu(layout: VectorLayout, orders: tuple[int, ...]) -> Matrix:
    """(mu, orders): each polynomial's mean. wp has no such bins, and is the sum of all orders."""
    return np.transpose([layout.legendre(n) if layout.depth is None else [1] for n in orders])


def overlaps(one: Matrix, other: Matrix) -> Matrix:
    """The length that each bin has in common with each of the other bins."""
    lengths = np.minimum.outer(one[1:], other[1:]) - np.maximum.outer(one[:-1], other[:-1])
    return np.maximum(lengths, 0)
