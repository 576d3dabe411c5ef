"""The model's covariance of one block with another, or with itself."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import product
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.covariance.fitted.block import Amplitudes, BlockModel, Sides
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import Parameters, Values
from lincov.covariance.fitted.power_terms import PowerTerms, PowerWithXi
from lincov.covariance.fitted.spectra import Spectra
from lincov.covariance.fitted.xi_terms import XiTerms
from lincov.covariance.sample import Matrix

# In Mpc/h: the mean infall of a pair of galaxies rises up to the first, and fades from the second.
_INFALL = 10, 45
_BESIDE_POWER = 0.3
_AT_EDGES = 0.05  # two catalogues of one volume differ at its edges, as if so much were not shared

Integrals = dict[tuple[int, int], Any]  # by the places of a pair of tracers in each block
Factors = Mapping[BlockModel, Amplitudes]


class GaussianTerms(Protocol):
    """Between two blocks, for one pair of tracers in each."""

    def integrals(self, noise: Matrix, total: Matrix) -> Any:
        """All that depends on the spectra alone, from the variance of each wave as (k, mu)."""

    def covariance(self, p: Values, integrals: Any, noise: Sides, clustering: Sides) -> Matrix:
        """(components, bins) twice over, from each block's Amplitudes."""


# By whether each of two blocks is a power spectrum.
_TERMS: dict[tuple[bool, bool], Callable[[Any, Any, Kernels], GaussianTerms]] = {
    (False, False): XiTerms,
    (True, True): PowerTerms,
    (True, False): PowerWithXi,
    (False, True): PowerWithXi,
}


class BlockPair:
    def __init__(self, one: BlockModel, other: BlockModel, kernels: Kernels) -> None:
        self.one, self.other = one, other
        x, y = self._layouts = one.layout, other.layout
        self._terms = _TERMS[x.fourier, y.fourier](one, other, kernels)

    def integrals(self, spectra: Spectra, p: Values) -> Integrals:
        """By Wick's theorem. For one tracer the variance of a wave is (P + 1/n)^2."""
        x, y = self._layouts
        power = {pair: spectra.between(p, *pair) for pair in product(x.tracers, y.tracers)}
        found = {}
        for (i, (a, b)), (j, (c, d)) in product(enumerate(x.pairs), enumerate(y.pairs)):
            if i <= j or x is not y:
                noise, total = (power[a, c] * power[b, d] + power[a, d] * power[b, c]) / 2
                found[i, j] = self._terms.integrals(noise, total)
        return found

    def covariance(self, p: Values, integrals: Integrals, factors: Factors) -> Matrix:
        """Of a block with itself."""
        amplitudes, layout = factors[self.one], self.one.layout
        grid = np.empty(layout.shape * 2)
        for (i, j), terms in integrals.items():
            noise = amplitudes.of_shot_noise[i], amplitudes.of_shot_noise[j]
            clustering = amplitudes.of_clustering[i], amplitudes.of_clustering[j]
            grid[i, :, :, j] = block = self._terms.covariance(p, terms, noise, clustering)
            grid[j, :, :, i] = block.transpose(2, 3, 0, 1)
        return self._of_elements(p, grid, amplitudes.modes.T @ amplitudes.modes)

    def _of_elements(self, p: Values, gaussian: Matrix, modes: Matrix) -> Matrix:
        x, y = self._layouts
        block = (gaussian.reshape(modes.shape) + modes)[x.elements][:, y.elements]
        return self.other.rescaled(p, self.one.rescaled(p, block).T).T


class TwoBlocks(BlockPair):
    """Their terms are those of one block, times the share of their pairs in a common volume."""

    @cached_property
    def _same_modes(self) -> NDArray[np.bool_]:
        return np.equal.outer(list(self.one.modes), list(self.other.modes))

    def add_priors(self, prior: Parameters) -> list[tuple[str, int, int]]:
        """Gives the parameters' names."""
        x, y = self._layouts
        priors: dict[str, tuple[ArrayLike, ArrayLike]] = {
            "overlap": (3 if set(x.tracers) & set(y.tracers) else 0.8, 1),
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
        # A power spectrum has few such pairs in any case, since it is not divided by its window.
        unshared = 1 - share + (_AT_EDGES if x.fourier == y.fourier else _BESIDE_POWER)
        rate = unshared * thinning / max(x.edges[-1], y.edges[-1])
        of_x, of_y = _still_shared(x, rate), _still_shared(y, rate)
        grid = np.empty(x.shape + y.shape)
        for (i, j), terms in integrals.items():
            noise = left.of_shot_noise[i] * of_x, right.of_shot_noise[j] * of_y
            clustering = left.of_clustering[i] * of_x, right.of_clustering[j] * of_y
            grid[i, :, :, j] = self._terms.covariance(p, terms, noise, clustering)
        # Reconstruction undoes the infall, so a pair is wider after it than before.
        grid = grid @ _shift(y, -infall / 2).T
        grid = _shift(x, infall / 2) @ grid.reshape(-1, x.shape[2], y.places.size)
        modes = np.tanh(shared_modes) * left.modes.T @ self._same_modes @ right.modes
        return share * self._of_elements(p, grid, modes)


def _still_shared(layout: VectorLayout, rate: Matrix) -> Matrix | float:
    """A factor on the Amplitudes of each of the two blocks."""
    if layout.fourier:
        return 1
    mu = (layout.mu_edges[1:] + layout.mu_edges[:-1]) / 2
    return np.exp(-np.outer(layout.centres, rate[0] + rate[1] * mu) / 2)[:, None]


def _shift(layout: VectorLayout, distance: Matrix) -> Matrix:
    """To first order, it takes a function of separation to its values so much further out."""
    s = layout.centres
    shape = np.tanh(s / _INFALL[0]) / (1 + (s / _INFALL[1]) ** 2) * (not layout.fourier)
    return np.eye(len(s)) + (distance * shape)[:, None] * layout.derivative
