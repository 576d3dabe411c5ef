"""Named groups of parameters, with their Gaussian prior."""

from collections.abc import Container, Hashable, Sequence
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky

from lincov.covariance.sample import Matrix

Values = dict[Hashable, Matrix]  # by the groups' names
_ALIKE = 0.85  # the prior correlation of a parameter in two blocks of one survey


class Parameters:
    """Add all groups, and then ask for ``mean`` and ``precision``."""

    def __init__(self) -> None:
        self.places: dict[Hashable, slice] = {}
        self.means: Values = {}
        self._roots: Values = {}  # of each group's covariance
        self._alike: list[list[Hashable]] = []

    def add(self, name: Hashable, mean: ArrayLike, spread: ArrayLike) -> None:
        """``spread`` is standard deviations, or a covariance matrix."""
        spread = np.atleast_1d(np.asarray(spread, dtype=np.float64))
        start = sum(map(len, self.means.values()))
        self.places[name] = slice(start, start + len(spread))
        self.means[name] = np.full(len(spread), mean, dtype=np.float64)
        self._roots[name] = cholesky(spread, lower=True) if spread.ndim == 2 else np.diag(spread)

    def change(self, name: Hashable, mean: Matrix, covariance: Matrix) -> None:
        self.means[name], self._roots[name] = mean, cholesky(covariance, lower=True)

    def covariance_of(self, name: Hashable) -> Matrix:
        return self._roots[name] @ self._roots[name].T

    def make_alike(self, names: Sequence[Hashable]) -> None:
        """Those of these groups that have one length tend to depart from their means together."""
        for length in {len(self.means[name]) for name in names}:
            self._alike.append([name for name in names if len(self.means[name]) == length])

    @cached_property
    def mean(self) -> Matrix:
        return self.joined(self.means)

    @cached_property
    def precision(self) -> Matrix:
        precision = np.zeros((len(self.mean),) * 2)
        whiteners = {name: np.linalg.inv(root) for name, root in self._roots.items()}
        for names in [[name] for name in self.places] + self._alike:
            inverse = np.linalg.inv(_ALIKE + (1 - _ALIKE) * np.eye(len(names)))
            for (i, a), (j, b) in product(enumerate(names), repeat=2):
                block = inverse[i, j] * whiteners[a].T @ whiteners[b]
                precision[self.places[a], self.places[b]] = block
        return precision

    def without(self, names: Container[Hashable]) -> "Parameters":
        """The other groups, none of which is made alike."""
        rest = Parameters()
        for name in self.places:
            if name not in names:
                rest.add(name, self.means[name], self.covariance_of(name))
        return rest

    def named(self, values: Matrix) -> Values:
        return {name: values[place] for name, place in self.places.items()}

    def joined(self, named: Values) -> Matrix:
        """The reverse of ``named``."""
        return np.concatenate([named[name] for name in self.places])


def smooth(knots: Matrix, spread: float, length: float, level: float = 0) -> Matrix:
    """The covariance of a function that varies by ``spread`` over ``length``, about a level."""
    apart = np.abs(knots[:, None] - knots) * 3**0.5 / length
    return spread**2 * ((1 + apart) * np.exp(-apart) + 1e-6 * np.eye(len(knots))) + level**2


def tents(x: Matrix, knots: Matrix) -> Matrix:
    """(x, knots): it interpolates linearly between values at the knots."""
    return np.transpose([np.interp(x, knots, corners) for corners in np.eye(len(knots))])
