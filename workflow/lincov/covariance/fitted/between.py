"""The model's covariance of one block with another, or with itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from lincov.covariance.fitted.block import Amplitudes, BlockModel
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import Parameters, Values
from lincov.covariance.fitted.spectra import MU, MU_WEIGHTS, Spectra
from lincov.covariance.sample import Matrix

# In Mpc/h: the mean infall of a pair of galaxies rises up to the first, and fades from the second.
_INFALL = 10, 45
_AT_EDGES = 0.05  # two catalogues of one volume differ at its edges, as if so much were not shared


@dataclass(frozen=True, eq=False)
class GaussianTerms:
    """Of two pairs of tracers. The arrays are (separations, orders) twice over, or None if 0."""

    white: float  # the shot noise that is left at the highest k
    further_noise: Matrix | None
    clustering: Matrix | None


Integrals = dict[tuple[int, int], GaussianTerms]  # by the places of a pair in each block
Factors = Mapping[BlockModel, Amplitudes]


class BlockPair:
    def __init__(self, one: BlockModel, other: BlockModel, kernels: Kernels) -> None:
        self.one, self.other = one, other
        x, y = self._layouts = one.layout, other.layout
        self._kernel = kernels.between(x, y)
        # Beside xi, wp is a sum of multipoles too.
        orders = [(a if a.dimensions >= b.dimensions else b).orders for a, b in ((x, y), (y, x))]
        self._in_bins = [
            np.transpose([layout.legendre(n) if layout.depth is None else [1] for n in of_layout])
            for layout, of_layout in zip((x, y), orders, strict=True)
        ]
        left, right = (np.array([(2 * n + 1) * Legendre.basis(n)(MU) for n in o]) for o in orders)
        self._of_mu = left[:, None] * right * MU_WEIGHTS
        lengths = np.sqrt(x.length * y.length)
        if x.dimensions == y.dimensions == 2:
            self._of_mu = lengths * (MU == 0)[None, None]
        volumes = _overlaps(x.edges**x.dimensions, y.edges**y.dimensions) / x.dimensions
        self._same_bins = np.nonzero(volumes)
        self._same_volume = (lengths * volumes / np.outer(x.volumes, y.volumes))[self._same_bins]
        self._same_mu = _overlaps(x.mu_edges, y.mu_edges) * x.weights.shape[1] * y.weights.shape[1]
        self._same_modes = np.equal.outer(list(one.modes), list(other.modes))

    def integrals(self, spectra: Spectra, p: Values) -> Integrals:
        """By Wick's theorem. For one tracer the variance of a wave is (P + 1/n)^2."""
        x, y = self._layouts
        power = {pair: spectra.between(p, *pair) for pair in product(x.tracers, y.tracers)}
        found = {}
        for (i, (a, b)), (j, (c, d)) in product(enumerate(x.pairs), enumerate(y.pairs)):
            if i <= j or x is not y:
                noise, total = (power[a, c] * power[b, d] + power[a, d] * power[b, c]) / 2
                white = noise[-1, -1] if x.dimensions == y.dimensions else 0
                found[i, j] = GaussianTerms(
                    white, self._multipoles(noise - white), self._multipoles(total - noise)
                )
        return found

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

    def covariance(self, p: Values, integrals: Integrals, factors: Factors) -> Matrix:
        """Of a block with itself."""
        amplitudes, layout = factors[self.one], self.one.layout
        grid = np.empty(layout.shape * 2)
        for (i, j), terms in integrals.items():
            noise, clustering = amplitudes.of_shot_noise[[i, j]], amplitudes.of_clustering[[i, j]]
            grid[i, :, :, j] = block = self._gaussian(terms, *noise, *clustering)
            grid[j, :, :, i] = block.transpose(2, 3, 0, 1)
        return self._of_elements(p, grid, amplitudes.modes.T @ amplitudes.modes)

    def _gaussian(
        self, terms: GaussianTerms, noise: Matrix, other_noise: Matrix, *clustering: Matrix
    ) -> Matrix:
        """(components, separations) twice over, from each block's Amplitudes for one pair."""
        rows, columns = self._same_bins
        block = np.zeros((noise.shape[1], len(noise), other_noise.shape[1], len(other_noise)))
        if terms.white:
            products = noise[rows] @ self._same_mu @ other_noise[columns].transpose(0, 2, 1)
            block[:, rows, :, columns] = terms.white * self._same_volume[:, None, None] * products
        if terms.further_noise is not None:
            block += self._projected(terms.further_noise, noise, other_noise)
        if terms.clustering is not None:
            block += self._projected(terms.clustering, *clustering)
        return block

    def _projected(self, multipoles: Matrix, left: Matrix, right: Matrix) -> Matrix:
        left, right = left @ self._in_bins[0], right @ self._in_bins[1]
        half = left @ multipoles.reshape(*multipoles.shape[:2], -1)
        whole = right @ half.reshape(-1, *multipoles.shape[2:]).transpose(1, 2, 0)
        return whole.reshape(*right.shape[:2], *left.shape[:2]).transpose(3, 2, 1, 0)

    def _of_elements(self, p: Values, gaussian: Matrix, modes: Matrix) -> Matrix:
        x, y = self._layouts
        block = (gaussian.reshape(modes.shape) + modes)[x.elements][:, y.elements]
        return self.other.rescaled(p, self.one.rescaled(p, block).T).T


