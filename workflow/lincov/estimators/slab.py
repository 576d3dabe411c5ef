"""DR and RR against infinitely many uniform randoms in a slab.

The pairs at separation d are in proportion to N(d), the weight of the points that stay inside
when moved by d. For uniform points N is the product of (1 - |d_k| / L_k) over the axes, which
gives RR. For a catalogue, N is a running sum over the points' distances to the faces. Its small
departure from the uniform form is smooth, so a coarse grid holds it.
"""

import numpy as np
from scipy import sparse

from lincov.counting.binning import Binning
from lincov.counting.jit import cached
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.quadrature import bin_nodes, narrowest, reach_of
from lincov.estimators.signs import from_sides, unsigned
from lincov.survey.catalog import Catalog, weights_of
from lincov.survey.geometry import Triple

_AZIMUTHS = 256


class SlabRandoms:
    """``corner`` is where the slab begins, and ``axis`` is the line of sight."""

    def __init__(
        self, binning: Binning, corner: Floats, size: Triple, axis: int, rp_min: float = 0
    ) -> None:
        self._binning, binning = binning, unsigned(binning)
        self._axes = np.array([*(k for k in range(3) if k != axis), axis])
        self._corner, self._sides = corner[self._axes], np.array(size)[self._axes]
        self._shape, volume = binning.shape, self._sides.prod()
        top = float(binning.edges[0][-1])
        reach = np.array([top, top, binning.edges[1][-1] if binning.mode == "rppi" else top])
        cells = int(np.clip(2 * reach_of(binning) / narrowest(binning), 24, 64))
        self._steps = np.minimum(reach, self._sides) / cells

        nodes = bin_nodes(binning, min(reach_of(binning), *self._sides) / 48, 3, [rp_min])
        inside = _inside_across(nodes.across, *self._sides[:2])
        inside *= np.maximum(1 - nodes.along / self._sides[2], 0)
        half = nodes.integrate(inside) / volume / 2
        self.rr = from_sides(self._binning, half, half)

        # A running sum from node k > 0 is the mean of N over the cell below that node.
        places = np.maximum(np.arange(cells + 2) - 0.5, 0)
        means = []
        for step, side in zip(self._steps, self._sides, strict=True):
            ramp = np.maximum(side - step * np.arange(cells + 2), 0) ** 2 / 2
            means.append(np.concatenate([[1], -np.diff(ramp) / (step * side)]))
        self._uniform = np.einsum("i,j,k->ijk", *means)

        radii = np.linspace(0, top, 2 * cells + 1)
        azimuths = (np.arange(_AZIMUTHS) + 0.5) * np.pi / (2 * _AZIMUTHS)
        self._around = _bilinear(
            (np.outer(radii, np.cos(azimuths)).ravel(), places * self._steps[0]),
            (np.outer(radii, np.sin(azimuths)).ravel(), places * self._steps[1]),
            np.repeat(np.arange(len(radii)), _AZIMUTHS),
            np.full(len(radii) * _AZIMUTHS, 1 / _AZIMUTHS),
            len(radii),
        )
        step = min(float(self._steps.max()), 4 * float(self._steps.min()))
        nodes = bin_nodes(binning, step, walls=[rp_min])
        self._over_bins = _bilinear(
            (nodes.across, radii),
            (nodes.along, places * self._steps[2]),
            nodes.bins,
            nodes.volumes / volume,
            half.size,
        )

    def dr(self, catalog: Catalog) -> Floats:
        """Over its norm, as ``rr`` is."""
        weights = weights_of(catalog)
        points = np.ascontiguousarray(catalog.positions[:, self._axes] - self._corner)
        weights = np.ascontiguousarray(weights)
        if not self._binning.signed:
            return self.rr + self._excess(points, weights, range(8))
        below, above = (
            self._excess(points, weights, corners) for corners in (range(4), range(4, 8))
        )
        return self.rr + from_sides(self._binning, above / 2, below / 2)

    def rd(self, catalog: Catalog) -> Floats:
        """The same pairs, from the random point to the galaxy."""
        dr = self.dr(catalog)
        return dr[:, ::-1] if self._binning.signed else dr

    def _excess(self, points: Floats, weights: Floats, corners: range) -> Floats:
        """DR - RR in the unsigned bins, were all moves like those towards these corners."""
        staying, chosen = np.zeros(self._uniform.shape), (corners.start, corners.stop)
        _spread_points(points, weights, self._sides, self._steps, chosen, staying)
        backwards = np.flip(staying)  # a view: a point stays inside for all shorter moves too
        for axis in (2, 1, 0):
            np.cumsum(backwards, axis, out=backwards)
        excess = staying / (len(corners) * weights.sum()) - self._uniform
        by_radius = self._around @ excess.reshape(-1, len(excess))
        return np.asarray((self._over_bins @ by_radius.ravel()).reshape(self._shape))


def _inside_across(radii: Floats, a: float, b: float) -> Floats:
    """The mean over azimuth of (1 - |x| / a)(1 - |y| / b), where both are positive."""
    low, high = np.arccos(np.minimum(a / radii, 1)), np.arcsin(np.minimum(b / radii, 1))

    def primitive(angle: Floats) -> Floats:
        x, y = radii * np.sin(angle) / a, radii * np.cos(angle) / b
        return angle - x + y + x**2 * a / (2 * b)

    return (primitive(np.maximum(high, low)) - primitive(low)) * 2 / np.pi


def _bilinear(
    first: tuple[Floats, Floats],
    second: tuple[Floats, Floats],
    rows: np.ndarray,
    weights: Floats,
    size: int,
) -> sparse.csr_array:
    """Weighted sums, by row, of a flattened table read at points. Each axis is (points, grid)."""
    sides = []
    for points, grid in (first, second):
        place = np.interp(points, grid, np.arange(len(grid)))
        below = np.minimum(place.astype(int), len(grid) - 2)
        sides.append([(below, 1 + below - place), (below + 1, place - below)])
    shape = size, len(first[1]) * len(second[1])
    parts = [
        sparse.csr_array((weights * p * q, (rows, i * len(second[1]) + j)), shape)
        for i, p in sides[0]
        for j, q in sides[1]
    ]
    return sum(parts[1:], parts[0])


@cached
def _spread_points(
    points: Floats,
    weights: Floats,
    sides: Floats,
    steps: Floats,
    corners: tuple[int, int],
    grid: Floats,
) -> None:
    """Spread each point linearly over its distances to three faces, for a range of corners.

    The last four of the eight are at the far end of the line of sight.
    """
    last = len(grid) - 1
    for n in range(len(points)):
        for corner in range(corners[0], corners[1]):
            x = (sides[0] - points[n, 0] if corner & 1 else points[n, 0]) / steps[0]
            y = (sides[1] - points[n, 1] if corner & 2 else points[n, 1]) / steps[1]
            z = (sides[2] - points[n, 2] if corner & 4 else points[n, 2]) / steps[2]
            x, y, z = min(max(x, 0.0), last), min(max(y, 0.0), last), min(max(z, 0.0), last)
            i, j, k = min(int(x), last - 1), min(int(y), last - 1), min(int(z), last - 1)
            for side in range(4):
                weight = weights[n] * (x - i if side & 1 else 1 + i - x)
                weight *= y - j if side & 2 else 1 + j - y
                p, q = np.uint64(i + (side & 1)), np.uint64(j + (side >> 1))
                grid[p, q, np.uint64(k)] += weight * (1 + k - z)
                grid[p, q, np.uint64(k + 1)] += weight * (z - k)
