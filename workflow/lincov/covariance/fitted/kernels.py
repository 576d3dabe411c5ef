"""The covariance of binned multipoles that each narrow band of wavenumbers gives."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.sample import Matrix
from lincov.mocks.bessel import enclosed_bessel

_REACH = 10  # the largest k times the narrowest bin. Beyond it only shot noise is left.
_BANDS_AN_E_FOLD = 2.5
_BAO_BANDS, _BAO_END = 25, 0.25  # further bands per unit of k, up to this k in h/Mpc


@dataclass(frozen=True, eq=False)
class Kernels:
    """Band b is a tent in ln k about ``wavenumbers[b]``. All bands add up to white noise."""

    wavenumbers: Matrix
    blocks: dict[tuple[int, int], Matrix]  # (bands, separations^2), for places a <= b in orders


def kernels_of(layout: VectorLayout) -> Kernels:
    edges = layout.edges
    k, steps = _grid(edges)
    bessel = np.array([_bin_means(layout, order, k, steps) for order in layout.orders])
    measure = k * steps if layout.dimensions == 2 else 2 / np.pi * k**2 * steps
    nodes = _nodes(0.3 / edges[-1], k[-1], layout.angular)
    places = list(combinations_with_replacement(range(len(bessel)), 2))
    blocks = {place: np.zeros((len(nodes), (len(edges) - 1) ** 2)) for place in places}
    for band, corners in enumerate(np.eye(len(nodes))):
        tent = np.interp(np.log(k), np.log(nodes), corners)
        roots = bessel[:, :, tent > 0] * np.sqrt(tent * measure)[tent > 0]
        for a, b in places:
            blocks[a, b][band] = (roots[a] @ roots[b].T).ravel()
    return Kernels(nodes, blocks)


def _grid(edges: Matrix) -> tuple[Matrix, Matrix]:
    """Wavenumbers and their steps. These grow where only the small bins are left to follow."""
    step, largest, even = 0.5 / edges[-1], _REACH / np.diff(edges).min(), 30 * len(edges) + 300
    walls = np.arange(min(even, math.ceil(largest / step)) + 1) * step
    if walls[-1] < largest:
        more = np.arange(1, math.ceil(even * math.log(largest / walls[-1])) + 1)
        walls = np.concatenate([walls, walls[-1] * np.exp(more / even)])
    return (walls[1:] + walls[:-1]) / 2, np.diff(walls)


def _bin_means(layout: VectorLayout, order: int, k: Matrix, steps: Matrix) -> Matrix:
    """Of i^l j_l(k s), or in a plane of J_0(k s), as (bins, k). It is 0 beyond too wide steps."""
    edges, dimensions = layout.edges, layout.dimensions
    followed = np.outer(edges[1:], steps) <= 1
    x = np.outer(edges, k)
    x = np.minimum(x, x[1:][followed].max())
    integrals = x * special.j1(x) if dimensions == 2 else enclosed_bessel(order, x)
    means = np.diff(integrals, axis=0) / k**dimensions / layout.volumes[:, None]
    return (-1) ** (order // 2) * means * followed


def _nodes(first: float, last: float, angular: bool) -> Matrix:
    k = np.geomspace(first, last, 2000)
    places = _BANDS_AN_E_FOLD * np.log(k)
    if not angular:
        places += _BANDS_AN_E_FOLD * _BAO_BANDS * np.minimum(k, _BAO_END)
    return np.interp(np.linspace(places[0], places[-1], int(np.ptp(places)) + 2), places, k)
