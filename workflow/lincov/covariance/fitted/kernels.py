"""The covariance of binned multipoles that each narrow band of wavenumbers gives."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import NDArray
from scipy import special

from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import tents
from lincov.covariance.sample import Matrix
from lincov.mocks.bessel import bin_means, enclosed_bessel

_REACH = 10  # the largest k times the narrowest bin. Beyond it only shot noise is left.
_BANDS_AN_E_FOLD = 2.5
_BAO_BANDS, _BAO_END = 25, 0.25  # further bands per unit of k, up to this k in h/Mpc
_SHELLS = 400  # of s, from which the cylinders of wp are put together

# For a place in the orders of each of two blocks: (bands, separations of one times the other's).
Kernel = dict[tuple[int, int], Matrix]


class Kernels:
    """Band b is a tent in ln k about ``wavenumbers[b]``. All bands add up to white noise.

    The bins of any power spectra follow the bands in ``wavenumbers``, at their ``places``.
    """

    def __init__(self, layouts: Sequence[VectorLayout]) -> None:
        self._nodes = np.empty(0)
        if of_xi := [layout for layout in layouts if not layout.fourier]:
            largest = max(layout.edges[-1] for layout in of_xi)
            narrowest = min(np.diff(layout.edges).min() for layout in of_xi)
            self._k, self._steps = _grid(largest, narrowest, max(len(x.edges) for x in of_xi))
            self._nodes = _nodes(0.3 / largest, self._k[-1], of_xi[0].angular)
        self._bins = np.unique([k for x in layouts if x.fourier for k in x.centres])
        self.wavenumbers = np.append(self._nodes, self._bins)
        self._made: dict[tuple[object, ...], Kernel] = {}

    def places(self, layout: VectorLayout) -> NDArray[np.intp]:
        if layout.fourier:
            return len(self._nodes) + np.searchsorted(self._bins, layout.centres)
        return np.arange(len(self._nodes))

    def to_waves(self, layout: VectorLayout, power: VectorLayout) -> Matrix:
        """(orders, bins of xi or wp, bins of k): the mean response to the waves in each."""
        count = 2 + int(np.diff(power.edges).max() * layout.edges[-1])
        x, weights = np.polynomial.legendre.leggauss(count)
        k = power.edges[:-1, None] + np.diff(power.edges)[:, None] * (1 + x) / 2
        weights = weights * k**2 / (k**2 @ weights)[:, None]

        def responses(edges: Matrix, orders: tuple[int, ...]) -> Matrix:
            return np.array([np.sum(bin_means(n, edges, k) * weights, axis=2) for n in orders])

        if layout.dimensions == 3:
            return responses(layout.edges, layout.orders)
        shells, shares = _cylinders(layout, power.orders)
        return shares @ responses(shells, power.orders)

    def between(self, one: VectorLayout, other: VectorLayout) -> Kernel:
        """wp beside xi takes the orders of xi. For equal bins, only a <= b is there."""
        key = _bins_of(one), _bins_of(other)
        if key not in self._made:
            self._made[key] = self._kernel(one, other, symmetric=key[0] == key[1])
        return self._made[key]

    def transforms(self, layout: VectorLayout) -> Matrix:
        """(orders, bins, bands): what a spectrum's multipole at ``places`` adds to the block's."""
        if layout.fourier:
            return np.tile(np.eye(layout.shape[2]), (len(layout.orders), 1, 1))
        bands = tents(np.log(self._k), np.log(self._nodes))
        measure = self._k ** (layout.dimensions - 1) * self._steps
        return self._responses(layout, layout) * measure @ bands

    def _kernel(self, one: VectorLayout, other: VectorLayout, symmetric: bool) -> Kernel:
        k, nodes = self._k, self._nodes
        is_plane = one.dimensions == other.dimensions == 2
        measure = k * self._steps if is_plane else 2 / np.pi * k**2 * self._steps
        left, right = self._responses(one, other), self._responses(other, one)
        places = product(range(len(left)), range(len(right)))
        shape = len(nodes), one.shape[2] * other.shape[2]
        kernel = {(a, b): np.zeros(shape) for a, b in places if a <= b or not symmetric}
        for band, tent in enumerate(tents(np.log(k), np.log(nodes)).T):
            weighted = left[:, :, tent > 0] * (tent * measure)[tent > 0]
            for a, b in kernel:
                kernel[a, b][band] = (weighted[a] @ right[b][:, tent > 0].T).ravel()
        return kernel

    def _responses(self, layout: VectorLayout, beside: VectorLayout) -> Matrix:
        """Of its bins to a wave, as (orders, bins, k)."""
        if layout.dimensions >= beside.dimensions:
            return np.array(
                [self._bin_means(layout.edges, layout.dimensions, n) for n in layout.orders]
            )
        shells, shares = _cylinders(layout, beside.orders)
        each = zip(shares, beside.orders, strict=True)
        return np.array([share @ self._bin_means(shells, 3, order) for share, order in each])

    def _bin_means(self, edges: Matrix, dimensions: int, order: int) -> Matrix:
        """Of i^l j_l(k s), or in a plane of J_0(k s). They are 0 beyond too wide steps."""
        followed = np.outer(edges[1:], self._steps) <= 1
        x = np.outer(edges, self._k)
        x = np.minimum(x, x[1:][followed].max())
        integrals = x * special.j1(x) if dimensions == 2 else enclosed_bessel(order, x)
        volumes = np.diff(edges**dimensions) / dimensions
        means = np.diff(integrals, axis=0) / self._k**dimensions / volumes[:, None]
        return (-1) ** (order // 2) * means * followed


def _bins_of(layout: VectorLayout) -> tuple[object, ...]:
    return layout.edges.tobytes(), layout.orders, layout.depth


def _cylinders(layout: VectorLayout, orders: Sequence[int]) -> tuple[Matrix, Matrix]:
    """Edges of thin shells, and as (orders, bins, shells) what xi_l in each adds to wp."""
    assert layout.depth is not None
    height = layout.depth / 2
    shells = np.geomspace(layout.centres[0] / 20, np.hypot(layout.edges[-1], height), _SHELLS + 1)
    s = (shells[1:] + shells[:-1]) / 2
    # The mu at which a shell crosses each wall of rp, or else the cylinder's end.
    mu = np.minimum(np.sqrt(np.maximum(1 - (layout.edges[:, None] / s) ** 2, 0)), height / s)
    integrals = [-np.diff(Legendre.basis(order).integ()(mu), axis=0) for order in orders]
    return shells, 2 * np.array(integrals) * np.diff(shells**3) / 3 / layout.volumes[:, None]


def _grid(largest: float, narrowest: float, edges: int) -> tuple[Matrix, Matrix]:
    """Wavenumbers and their steps. These grow where only the small bins are left to follow."""
    step, last, even = 0.5 / largest, _REACH / narrowest, 30 * edges + 300
    walls = np.arange(min(even, math.ceil(last / step)) + 1) * step
    if walls[-1] < last:
        more = np.arange(1, math.ceil(even * math.log(last / walls[-1])) + 1)
        walls = np.concatenate([walls, walls[-1] * np.exp(more / even)])
    return (walls[1:] + walls[:-1]) / 2, np.diff(walls)


def _nodes(first: float, last: float, angular: bool) -> Matrix:
    k = np.geomspace(first, last, 2000)
    places = _BANDS_AN_E_FOLD * np.log(k)
    if not angular:
        places += _BANDS_AN_E_FOLD * _BAO_BANDS * np.minimum(k, _BAO_END)
    return np.interp(np.linspace(places[0], places[-1], int(np.ptp(places)) + 2), places, k)
