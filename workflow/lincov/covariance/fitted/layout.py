"""What the elements of a data vector are, as far as the model needs to know."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.polynomial import Legendre

from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.statistics import Projection

MAX_ELEMENTS, MAX_SEPARATIONS = 1200, 600
_FINE_MU = 40


@dataclass(frozen=True, eq=False)
class VectorLayout:
    """The vector goes by pair of tracers, then by component, then by separation."""

    edges: Matrix
    labels: tuple[str, ...]  # of the components of one pair of tracers
    weights: Matrix  # (components, equal bins of mu from 0 to 1), as a Statistic has them
    ells: tuple[int, ...] = ()  # where the components are multipoles
    tracers: int = 1
    # wp and w(theta) are in a plane. For wp, this is the length over which xi is integrated.
    depth: float | None = None
    angular: bool = False
    kept: Matrix | float = 1.0  # (separations, mu): the share of a bin's pairs that cuts leave

    @classmethod
    def of(cls, edges: Matrix, statistic: Projection, tracers: int) -> Self:
        if statistic.has_odd:
            raise LincovError(
                "the model's xi and spectra are even in mu, so it has no odd multipoles"
            )
        labels = statistic.labels[: len(statistic.weights)]
        if tracers > 1:
            labels = tuple(label.removesuffix("_11") for label in labels)
        if statistic.name in ("wp", "w"):
            depth = float(statistic.weights.sum())
            return cls(edges, labels, np.ones((1, 1)), (), tracers, depth, statistic.name == "w")
        weights = statistic.weights
        if statistic.name == "xi":  # its anisotropy is not seen, but is still there
            weights = np.full((1, _FINE_MU), 1 / _FINE_MU)
        return cls(edges, labels, weights, statistic.ells, tracers)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(0, 0), (0, 1), (1, 1)][: 2 * self.tracers - 1]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.pairs), len(self.labels), len(self.edges) - 1

    @property
    def centres(self) -> Matrix:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def dimensions(self) -> int:
        return 3 if self.depth is None else 2

    @property
    def volumes(self) -> Matrix:
        """Of the bins, per unit of angle."""
        return np.diff(self.edges**self.dimensions) / self.dimensions

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """The multipoles of xi that enter the components. A survey's edges mix in one more."""
        if self.depth is not None:
            return (0,)
        affordable = len(self.centres) <= 100
        highest = max(self.ells) + 2 * affordable if self.ells else 8 if affordable else 4
        return tuple(range(0, highest + 1, 2))

    def legendre(self, order: int) -> Matrix:
        """Its mean in each bin of mu."""
        return _legendre_means(order, self.weights.shape[1]).copy()

    def on_grid(self, vector: Matrix) -> Matrix:
        """The smoothest xi, as (pairs, separations, mu), that has these components."""
        grid = np.linalg.pinv(self.weights) @ vector.reshape(self.shape)
        return np.swapaxes(grid, 1, 2) / (self.depth or 1)

    def of_grid(self, grid: Matrix) -> Matrix:
        return np.swapaxes(grid @ self.weights.T, 1, 2)

    def slopes(self, vector: Matrix) -> Matrix:
        """Its derivative by ln s, which a dilation adds to it."""
        return np.asarray(np.gradient(vector.reshape(self.shape), np.log(self.centres), axis=2))

    def check_size(self) -> None:
        if np.prod(self.shape) > MAX_ELEMENTS or self.shape[2] > MAX_SEPARATIONS:
            raise LincovError(
                f"a fit takes up to {MAX_ELEMENTS:,} elements and {MAX_SEPARATIONS} separations, "
                f"and this vector has {np.prod(self.shape):,} and {self.shape[2]}"
            )


@cache
def _legendre_means(order: int, bins: int) -> Matrix:
    return np.diff(Legendre.basis(order).integ()(np.linspace(0, 1, bins + 1))) * bins