class TwoBlocks(BlockPair):
    """Their terms are those of one block, times the share of their pairs in a common volume."""

    def add_priors(self, prior: Parameters) -> list[tuple[str, int, int]]:
        """Gives the parameters' names."""
        x, y = self._layouts
        mean, spread = (3, 1) if set(x.tracers) & set(y.tracers) else (0.8, 1)
        priors: dict[str, tuple[ArrayLike, ArrayLike]] = {
            "overlap": (mean, spread),
            "thinning": ([0.5, 1], [0.25, 0.7]),
            "shared_modes": (2.5, 1),
            "infall": (0, 1e-6 if x.angular else 5),
        }
        self._names = [(name, self.one.number, self.other.number) for name in priors]
        for name, of_group in zip(self._names, priors.values(), strict=True):
            prior.add(name, *of_group)
        return self._names

    def covariance(self, p: Values, integrals: Integrals, factors: Factors) -> Matrix:
        overlap, thinning, shared_modes, infall = (p[name] for name in self._names)
        (x, y), share = self._layouts, np.tanh(overlap)
        left, right = factors[self.one], factors[self.other]
        # A wide pair less often lies wholly in the common volume, above all across a thin shell.
        rate = (1 - share + _AT_EDGES) * thinning / max(x.edges[-1], y.edges[-1])
        of_x, of_y = _still_shared(x, rate), _still_shared(y, rate)
        grid = np.empty(x.shape + y.shape)
        for (i, j), terms in integrals.items():
            noise = left.of_shot_noise[i] * of_x, right.of_shot_noise[j] * of_y
            clustering = left.of_clustering[i] * of_x, right.of_clustering[j] * of_y
            grid[i, :, :, j] = self._gaussian(terms, *noise, *clustering)
        # Reconstruction undoes the infall, so a pair is wider after it than before.
        grid = grid @ _shift(y, -infall / 2).T
        grid = _shift(x, infall / 2) @ grid.reshape(-1, x.shape[2], y.places.size)
        modes = np.tanh(shared_modes) * left.modes.T @ self._same_modes @ right.modes
        return share * self._of_elements(p, grid, modes)


def _still_shared(layout: VectorLayout, rate: Matrix) -> Matrix:
    """A factor on the Amplitudes of each of the two blocks."""
    mu = (layout.mu_edges[1:] + layout.mu_edges[:-1]) / 2
    return np.exp(-np.outer(layout.centres, rate[0] + rate[1] * mu) / 2)[:, None]


def _shift(layout: VectorLayout, distance: Matrix) -> Matrix:
    """To first order, it takes a function of separation to its values so much further out."""
    s = layout.centres
    shape = np.tanh(s / _INFALL[0]) / (1 + (s / _INFALL[1]) ** 2)
    return np.eye(len(s)) + (distance * shape)[:, None] * layout.derivative


def _overlaps(one: Matrix, other: Matrix) -> Matrix:
    """The length that each bin has in common with each of the other bins."""
    lengths = np.minimum.outer(one[1:], other[1:]) - np.maximum.outer(one[:-1], other[:-1])
    return np.maximum(lengths, 0)
