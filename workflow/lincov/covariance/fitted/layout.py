"""What the elements of a data vector are, as far as the model needs to know."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate, combinations_with_replacement, pairwise, starmap
from typing import Self

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import NDArray

from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.statistics import FINE_MU, Projection

MAX_ELEMENTS, MAX_BLOCKS = 2400, 24
MAX_OF_A_PAIR, MAX_SEPARATIONS = 1200, 600  # of one pair of tracers in one block
NO_ODD = "the model's xi and spectra are even in mu, so it has no odd multipoles"


@dataclass(frozen=True, eq=False)
class VectorLayout:
    """One block. Its grid goes by pair of tracers, then by component, then by separation."""

    edges: Matrix
    labels: tuple[str, ...]  # of the components of one pair of tracers
    weights: Matrix  # (components, equal bins of mu from 0 to 1), as a Statistic has them
    ells: tuple[int, ...] = ()  # where the components are multipoles
    # Tracers are numbered from 0 through all blocks. Two blocks have the same number only where
    # one is a cross-correlation with the other's galaxies.
    pairs: tuple[tuple[int, int], ...] = ((0, 0),)
    suffixes: tuple[str, ...] = ("",)  # of each pair's labels, such as _12
    # wp and w(theta) are in a plane. For wp, this is the length over which xi is integrated.
    depth: float | None = None
    angular: bool = False
    fourier: bool = False  # it is a power spectrum, in bins of k
    # (separations, mu): the share of a bin's pairs that cuts leave; or a bin's number of modes.
    kept: Matrix | float = 1.0
    name: str = ""
    # The vector's places in the grid, where its components have different ranges.
    elements: NDArray[np.intp] | slice = field(default_factory=lambda: slice(None))

    @classmethod
    def of(cls, edges: Matrix, statistic: Projection, tracers: int) -> Self:
        """With all pairs of so many tracers."""
        if statistic.has_odd:
            raise LincovError(NO_ODD)
        pairs = tuple(combinations_with_replacement(range(tracers), 2))
        labels = statistic.labels[: len(statistic.weights)]
        suffixes = ("",) if tracers == 1 else tuple(f"_{a + 1}{b + 1}" for a, b in pairs)
        if statistic.name in ("wp", "w"):
            depth = float(statistic.weights.sum())
            is_angular = statistic.name == "w"
            return cls(edges, labels, np.ones((1, 1)), (), pairs, suffixes, depth, is_angular)
        weights = statistic.weights
        if statistic.name == "xi":  # its anisotropy is not seen, but is still there
            weights = np.diff(FINE_MU)[None]
        fourier = statistic.name == "power"
        return cls(edges, labels, weights, statistic.ells, pairs, suffixes, fourier=fourier)

    @property
    def tracers(self) -> list[int]:
        return sorted({tracer for pair in self.pairs for tracer in pair})

    def shares_of(self, tracer: int) -> Matrix:
        """In each pair: 1 in the tracer's autocorrelation, 1/2 in a cross-correlation, or 0."""
        return np.array([pair.count(tracer) / 2 for pair in self.pairs])

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.pairs), len(self.labels), len(self.edges) - 1

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """On the grid: each element's place in the block's vector, or -1 if it is not there."""
        places = np.full(np.prod(self.shape), -1)
        places[self.elements] = np.arange(len(places[self.elements]))
        return places.reshape(self.shape)

    @property
    def size(self) -> int:
        return int(self.places.max()) + 1

    @cached_property
    def centres(self) -> Matrix:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def dimensions(self) -> int:
        return 3 if self.depth is None else 2

    @property
    def unit(self) -> str:
        return "degrees" if self.angular else "h/Mpc" if self.fourier else "Mpc/h"

    @property
    def wavenumbers(self) -> tuple[float, float]:
        """The range to which it is sensitive."""
        if self.fourier:
            return self.centres[0], self.edges[-1]
        return 1 / self.edges[-1], 3 / np.diff(self.edges).min()

    @property
    def length(self) -> float:
        """A variance is proportional to it, in the units that the spectra have for xi."""
        return 1 if self.depth is None else 2 * self.depth

    @cached_property
    def mu_edges(self) -> Matrix:
        return np.linspace(0, 1, self.weights.shape[1] + 1)

    @cached_property
    def derivative(self) -> Matrix:
        """The matrix that differentiates by the separation. It is 0 for a single bin."""
        unit = np.eye(self.shape[2])
        return np.asarray(np.gradient(unit, self.centres, axis=0)) if len(unit) > 1 else 0 * unit

    @cached_property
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

    def filled(self, vector: Matrix) -> Matrix:
        """On the grid. Beyond its own range, a component is continued with its last slope."""
        rows = []
        for places in self.places.reshape(-1, self.shape[2]):
            there = np.flatnonzero(places >= 0)
            lacking = there[0], len(places) - 1 - there[-1]
            rows.append(np.pad(vector[places[there]], lacking, "reflect", reflect_type="odd"))
        return np.reshape(rows, self.shape)

    def vector(self, grid: Matrix) -> Matrix:
        """The reverse of ``filled``."""
        return grid.ravel()[self.elements]

    def on_grid(self, vector: Matrix) -> Matrix:
        """The smoothest xi, as (pairs, separations, mu), that has these components."""
        grid = np.linalg.pinv(self.weights) @ vector.reshape(self.shape)
        return np.swapaxes(grid, 1, 2) / (self.depth or 1)

    def of_grid(self, grid: Matrix) -> Matrix:
        return np.swapaxes(grid @ self.weights.T, 1, 2)

    def slopes(self, vector: Matrix) -> Matrix:
        """What a dilation adds to it: xi's derivative by ln s, or the transform of that."""
        grid = vector.reshape(self.shape)
        slopes = np.asarray(np.gradient(grid, np.log(self.centres), axis=2))
        return -3 * grid - slopes if self.fourier else slopes


def runs_of(sizes: Iterable[int]) -> list[slice]:
    """The places that parts of these sizes have, when they are put side by side."""
    return list(starmap(slice, pairwise(accumulate(sizes, initial=0))))


def with_runs(layouts: Sequence[VectorLayout]) -> list[tuple[VectorLayout, slice]]:
    """Each block with its place in the joint vector."""
    return list(zip(layouts, runs_of(layout.size for layout in layouts), strict=True))


def check_size(layouts: Sequence[VectorLayout]) -> None:
    size = sum(layout.size for layout in layouts)
    if size > MAX_ELEMENTS:
        raise LincovError(f"a fit takes up to {MAX_ELEMENTS:,} elements, and there are {size:,}")
    for _, components, separations in (layout.shape for layout in layouts):
        if components * separations > MAX_OF_A_PAIR or separations > MAX_SEPARATIONS:
            raise LincovError(
                f"a fit takes up to {MAX_OF_A_PAIR:,} elements and {MAX_SEPARATIONS} separations "
                f"in a block, and this one has {components * separations:,} and {separations}"
            )
    if len(layouts) > MAX_BLOCKS:
        raise LincovError(f"a fit takes up to {MAX_BLOCKS} blocks, and there are {len(layouts)}")


@cache
def _legendre_means(order: int, bins: int) -> Matrix:
    return np.diff(Legendre.basis(order).integ()(np.linspace(0, 1, bins + 1))) * bins
