"""The Gaussian covariance of a power spectrum with another, or with xi."""

import numpy as np
from numpy.polynomial import legendre

from lincov.covariance.fitted.block import BlockModel, Sides
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.parameters import Values
from lincov.covariance.fitted.power import PowerBlock
from lincov.covariance.fitted.spectra import MU_WEIGHTS, polynomials
from lincov.covariance.fitted.xi_terms import in_bins_of_mu, overlaps, projected
from lincov.covariance.sample import Matrix
from lincov.mocks.bessel import bin_means

_REACH, _MOST_STEPS = 3000, 3000  # of s, in Mpc/h
_MU, _WEIGHTS = (values[24:] for values in legendre.leggauss(48))  # a thin shell needs so many


class PowerTerms:
    """In a periodic box, a bin has 2 (P + 1/n)^2 over its number of modes. A window spreads that.

    The weight of each wave, times P + 1/n, is expanded in Legendre polynomials. The window then
    acts on those as it does on white noise, which is a product in configuration space.
    """

    def __init__(self, one: PowerBlock, other: PowerBlock, kernels: Kernels) -> None:
        self._blocks, layouts = (one, other), (one.layout, other.layout)
        self._places = list(map(kernels.places, layouts))
        self._orders = tuple(range(0, max(one.layout.ells + other.layout.ells) + 5, 2))
        step = 2 / max(layout.edges[-1] for layout in layouts)
        self._s = step * (0.5 + np.arange(min(_REACH // step + 1, _MOST_STEPS)))
        self._measure = 2 / np.pi * self._s**2 * step
        self._bessels = [
            np.array([bin_means(order, layout.edges, self._s) for order in self._orders])
            for layout in layouts
        ]
        common = overlaps(*(layout.edges**3 for layout in layouts)) / 3
        self._of_a_box = common / np.outer(*(layout.volumes for layout in layouts))
        self._of_a_box *= np.outer(one.of_modes, other.of_modes)
        self._made: dict[bytes, Matrix] = {}

    def integrals(self, noise: Matrix, total: Matrix) -> Sides:
        left, right = (total[places, None] for places in self._places)
        return np.sign(left) * np.sqrt(np.abs(left)), np.sqrt(np.abs(right))

    def covariance(self, p: Values, integrals: Sides, noise: Sides, clustering: Sides) -> Matrix:
        expand = (polynomials(self._orders) * MU_WEIGHTS).T
        left, right = (side * x @ expand for side, x in zip(clustering, integrals, strict=True))
        return 8 * np.pi**3 * projected(self._of_white_noise(p), left, right)

    def _of_white_noise(self, p: Values) -> Matrix:
        """(k, orders) twice over. Most steps of a derivative leave it as it is, so it is kept."""
        groups = [p[kind, block.number] for block in self._blocks for kind in ("window", "images")]
        if (key := np.concatenate(groups).tobytes()) not in self._made:
            self._made = dict(list(self._made.items())[-1:]) | {key: self._through_window(p)}
        return self._made[key]

    def _through_window(self, p: Values) -> Matrix:
        """What is left of the window at the largest s is taken as that of a periodic box."""
        window = np.sqrt(np.prod([b.window(p, self._s, _MU) for b in self._blocks], axis=0))
        images = np.sqrt(np.prod([b.images(p, self._s) for b in self._blocks], axis=0))
        left, right = (b.polynomials(p, self._s, _MU, self._orders[-1]) for b in self._blocks)
        of_images = np.multiply.outer(np.diag(1 / (2 * np.array(self._orders) + 1)), images)
        of_pairs = np.einsum("asm,bsm->abs", left * window * _WEIGHTS, right) + of_images
        ends = np.diag(window[-1].min() * (left[:, -1] * right[:, -1]) @ _WEIGHTS)
        ends += of_images[..., -1]
        weights = (of_pairs - ends[..., None]) * self._measure
        found = (self._bessels[0][:, None] * weights[:, :, None]) @ self._bessels[1].swapaxes(1, 2)
        found += np.multiply.outer(ends, self._of_a_box)
        return np.ascontiguousarray(found.transpose(2, 0, 3, 1))


class PowerWithXi:
    """xi holds each wave of a bin of k, times a Bessel function. Either block may come first."""

    def __init__(self, one: BlockModel, other: BlockModel, kernels: Kernels) -> None:
        self._order = slice(None, None, 1 if one.layout.fourier else -1)
        power, xi = [one.layout, other.layout][self._order]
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
